from fractions import Fraction

import numpy as np
import pytest
import reference
from tolerance import approx

from rankwise import (
    AccuracyWarning,
    ConfidenceLevelWarning,
    DegenerateDataWarning,
    Tally,
    hodges_lehmann,
    rank_sum_test,
    signed_rank_test,
)

allow_short_level = pytest.mark.filterwarnings("ignore::rankwise.ConfidenceLevelWarning")
INF = np.inf


def triple(result):
    return result.estimate, result.low, result.high


def draw(rng, size, places):
    return rng.normal(scale=2, size=size).round(places)


@allow_short_level
@pytest.mark.parametrize("design", ["one", "paired", "two"])
@pytest.mark.parametrize("places", [0, 1, 6])
@pytest.mark.parametrize("level", ["0.3", "0.9", "0.99"])
def test_definition_on_decimal_data(rng, design, places, level):
    for n in 1, 2, 5, 12, 27:
        x, y = draw(rng, n, places), draw(rng, n if design == "paired" else n // 2 + 2, places)
        a, b = reference.fractions(x), reference.fractions(y)
        values = reference.pair_values(*{"one": [a], "two": [a, b]}.get(design) or [a - b])
        null = reference.untied_null(n, len(y) if design == "two" else None)
        for alternative, sides in ("two-sided", 2), ("less", 1), ("greater", 1):
            low, high, tail = reference.untied_interval(values, null, (1 - Fraction(level)) / sides)
            result = hodges_lehmann(
                x,
                None if design == "one" else y,
                paired=design == "paired",
                confidence_level=float(level),
                alternative=alternative,
            )
            assert triple(result) == (
                float(reference.median(values)),
                -INF if alternative == "less" else float(low),
                INF if alternative == "greater" else float(high),
            )
            assert result.achieved_level == approx(float(1 - sides * tail), abs=1e-15)
            assert (result.n_x, result.n_y) == (n, 0 if design == "one" else len(y))


@allow_short_level
@pytest.mark.parametrize("two_samples", [False, True])
@pytest.mark.parametrize("places", [0, 1])
def test_conditional_interval_inverts_the_tied_test(rng, two_samples, places):
    for n, level in (3, "0.9"), (7, "0.8"), (11, "0.95"), (14, "0.5"):
        x, y = draw(rng, n, places), draw(rng, 8, places) if two_samples else None
        a, b = reference.fractions(x), reference.fractions(y) if two_samples else None
        tail = (1 - Fraction(level)) / 2
        low, below = reference.conditional_lower_limit(a, b, tail)
        high, above = reference.conditional_lower_limit(-a, -b if two_samples else None, tail)
        result = hodges_lehmann(x, y, ties="conditional", confidence_level=float(level))
        assert (result.low, result.high, result.method) == (float(low), float(-high), "exact")
        assert result.achieved_level == approx(float(max(1 - below - above, 0)), abs=1e-14)


@allow_short_level
@pytest.mark.parametrize("shape", ["rounded", "three-valued", "mostly-zero"])
def test_sas_interval(rng, shape):
    def sample(n):
        if shape == "three-valued":
            return rng.choice([0.0, 1.0, 2.5], n)
        return draw(rng, n, 1) * (shape == "rounded" or rng.random(n) < 0.3)

    for _ in range(25):
        x, y = sample(rng.integers(2, 14)), sample(rng.integers(2, 14))
        level = rng.choice(["0.5", "0.8", "0.95"])
        exact = reference.fractions(x), reference.fractions(y)
        low, high, achieved = reference.sas_interval(*exact, (1 - Fraction(level)) / 2)
        result = hodges_lehmann(x, y, ties="sas", confidence_level=float(level))
        assert (result.low, result.high) == (float(low), float(high))
        assert result.achieved_level == approx(float(max(achieved, 0)), abs=1e-14)


@pytest.mark.parametrize("ties", ["conditional", "sas"])
def test_tie_rules_agree_without_ties(rng, ties):
    x, y = rng.normal(size=3000), rng.normal(size=2000)
    plain, other = hodges_lehmann(x, y), hodges_lehmann(x, y, ties=ties)
    assert triple(other) == triple(plain)
    assert other.achieved_level == approx(plain.achieved_level, abs=1e-12)


@pytest.mark.parametrize("ties", ["conditional", "sas"])
def test_tie_rules_on_a_large_tally(ties):
    x = Tally([1, 2, 3, 4, 5], [10**5, 2 * 10**5, 3 * 10**5, 3 * 10**5, 10**5 + 7])
    y = Tally([0, 1, 2, 3, 4], [10**5 + 911, 2 * 10**5, 3 * 10**5 + 13, 3 * 10**5, 10**5])
    result = hodges_lehmann(x, y, ties=ties)
    assert triple(result) == (1, 1, 1)
    assert result.achieved_level >= 0.95


@pytest.mark.parametrize("n", [40, 20_000])
@pytest.mark.parametrize("two_samples", [False, True])
def test_equivariance(rng, n, two_samples):
    x = rng.integers(-(10**6), 10**6, n)
    y = rng.integers(-(10**6), 10**6, n - 7) if two_samples else None

    def of(change, shift=0):
        return np.array(triple(hodges_lehmann(change(x) + shift, y if y is None else change(y))))

    base = of(np.positive)
    np.testing.assert_array_equal(of(np.positive, 1000), base + 1000)
    np.testing.assert_array_equal(of(lambda v: v * 2.0**900), base * 2.0**900)
    np.testing.assert_array_equal(of(np.negative), -base[[0, 2, 1]])
    np.testing.assert_array_equal(of(rng.permutation), base)
    if two_samples:
        np.testing.assert_array_equal(triple(hodges_lehmann(y, x)), -base[[0, 2, 1]])


@pytest.mark.parametrize(("n", "m"), [(12, None), (400, None), (3, 3), (5, 6000), (300, 200)])
def test_interval_excludes_what_the_test_rejects(rng, n, m):
    x, y = rng.normal(size=n), m and rng.normal(size=m)
    result = hodges_lehmann(x, y, confidence_level=0.9)
    for limit, outwards in (result.low, -1e-11), (result.high, 1e-11):
        for step, rejected in (outwards, True), (-outwards, False):
            test = signed_rank_test if y is None else rank_sum_test
            assert (test(x, y, mu=limit + step).pvalue <= 0.1) == rejected


@pytest.mark.parametrize("m", [None, 6])
def test_coverage_is_the_achieved_level(rng, m):
    trials = 100_000
    x, y = rng.standard_cauchy((8, trials)), m and rng.standard_cauchy((m, trials))
    result = hodges_lehmann(x, y, confidence_level=0.9)
    level = result.achieved_level[0]
    covered = np.mean((result.low <= 0) & (result.high >= 0))
    assert covered == approx(level, abs=4 * np.sqrt(level * (1 - level) / trials))
    assert level > 0.915


def test_a_tail_equal_to_its_target_is_reached():
    result = hodges_lehmann([1, 2, 4], [10, 20, 40], confidence_level=0.9)
    assert (result.low, result.high, result.achieved_level) == (-39, -6, 0.9)


def test_asymptotic_critical_value(rng):
    from statistics import NormalDist

    x = rng.normal(size=30)
    null = NormalDist(465 / 2, (30 * 31 * 61 / 24) ** 0.5)
    k = max(k for k in range(465) if null.cdf(k + 0.5) <= 0.025)
    result = hodges_lehmann(x, method="asymptotic")
    assert (result.low, result.method) == (reference.pair_values(x)[k], "asymptotic")
    assert result.achieved_level == approx(1 - 2 * null.cdf(k + 0.5), rel=1e-12)


def test_saddlepoint_interval_against_counting(rng):
    x = rng.normal(size=120)
    values, null = reference.pair_values(x), reference.untied_null(len(x), None)
    low, high, tail = reference.untied_interval(values, null, Fraction(1, 40))
    found = hodges_lehmann(x, method="saddlepoint")
    assert (found.low, found.high, found.method) == (low, high, "saddlepoint")
    assert 1 - found.achieved_level == approx(float(2 * tail), rel=1e-10)


def test_a_level_out_of_reach_says_what_it_needs():
    with pytest.warns(ConfidenceLevelWarning, match="0.9375.*at least 6 untied") as caught:
        assert triple(hodges_lehmann([1, 2, 3, 4, 9])) == (3, 1, 9)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(ConfidenceLevelWarning, match="4 untied observations in each"):
        hodges_lehmann([1, 2, 3], [4, 5, 6])


def test_illinois_names_what_did_not_converge(rng):
    x = np.geomspace(1e-300, 1e300, 500)
    x = np.concatenate([-x, x[1:]])
    with pytest.warns(AccuracyWarning, match="iteration for the .* did not converge in 100"):
        hodges_lehmann(x, solver="illinois")


@allow_short_level
@pytest.mark.parametrize("solver", ["selection", "illinois"])
@pytest.mark.parametrize(
    ("x", "y", "paired", "wanted"),
    [
        ([1, 2, 3, 4, INF], None, False, (3, 1, INF)),
        ([-INF, -INF, 3], None, False, (-INF, -INF, 3)),
        ([1, 2, INF], [-INF, 0, 1], False, (INF, 0, INF)),
        ([-1.7e308, -1.5e308, -1e308], None, False, (-1.425e308, -1.7e308, -1e308)),
        ([1.5e308, 1.7e308], [0], False, (1.6e308, 1.5e308, 1.7e308)),
        ([1.5e308, 0, 0], [-1.5e308, 1e308, 1e308], True, (0, -1e308, INF)),
        ([5e-324, 1.7e308], None, False, (8.5e307, 5e-324, 1.7e308)),
        ([2**62 + 1, 2**62 + 4], [2**62, 2**62 + 2], False, (1.5, -1, 4)),
        ([-(2**63), 2**62 + 1, 2**63 - 1], [2**62], False, (1, -3 * 2.0**62, 2.0**62)),
        ([2**64 - 1, 2**64 - 9], [2**64 - 2, 2**64 - 4], True, (-2, -5, 1)),
    ],
)
def test_extreme_values(x, y, paired, wanted, solver):
    result = hodges_lehmann(x, y, paired=paired, solver=solver)
    assert triple(result) == approx(wanted, rel=1e-15)


@pytest.mark.parametrize(
    ("x", "y", "paired"),
    [([-INF, 0, INF], None, False), ([1, INF], [2, INF], False), ([1, -INF], [2, -INF], True)],
)
def test_infinity_minus_infinity(x, y, paired):
    with pytest.warns(DegenerateDataWarning, match="infinity minus infinity"):
        assert np.isnan(triple(hodges_lehmann(x, y, paired=paired))).all()


def test_interval_and_test_can_disagree_with_zeros():
    x = [0] * 40 + list(range(1, 9))
    assert triple(hodges_lehmann(x)) == (0, 0, 0)
    assert signed_rank_test(x).pvalue == 2 / 2**8


def test_conditional_interval_where_sums_overflow():
    x = np.arange(10, 18)
    small, large = (hodges_lehmann(x * scale, ties="conditional") for scale in (1, 2.0**1019))
    assert triple(large) == tuple(value * 2.0**1019 for value in triple(small))


def test_no_method_expands_a_tally():
    x = Tally([1, 2, 3], [3 * 10**8] * 3)
    assert triple(hodges_lehmann(x, method="saddlepoint")) == (2, 2, 2)
