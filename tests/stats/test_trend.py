"""The trend test and the Theil–Sen slope against their definitions, in exact arithmetic."""

import math
import warnings
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations
from statistics import median

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from tolerance import approx

from rankwise import (
    ConfidenceLevelWarning,
    DegenerateDataWarning,
    RankwiseWarning,
    hodges_lehmann,
    rank_sum_test,
    theil_sen,
    trend_test,
)

ALTERNATIVES = "less", "greater", "two-sided"
quiet = pytest.mark.filterwarnings("ignore::rankwise.RankwiseWarning")


def score(x, y):
    return int((np.sign(np.subtract.outer(x, x)) * np.sign(np.subtract.outer(y, y))).sum()) // 2


def combined(first, second):
    counts = Counter()
    for a, ways in first.items():
        for b, more in second.items():
            counts[a + b] += ways * more
    return counts


def permuted_scores(x, y, strata):
    counts = Counter({0: 1})
    for label in set(strata):
        a, b = x[strata == label], np.array(list(set(permutations(y[strata == label]))))
        signs = np.sign(b[:, :, None] - b[:, None]) * np.sign(a[:, None] - a)
        counts = combined(counts, Counter((signs.sum(axis=(1, 2)) // 2).tolist()))
    return counts


def assert_tails(x, y, counts, observed, **options):
    total = sum(counts.values())
    lower = sum(ways for s, ways in counts.items() if s <= observed)
    upper = sum(ways for s, ways in counts.items() if s >= observed)
    for alternative, ways in zip(ALTERNATIVES, (lower, upper, 2 * min(lower, upper)), strict=True):
        found = trend_test(x, y, alternative=alternative, **options)
        assert (found.statistic, found.method) == (observed, "exact")
        wanted = min(math.log(ways) - math.log(total), 0)
        assert found.log_pvalue == approx(wanted, rel=0, abs=1e-11)
        assert found.pvalue == approx(min(ways / total, 1), rel=1e-11, abs=1e-300)
    return found


@quiet
def test_the_test_is_that_of_all_permutations(rng):
    for _ in range(120):
        strata = rng.permutation(np.arange(k := rng.integers(1, 4)).repeat(rng.integers(1, 8, k)))
        x, y = (rng.integers(0, rng.choice([2, 3, 5, 99]), len(strata)) for _ in range(2))
        counts = permuted_scores(x, y, strata)
        observed = sum(score(x[strata == h], y[strata == h]) for h in range(k))
        pairs = sum(score(x[strata == h], x[strata == h]) for h in range(k))
        found = assert_tails(x, y, counts, observed, strata=strata if k > 1 else None)
        variance = sum(s * s * ways for s, ways in counts.items()) / sum(counts.values())
        z = (observed - np.sign(observed)) / math.sqrt(variance or 1)
        assert (found.z, found.somers_d) == approx((z, observed / (pairs or 1)), rel=1e-13)
        assert (found.jonckheere, found.n) == ((observed + pairs) / 2, len(x))


@cache
def inversions(groups):
    """The coefficients of the q-multinomial, in integers."""
    counts, seen = np.zeros((sum(groups) ** 2 - sum(t * t for t in groups)) // 2 + 1, object), 0
    counts[0] = 1
    for size in groups:
        for i in range(1, size + 1):
            seen += 1
            counts[seen:] = counts[seen:] - counts[:-seen]
            for start in range(i):
                counts[start::i] = np.cumsum(counts[start::i])
    return counts.tolist()


@pytest.mark.parametrize("groups", [(1,) * 180, (40, 3, 25, 60), (900, 1, 2), (1,) * 30 + (200,)])
def test_tails_without_ties_in_one_column(rng, groups):
    x, ways = np.arange(len(groups)).repeat(groups), inversions(groups)
    counts = {2 * j - len(ways) + 1: each for j, each in enumerate(ways)}
    for noise in 1e-9, 2, 10, 50, 300, 1e9:
        y = np.arange(len(x)) + rng.normal(0, noise, len(x))
        assert_tails(x, y, counts, score(x, y))
        assert_tails(-y, x, counts, -score(x, y))


@pytest.mark.parametrize(("n", "method"), [(1000, "auto"), (5000, "exact")])
def test_the_farthest_tails_of_long_series(n, method):
    y = np.arange(n)
    for ways in 1, n:
        found = trend_test(np.arange(n), y, alternative="greater", method=method)
        assert found.log_pvalue == approx(math.log(ways) - math.lgamma(n + 1), rel=1e-14)
        y[:2] = 1, 0


def test_many_tied_strata_have_tails_beyond_the_range_of_a_float():
    x, best, other = np.array([[0, 0, 1, 2], [0, 0, 1, 1], [0, 1, 0, 1]])
    one, counts = permuted_scores(x, best, np.zeros(4)), Counter({0: 1})
    for _ in range(420):
        counts = combined(counts, one)
    for worse in 0, 3, 300:
        y = np.concatenate([best] * (420 - worse) + [other] * worse)
        observed = score(x, best) * (420 - worse) + score(x, other) * worse
        assert_tails(np.tile(x, 420), y, counts, observed, strata=np.arange(420).repeat(4))


def test_auto_is_exact_where_it_promises(rng):
    for n, groups in (30, 4), (10, 9):
        x = rng.permuted(np.tile(np.arange(n) % groups, (40, 1)), axis=1)
        y = rng.integers(0, rng.integers(3, 2 * n, (40, 1)), (40, n))
        assert set(trend_test(x, y, axis=1).method) == {"exact"}


def test_what_is_too_costly_is_asymptotic_or_refused(rng):
    for x, y in rng.integers(0, 9, (2, 300)), rng.normal(size=(2, 6000)):
        found = trend_test(x, y, correction=False)
        assert found.method == "asymptotic"
        assert found.pvalue == approx(stats.kendalltau(x, y).pvalue, rel=1e-12)
        with pytest.raises(ValueError, match="too costly"):
            trend_test(x, y, method="exact")
    assert theil_sen(x, y).method == "asymptotic"
    with pytest.raises(ValueError, match="too costly"):
        theil_sen(x, y, method="exact")


@pytest.mark.parametrize("method", ["auto", "asymptotic"])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_two_groups_are_the_rank_sum_test_and_the_shift(rng, method, alternative):
    options = {"method": method, "alternative": alternative}
    for n, m, places in (7, 9, 0), (30, 12, 1), (3000, 4000, 2), (3000, 4000, 12):
        a, b = rng.normal(0.1, size=n).round(places), rng.normal(size=m).round(places)
        x, y = np.repeat([1, 0], [n, m]), np.append(a, b)
        found, wanted = trend_test(x, y, **options), rank_sum_test(a, b, **options)
        assert (found.jonckheere, found.method) == (wanted.statistic, wanted.method)
        assert (found.z, found.pvalue) == approx((wanted.z, wanted.pvalue), rel=1e-11, abs=0)
        found, wanted = theil_sen(x, y, **options), hodges_lehmann(a, b, **options)
        for name in "estimate", "low", "high", "achieved_level", "method":
            assert getattr(found, name) == getattr(wanted, name)


def all_slopes(x, y, strata):
    rows = combinations(zip(x, y, strata, strict=True), 2)
    return sorted((b - d) / (a - c) for (a, b, g), (c, d, h) in rows if g == h and a != c)


@quiet
def test_the_slope_and_its_interval_are_as_defined(rng):
    for _ in range(120):
        strata = np.arange(k := rng.integers(1, 4)).repeat(rng.integers(2, 7, k))
        x, y = rng.integers(0, rng.choice([3, 30]), (2, len(strata)))
        x[:2] = 0, 1
        a, b = [Fraction(int(v), 10) for v in x], [Fraction(int(v), 100) for v in y]
        slopes, counts = all_slopes(a, b, strata), permuted_scores(x, np.arange(len(x)), strata)
        tails = np.cumsum([counts[s] for s in sorted(counts)]) / Fraction(sum(counts.values()))
        level, alternative = rng.choice(["0.5", "0.9", "0.95"]), rng.choice(ALTERNATIVES)
        sides = 1 + (alternative == "two-sided")
        k = max(sum(tails <= (1 - Fraction(level)) / sides) - 1, 0)
        found = theil_sen(
            x / 10, y / 100, strata=strata, confidence_level=float(level), alternative=alternative
        )
        slope = median(slopes)
        assert found.estimate == float(slope)
        assert found.intercept == float(median(v - slope * u for u, v in zip(a, b, strict=True)))
        assert found.low == (-np.inf if alternative == "less" else float(slopes[k]))
        assert found.high == (np.inf if alternative == "greater" else float(slopes[-1 - k]))
        assert found.achieved_level == approx(float(max(1 - sides * tails[k], 0)), rel=1e-13)


SHAPES = {
    "normal": lambda rng, n: rng.normal(size=(2, n)),
    "tied": lambda rng, n: rng.integers(0, 5, (2, n)),
    "mostly zero": lambda rng, n: [np.arange(n), rng.normal(size=n) * (rng.random(n) < 0.3)],
    "on a line but for rounding": lambda rng, n: np.outer([1, 1 / 3], rng.normal(size=n)),
    "far apart": lambda rng, n: rng.normal(size=(2, n)) * 10.0 ** rng.integers(-70, 70, (2, n)),
    "huge": lambda rng, n: rng.uniform(-1, 1, (2, n)) * 1.7e308,
    "tiny": lambda rng, n: rng.integers(0, 99, (2, n)) * 5e-324,
    "long integers": lambda rng, n: rng.integers(0, 10**12, (2, n)) + 2**62,
}


@quiet
@pytest.mark.parametrize("shape", SHAPES)
def test_selection_among_many_slopes(rng, shape):
    for n, groups in (90, 1), (130, 3):
        (x, y), strata = SHAPES[shape](rng, n), rng.integers(0, groups, n)
        slopes = all_slopes(map(Fraction, x.tolist()), map(Fraction, y.tolist()), strata)
        for level in 0.2, 0.95, 1 - 1e-12:
            options = {"strata": strata, "confidence_level": level, "method": "asymptotic"}
            found, plain = theil_sen(x, y, decimals=None, **options), np.arange(n)
            z = trend_test(x, plain, strata=strata, method="asymptotic", correction=False)
            k = math.floor(
                (len(slopes) - 1 + stats.norm.ppf(0.5 - level / 2) * z.statistic / z.z) / 2
            )
            wanted = map(float, (median(slopes), slopes[k], slopes[-1 - k]))
            assert (found.estimate, found.low, found.high) == approx(
                tuple(wanted), rel=1e-15, abs=0
            )


def test_selection_in_several_rounds(rng):
    x, y = rng.integers(0, 3000, (2, 1500))
    i, j = np.nonzero(x[:, None] > x)
    assert theil_sen(x, y).estimate == approx(np.median((y[i] - y[j]) / (x[i] - x[j])), abs=1e-17)


def test_slopes_that_are_equal_as_decimals_are_equal():
    x = np.arange(200)
    found = theil_sen(x / 10, (7 * x + 3) / 100)
    assert (found.estimate, found.low, found.high, found.intercept) == (0.7, 0.7, 0.7, 0.03)


def test_dates_categories_long_integers_and_infinities_are_ranked(rng):
    x, y = rng.integers(0, 4, (2, 20))
    levels = np.array(["none", "low", "medium", "high"])
    for form in (
        lambda v: np.datetime64("2020-01-01") + v,
        lambda v: pd.Series(pd.Categorical(levels[v], levels, ordered=True)),
        lambda v: v + 2**62,
        lambda v: np.array([-np.inf, 0, 1, np.inf])[v],
    ):
        assert trend_test(form(x), y) == trend_test(x, form(y)) == trend_test(x, y)
        assert trend_test(form(x), np.stack([y, x], 1)).pvalue[0] == trend_test(x, y).pvalue


def test_an_infinite_y_has_infinite_slopes(rng):
    x, y = np.arange(12.0), rng.integers(0, 9, 12) * 1.0
    y[[2, 9]] = np.inf, -np.inf
    found, wanted = theil_sen(x, y), theil_sen(x, np.clip(y, -1e9, 1e9))
    assert found == wanted
    assert theil_sen(x, y, confidence_level=0.999).low == -np.inf
    for a, b in (x, abs(y)), (y, x):
        with pytest.warns(DegenerateDataWarning, match="infinity minus infinity"):
            assert math.isnan(theil_sen(a, b).estimate)


@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csc_array, lambda y: da.from_array(y, (-1, 2))]
)
@pytest.mark.parametrize("function", [trend_test, theil_sen])
@pytest.mark.parametrize("strata", [None, np.arange(24) % 2])
def test_one_x_serves_a_batch(rng, form, function, strata):
    x, y = np.arange(24) // 8, rng.poisson([0.3, 1, 2, 2, 9, 9], (24, 6)) / 10
    y[:8, 2] = y[3, 3] = y[:16, 4] = np.nan
    with pytest.warns(DegenerateDataWarning, match="x is constant.* in 1 of 6 slices"):
        found = function(x, form(y), strata=strata, nan_policy="omit")
    for k in range(6):
        with warnings.catch_warnings(action="ignore", category=RankwiseWarning):
            alone = function(x, y[:, k], strata=strata, nan_policy="omit")
        assert type(alone)(*(field[k] for field in vars(found).values())) == alone


def test_degenerate_data_name_their_cause():
    with pytest.warns(DegenerateDataWarning, match="^y is constant, so the p-value is 1"):
        assert trend_test([1, 2, 3], [5, 5, 5], alternative="less").pvalue == 1
    with pytest.warns(DegenerateDataWarning, match="^x is constant within each stratum, so"):
        assert math.isnan(theil_sen([1, 1, 2], [1, 2, 3], strata=[0, 0, 1]).estimate)
    with pytest.warns(ConfidenceLevelWarning, match="its level is 0.6667"):
        assert theil_sen([1, 2, 3], [1, 2, 4]).high == 2
    for function in trend_test, theil_sen:
        assert function([1, 2, 3], [1, np.nan, 3]).method == "none"


@pytest.mark.parametrize(
    ("function", "x", "options", "message"),
    [
        (trend_test, [1, 2], {}, "x has 2, y has 3"),
        (theil_sen, [1, 2, 3], {"strata": [1, 2]}, "strata has 2"),
        (trend_test, [1, 2, 3], {"method": "saddlepoint"}, "method must be"),
        (trend_test, da.ones(3, chunks=2), {}, "trend_test is not available"),
        (theil_sen, np.arange(3).astype("M8[D]"), {}, "needs their differences"),
        (theil_sen, [0, 1, 2**62 + 1], {}, "differences of x need more than the 53 bits"),
        (theil_sen, [1e-300, 1, 1e300], {}, "orders of magnitude"),
    ],
)
def test_errors_name_their_cause(function, x, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(x, [1, 3, 2], **options)


ERRORS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "five-point": lambda rng, shape: rng.integers(1, 6, shape),
    "mostly zero": lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) < 0.15),
}


@quiet
@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("groups", [(1,) * 20, (5, 5, 5), (24, 4, 2), (40,) * 5])
def test_level_and_coverage(rng, errors, groups):
    x, runs = np.arange(len(groups)).repeat(groups), 1000
    y, most = ERRORS[errors](rng, (len(x), runs)), 0.05 + 3 * math.sqrt(0.05 * 0.95 / runs)
    least = 0.015 if errors == "normal" else 0
    assert least <= np.mean(trend_test(x, y).pvalue <= 0.05) <= most
    found = theil_sen(x, y + 2 * x[:, None])
    assert least <= np.mean((found.low > 2) | (found.high < 2)) <= most
