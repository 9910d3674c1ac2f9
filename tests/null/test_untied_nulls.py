"""SignedRank and RankSum against counting in integers, on both sides of every switch."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import reference
from stored import stored
from tolerance import approx

from rankwise import RankSum, SignedRank

SIZES = [
    *[(n, None) for n in (1, 2, 7, 84, 85, 249, 251, 512, 513)],
    *[(1, 1), (3, 3), (1, 20_001), (2, 10_000), (2, 10_001), (6, 3400), (7, 3400)],
    *[(7, 9500), (7, 12_000), (12, 9000), (66, 66), (67, 68), (25, 7000), (251, 252)],
]


def distribution(n, m):
    return SignedRank(n) if m is None else RankSum(n, m)


QUANTILES = 1e-12, 0.025, 0.5, 0.9


@stored
def untied_tails(n, m):
    """At values spread over the support: pmf, cdf, logcdf and logsf. And the quantiles."""
    null, rng = reference.untied_null(n, m), np.random.default_rng(n)
    cumulative, top, rows = null.cumulative(), max(null.ways) // 2, []
    spots = np.concatenate([np.geomspace(1, top, 25), rng.uniform(0, top, 15), [0, top / 2]])
    for at in np.unique(spots.astype(int)).tolist():
        cdf = Fraction(cumulative[2 * at], null.total)
        logs = reference.log(cdf), reference.log(1 - cdf) if at < top else -math.inf
        rows.append((at, null.ways[2 * at] / null.total, float(cdf), *logs))
    needed = (math.ceil(Fraction(str(q)) * null.total) for q in QUANTILES)
    return rows, [next(t for t, ways in cumulative.items() if ways >= each) // 2 for each in needed]


@pytest.mark.parametrize(("n", "m"), SIZES)
def test_against_counting(n, m):
    found, (rows, quantiles) = distribution(n, m), untied_tails(n, m)
    k, pmf, cdf, logcdf, logsf = np.array(rows).T
    assert found.pmf(k) == approx(pmf, rel=1e-11)
    assert found.cdf(k) == approx(cdf, rel=1e-11)
    assert found.logcdf(k) == approx(logcdf, rel=1e-11, abs=1e-11)
    assert found.logsf(k) == approx(logsf, rel=1e-11, abs=1e-11)
    assert found.ppf(QUANTILES).tolist() == quantiles


@pytest.mark.parametrize("m", [None, 10**7])
def test_far_tail_of_huge_samples_counts_partitions(m):
    """Below both sample sizes, U counts all partitions, and W those into distinct parts."""
    n, top = 10**7, 3000
    ways = np.array([1] + [0] * top, object)
    for part in range(1, top + 1):
        if m is None:
            ways[part:] = ways[part:] + ways[:-part]
        else:
            for start in range(part, top + 1, part):
                ways[start : start + part] += ways[start - part : start][: top + 1 - start]
    with mpmath.workdps(30):
        total = n * mpmath.log(2) if m is None else mpmath.log(mpmath.binomial(n + m, n))
        for k in 0, 1, 40, top:
            wanted = float(math.log(ways[: k + 1].sum()) - total)
            assert distribution(n, m).logcdf(k) == approx(wanted, rel=1e-13)


@pytest.mark.parametrize(("n", "m"), [(10**7, None), (10**7, 10**7), (10**6, 10**9)])
@pytest.mark.parametrize("z", [-0.001, -2, -6])
def test_centre_of_huge_samples_matches_the_edgeworth_series(n, m, z):
    """Its first neglected term is below z^8 / n^2."""
    found = distribution(n, m)
    k = int(found.mean() + z * found.var() ** 0.5)
    with mpmath.workdps(40):
        fourth = lambda top: mpmath.bernpoly(5, top + 1) / 5  # noqa: E731
        powers = 15 * fourth(n) if m is None else fourth(n + m) - fourth(m) - fourth(n)
        x = (k + mpmath.mpf(0.5) - found.mean()) / mpmath.sqrt(found.var())
        excess = -powers / 120 / found.var() ** 2
        wanted = mpmath.ncdf(x) - mpmath.npdf(x) * excess / 24 * (x**3 - 3 * x)
    assert found.cdf(k) == approx(float(wanted), rel=1e-11 + z**8 / n**2 / 100)


@pytest.mark.parametrize("n", [2, 7, 30])
def test_few_against_very_many_tends_to_irwin_hall(n):
    m = 3 * 10**16
    for share in Fraction(1, 1000), Fraction(1, 5), Fraction(49, 100):
        x = n * share
        terms = ((-1) ** j * math.comb(n, j) * (x - j) ** n for j in range(int(x) + 1))
        wanted = float(sum(terms) / math.factorial(n))
        assert RankSum(n, m).cdf(int(x * m)) == approx(wanted, rel=1e-10)


def test_scipy_conventions():
    null = SignedRank(3)
    np.testing.assert_array_equal(null.pmf([[-1, 0.5], [3, np.nan]]), [[0, 0], [0.25, np.nan]])
    np.testing.assert_array_equal(null.cdf([-np.inf, -0.5, 0.5, 6, 1e30]), [0, 0, 1 / 8, 1, 1])
    np.testing.assert_array_equal(null.sf([-1, 5, 6, np.inf]), [1, 1 / 8, 0, 0])
    np.testing.assert_array_equal(null.ppf([0, 1 / 8, 7 / 8, 1, 1.1]), [-1, 0, 5, 6, np.nan])
    assert (null.mean(), null.var(), null.logcdf(-1)) == (3, 3.5, -np.inf)
    assert (RankSum(4, 2).mean(), RankSum(4, 2).var()) == (4, 14 / 3)
    assert type(null.cdf(2)) is float
    assert repr(pickle.loads(pickle.dumps(RankSum(4, 2)))) == "RankSum(4, 2)"


@pytest.mark.parametrize("null", [SignedRank(30), RankSum(9, 14), RankSum(90, 140)], ids=repr)
def test_ppf_inverts_cdf(null):
    k = np.linspace(0, 1.4 * null.mean(), 30).astype(int)
    np.testing.assert_array_equal(null.ppf(null.cdf(k)), k)


@pytest.mark.parametrize(
    ("n", "error", "text"),
    [(0, ValueError, "at least 1"), (2.5, TypeError, "whole"), (10**30, ValueError, "pair values")],
)
def test_bad_sizes(n, error, text):
    with pytest.raises(error, match=text):
        SignedRank(n)
