"""Tables of many tied columns, each beside its peer, and single calls with awkward ties."""

import tempfile
from functools import partial

import numpy as np
import peers
from measuring import THREADS, check, peak_bytes, race, report
from scipy import sparse, stats

import rankwise

by_group = partial(rankwise.rank_sum_by_group, workers=THREADS)


def markers():
    """scanpy's own example: 700 cells, 765 genes and 10 clusters."""
    if not peers.installed("scanpy"):
        return
    cells, peer = peers.scanpy_markers()
    (theirs, ours), (z, found) = race(
        peer, partial(by_group, cells.X, cells.obs["bulk_labels"]), seconds=10
    )
    plain = by_group(cells.X, cells.obs["bulk_labels"], method="asymptotic", correction=False)
    check(np.allclose(plain.z, z, atol=1e-4), "z of the marker genes")
    alone = rankwise.rank_sum_test(
        *(cells.X[(cells.obs["bulk_labels"] == found.groups[3]).values == k] for k in (1, 0))
    )
    check(np.allclose(found.log_pvalue[3], alone.log_pvalue, rtol=1e-9, atol=0.03), "markers")
    work = f"`pbmc68k_reduced`, 10 clusters, {np.mean(found.method == 'exact'):.0%} exact"
    report(work, ours, ours / theirs, "scanpy's approximation", most=3)


def expression(rng, kind, cells=50_000, genes=2000):
    """7% of the entries are not zero: counts, or counts scaled by each cell's depth."""
    if kind == "uneven genes":
        shares = np.minimum(rng.lognormal(-3.4, 1.25, genes), 0.9)
        columns = [np.flatnonzero(rng.random(cells) < share) for share in shares]
        starts = np.cumsum([0, *map(len, columns)])
        matrix = sparse.csc_matrix((np.ones(starts[-1]), np.concatenate(columns), starts)).tocsr()
    else:
        matrix = sparse.csr_matrix(sparse.random_array((cells, genes), density=0.07, rng=rng))
    values = 1.0 + rng.poisson(rng.gamma(1, 0.8, genes)[matrix.indices])
    if kind != "counts":
        values = np.log1p(values * np.repeat(rng.lognormal(1, 0.4, cells), np.diff(matrix.indptr)))
    matrix.data = values.astype(np.float32)
    return matrix


def atlas():
    rng = np.random.default_rng(14)
    sizes = np.geomspace(150, 10_000, 20)
    labels = np.repeat(np.arange(20), (sizes * 50_000 / sizes.sum() + 1).astype(int))[-50_000:]
    labels = rng.permutation(labels)
    for kind in "normalised", "counts", "uneven genes":
        matrix = expression(rng, kind)
        if not (peer := peers.illico_rest(matrix, labels, THREADS)):
            return
        peer()  # It compiles on first use.
        (theirs, quick, auto), (wanted, asymptotic, default) = race(
            peer,
            partial(by_group, matrix, labels, method="asymptotic"),
            partial(by_group, matrix, labels),
            rounds=3,
        )
        check(np.allclose(asymptotic.pvalue, wanted, rtol=1e-8), "p-values against the rest")
        check(abs(np.median(default.pvalue / wanted) - 1) < 0.01, "default p-values")
        work = f"sparse 50,000 × 2,000, {kind}, 20 groups against the rest"
        report(f"{work}, asymptotic", quick, theirs / quick, "faster than illico", least=1.5)
        report(f"{work}, default method", auto, auto / theirs, "illico's approximation", most=5)
        report(
            f"{work}, extra peak memory", None, extra_memory(matrix, labels), "the input", most=2
        )


def extra_memory(matrix, labels):
    with tempfile.TemporaryDirectory() as folder:
        sparse.save_npz(f"{folder}/matrix", matrix, compressed=False)
        np.save(f"{folder}/labels", labels)
        setup = (
            f"import os, scipy.sparse; os.chdir({folder!r})\n"
            "data = scipy.sparse.load_npz('matrix.npz'), numpy.load('labels.npy')"
        )
        peak = peak_bytes(setup, f"rankwise.rank_sum_by_group(*data, workers={THREADS})")
    return peak / (matrix.data.nbytes + matrix.indices.nbytes)


def tables():
    import pandas as pd

    rng = np.random.default_rng(14)
    kinds = {
        "one decimal": rng.normal(size=(200, 2000)).round(1),
        "one decimal, half the spread": rng.normal(0, 0.5, (200, 2000)).round(1),
        "five-point": rng.choice(5, (200, 2000), p=[0.1, 0.15, 0.25, 0.3, 0.2]) + 1.0,
        "seven-point": rng.integers(1, 8, (200, 2000)) + 0.0,
    }
    for kind, values in kinds.items():
        table = pd.DataFrame(values).assign(arm=np.arange(200) // 100)
        (theirs, ours), (wanted, found) = race(
            partial(stats.mannwhitneyu, values[100:], values[:100], method="asymptotic"),
            partial(rankwise.compare, table, by="arm", workers=THREADS),
        )
        check(set(found["test_method"]) == {"exact"}, "methods")
        check(np.allclose(found["pvalue"], wanted.pvalue, atol=0.02), "p-values of a table")
        work = f"`compare`, 100 and 100, 2,000 columns, {kind}"
        report(
            work,
            ours,
            ours / theirs,
            "SciPy's approximate test",
            most=None if kind == "seven-point" else 10,
        )


def awkward_calls(r):
    """By name: a call, and the most sorts of 10⁶ values that it should take."""

    def revenue(n, share):
        return np.round(r.lognormal(3, 1, n) * (r.random(n) < share), 2)

    def capped(n):
        return np.minimum(np.round(r.normal(100, 10, n)), 100)

    def gene(n):
        return np.log1p(r.poisson(0.55, n) * r.lognormal(1, 0.4, n))

    def counts(n):
        return r.negative_binomial(0.5, 1 / 3, n)

    def price(n):
        return np.where(r.random(n) < 0.03, revenue(n, 1), 9.99) * (r.random(n) < 0.5)

    def around(n, others):
        """One dominant size of difference, with small ties on both sides of it."""
        sizes = np.append(np.full(n - others, 50), r.integers(1, 100, others))
        return sizes * r.choice([-1, 1], n)

    rank_sum = partial(partial, rankwise.rank_sum_test, workers=THREADS)
    signed = partial(partial, rankwise.signed_rank_test, workers=THREADS)
    interval = partial(partial, rankwise.hodges_lehmann, ties="conditional", workers=THREADS)
    return {
        "a gene, 100 and 10,000": (rank_sum(gene(100), gene(10_000)), 10),
        "a ceiling, 100 and 50,000": (rank_sum(capped(100), capped(50_000)), 10),
        "revenue with `mu`, 1,500 each": (
            rank_sum(revenue(1500, 0.1), revenue(1500, 0.1), mu=1),
            10,
        ),
        "revenue with `mu`, 20,000 each": (
            rank_sum(revenue(20_000, 0.05), revenue(20_000, 0.05), mu=1),
            10,
        ),
        "prices, Pratt's rule, 3,000": (signed(price(3000), price(3000), zero_method="pratt"), 10),
        "revenue, one sample with `mu`": (signed(revenue(2000, 0.05), mu=10), 10),
        "one dominant size among 2,000": (signed(around(2000, 300)), 10),
        "the same with 10⁵ ranked zeros": (
            signed(np.append(around(2000, 300), [0] * 10**5), zero_method="pratt"),
            10,
        ),
        "revenue, 100 and 10⁶": (rank_sum(revenue(100, 0.4), revenue(10**6, 0.4)), 60),
        "counts, 100 and 10⁶": (rank_sum(counts(100), counts(10**6)), 60),
        "conditional interval, 100 and 1,000": (
            interval(revenue(100, 0.3), revenue(1000, 0.3)),
            60,
        ),
        "conditional interval, 3,000 each": (
            interval(revenue(3000, 0.058), revenue(3000, 0.05)),
            60,
        ),
        "conditional interval of counts": (interval(counts(100), counts(20_000)), 60),
    }


def awkward():
    rng = np.random.default_rng(14)
    values = rng.normal(size=10**6)
    for work, (call, most) in awkward_calls(rng).items():
        (sort, ours), (_, found) = race(partial(np.sort, values), call, rounds=3)
        if hasattr(found, "pvalue"):
            other = call(method="saddlepoint")
            check(abs(found.log_pvalue - other.log_pvalue) < 0.03, found)
        else:
            check(found.low <= found.estimate <= found.high and found.achieved_level >= 0.95, found)
        report(f"{work}, {found.method}", ours, ours / sort, "a sort of 10⁶", most=most)
