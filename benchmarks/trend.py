"""The trend test and the Theil–Sen slope: long series, and many short ones."""

import math
import sys
from functools import partial

import numpy as np
from measuring import THREADS, check, peak_bytes, race, report
from scipy import stats

import rankwise


def _tables(n):
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, n))
    yield "continuous", x, 0.3 * x + noise
    yield "one decimal", x.round(1), (0.3 * x + noise).round(1)
    yield "five doses, five-point", rng.integers(0, 5, n), rng.integers(1, 6, n)
    yield "times, mostly zero", np.arange(n), noise * (rng.random(n) < 0.1)


def trend():
    for name, x, y in _tables(10**6):
        ours = partial(rankwise.trend_test, x, y, correction=False, workers=THREADS)
        (seconds, theirs), (found, wanted) = race(ours, partial(stats.kendalltau, x, y))
        check(math.isclose(found.pvalue, wanted.pvalue, rel_tol=1e-8), found)
        report(f"trend test, 10⁶, {name}", seconds, theirs / seconds, "as fast as SciPy", least=1)

    unsorted = np.random.default_rng(1).normal(size=10**6)
    for name, x, y in _tables(10**6):
        ours = partial(rankwise.theil_sen, x, y, workers=THREADS)
        (seconds, sorting), (found, _) = race(ours, partial(np.sort, unsorted))
        below, above = (stats.kendalltau(x, y - (found.estimate + d) * x)[0] for d in (-1e-9, 1e-9))
        check(below >= 0 >= above, found)
        report(f"slope, 10⁶, {name}", seconds, seconds / sorting, "a sort of 10⁶", most=300)
    if sys.platform == "linux":
        setup = "x, y = numpy.random.default_rng(0).normal(size=(2, 10**6))"
        peak = peak_bytes(setup, "rankwise.theil_sen(x, y)")
        report("the same, continuous, memory at its peak", None, peak / 16e6, "the data")

    for name, x, y in _tables(5000):
        ours = partial(rankwise.theil_sen, x, y, workers=THREADS)
        (seconds, theirs), (found, wanted) = race(ours, partial(stats.theilslopes, y, x), seconds=2)
        check(math.isclose(found.estimate, wanted.slope, abs_tol=1e-14), found)
        report(f"slope, 5,000, {name}", seconds, theirs / seconds, "as fast as SciPy", least=50)


def short_trends():
    rng = np.random.default_rng(0)
    for name, x, y in (
        ("3 × 5, five-point", np.arange(15) % 3, rng.integers(0, 5, (15, 1000))),
        ("4 × 7, five-point", np.arange(28) % 4, rng.integers(0, 5, (28, 1000))),
        ("4 × 7, one decimal", np.arange(28) % 4, rng.normal(size=(28, 1000)).round(1)),
        ("4 × 25, mostly zero", np.arange(100) % 4, rng.poisson(0.15, (100, 1000))),
        ("50 times, one decimal", np.arange(50), rng.normal(size=(50, 1000)).round(1)),
        ("1,000 times, one decimal", np.arange(1000), rng.normal(size=(1000, 1000)).round(1)),
    ):
        test = partial(rankwise.trend_test, x, y, workers=THREADS)
        slope = partial(rankwise.theil_sen, x, y, workers=THREADS)
        times, found = race(test, slope, partial(test, method="asymptotic"), seconds=1)
        check(np.all(found[0].method == "exact"), found[0])
        check(np.median(abs(found[0].pvalue - found[2].pvalue)) < 0.05, found[0])
        for work, seconds in zip(["exact trend tests", "slopes"], times, strict=False):
            report(f"1,000 {work}, {name}", seconds, seconds / times[2], "the normal tests")
