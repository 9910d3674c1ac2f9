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
        both = sparse.csr_matrix(sparse.vstack([x, y]))
        test = illico_test(both, np.repeat(["x", "y"], [x.shape[0], y.shape[0]]), "y", threads)
        calls["illico"] = lambda: test().loc["x", "p_value"].to_numpy()
    return calls


def illico_rest(matrix, labels, threads):
    """It returns a row of p-values for each group, whose labels are 0, 1, ..."""
    if not installed("illico"):
        return None
    test = illico_test(matrix, np.char.zfill(labels.astype(str), 3), None, threads)
    return lambda: test()["p_value"].to_numpy().reshape(-1, matrix.shape[1])


def illico_test(matrix, labels, reference, threads):
    os.environ["TQDM_DISABLE"] = "1"
    import anndata
    import illico
    import loguru
    import pandas

    loguru.logger.disable("illico")
    cells = anndata.AnnData(matrix)
    cells.obs["group"] = pandas.Categorical(labels)
    return lambda: illico.asymptotic_wilcoxon(cells, False, "group", reference, n_threads=threads)


def scanpy_markers():
    """The example's cells, and a call that returns z for each cluster and gene."""
    import scanpy

    cells = scanpy.datasets.pbmc68k_reduced().raw.to_adata()

    def test():
        scanpy.tl.rank_genes_groups(cells, "bulk_labels", method="wilcoxon", tie_correct=True)
        found = cells.uns["rank_genes_groups"]
        return [
            found["scores"][name][np.argsort(cells.var_names.get_indexer(found["names"][name]))]
            for name in cells.obs["bulk_labels"].cat.categories
        ]

    return cells, test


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
