"""Strata and the probability of superiority: speed and memory."""

import math
import tracemalloc
from functools import partial

import numpy as np
from measuring import THREADS, check, race, report
from scipy import stats

import rankwise

SIZE = 2_000_000


def designs():
    rng = np.random.default_rng(0)
    x, y = rng.normal(0.1, size=SIZE), rng.normal(size=SIZE)
    sites = rng.integers(0, 40, (2, SIZE))

    def sort():
        np.sort(x), np.sort(y)

    superiority = partial(rankwise.probability_of_superiority, x, y, workers=THREADS)
    (seconds, sorting), (found, _) = race(superiority, sort, rounds=9)
    check(found.estimate == np.sort(y).searchsorted(np.sort(x)).sum() / SIZE**2, found)
    report(
        "probability of superiority, 2 × 10⁶ each", seconds, seconds / sorting, "the sort", most=1.5
    )

    def estimate():
        # Other labels each time, so that no critical value is remembered.
        sites[0, rng.integers(SIZE, size=9)] = rng.integers(0, 40, 9)
        return rankwise.hodges_lehmann(x, y, strata=sites, workers=THREADS)

    (seconds, sorting), (found, _) = race(estimate, sort, rounds=9)
    _check_stratified(found, x, y, sites)
    report("estimate in 40 strata, 2 × 10⁶ each", seconds, seconds / sorting, "the sort", most=4)
    tracemalloc.start()
    estimate()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report("the same, arrays at their peak", None, peak / (x.nbytes + y.nbytes), "the data")

    a, b, pairs = x[:100_000], y[:100_000], [np.arange(100_000)] * 2
    calls = rankwise.rank_sum_test, rankwise.hodges_lehmann, rankwise.score_test
    times, (test, found, friedman, _) = race(
        *(partial(call, a, b, strata=pairs, workers=THREADS) for call in calls),
        lambda: (np.sort(a), np.sort(b)),
    )
    wanted = stats.binomtest(int(np.sum(a > b)), len(a)).pvalue
    check(math.isclose(test.pvalue, wanted, rel_tol=0.03), test)
    check(found.estimate == np.median(a - b), found)
    check(math.isclose(friedman.statistic, test.z**2), friedman)
    for name, seconds in zip(["test", "estimate", "score test"], times, strict=False):
        report(f"{name} in 10⁵ strata of a pair each", seconds, seconds / times[-1], "the sort")


def _check_stratified(result, x, y, sites):
    strata = [(np.sort(x[sites[0] == h]), np.sort(y[sites[1] == h])) for h in np.unique(sites[0])]

    def weight_above(d):
        return sum(b.searchsorted(a - d).sum() / (len(a) + len(b) + 1) for a, b in strata)

    total = weight_above(-np.inf)
    reach = stats.norm.isf(0.025) * math.sqrt(total / 12)
    for value, offset in (result.low, reach), (result.estimate, 0), (result.high, -reach):
        check(abs(weight_above(value) - total / 2 - offset) < 1e-4 * reach, result)
