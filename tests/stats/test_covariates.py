"""Rank ANCOVA, its inverse and the adjusted probability, against their definitions."""

import itertools
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from tolerance import approx

from rankwise import (
    ConfidenceLevelWarning,
    DegenerateDataWarning,
    Tally,
    _dispatch,
    hodges_lehmann,
    probability_of_superiority,
    rank_ancova,
    rank_sum_test,
    score_test,
)

ALTERNATIVES = ["two-sided", "greater", "less"]


def trial(rng, groups=2, least=6, most=12, has_strata=None):
    """Whole numbers with ties, covariates of which one may be redundant, and perhaps strata."""
    sizes, width = rng.integers(least, most, groups), rng.integers(1, 4)
    tables = [rng.integers(0, [9, 2, 30][:width], (n, width)) for n in sizes]
    if rng.random() < 0.3:
        tables = [np.column_stack([table, -table[:, 0]]) for table in tables]
    spread = rng.choice([3, 40])
    samples = [table[:, 0] * spread // 6 + rng.integers(0, spread, len(table)) for table in tables]
    has_strata = rng.random() < 0.5 if has_strata is None else has_strata
    return samples, tables, [np.arange(n) % 2 for n in sizes] if has_strata else None


def fitted(samples, tables, strata):
    """The residuals and groups of each stratum."""
    values, table = np.concatenate(samples), np.vstack(tables)
    groups = np.repeat(np.arange(len(samples)), list(map(len, samples)))
    labels = 0 * groups if strata is None else np.concatenate(strata)
    for label in np.unique(labels):
        own = labels == label
        ranks = stats.rankdata(values[own]) / (own.sum() + 1)
        design = np.column_stack([np.ones(own.sum()), stats.rankdata(table[own], axis=0)])
        yield ranks - design @ np.linalg.lstsq(design, ranks)[0], groups[own]


def brute_test(samples, tables, strata):
    sums, covariance = 0, 0
    for residuals, groups in fitted(samples, tables, strata):
        members = np.eye(len(samples))[groups]
        sums += residuals @ members
        covariance += np.cov(members.T) * (residuals @ residuals)
    if covariance[0, 0] < 1e-20:
        return 0, 0
    return sums @ np.linalg.pinv(covariance, 1e-10) @ sums, sums[0] / covariance[0, 0] ** 0.5


@pytest.mark.parametrize("groups", [2, 4])
def test_the_statistic_is_that_of_least_squares_residuals(rng, groups):
    for k in range(30):
        samples, tables, strata = trial(rng, groups)
        alternative = ALTERNATIVES[k % 3 * (groups == 2)]
        found = rank_ancova(*samples, covariates=tables, strata=strata, alternative=alternative)
        statistic, z = brute_test(samples, tables, strata)
        tails = {"greater": stats.norm.sf(z), "less": stats.norm.cdf(z)}
        pvalue = tails.get(alternative, stats.chi2.sf(statistic, groups - 1))
        wanted = statistic, groups - 1, z if groups == 2 else np.nan, pvalue
        own = found.statistic, found.df, found.z, found.pvalue
        assert own == approx(wanted, rel=1e-9, abs=1e-13, nan_ok=True)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_every_arrangement_of_the_residuals(rng, alternative):
    for _ in range(8):
        samples, tables, strata = trial(rng, least=5, most=7)
        tables = [table[:, :1] for table in tables]
        parts = list(fitted(samples, tables, strata))
        each = [list(map(sum, itertools.combinations(e, sum(g == 0)))) for e, g in parts]
        sums = np.array(list(map(sum, itertools.product(*each))))
        seen = sum(e[g == 0].sum() for e, g in parts)
        turn = {"two-sided": abs, "greater": np.positive, "less": np.negative}[alternative]
        found = rank_ancova(
            *samples,
            covariates=tables,
            strata=strata,
            alternative=alternative,
            method="permutation",
        )
        assert found.method == "exact"
        assert found.pvalue == approx(np.mean(turn(sums) >= turn(seen) - 1e-10))


def test_sampled_arrangements_do_not_depend_on_blocks_or_threads(rng, monkeypatch):
    x, y = rng.normal(size=(2, 20, 6))
    options = {"covariates": rng.normal(size=(2, 20)), "method": "permutation", "n_resamples": 999}
    whole = rank_ancova(x, y, rng=1, **options)
    monkeypatch.setattr(_dispatch, "_RECORDS_AT_ONCE", 50)
    assert rank_ancova(x, y, rng=np.random.default_rng(1), workers=2, **options) == whole
    normal = rank_ancova(x, y, covariates=options["covariates"])
    assert whole.pvalue == approx(normal.pvalue, abs=0.06)
    assert set(whole.method) == {"permutation"}


def test_a_constant_covariate_gives_van_elterens_normal_test(rng):
    for _ in range(10):
        samples, _, strata = trial(rng, 3, has_strata=True)
        ones = [np.ones(len(each)) for each in samples]
        found = rank_ancova(*samples[:2], covariates=ones[:2], strata=strata[:2])
        wanted = rank_sum_test(*samples[:2], strata=strata[:2], method="asymptotic")
        assert (found.z, found.pvalue) == approx((wanted.z, wanted.pvalue), abs=1e-13)
        found = rank_ancova(*samples, covariates=ones, strata=strata)
        assert found.pvalue == approx(score_test(*samples, strata=strata).pvalue)


@pytest.mark.parametrize("method", ["asymptotic", "permutation"])
def test_a_perfect_fit_leaves_no_test(rng, method):
    x, y = rng.normal(size=(2, 9))
    tables = [np.column_stack([rng.normal(size=9), np.exp(each)]) for each in (x, y)]
    with pytest.warns(DegenerateDataWarning, match="no residual variance"):
        found = rank_ancova(x, y, covariates=tables, alternative="less", method=method)
    assert (found.statistic, found.df, found.z, found.pvalue) == (0, 1, 0, 1)


def crossings(z, differences, holds):
    """Where the condition turns true; or the extreme difference, where it may never do so."""
    turns = [d for k, d in enumerate(differences) if not holds(z[k]) and holds(z[k + 1])]
    return turns + [differences[0]] * holds(z[0]) + [differences[-1]] * (not holds(z[-1]))


@pytest.mark.parametrize("effect", ["difference", "ratio"])
def test_the_shift_is_where_the_test_crosses(rng, effect):
    for k in range(24):
        (x, y), tables, strata = trial(rng, least=4, most=9)
        x, y, alternative = x + 1, y + 1, ALTERNATIVES[k % 3]
        labels = strata or [0 * x, 0 * y]
        pairs = [
            (a, b)
            for a, g in zip(x, labels[0], strict=True)
            for b, h in zip(y, labels[1], strict=False)
            if g == h
        ]
        if effect == "ratio":
            steps = sorted({float(Fraction(a, b)) for a, b in pairs})
            moved = [x / steps[0] * 2] + [x / (d * (1 + 1e-9)) for d in steps]
        else:
            steps = sorted({a - b for a, b in pairs})
            moved = [x - steps[0] + 1] + [x - d - 0.5 for d in steps]
        z = [round(float(brute_test([each, y], tables, strata)[1]), 10) for each in moved]
        options = {"covariates": tables, "strata": strata, "alternative": alternative}
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = hodges_lehmann(x, y, effect=effect, confidence_level=0.9, **options)
        q = float(stats.norm.isf(0.05 if alternative == "two-sided" else 0.1))
        lows = crossings(z, steps, lambda z, q=q: z <= q)
        highs = crossings(z, steps, lambda z, q=q: z < -q)
        assert found.low in (lows if alternative != "less" else [0, -np.inf][effect != "ratio" :])
        assert found.high in (highs if alternative != "greater" else [np.inf])
        middle = crossings(z, steps, lambda z: z <= 0), crossings(z, steps, lambda z: z < 0)
        mean = stats.gmean if effect == "ratio" else np.mean
        assert any(found.estimate == approx(mean(two)) for two in itertools.product(*middle))
        assert found.low <= found.estimate <= found.high
        assert (found.method, found.achieved_level) == ("asymptotic", 0.9)
        is_open = (found.low == steps[0] and z[0] <= q) or (found.high == steps[-1] and z[-1] > -q)
        is_open |= (found.low == steps[-1] and z[-1] > q) or (found.high == steps[0] and z[0] < -q)
        assert [each.category for each in caught] == [ConfidenceLevelWarning] * bool(is_open)


def test_the_shift_of_decimals_long_integers_and_infinities(rng):
    (x, y), tables, _ = trial(rng, least=20, most=25)

    def limits(x, y):
        found = hodges_lehmann(x, y, covariates=tables)
        return np.array([found.estimate, found.low, found.high])

    wanted = limits(x, y)
    assert limits(x / 10, y / 10).tolist() == (wanted / 10).tolist()
    assert limits(x + 2**62 + 7, y + 2**62).tolist() == (wanted + 7).tolist()
    far, infinite = (limits(np.append(x[2:], [v, -v]), y) for v in (1e6, np.inf))
    assert infinite.tolist() == far.tolist()
    assert limits(np.full(len(x), -np.inf), y).tolist() == [-np.inf] * 3
    with pytest.warns(DegenerateDataWarning, match="infinity minus infinity"):
        assert np.isnan(limits(np.append(x[1:], np.inf), np.append(y[1:], np.inf))).all()


def brute_probability(samples, tables, strata):
    x, y = (np.column_stack(each) for each in zip(samples, tables, strict=True))
    n, m = len(x), len(y)
    a, b = strata or [np.zeros(n), np.zeros(m)]
    weights = (a[:, None] == b) / np.array([sum(a == h) + sum(b == h) + 1 for h in a])[:, None]
    psi = (np.sign(x[:, None] - y) + 1) / 2
    theta = np.einsum("ij,ijk->k", weights, psi) / weights.sum()
    terms = weights[..., None] * (psi - theta) / weights.sum()
    rows, columns = terms.sum(axis=1), terms.sum(axis=0)
    first, second = [(n + m) / (n + m - 1)] * 2 if strata else [n / (n - 1), m / (m - 1)]
    v = first * rows.T @ rows + second * columns.T @ columns
    inverse, d = np.linalg.pinv(v[1:, 1:], 1e-10), theta[1:] - 0.5
    df = n + m - 2 - np.linalg.matrix_rank(v[1:, 1:], 1e-13)
    variance = (v[0, 0] - v[0, 1:] @ inverse @ v[1:, 0]) * (n + m - 2 + d @ inverse @ d) / df
    return theta[0] - v[0, 1:] @ inverse @ d, variance**0.5, df


def test_the_probability_is_corrected_for_the_covariates_imbalance(rng):
    for _ in range(30):
        samples, tables, strata = trial(rng, least=10, most=20)
        theta, error, df = brute_probability(samples, tables, strata)
        law = stats.t(df, special.logit(theta), error / (theta * (1 - theta)))
        options = {"covariates": tables, "strata": strata}
        found = probability_of_superiority(*samples, **options)
        assert (found.estimate, found.standard_error) == approx((theta, error), rel=1e-10)
        assert (found.low, found.high) == approx(special.expit(law.interval(0.95)), rel=1e-9)
        assert (found.df, found.method) == (df, "adjusted")
        odds = probability_of_superiority(
            *samples, effect="win_odds", alternative="less", **options
        )
        assert (odds.low, odds.high, odds.pvalue) == approx(
            (0, np.exp(law.ppf(0.95)), law.sf(0)), rel=1e-9
        )


X, Y = [1, 4, 6, 7, 9], [2, 3, 5, 8, 0]


@pytest.mark.parametrize(
    ("x", "y", "tables", "cause"),
    [
        ([5, 6, 7], [1, 2, 3], ([1, 4, 5], [2, 3, 6]), "samples are separated"),
        ([0] * 10, [0] * 97 + [1] * 3, (range(10), np.arange(100) % 10), "nearly constant"),
        (X, Y, ([6, 5, 7, 9, 8], [1, 3, 2, 0, 4]), "a covariate separates"),
        (X, Y, (X, Y), "leave no variance"),
        ([1, 4], [2, 3, 5], ([[1, 0, 1], [0, 1, 0]], np.eye(3)), "too few values"),
        (
            [3, 6, 7, 8, 9],
            [0, 1, 2, 4, 5],
            ([0, 2, 3, 4, 5], [1, 6, 7, 9, 8]),
            "not between 0 and 1",
        ),
        ([1] * 5, [1] * 5, (X, Y), "all values are tied"),
        ([3], Y, ([4], X), "one value"),
    ],
)
def test_the_probability_falls_back_on_the_unadjusted_one(x, y, tables, cause):
    with pytest.warns(DegenerateDataWarning, match=cause) as caught:
        found = probability_of_superiority(x, y, covariates=tables)
    assert len(caught) == 1
    with warnings.catch_warnings(action="ignore"):
        assert found == probability_of_superiority(x, y)


@pytest.mark.parametrize("function", [rank_ancova, hodges_lehmann, probability_of_superiority])
def test_covariates_that_do_not_fit_are_refused(function):
    for x, tables, message in [
        (X, (X, Y[1:]), "covariates has 4 rows for (y|sample 2), which has 5 values"),
        (X, X, "covariates must have a column or a table for each of the 2 samples"),
        (X, (list("abcde"), Y), "covariates for (x|sample 1) must hold numbers"),
        (X, (np.ones((5, 2)), Y), "the same covariates"),
        (pd.Series(X), (pd.Series(X, [5, 6, 7, 8, 9]), Y), "index"),
        (Tally(X, [1] * 5), (X, Y), "is a Tally"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            function(x, Y, covariates=tables)


@pytest.mark.parametrize("option", ["covariates", "clusters"])
def test_options_that_do_not_combine(option):
    for function, more, message in [
        (hodges_lehmann, {"paired": True}, f"{option} are for two independent samples"),
        (hodges_lehmann, {"y": None}, f"{option} are for two independent samples"),
        (hodges_lehmann, {"ties": "sas"}, f"ties='sas' is not available with {option}"),
        (hodges_lehmann, {"solver": "illinois"}, f"'illinois' is not available with {option}"),
        (hodges_lehmann, {"method": "exact"}, f"'exact' is not available with {option}"),
        (hodges_lehmann, {"effect": "ratio"}, "positive, but y holds 0"),
        (hodges_lehmann, {"covariates": (X, Y), "clusters": (X, Y)}, "clusters and covariates"),
        (probability_of_superiority, {"method": "logit"}, f"not available with {option}"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(**{"x": X, "y": Y, option: (X, Y)} | more)


def test_rank_ancova_checks_its_options():
    for samples, more, message in [
        ([X], {}, "at least two samples"),
        ([X, Y, X], {"alternative": "less"}, "needs two samples"),
        ([X, Y], {"method": "exact"}, "method must be"),
        ([X, Y], {"covariates": None}, "use score_test"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            rank_ancova(*samples, **{"covariates": samples} | more)
