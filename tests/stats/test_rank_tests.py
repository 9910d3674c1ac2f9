import math
from fractions import Fraction
from statistics import NormalDist

import mpmath
import numpy as np
import pytest
import reference
import scipy.stats
from tolerance import approx

from rankwise import DegenerateDataWarning, Tally, rank_sum_test, signed_rank_test

ALTERNATIVES = ["two-sided", "less", "greater"]
SAMPLES = {
    "untied": lambda rng, n: rng.normal(0.3, size=n).round(7),
    "light": lambda rng, n: rng.normal(0.3, size=n).round(1),
    "five-point": lambda rng, n: rng.integers(-2, 3, n) / 10,
    "two-valued": lambda rng, n: rng.choice([-0.1, 0.3], n, p=[0.8, 0.2]),
    "mostly-zero": lambda rng, n: rng.normal(size=n).round(1) * (rng.random(n) < 0.3),
}
allow_no_variance = pytest.mark.filterwarnings("ignore::rankwise.DegenerateDataWarning")


def check(result, twice, null, alternative):
    wanted = null.pvalue(twice, alternative)
    mean = Fraction(sum(t * c for t, c in null.ways.items()), null.total)
    variance = sum((t - mean) ** 2 * c for t, c in null.ways.items()) / null.total
    excess = twice - mean
    assert (result.statistic, result.method) == (twice / 2, "exact")
    assert result.pvalue == approx(float(wanted), rel=1e-13)
    assert result.log_pvalue == approx(reference.log(Fraction(wanted)), abs=1e-13)
    if variance:
        assert result.z == approx((excess - np.sign(excess)) / math.sqrt(variance), rel=1e-13)
        assert result.rank_biserial == approx(float(excess / mean), rel=1e-15)


@allow_no_variance
@pytest.mark.parametrize("shape", SAMPLES)
@pytest.mark.parametrize("zero_method", ["wilcox", "pratt"])
def test_signed_rank_definition(rng, shape, zero_method):
    for n, mu in (1, 0), (4, 0.1), (13, 0), (45, -0.2):
        x, y = SAMPLES[shape](rng, n), SAMPLES[shape](rng, n)
        differences = reference.fractions(x) - reference.fractions(y) - Fraction(str(mu))
        twice, null = reference.signed_rank(differences, zero_method)
        for alternative in ALTERNATIVES:
            result = signed_rank_test(x, y, mu=mu, alternative=alternative, zero_method=zero_method)
            check(result, twice, null, alternative)
            assert (result.n, result.n_nonzero) == (n, np.count_nonzero(differences))


@allow_no_variance
@pytest.mark.parametrize("shape", SAMPLES)
def test_rank_sum_definition(rng, shape):
    for n, m, mu in (1, 1, 0), (1, 9, 0), (3, 40, 0), (9, 4, 0.1), (22, 17, -0.2), (30, 5, 0):
        x, y = SAMPLES[shape](rng, n), SAMPLES[shape](rng, m)
        shifted = reference.fractions(x) - Fraction(str(mu))
        twice, null = reference.rank_sum(shifted, reference.fractions(y))
        for alternative in ALTERNATIVES:
            check(rank_sum_test(x, y, mu=mu, alternative=alternative), twice, null, alternative)
        check(
            rank_sum_test(y, x, mu=-mu),
            2 * n * m - twice,
            reference.rank_sum(reference.fractions(y), shifted)[1],
            "two-sided",
        )
        far = sum(c for t, c in null.ways.items() if abs(t - n * m) >= abs(twice - n * m))
        result = rank_sum_test(x, y, mu=mu, two_sided="distance")
        assert result.pvalue == approx(far / null.total, rel=1e-13)


def test_the_smaller_tail_may_lie_across_the_mean():
    x, y = [0, 0, 2], [0, 0, 0, 1, 1, 1, 1, 1, 2, 3]
    for shifted in range(4):
        sample = [shifted, *x]
        check(rank_sum_test(sample, y), *reference.rank_sum(sample, y), "two-sided")


@pytest.mark.parametrize("correction", [True, False])
@pytest.mark.parametrize("x", [[1, 2, 3, -4, 5, 5, 7], [1, -2, -3, 4], [-1, -2, 1]])
def test_asymptotic_pvalues(x, correction):
    ranks = np.array(reference.twice_ranks(np.abs(x))) / 2
    w, null = ranks[np.array(x) > 0].sum(), NormalDist(ranks.sum() / 2, np.linalg.norm(ranks) / 2)
    less, greater = null.cdf(w + correction / 2), 1 - null.cdf(w - correction / 2)
    for alternative, wanted in zip(
        ALTERNATIVES, [min(1, 2 * min(less, greater)), less, greater], strict=True
    ):
        result = signed_rank_test(
            x, alternative=alternative, method="asymptotic", correction=correction
        )
        assert (result.pvalue, result.method) == (approx(wanted, rel=1e-13), "asymptotic")


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("workers", [1, 3])
def test_large_statistics(rng, tied, workers):
    from scipy import stats

    x, y = (rng.normal(0.005, size=n).round(6 if tied else 20) for n in (200_000, 90_000))
    for found, wanted in [
        (
            signed_rank_test(x, alternative="less", method="asymptotic", workers=workers),
            stats.wilcoxon(x, alternative="less", correction=True),
        ),
        (rank_sum_test(x, y, method="asymptotic", workers=workers), stats.mannwhitneyu(x, y)),
    ]:
        assert found.statistic == wanted.statistic
        assert found.pvalue == approx(wanted.pvalue, rel=1e-11)


def test_logarithm_where_the_pvalue_underflows():
    result = signed_rank_test(np.arange(1, 5001) // 2 + 1, alternative="greater")
    assert result.pvalue == 0
    assert result.log_pvalue == approx(-5000 * math.log(2), rel=1e-12)
    result = signed_rank_test(np.arange(1, 5001), alternative="greater", method="asymptotic")
    assert result.log_pvalue == approx(float(mpmath.log(mpmath.ncdf(-result.z))), rel=1e-13)


@pytest.mark.parametrize("ones", [10**8 + 5000, 10**8 + 400_000, 3 * 10**8])
def test_binary_data_of_any_size(ones):
    n, others = 10**9, 10**8
    result = rank_sum_test(
        Tally([0, 1], [n - ones, ones]), Tally([0, 1], [n - others, others]), alternative="greater"
    )
    with mpmath.workdps(40):
        total, choose = ones + others, mpmath.binomial
        first = mpmath.log(choose(n, ones) * choose(n, others) / choose(2 * n, total))
    k = np.arange(ones, ones + 200_000, dtype=np.longdouble)
    ratios = (n - k) / (k + 1) * (total - k) / (n - total + k + 1)
    wanted = float(first) + math.log1p(np.cumprod(ratios).sum())
    assert result.method == "exact"
    assert result.log_pvalue == approx(wanted, rel=1e-13, abs=1e-11)


def zero_inflated(rng, size, non_zero, places):
    return np.append(np.zeros(size - non_zero), rng.normal(3, size=non_zero).round(places))


@pytest.mark.parametrize("places", [0, 2, 9])
def test_auto_keeps_its_promises(rng, places):
    x = rng.normal(0.05, size=2000).round(places)
    calls = [
        signed_rank_test(x),
        signed_rank_test(np.append(x, np.zeros(10**5)), zero_method="pratt"),
        signed_rank_test(np.append(x[:200], np.zeros(10**6)), zero_method="pratt"),
        rank_sum_test(x[:100], x[100:200]),
        rank_sum_test(
            zero_inflated(rng, 50_000, 110, places), zero_inflated(rng, 50_000, 90, places)
        ),
        rank_sum_test(zero_inflated(rng, 30, 6, places), zero_inflated(rng, 10**5, 5000, places)),
        rank_sum_test(np.append(np.zeros(15), x[:5]), np.append(np.zeros(20_000), x)),
    ]
    assert [result.method for result in calls] == ["exact"] * len(calls)


@pytest.mark.parametrize("shift", [0, 0.1, 0.6])
@pytest.mark.parametrize("shape", ["light", "five-point", "mostly-zero"])
def test_beyond_its_promises_auto_is_within_three_percent(rng, shape, shift):
    def sample(n):
        values = SAMPLES[shape](rng, n)
        return np.where(rng.random(n) < shift, abs(values), values)

    y = SAMPLES[shape](rng, 900)
    for test, samples in (signed_rank_test, [sample(7000)]), (rank_sum_test, [sample(700), y]):
        auto, exact = test(*samples), test(*samples, method="exact")
        allowed = 1e-10 * max(1, -exact.log_pvalue) if auto.method == "exact" else 0.03
        assert abs(math.expm1(auto.log_pvalue - exact.log_pvalue)) <= allowed


@pytest.mark.parametrize("n", [12, 100])
@pytest.mark.parametrize("places", [1, 2, 9])
def test_auto_is_exact_for_a_small_sample_against_many_non_zero_values(rng, n, places):
    x, y = (rng.normal(size=k).round(places) * (rng.random(k) < 0.1) for k in (n, 60_000))
    x[:3] = 0.5, 1.5, -0.2
    above, below = (rank_sum_test(x, y, alternative=side) for side in ("greater", "less"))
    assert above.method == below.method == "exact"
    pooled = scipy.stats.rankdata(np.append(x, y))
    sums = np.array([rng.choice(pooled, n, replace=False).sum() for _ in range(10_000)])
    assert above.pvalue == approx(np.mean(sums >= pooled[:n].sum()), abs=0.02)
    assert 0 <= above.pvalue + below.pvalue - 1 < 1e-3


def test_exact_refuses_what_is_too_costly(rng):
    x, y = (Tally(range(50), rng.integers(10**6, 10**6 + 3000, 50)) for _ in range(2))
    with pytest.raises(ValueError, match=r"too costly.*'auto' or 'saddlepoint'"):
        rank_sum_test(x, y, method="exact")
    assert rank_sum_test(x, y).method == "saddlepoint"


@pytest.mark.parametrize("method", ["auto", "exact", "saddlepoint", "asymptotic"])
def test_no_variance(method):
    with pytest.warns(DegenerateDataWarning, match="every difference is zero"):
        signed = signed_rank_test([2, 2], mu=2, method=method, zero_method="pratt")
    with pytest.warns(DegenerateDataWarning, match="all values are tied"):
        summed = rank_sum_test([2, 2], [2, 2, 2], method=method, alternative="less")
    for result in signed, summed:
        assert (result.z, result.rank_biserial, result.pvalue, result.log_pvalue) == (0, 0, 1, 0)
    assert (signed.statistic, summed.statistic) == (0, 3)
