import functools
import itertools
import json
import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import stats
from tolerance import approx

from rankwise import DegenerateDataWarning, Tally, score_test, scores
from rankwise._ranks import ranking
from rankwise._ranks.score_functions import mean_scores, score_table, scores_at
from rankwise._ranks.ties import TieTable

KINDS = ["rank", "normal", "blom", "tukey", "van_der_waerden", "savage", "rankit"]
# For each n, `expected_order_statistic` at `places(n)`, computed with 30 digits.
ORDER_STATISTICS = Path(__file__).with_name("normal_order_statistics.json")
OFFSETS = {"blom": (3, 8), "tukey": (1, 3), "van_der_waerden": (0, 1), "rankit": (1, 2)}


def quantile(p):
    return mpmath.sqrt(2) * mpmath.erfinv(2 * p - 1)


def expected_order_statistic(k, n):
    p = mpmath.mpf(k) / (n + 1)
    centre = quantile(p)
    scale = mpmath.sqrt(p * (1 - p) / n) / mpmath.npdf(centre)
    constant = mpmath.log(k * mpmath.binomial(n, k))

    def moment(x):
        logs = (k - 1) * mpmath.log(mpmath.ncdf(x)) + (n - k) * mpmath.log(mpmath.ncdf(-x))
        return x * mpmath.exp(constant + logs) * mpmath.npdf(x)

    edges = [centre + scale * step for step in (-30, -12, -5, -2, 0, 2, 5, 14)]
    return mpmath.quad(moment, edges, method="gauss-legendre", maxdegree=4)


@functools.lru_cache(maxsize=1)
def table(kind, n):
    return scores(np.arange(n), kind) if n < 10**6 else score_table(kind, n)


def places(n):
    spots = [
        1,
        2,
        15,
        16,
        199,
        200,
        1999,
        2000,
        10_000,
        39_999,
        40_000,
        int(0.489 * n),
        int(0.491 * n),
        n // 2,
    ]
    return sorted({k for k in spots if 1 <= k <= n // 2})


@pytest.mark.parametrize("n", [2, 3, 31, 401, 4001, 80_001, 10**7])
def test_normal_scores_are_expected_order_statistics(n):
    found, stored = table("normal", n), json.loads(ORDER_STATISTICS.read_text())[str(n)]
    assert [found[k - 1] for k in places(n)] == approx(stored, rel=1e-11)
    np.testing.assert_array_equal(found, -found[::-1])
    # The integrals are slow, so only the last of those that are stored is done again.
    with mpmath.workdps(30):
        assert stored[-1] == approx(float(expected_order_statistic(places(n)[-1], n)), rel=1e-15)


@pytest.mark.parametrize("kind", OFFSETS)
@pytest.mark.parametrize("n", [2, 15, 4001, 10**7])
def test_quantile_scores(kind, n):
    found = table(kind, n)
    with mpmath.workdps(30):
        offset = mpmath.fraction(*OFFSETS[kind])
        for k in places(n):
            wanted = quantile((k - offset) / (n + 1 - 2 * mpmath.mpf(offset)))
            assert found[k - 1] == approx(float(wanted), rel=1e-12)
    np.testing.assert_array_equal(found, -found[::-1])


@pytest.mark.parametrize("n", [1, 5, 32, 33, 64, 1000, 10**7])
def test_savage_scores(n):
    found = table("savage", n)
    with mpmath.workdps(40):
        for k in {1, n, *places(n), *(n - k for k in range(40) if k < n)}:
            wanted = float(mpmath.harmonic(n) - mpmath.harmonic(n - k))
            assert abs(found[k - 1] - wanted) <= 10 * math.ulp(wanted)


DATA = {
    "normal": lambda rng, n: rng.normal(size=n),
    "tied": lambda rng, n: rng.normal(size=n).round(1),
    "short-ties": lambda rng, n: rng.normal(0, 100, n).round(2),
    "shared-bits": lambda rng, n: np.append(1 + rng.integers(0, 4096, n - 1) * 2.0**-52, -1e300),
    "special": lambda rng, n: rng.choice([-np.inf, -0.0, 0.0, 5e-324, 1.0, np.inf], n),
    "int64": lambda rng, n: rng.choice([-(2**63), 2**63 - 8, 0], n) + rng.integers(0, 8, n),
    "uint64": lambda rng, n: rng.choice(np.array([0, 2**63 - 1, 2**63, 2**64 - 1], np.uint64), n),
    "float32": lambda rng, n: rng.normal(size=n).astype(">f4"),
    "bool": lambda rng, n: rng.random(n) < 0.5,
}


@pytest.mark.parametrize("shape", DATA)
@pytest.mark.parametrize("n", [1, 2, 63, 64, 150_000])
def test_ranks(rng, shape, n):
    x = DATA[shape](rng, n)
    _, group, sizes = np.unique(x, return_inverse=True, return_counts=True)
    highest = np.cumsum(sizes)[group]
    lowest = highest - sizes[group] + 1
    ordinal = np.argsort(np.argsort(x, kind="stable")) + 1
    wanted = {"min": lowest, "max": highest, "average": (lowest + highest) / 2, "ordinal": ordinal}
    for ties, ranks in wanted.items():
        np.testing.assert_array_equal(scores(x, ties=ties, workers=2), ranks)


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("n", [7, 70_007])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_ranks_of_rare_ties_and_near_ties_among_gaps(rng, n, missing):
    x = rng.lognormal(size=n)
    x[2::50], x[3::50] = x[0::50], np.nextafter(x[1::50], 0)
    x = np.where(rng.random(n) < missing, rng.choice([np.nan, -np.nan], n), x)
    wanted = stats.rankdata(x, nan_policy="omit")
    np.testing.assert_array_equal(scores(x, nan_policy="omit", workers=2), wanted)


@pytest.mark.parametrize("kind", ["rank", "normal", "savage"])
@pytest.mark.parametrize("distinct", [1, 5, 2048, 2049])
@pytest.mark.parametrize("shape", [(1, 140_000), (3, 140_000), (40, 600)])
def test_counting_gives_the_scores_that_sorting_does(rng, monkeypatch, kind, distinct, shape):
    x = rng.choice(rng.normal(size=distinct), shape)
    x[0, :9], x[-1, -1] = np.nan, -np.nan
    x[0, 9:12] = 0.0, -0.0, 0.0
    rules = "average", "min", "max"
    found = [scores(x, kind, ties=ties, axis=1, nan_policy="omit", workers=2) for ties in rules]
    monkeypatch.setattr(ranking, "_FEWEST_COUNTED", math.inf)
    wanted = [scores(x, kind, ties=ties, axis=1, nan_policy="omit") for ties in rules]
    np.testing.assert_array_equal(found, wanted)


@pytest.mark.parametrize("kind", KINDS)
def test_tie_rules(rng, kind):
    x = rng.integers(0, 6, 41)
    by_place = scores(np.arange(41), kind)
    groups = [by_place[np.sort(x) == value] for value in x]
    for ties, summary in ("average", np.mean), ("min", np.min), ("max", np.max):
        wanted = [summary(group) for group in groups]
        np.testing.assert_allclose(scores(x, kind, ties=ties), wanted, rtol=1e-14, atol=1e-16)
    shuffled = scores(x, kind, ties="random", rng=5)
    np.testing.assert_array_equal(shuffled[np.lexsort((shuffled, x))], by_place)
    np.testing.assert_array_equal(scores(x, kind, ties="random", rng=5), shuffled)
    assert not np.array_equal(scores(x, kind, ties="random", rng=6), shuffled)
    if kind in ("normal", "savage"):
        with pytest.raises(ValueError, match="midrank"):
            scores(x, kind, ties="midrank")
    if kind not in ("rank", "savage"):
        np.testing.assert_array_equal(scores(-x, kind), -scores(x, kind))


def test_midrank_is_the_score_at_the_mean_rank(rng):
    x = rng.integers(0, 6, 41)
    wanted = stats.norm.ppf((stats.rankdata(x) - 3 / 8) / 41.25)
    np.testing.assert_allclose(scores(x, "blom", ties="midrank"), wanted, rtol=1e-13)


def test_an_average_across_the_middle_keeps_its_relative_accuracy():
    n = 100_001
    x = np.repeat([0, 1, 2], [1000, n - 2001, 1001])
    assert scores(x, "blom")[n // 2] == scores(np.arange(n), "blom")[1000] / (n - 2001)


@pytest.mark.parametrize("kind", KINDS)
def test_group_means_without_the_whole_table(kind):
    sizes = np.array([1, 3, 40, 100_000, 1, 30_000, 5, 2])
    by_place = np.split(
        scores_at(kind, np.arange(1, sizes.sum() + 1), int(sizes.sum())), np.cumsum(sizes)[:-1]
    )
    np.testing.assert_allclose(
        mean_scores(kind, TieTable.single(sizes)), list(map(np.mean, by_place)), rtol=1e-12
    )


def statistic(groups):
    pooled = np.concatenate(groups)
    return sum(len(g) * (np.mean(g) - pooled.mean()) ** 2 for g in groups) / pooled.var(ddof=1)


def test_score_test_of_ranks_is_kruskal_wallis(rng):
    groups = [rng.normal(k / 3, size=10 + k).round(1) for k in range(4)]
    result, wanted = score_test(*groups), stats.kruskal(*groups)
    assert (result.statistic, result.pvalue) == approx(tuple(wanted), rel=1e-12)
    assert (result.df, result.method) == (3, "asymptotic")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sizes", [(3, 4), (2, 3, 2)])
def test_score_test_enumerates_small_samples(rng, kind, sizes):
    x, cuts = rng.permutation([0, 1, 1, 2, 3, 3, 4]), np.cumsum(sizes)[:-1]
    pooled = scores(x, kind)
    labels = set(itertools.permutations(np.repeat(range(len(sizes)), sizes)))
    every = [statistic([pooled[np.array(row) == g] for g in range(len(sizes))]) for row in labels]
    observed = statistic(np.split(pooled, cuts))
    result = score_test(
        *np.split(x, cuts), kind=kind, method="permutation", n_resamples=len(labels)
    )
    assert result.statistic == approx(observed, rel=1e-12, abs=1e-20)
    assert (result.pvalue, result.method) == (np.mean(np.array(every) >= observed - 1e-9), "exact")


@pytest.mark.parametrize("size", [40, 4000])
def test_score_test_samples_large_ones(rng, size):
    groups = [Tally(range(5), rng.multinomial(size, [0.2] * 5)) for _ in range(3)]
    result = score_test(*groups, method="permutation", n_resamples=1999, rng=1)
    assert result == score_test(*groups, method="permutation", n_resamples=1999, rng=1)
    assert result.method == "permutation"
    assert result.pvalue * 2000 == approx(round(result.pvalue * 2000))
    assert result.pvalue == approx(score_test(*groups).pvalue, abs=0.05)


@pytest.mark.parametrize("groups", [2, 3, 6])
def test_score_test_logarithm_where_the_pvalue_underflows(groups):
    result = score_test(*np.arange(groups * 2000).reshape(groups, -1))
    tail = mpmath.gammainc((groups - 1) / 2, result.statistic / 2, regularized=True)
    assert result.pvalue == 0
    assert result.log_pvalue == approx(float(mpmath.log(tail)), rel=1e-13)


@pytest.mark.parametrize("method", ["asymptotic", "permutation"])
def test_score_test_without_variance(method):
    with pytest.warns(DegenerateDataWarning, match="tied"):
        result = score_test([1, 1, 1], [1, 1, 1, 1], kind="savage", method=method)
    assert (result.statistic, result.pvalue, result.log_pvalue) == (0, 1, 0)


def test_dense_ranks(rng):
    x = rng.integers(0, 300, (700, 3)) / 1
    x[rng.random(x.shape) < 0.1] = np.nan
    wanted = stats.rankdata(x, "dense", axis=0, nan_policy="omit")
    np.testing.assert_array_equal(scores(x, ties="dense", nan_policy="omit"), wanted)
    with pytest.raises(ValueError, match=r"ties='dense'.*kind='blom'"):
        scores(x, "blom", ties="dense")
