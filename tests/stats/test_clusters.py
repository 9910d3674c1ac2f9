"""The clustered probability and shift, against their definitions."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats
from tolerance import approx

from rankwise import (
    AccuracyWarning,
    DegenerateDataWarning,
    hodges_lehmann,
    probability_of_superiority,
)

ALTERNATIVES = ["two-sided", "greater", "less"]


def litters(rng):
    """Positive whole numbers, in clusters of which some or none are in both samples."""
    first = rng.choice([0, 2, 9])
    labels = [np.append(range(4), rng.integers(0, 7, rng.integers(4, 14))) + k for k in (0, first)]
    effects, spread = rng.integers(1, 5, 20), rng.choice([4, 30])
    return *(effects[own] + rng.integers(0, spread, len(own)) for own in labels), labels


def brute_error(psi, labels):
    theta, terms, freedoms, every = psi.mean(), [], [], np.union1d(*labels)
    for means, own in zip([psi.mean(axis=1), psi.mean(axis=0)], labels, strict=True):
        shares = np.array([np.mean(own == c) for c in every])
        sums = np.array([np.sum(means[own == c] - theta) for c in every])
        terms.append(sums / len(own) / np.sqrt(1 - shares))
        freedoms.append(max(1 / np.sum(shares**2) - 1, 1))
    a, b = (np.sum(each**2) for each in terms)
    df = min((a + b) ** 2 / (a * a / freedoms[0] + b * b / freedoms[1]), len(every) - 1)
    return np.sum(sum(terms) ** 2) ** 0.5, df


def test_the_probability_has_the_variance_between_clusters(rng):
    for _ in range(60):
        x, y, labels = litters(rng)
        psi = (np.sign(x[:, None] - y) + 1) / 2
        theta, (error, df) = psi.mean(), brute_error(psi, labels)
        law = stats.t(df, special.logit(theta), error / (theta * (1 - theta)))
        (low, high), p = special.expit(law.interval(0.95)), 2 * min(law.cdf(0), law.sf(0))
        if (plain := probability_of_superiority(x, y)).method == "score":
            df = df if p > plain.pvalue else np.inf
            low, high, p = min(low, plain.low), max(high, plain.high), max(p, plain.pvalue)
        found = probability_of_superiority(x, y, clusters=labels)
        assert (found.estimate, found.standard_error, found.df) == approx((theta, error, df))
        assert (found.low, found.high, found.pvalue) == approx((low, high, p), rel=1e-9)
        assert found.method == "clustered"


def test_clusters_of_one_give_delongs_error(rng):
    x, y = rng.integers(0, 9, 15), rng.integers(0, 9, 22)
    found = probability_of_superiority(x, y, clusters=(range(15), range(15, 37)))
    wanted = probability_of_superiority(x, y, method="brunner-munzel")
    assert (found.standard_error, found.df) == approx((wanted.standard_error, wanted.df))


def test_a_nearly_constant_sample_keeps_the_score_interval():
    x, y = np.zeros(12), np.arange(400) % 31 == 0
    found = probability_of_superiority(x, y, clusters=(np.arange(12) % 4, np.arange(400) // 40))
    plain = probability_of_superiority(x, y)
    assert (plain.method, found.method) == ("score", "clustered")
    assert (found.high, found.pvalue, found.statistic) == approx(
        (plain.high, plain.pvalue, plain.statistic)
    )


@pytest.mark.parametrize("effect", ["difference", "ratio"])
def test_the_shift_excludes_a_share_of_the_differences(rng, effect):
    for k in range(60):
        (x, y, labels), alternative = litters(rng), ALTERNATIVES[k % 3]
        pairs = np.array([[Fraction(a, b) if effect == "ratio" else a - b for b in y] for a in x])
        ordered, count = np.sort(pairs, None), pairs.size
        first, second = ordered[(count - 1) // 2], ordered[count // 2]
        error, df = brute_error((1.0 * (pairs > first) + (pairs >= second)) / 2, labels)
        q = stats.t.isf(0.1 if alternative == "two-sided" else 0.2, df)
        beyond = max(int(np.floor(count * special.expit(-4 * q * error) - 0.5)), 0)
        options = {"effect": effect, "alternative": alternative, "confidence_level": 0.8}
        found, plain = (hodges_lehmann(x, y, clusters=c, **options) for c in (labels, None))
        assert (found.estimate, found.method) == (plain.estimate, "clustered")
        assert found.low == (plain.low if alternative == "less" else float(ordered[beyond]))
        assert found.high == (np.inf if alternative == "greater" else float(ordered[-1 - beyond]))


def test_the_shift_of_decimals_long_integers_and_infinities(rng):
    x, y, labels = litters(rng)

    def limits(x, y):
        found = hodges_lehmann(x, y, clusters=labels, confidence_level=0.6)
        return np.array([found.estimate, found.low, found.high])

    wanted = limits(x, y)
    assert limits(x / 10, y / 10).tolist() == (wanted / 10).tolist()
    assert limits(x + 2**62 + 7, y + 2**62).tolist() == (wanted + 7).tolist()
    far, infinite = (limits(np.append(x[1:], v), y) for v in (1e6, np.inf))
    assert infinite.tolist() == far.tolist()
    assert limits(np.full(len(x), -np.inf), y).tolist() == [-np.inf] * 3


def test_separation_counts_clusters():
    labels = np.arange(20) % 4, np.arange(20) % 5
    found = probability_of_superiority(range(20, 40), range(20), clusters=labels)
    assert (found.statistic, found.df, found.method) == (2, np.inf, "separation")
    assert (found.low, found.high) == approx((4 / (4 + stats.norm.isf(0.025) ** 2), 1))


@pytest.mark.parametrize("x", [np.arange(12) % 3, np.arange(12) // 2, np.ones(12)])
def test_clusters_that_do_not_vary(x):
    """Each cluster is like the whole, or is the same in both samples."""
    labels = [np.arange(12) // 3] * 2
    with pytest.warns(
        DegenerateDataWarning, match="clusters do not vary" if np.ptp(x) else "are tied"
    ):
        found = probability_of_superiority(x, x, clusters=labels, alternative="less")
    assert (found.standard_error, found.low, found.high, found.pvalue) == (0, 0, 1, 1)
    shift = hodges_lehmann(x + 2, x, clusters=labels)
    assert (shift.low, shift.estimate, shift.high) == (2 - np.ptp(x), 2, 2 + np.ptp(x))


@pytest.mark.parametrize("function", [hodges_lehmann, probability_of_superiority])
def test_few_clusters(rng, function):
    x, y = rng.normal(size=(2, 12))
    with pytest.warns(AccuracyWarning, match="fewer than four clusters"):
        assert np.isfinite(function(x, y, clusters=(np.arange(12) % 3, range(12))).low)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = function(x, y, clusters=(list("abcd" * 3), ["a"] * 12), alternative="less")
    assert ["a sample has one cluster" in str(each.message) for each in caught] == [True]
    assert (found.estimate, found.method) == (function(x, y).estimate, "none")
    assert np.isnan([found.low, found.high]).all()


@pytest.mark.parametrize("function", [hodges_lehmann, probability_of_superiority])
def test_clusters_that_do_not_fit_are_refused(function):
    x = [1, 2, 3]
    for more, message in [
        ({"clusters": (x, x[1:])}, "clusters has 2 labels for y"),
        ({"clusters": x}, "one sequence of labels for each"),
        ({"clusters": (x, x), "strata": (x, x)}, "clusters and strata cannot be combined"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(x, x, **more)
