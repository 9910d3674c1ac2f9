"""The probability of superiority, by its definition and at its edges."""

import math
from fractions import Fraction
from functools import partial

import brute_designs as brute
import dask.array as da
import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special, stats
from tolerance import approx

import rankwise
from rankwise import Tally
from rankwise import probability_of_superiority as superiority

METHODS = ["logit", "delong", "brunner-munzel"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_against_the_definition(rng, method, alternative):
    for _ in range(25):
        x, y = (rng.normal(size=rng.integers(1, 14)).round(rng.choice([0, 9])) for _ in range(2))
        x, y = [*x.tolist(), 0.5], [*y.tolist(), 0.5]
        theta, a, b = map(float, brute.superiority(x, y))
        s, df = math.sqrt(a + b), (a + b) ** 2 / (a**2 / (len(x) - 1) + b**2 / (len(y) - 1))
        law = stats.t(df) if method == "brunner-munzel" else stats.norm
        steps = np.array([-1, 1]) * law.isf(0.05 if alternative == "two-sided" else 0.1)
        if method == "logit":
            statistic = special.logit(theta) * theta * (1 - theta) / s
            low, high = special.expit(special.logit(theta) + steps * s / (theta * (1 - theta)))
        else:
            statistic, (low, high) = (theta - 0.5) / s, np.clip(theta + steps * s, 0, 1)
        low, high, p = {
            "less": (0, high, law.cdf(statistic)),
            "greater": (low, 1, law.sf(statistic)),
            "two-sided": (low, high, 2 * law.sf(abs(statistic))),
        }[alternative]
        found = superiority(x, y, method=method, alternative=alternative, confidence_level=0.9)
        got = found.estimate, found.standard_error, found.statistic, found.pvalue
        assert got == approx((theta, s, statistic, p), rel=1e-11)
        assert (found.low, found.high) == approx((low, high), abs=1e-8)
        assert found.df == approx(df if method == "brunner-munzel" else math.inf)


def score_limits(strata, q):
    """By the definition, from every pair and in fractions as far as the square roots."""
    weight, pooled = brute.total_weight(strata), [v for x, y in strata for v in x + y]
    theta = brute.van_elteren(strata) / weight
    reaches = {-1: [], 1: []}
    for side in 0, 1:
        terms = []
        for x, y in strata:
            share = Fraction(len((y, x)[side]), len(x) + len(y) + 1) / weight
            means = [sum(brute.psi(a, b) for b in y) / len(y) for a in x]
            means = [sum(brute.psi(a, b) for a in x) / len(x) for b in y] if side else means
            terms += [(share, mean) for mean in means]
        k = 1 / sum(w * w for w, _ in terms)
        v, c = k * sum(w * w * (p - theta) ** 2 for w, p in terms), q * q / k
        for sign, end in zip(reaches, [min(pooled), max(pooled)][:: 1 - 2 * side], strict=True):
            moved = [(x, [end] * len(y)) if side else ([end] * len(x), y) for x, y in strata]
            d = abs(brute.van_elteren(moved) / weight - theta)
            b = c * (d - v / d) if d else 0
            reaches[sign].append(d and (b + math.sqrt(b * b + 4 * (1 + c) * c * v)) / (2 + 2 * c))
    return [float(np.clip(theta + s * math.hypot(*own), 0, 1)) for s, own in reaches.items()]


@pytest.mark.parametrize("count", [1, 3])
def test_score_and_auto_against_the_definition(rng, count):
    chosen = set()
    for _ in range(40):
        labels = [np.append(rng.integers(0, count, rng.integers(1, 30)), 0) for _ in range(2)]
        x, y = (rng.poisson(rng.choice([0.05, 0.5, 3]), len(own)) for own in labels)
        x[-1], y[-1], y[0] = 0, 0, 2
        call = partial(superiority, x, y, strata=labels if count > 1 else None)
        found, logit = call(method="score", confidence_level=0.9), call(method="logit")
        strata = brute.cells(x, y, *labels)
        assert [found.low, found.high] == approx(score_limits(strata, stats.norm.isf(0.05)))
        assert 0.5 in map(approx, score_limits(strata, abs(found.statistic)))
        assert found.pvalue == approx(2 * stats.norm.sf(abs(found.statistic)))
        assert np.sign(found.statistic) == np.sign(logit.statistic)
        theta, level = logit.estimate, 2 * stats.norm.cdf(1.96) - 1
        narrow = call(method="logit", confidence_level=level)
        low, high = score_limits(strata, 1.96)
        is_score = (
            max((theta - low) / (theta - narrow.low), (high - theta) / (narrow.high - theta)) > 1.5
        )
        assert call(confidence_level=0.9) == (
            found if is_score else call(method="logit", confidence_level=0.9)
        )
        chosen.add(is_score)
    assert chosen == {False, True}


@pytest.mark.parametrize("level", [0.3, 0.9])
def test_a_one_sided_score_limit_is_at_a_half_where_the_test_is_at_its_level(level):
    x, y = [0] * 10 + [1], [0] * 80 + [1, 2] * 10
    for alternative, limit in ("less", "high"), ("greater", "low"):
        call = partial(superiority, x, y, method="score", alternative=alternative)
        assert getattr(call(confidence_level=1 - call().pvalue), limit) == approx(0.5)
    found = superiority(x, y, method="score", alternative="greater", confidence_level=level)
    assert (found.low > found.estimate, found.high) == (level < 0.5, 1)


def test_a_constant_sample_is_no_evidence_in_any_container():
    x, y = np.zeros(30), np.repeat([0, 1], [2850, 150])
    wanted = superiority(x, y)
    assert (wanted.method, round(wanted.pvalue, 3)) == ("score", 0.21)
    table = pd.DataFrame({"g": [1] * 30 + [0] * 3000, "v": np.append(x, y)})
    for found in (
        superiority(Tally([0], [30]), Tally([0, 1], [2850, 150])),
        superiority(sparse.csc_array(x[:, None]), sparse.csc_array(y[:, None])),
        superiority(da.from_array(x, 7), da.from_array(y, 500)),
        rankwise.compare(table, by="g", effect="probability"),
        rankwise.compare(table, by="g", effect="probability", contrast="rest")[1:],
    ):
        assert np.ravel([found.low, found.high]) == approx([wanted.low, wanted.high], rel=1e-12)


def test_strata_against_the_definition(rng):
    for _ in range(40):
        labels = [np.append(rng.integers(0, 5, rng.integers(2, 14)), [0, 0]) for _ in range(2)]
        x, y = (np.append(rng.integers(0, 4, len(own) - 2), [1, 2]) for own in labels)
        found = superiority(x, y, strata=labels)
        wanted = brute.stratified_superiority(brute.cells(x, y, *labels))
        assert (found.estimate, found.standard_error) == approx(wanted, rel=1e-12)


def test_scales_move_only_the_estimate_and_its_limits(rng):
    x, y = rng.normal(size=(2, 20))
    plain = vars(superiority(x, y))
    for effect, scale in (
        ("rank_biserial", lambda p: 2 * p - 1),
        ("win_odds", lambda p: p / (1 - p)),
    ):
        moved = {name: approx(scale(plain[name])) for name in ("estimate", "low", "high")}
        assert vars(superiority(x, y, effect=effect)) == plain | moved


@pytest.mark.parametrize("method", METHODS)
def test_separation(method):
    x, y, q = range(10, 16), range(4), stats.norm.isf(0.025)
    found, mirrored = superiority(x, y, method=method), superiority(y, x, method=method)
    assert (found.estimate, found.high, found.statistic, found.df) == (1, 1, 2, math.inf)
    assert (found.low, found.pvalue) == approx((4 / (4 + q * q), 2 * stats.norm.sf(2)))
    assert (mirrored.low, mirrored.high) == approx((0, 1 - found.low))
    assert (mirrored.statistic, mirrored.method) == (-2, "separation")
    less = superiority(x, y, method=method, alternative="less", effect="win_odds")
    assert (less.estimate, less.low, less.high) == (math.inf, 0, math.inf)
    assert less.pvalue == approx(stats.norm.cdf(2))


@pytest.mark.parametrize("method", METHODS)
def test_samples_without_a_standard_error(method):
    with pytest.warns(rankwise.DegenerateDataWarning, match="all values are tied"):
        found = superiority([2, 2], [2, 2, 2], method=method, alternative="less")
    assert (found.estimate, found.low, found.high, found.pvalue) == (0.5, 0, 1, 1)
    with pytest.warns(rankwise.DegenerateDataWarning, match="one value"):
        found = superiority([2], [1, 2, 0, 5], method=method)
    assert found.estimate == 0.625
    assert np.isnan([found.low, found.high, found.standard_error, found.df, found.pvalue]).all()


@pytest.mark.parametrize("places", [1, 5, 12])
def test_long_samples_in_parts(rng, places):
    x, y = rng.normal(0.3, size=90_000).round(places), rng.normal(size=70_000).round(places)
    pooled = stats.rankdata(np.append(x, y))
    rows, columns = pooled[: len(x)] - stats.rankdata(x), pooled[len(x) :] - stats.rankdata(y)
    variance = np.var(rows / len(y), ddof=1) / len(x) + np.var(columns / len(x), ddof=1) / len(y)
    found = superiority(x, y, workers=2)
    assert found.standard_error == approx(math.sqrt(variance), rel=1e-12)
    assert found == superiority(x, y, workers=1)


def test_one_loss_among_a_billion_squared_pairs():
    n = 10**9
    found = superiority(Tally([1, 3], [1, n - 1]), Tally([0, 2], [n - 1, 1]), effect="win_odds")
    assert found.estimate == approx(n * n - 1, rel=1e-14)
    assert found.standard_error == approx(math.sqrt(2) / n**2, rel=1e-12)


@pytest.mark.parametrize("n", [300, 40_000])
def test_the_logarithm_of_a_t_tail_that_underflows(n):
    x, y = Tally([0, 2], [n // 100, n]), Tally([0, 1], [n, n])
    found = superiority(x, y, method="brunner-munzel")
    df, t = mpmath.mpf(found.df), mpmath.mpf(found.statistic)
    wanted = mpmath.log(mpmath.betainc(df / 2, 0.5, 0, df / (df + t * t), regularized=True))
    assert found.log_pvalue == approx(float(wanted), rel=1e-11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": "ratio"}, "effect must be 'probability'"),
        ({"method": "exact"}, "method must be 'auto', 'logit'"),
        ({"method": "brunner-munzel", "strata": ([1, 1], [1, 1])}, "with strata"),
        ({"confidence_level": 95}, "pass 0.95"),
    ],
)
def test_errors_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        superiority([1, 2], [3, 4], **options)
