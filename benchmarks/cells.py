"""Single cells and other tables of many groups, in CPU time on one thread."""

import itertools
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import peers
from measuring import check, report
from scipy import sparse

import rankwise


def cpu_seconds(call, rounds=1):
    """Once by default, so that no remembered tail helps."""
    times = []
    for _ in range(rounds):
        start = time.process_time()
        found = call()
        times.append(time.process_time() - start)
    return min(times), found


def experiment(rng, labels, shares, moved=0):
    """Each gene is seen in its share of the cells, but for a share of groups that have `moved`."""
    import anndata
    import pandas

    cells, shape = len(labels), (len(shares), labels.max() + 1)
    folds = np.where(rng.random(shape) < moved, rng.lognormal(0, 1.2, shape), 1)
    rows = [np.flatnonzero(rng.random(cells) < own[labels]) for own in shares[:, None] * folds]
    starts = np.cumsum([0, *map(len, rows)])
    values = rng.geometric(np.repeat(1 - 0.8 * shares, np.diff(starts))).astype(np.float32)
    rows = np.concatenate(rows).astype(np.int32)
    values = np.log1p(values * rng.lognormal(1, 0.4, cells).astype(np.float32)[rows])
    matrix = sparse.csc_matrix((values, rows, starts), (cells, len(shares))).tocsr()
    obs = pandas.DataFrame({"group": labels, "batch": rng.integers(0, 4, cells)})
    return anndata.AnnData(matrix, obs.astype(str).astype("category").rename(index=str))


def _typical_shares(rng, genes):
    return -np.expm1(-rng.lognormal(-3, 1.8, genes))


def _comparison(cells, reference=None, **options):
    sides = {"reference": reference} if reference else {"contrast": "rest"}
    defaults = {"effect": None, "workers": 1, "progress": False}
    return partial(rankwise.compare, cells, by="group", **sides, **defaults | options)


def _illico_seconds(cells, reference=None):
    return cpu_seconds(peers.illico_test(cells.X, cells.obs.group, reference, 1), rounds=3)[0]


def grid_cell(rng, size, groups, share, is_normalised):
    """Counts with this share not zero, of which one group in ten has moved in each gene."""
    import anndata

    labels, cells = np.arange(groups).repeat(size), size * groups
    genes, depth = max(400 // groups, 2), rng.lognormal(0, 0.4, (cells, 1))
    genes = min(genes, 2_000_000 // cells)
    fold = np.where(rng.random((groups, genes)) < 0.1, rng.lognormal(0, 1, (groups, genes)), 1)
    mean = min(2 * (max(1 - share, 1e-9) ** -0.5 - 1), 30)
    counts = rng.poisson(rng.gamma(2, depth * mean * fold[labels] / 2))
    values = np.log1p(counts * 1e4 / np.round(3000 * depth)) if is_normalised else counts
    data = anndata.AnnData(sparse.csr_matrix(values.astype(np.float32)))
    data.obs["group"], data.obs["batch"] = labels, rng.integers(4, size=cells)
    return data


def grid_costs(strata):
    """For each cell, its description, and the CPU time of one test by each of two methods."""
    rng = np.random.default_rng(14)
    shapes = (5, 2), (5, 2000), (50, 2), (50, 20), (50, 2000), (1000, 20), (10_000, 2), (10_000, 20)
    for (size, groups), share, kind in itertools.product(
        shapes, (0.001, 0.01, 0.1, 0.5, 1), ("counts", "normalised")
    ):
        data, times, logs = grid_cell(rng, size, groups, share, kind == "normalised"), [], []
        if strata:  # Stratified groups share no work, so twenty stand for all.
            data.obs["group"] = np.minimum(data.obs["group"], 20)
        for method in "asymptotic", "saddlepoint":
            start = time.process_time()
            options = {"contrast": "rest", "effect": None, "strata": strata, "method": method}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rankwise.DegenerateDataWarning)
                found = rankwise.compare(data, by="group", workers=1, **options)
            times.append((time.process_time() - start) / len(found))
            logs.append(found["log_pvalue"].dropna())
        check(np.isfinite(logs[1]).all() and len(logs[0]) == len(logs[1]), "p-values of the grid")
        yield f"{groups:,} groups of {size:,}, {share:.1%} not zero, {kind}", *times


def cell_grid():
    if not peers.installed("anndata"):
        return
    for strata in None, "batch":
        cells = sorted(grid_costs(strata), key=lambda cell: cell[2] / cell[1])
        work = f'a test by `method="saddlepoint"`{", in 4 strata" if strata else ""}'
        for which, (name, normal, ours) in ("median", cells[len(cells) // 2]), ("worst", cells[-1]):
            report(f"{work}, {which} cell: {name}", ours, ours / normal, "the normal approximation")


def cell_studies():
    """An atlas whose last clusters are rare, and a screen of many guides against a control."""
    if not peers.installed("illico"):
        return
    rng, sizes = np.random.default_rng(0), 0.75 ** np.arange(20)
    atlas = experiment(
        rng, rng.choice(20, 20_000, p=sizes / sizes.sum()), _typical_shares(rng, 1000), 0.1
    )
    screen = experiment(rng, _guides(rng, 5000, 400, 50), _typical_shares(rng, 100), 0.01)
    for name, cells, reference in ("atlas", atlas, None), ("screen", screen, "0"):
        few = cells[:, : cells.n_vars // 10].copy()
        _comparison(few, reference, method="asymptotic")()
        for label, data, options, most in [
            ("asymptotic", cells, {"method": "asymptotic"}, None),
            ("saddlepoint", cells, {"method": "saddlepoint"}, 3),
            ("default", few, {}, None),
            ("default, in 4 batches", few, {"strata": "batch"}, 20 if name == "atlas" else None),
            (
                "asymptotic, with AUCs",
                cells,
                {"method": "asymptotic", "effect": "probability"},
                None if reference else 2,
            ),
            (
                "asymptotic, with shifts",
                few,
                {"method": "asymptotic", "effect": "difference"},
                None,
            ),
        ]:
            ours, table = cpu_seconds(_comparison(data, reference, **options))
            check(0 < np.mean(table.pvalue < 0.001) < 0.1, label)
            ratio = ours / _illico_seconds(data, reference)
            report(f"{name}, {data.n_vars:,} genes, {label}", ours, ratio, "illico", most=most)


def _guides(rng, controls, guides, each):
    return rng.permutation(np.repeat(np.arange(guides + 1), [controls] + [each] * guides))


def many_groups():
    """One column of a frame, beside a sort of 10⁶ values."""
    import pandas

    rng = np.random.default_rng(0)
    sorting = cpu_seconds(partial(np.sort, rng.normal(size=10**6)), rounds=5)[0]
    for groups, size, places, most in (500, 200, 15, 10), (1000, 20, 1, 50):
        values = rng.normal(size=groups * size).round(places)
        table = pandas.DataFrame({"value": values, "group": np.arange(len(values)) % groups})
        _comparison(table[:100])()
        seconds, found = cpu_seconds(_comparison(table))
        check(found.statistic.sum() == groups * size * (len(values) - size) / 2, groups)
        work = f"{groups:,} groups of {size} against the rest, {places} places"
        report(work, seconds, seconds / sorting, "the sort", most=most)


def whole_screen():
    """10⁵ cells, 8,000 genes and 2,000 guides. It takes minutes, so it runs only by name."""
    rng = np.random.default_rng(0)
    cells = experiment(rng, _guides(rng, 4000, 2000, 48), _typical_shares(rng, 8000))
    part, times = cells[:, :200].copy(), []
    for data, workers in (part, 1), (part, 2), (cells, 2):
        if data is cells:
            tracemalloc.start()
        start = time.perf_counter()
        table = _comparison(data, "0", method="saddlepoint", workers=workers)()
        times.append(time.perf_counter() - start)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    check(np.mean(table.pvalue < 0.001) < 0.0011, "the screen's level")
    held, output = cells.X.data.nbytes + cells.X.indices.nbytes, table.memory_usage().sum()
    report("200 genes on two threads", times[1], times[1] / times[0], "one thread")
    work = (
        f"the whole screen: {held / 1e9:.2f} GB in, {output / 1e9:.2f} GB out, {peak / 1e9:.2f} GB"
    )
    report(work, times[2], peak / (2 * held + output), "twice the input plus the output", most=1)
