"""Covariates and clusters: speed, in sorts of 10⁶ values, and memory."""

import math
import tracemalloc
from functools import partial

import numpy as np
from measuring import THREADS, check, race, report
from scipy import sparse, stats

import rankwise

SIZE = 10**6


def studies():
    rng = np.random.default_rng(0)
    tables, clusters = rng.normal(size=(2, SIZE, 2)), rng.integers(0, 10**5, (2, SIZE))
    clusters[1] += 10**5
    x, y = rng.normal(size=(2, SIZE)) + tables.sum(axis=2)
    sort = partial(np.sort, x)
    superiority = partial(rankwise.probability_of_superiority, x, y, workers=THREADS)
    plain = superiority()
    # The covariates explain two thirds of the variance, and the clusters none.
    for work, options, shrinks, most in (
        ("10⁵ clusters a sample", {"clusters": clusters}, 1, 20),
        ("two covariates", {"covariates": tables}, 0.63, 40),
    ):
        call = partial(superiority, **options)
        (seconds, sorting), (found, _) = race(call, sort, rounds=7)
        check(abs(found.estimate - plain.estimate) < 3 * plain.standard_error, found)
        check(
            math.isclose(found.standard_error, shrinks * plain.standard_error, rel_tol=0.03), found
        )
        report(f"probability, 10⁶ each, {work}", seconds, seconds / sorting, "a sort", most=most)
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        data = x.nbytes + y.nbytes + sum(each.nbytes for each in options.values())
        report("the same, arrays at their peak", None, peak / data, "the data")

    for n, most in (1000, 20), (100_000, None):
        a, b, own = x[:n], y[:n], tables[:, :n]
        shift = partial(rankwise.hodges_lehmann, a, b, covariates=own, workers=THREADS)
        (seconds, sorting), (found, _) = race(shift, sort, rounds=7)
        for limit, z in (found.low, 1.96), (found.estimate, 0), (found.high, -1.96):
            check(abs(_adjusted_z(a - limit, b, own) - z) < 1e-3, found)
        work = f"adjusted shift, {n:,} each, two covariates"
        report(work, seconds, seconds / sorting, "a sort of 10⁶", most=most)
    _markers(rng)


def _markers(rng):
    import anndata

    matrix = sparse.csr_matrix(sparse.random_array((20_000, 1000), density=0.07, rng=rng))
    matrix.data = np.log1p(5 * matrix.data).astype(np.float32)
    for groups, donors in (10, 20), (30, 200):
        kinds, owners = rng.integers(0, [[groups], [donors]], (2, 20_000))
        cells = anndata.AnnData(matrix)
        cells.obs["kind"], cells.obs["donor"] = kinds, owners
        options = {"by": "kind", "contrast": "rest", "effect": None, "method": "asymptotic"}
        plain = partial(rankwise.compare, cells, workers=THREADS, progress=False, **options)
        (seconds, without), (found, _) = race(partial(plain, cluster="donor"), plain)
        gene, own = matrix[:, 0].toarray().ravel(), kinds == 0
        labels = owners[own], owners[~own]
        alone = rankwise.probability_of_superiority(gene[own], gene[~own], clusters=labels)
        check(math.isclose(found.pvalue[0], alone.pvalue), found)
        work = f"markers, sparse 20,000 × 1,000, {groups} groups, {donors} donors"
        report(work, seconds, seconds / without, "the call without clusters", most=5)


def _adjusted_z(x, y, tables):
    ranks = stats.rankdata(np.append(x, y))
    design = np.column_stack([np.ones(len(ranks)), stats.rankdata(np.vstack(tables), axis=0)])
    residuals = ranks - design @ np.linalg.lstsq(design, ranks)[0]
    return residuals[: len(x)].sum() / math.sqrt(
        len(x) * len(y) / len(ranks) * residuals.var(ddof=1)
    )
