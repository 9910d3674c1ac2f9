"""Two markers on the same subjects, against the definition."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from tolerance import approx

from rankwise import DegenerateDataWarning, Tally, auc_difference, probability_of_superiority

CASES, FIRST, SECOND = [1, 1, 1, 0, 0, 0], [6, 4, 2, 5, 3, 1], [1, 5, 2, 2, 6, 3]


def subjects(rng, *batch):
    cases = rng.permutation(np.arange(rng.integers(12, 30)) < rng.integers(4, 9))
    first = (rng.integers(0, 6, (*batch, len(cases))) + 2 * cases).T
    return cases, first, first // 2 + rng.integers(0, 4, first.shape)


@pytest.mark.parametrize("method", ["brunner-munzel", "delong"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_it_is_welchs_test_of_the_row_and_column_means(rng, alternative, method):
    for _ in range(10):
        cases, first, second = subjects(rng)
        psi = [(np.sign(v[cases, None] - v[~cases]) + 1) / 2 for v in (first, second)]
        delta = psi[0] - psi[1]
        welch = stats.ttest_ind(delta.mean(axis=1), delta.mean(axis=0), equal_var=False)
        error = np.hypot(stats.sem(delta.mean(axis=1)), stats.sem(delta.mean(axis=0)))
        df = welch.df if method == "brunner-munzel" else np.inf
        law = stats.t(df, delta.mean(), error)
        low, high, p = {
            "two-sided": (*law.interval(0.95), 2 * min(law.cdf(0), law.sf(0))),
            "greater": (law.ppf(0.05), 1, law.cdf(0)),
            "less": (-1, law.isf(0.05), law.sf(0)),
        }[alternative]
        found = auc_difference(cases, first, second, alternative=alternative, method=method)
        assert (found.first, found.second) == approx((psi[0].mean(), psi[1].mean()))
        assert (found.standard_error, found.df) == approx((error, df))
        assert (found.low, found.high, found.pvalue) == approx(
            (max(low, -1), min(high, 1), p), rel=1e-9
        )
        assert (found.n_x, found.n_y, found.method) == (*delta.shape, method)


def test_against_a_constant_marker_it_is_brunner_and_munzels_test(rng):
    cases, first, _ = subjects(rng)
    found = auc_difference(cases, first, 0 * first)
    wanted = probability_of_superiority(first[cases], first[~cases], method="brunner-munzel")
    assert (found.statistic, found.df) == approx((wanted.statistic, wanted.df))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame, da.from_array])
def test_one_column_serves_a_batch(rng, form):
    cases, first, second = subjects(rng, 4)
    first = np.where(np.arange(first.size).reshape(first.shape) == 9, np.nan, first)
    found = auc_difference(cases, form(first), second[:, 0], nan_policy="omit")
    for k, column in enumerate(first.T):
        kept = ~np.isnan(column)
        alone = auc_difference(cases[kept], column[kept], second[kept, 0])
        assert [field[k] for field in vars(found).values()] == list(vars(alone).values())


def test_markers_are_only_ranked_and_cases_never_rounded():
    wanted = auc_difference(CASES, FIRST, SECOND)
    dates = np.array(SECOND, "datetime64[D]")
    assert auc_difference(CASES, np.add(FIRST, 2**62), dates) == wanted
    assert auc_difference(CASES, [np.inf, *FIRST[1:-1], -np.inf], SECOND) == wanted
    assert auc_difference(CASES, *np.multiply([FIRST, SECOND], 10), decimals=-1) == wanted


def test_degenerate_data():
    with pytest.warns(DegenerateDataWarning, match="no variance"):
        found = auc_difference(CASES, CASES, np.negative(CASES), alternative="greater")
    assert (found.estimate, found.low, found.high, found.pvalue) == (1, -1, 1, 1)
    with pytest.warns(DegenerateDataWarning, match="one case or control"):
        found = auc_difference([1, 0, 0, 0, 0, 0], FIRST, SECOND, alternative="less")
    assert (found.estimate, found.method) == (1, "none")
    assert np.isnan([found.low, found.high, found.standard_error, found.pvalue]).all()
    with pytest.warns(DegenerateDataWarning, match="no cases, or no controls"):
        assert np.isnan(auc_difference([1] * 6, FIRST, SECOND).estimate)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cases": [1, 1, 1, 2, 2, 2]}, "1 and 0, not 2"),
        ({"cases": [1, 1, 0.9, 0, 0, 0], "decimals": 0}, "1 and 0, not 0.9"),
        ({"cases": list("yyynnn")}, "cases must hold numbers"),
        ({"second": SECOND[1:]}, "cases has 6, first has 6, second has 5"),
        ({"cases": pd.Series(CASES), "first": pd.Series(FIRST, range(1, 7))}, "different indexes"),
        ({"first": Tally([1], [6])}, "first is a Tally"),
        ({"first": da.ones(6, chunks=3)}, "auc_difference is not available"),
        ({"method": "logit"}, "method must be"),
    ],
)
def test_errors_name_their_cause(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        auc_difference(**{"cases": CASES, "first": FIRST, "second": SECOND} | change)
