"""Other software that does the same work, each with its best settings."""

import importlib.util
import os
import shutil
import subprocess

import numpy as np

_COIN = """
suppressMessages(library(coin))
value <- scan(file("stdin"), quiet = TRUE)
group <- factor(seq_along(value) > {size})
test <- function() pvalue(wilcox_test(value ~ group, distribution = exact(algorithm = "shift")))
p <- test()
cat(sprintf("%.17g", c(min(replicate(3, system.time(test())[["elapsed"]])), p)))
"""


def installed(*modules):
    """Those of the modules that are there, with a note for each that is not."""
    found = [module for module in modules if importlib.util.find_spec(module)]
    for module in sorted(set(modules) - set(found)):
        print(f"  ({module} is not installed, and is skipped)")
    return found


def rankers(x):
    calls = {}
    names = installed("bottleneck", "polars")
    if "bottleneck" in names:
        import bottleneck

        calls["Bottleneck"] = lambda: bottleneck.rankdata(x)
    if "polars" in names:
        import polars

        series = polars.Series(x)
        calls["Polars"] = lambda: series.rank()
    return calls


def estimators(x, y=None):
    if not installed("pragmastat"):
        return {}
    import pragmastat

    return {"pragmastat": lambda: pragmastat.center(x) if y is None else pragmastat.shift(x, y)}


def sparse_testers(x, y, threads):
    """Each returns the two-sided p-value of every column of two CSR matrices."""
    from scipy import sparse

    calls = {}
    names = installed("illico", "numba_mwu")
    if "numba_mwu" in names:
        import numba_mwu

        calls["numba-mwu"] = lambda: numba_mwu.mannwhitneyu_sparse(x, y).pvalue
    if "illico" in names:
        os.environ["TQDM_DISABLE"] = "1"
        import anndata
        import illico
        import loguru
        import pandas

        loguru.logger.disable("illico")
        cells = anndata.AnnData(sparse.csr_matrix(sparse.vstack([x, y])))
        cells.obs["group"] = pandas.Categorical(np.repeat(["x", "y"], [x.shape[0], y.shape[0]]))

        def test():
            table = illico.asymptotic_wilcoxon(cells, False, "group", "y", n_threads=threads)
            return table.loc["x", "p_value"].to_numpy()

        calls["illico"] = test
    return calls


def coin_rank_sum(x, y):
    """The seconds that coin's exact test takes inside R, and its p-value; None without coin."""
    if shutil.which("Rscript"):
        run = subprocess.run(
            ["Rscript", "-e", _COIN.format(size=len(x))],
            input=" ".join(map(str, [*x, *y])),
            capture_output=True,
            text=True,
            check=False,
        )
        if run.returncode == 0:
            return tuple(map(float, run.stdout.split()))
    print("  (R with coin is not installed, and is skipped)")
    return None
