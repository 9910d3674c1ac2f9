"""Records keep each row whole, and their influences give the probability and its error."""

from dataclasses import dataclass
from typing import Any

import brute_designs as brute
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from tolerance import approx

from rankwise import DegenerateDataWarning, Tally, _dispatch, probability_of_superiority
from rankwise._input.request import Request


@dataclass(frozen=True)
class Found:
    theta: Any
    squares: Any
    product: Any
    n: Any


def statistic(records):
    first, last = records.rows.columns[0].values, records.rows.columns[-1].values
    theta, influences = records.influences(first, records.rows.samples == 1)
    product = records.sums(records.twice_midranks(first) * records.twice_midranks(last)) / 4
    return Found(theta, records.sums(influences**2), product, np.sum(records.sizes, axis=0))


def evaluate(x, y, strata=None, policy="omit", **options):
    request = Request("ranks", nan_policy=policy).within(strata).as_records("it", "less", **options)
    return _dispatch.evaluate(statistic, {"x": x, "y": y}, request)


def test_influences_give_the_estimate_and_its_error_in_strata(rng):
    for _ in range(40):
        labels = [np.append(rng.integers(0, 5, rng.integers(2, 14)), [0, 0]) for _ in range(2)]
        x, y = (np.append(rng.integers(0, 4, len(own) - 2), [1, 2]) for own in labels)
        found = evaluate(x, y, labels)
        error = (found.squares * found.n / (found.n - 1)) ** 0.5
        wanted = brute.stratified_superiority(brute.cells(x, y, *labels))
        assert (found.theta, error) == approx(wanted, rel=1e-12)


def test_influences_of_long_samples(rng):
    x, y = rng.normal(size=(2, 100_000)).round(4)
    found, wanted = evaluate(x, y), probability_of_superiority(x, y)
    assert found.theta == approx(wanted.estimate, rel=1e-14)
    assert found.squares * 100_000 / 99_999 == approx(wanted.standard_error**2, rel=1e-11)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, pd.DataFrame, da.from_array])
def test_a_row_that_lacks_any_value_goes_whole(rng, monkeypatch, form):
    monkeypatch.setattr(_dispatch, "_RECORDS_AT_ONCE", 50)
    values, covariate = rng.poisson(1, (20, 5)) * 0.1, rng.normal(size=20)
    values[[2, 15], [0, 3]] = covariate[7] = np.nan
    given = form(values[:9]), form(values[9:])
    found = evaluate(*given, covariates=np.split(covariate, [9]))
    for k, column in enumerate(values.T):
        whole = ~np.isnan(column + covariate)
        product = stats.rankdata(column[whole]) @ stats.rankdata(covariate[whole])
        assert (found.n[k], found.product[k]) == (whole.sum(), product)
    lost = evaluate(*given, policy="propagate", covariates=np.split(np.nan_to_num(covariate), [9]))
    assert np.isnan(lost.theta).tolist() == [True, False, False, True, False]


def test_one_warning_covers_all_blocks(monkeypatch):
    monkeypatch.setattr(_dispatch, "_RECORDS_AT_ONCE", 4)
    x = np.array([[np.nan, 1, np.nan], [np.nan, 2, np.nan]])
    with pytest.warns(DegenerateDataWarning, match="in 2 of 3 slices") as caught:
        assert evaluate(x, np.zeros((2, 3))).n.tolist() == [0, 4, 0]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([1, 2], {"covariates": ([1, 2, 3], [1, 2])}, "covariates has 3 .* x, which has 2"),
        ([1, 2], {"covariates": (["a", "b"], [1, 2])}, "covariates for x must hold numbers"),
        ([1, 2], {"covariates": ([[1, 2], [3, 4]], [1, 2])}, "the same covariates"),
        ([1, 2], {"clusters": ([1], [1, 2])}, "clusters has 1 "),
        ([1, 2], {"clusters": ([1, None], [1, 2]), "policy": "raise"}, "clusters contains missing"),
        (pd.Series([1, 2]), {"covariates": (pd.DataFrame({"a": [1, 2]}, [1, 0]), [1, 2])}, "index"),
        (Tally([1], [2]), {}, "x is a Tally"),
        (da.ones(4, chunks=2), {}, "it is not available for a sample that is spread"),
    ],
)
def test_errors_name_their_cause(x, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        evaluate(x, [3, 4], **options)


def columns_of_one_table(given, **options):
    def products(records):
        (x, x_scale), (y, y_scale) = records.rows.columns
        return Found(records.sums(x * y), x_scale, y_scale, records.sizes[0])

    request = Request("pair values", True, nan_policy="omit", **options)
    return _dispatch.evaluate(products, given, request.as_records("it", "", names=("x", "y")))


def test_paired_samples_are_columns_with_a_grid_each():
    x, y = [0.5, 1.5, None, 2], np.array([[0.01, 1], [np.nan, 2], [0.02, 3], [0.03, 4]])
    for found in (
        columns_of_one_table({"x": x, "y": y}),
        columns_of_one_table({"x": x, "y": sparse.csr_array(y.T)}, axis=1),
        columns_of_one_table({"x": np.array([x, x], float).T, "y": da.from_array(y, (4, 1))}),
    ):
        assert [field.tolist() for field in vars(found).values()] == [
            [5 * 1 + 20 * 3, 5 * 1 + 15 * 2 + 20 * 4],
            [10, 10],
            [100, 1],
            [2, 3],
        ]
    with pytest.raises(ValueError, match="x has 3, y has 4"):
        columns_of_one_table({"x": x[:3], "y": y})
    with pytest.raises(ValueError, match="different indexes"):
        columns_of_one_table({"x": pd.Series(x, [3, 2, 1, 0]), "y": pd.DataFrame(y)})


def test_a_float32_ties_with_the_same_decimal_in_float64():
    assert evaluate(np.float32([0.1, 0.3]), [0.1, 0.3]).theta == 0.5
