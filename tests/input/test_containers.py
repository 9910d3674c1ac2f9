"""Series, frames and labelled arrays are matched as their owners mean them."""

import datetime as dt
import subprocess
import sys
from decimal import Decimal

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse

import rankwise
from rankwise import compare, hodges_lehmann, rank_sum_test, score_test, scores, signed_rank_test

LOW, HIGH = [1.0, 2, 3, 4, 5], [6.0, 7, 8, 9, 10]


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("column", [pd.Series, pl.Series, pa.array, list, np.array])
def test_a_column_beside_a_frame_is_one_sample(table, column):
    assert rank_sum_test(table({"a": LOW}), column(HIGH)).pvalue.tolist() == [2 / 252]
    both = table({"a": LOW, "b": [0.0, 5, 6, 7, 8]})
    assert rank_sum_test(column(HIGH), both).statistic.tolist() == [25, 20.5]
    assert hodges_lehmann(both, column(HIGH), paired=True, confidence_level=0.9).low[0] == -5
    assert score_test(both, column(HIGH)).statistic[0] == score_test(LOW, HIGH).statistic


def test_a_series_beside_a_matrix_and_along_rows():
    assert rank_sum_test(np.c_[LOW], pd.Series(HIGH)).pvalue.tolist() == [2 / 252]
    assert rank_sum_test(sparse.csr_array(np.c_[LOW]), pd.Series(HIGH)).n_y.tolist() == [5]
    assert rank_sum_test(pd.DataFrame([LOW, HIGH]), pd.Series(HIGH), axis=1).n_y.tolist() == [5, 5]
    with pytest.raises(ValueError, match="different indexes"):
        signed_rank_test(pd.DataFrame({"a": LOW}), pd.Series(HIGH, index=[4, 3, 2, 1, 0]))


@pytest.fixture
def labelled(rng):
    coords = {"subject": np.arange(6), "gene": list("abcdef")}
    return [xr.DataArray(rng.normal(size=(6, 6)), coords, list(coords)) for _ in range(2)]


def test_dimensions_are_matched_by_name(labelled):
    x, y = labelled
    for paired in False, True:
        wanted = hodges_lehmann(x.values, y.values, paired=paired)
        assert hodges_lehmann(x, y.T, paired=paired) == wanted
    assert score_test(x, y.T, x.T) == score_test(x.values, y.values, x.values)
    assert rank_sum_test(x, y.rename(subject="control").T) == rank_sum_test(x.values, y.values)
    assert signed_rank_test(x, y[:, 0]) == signed_rank_test(x.values, y.values[:, :1])


def test_coordinates_must_agree_except_along_independent_samples(labelled):
    x, y = labelled
    assert rank_sum_test(x, y[::-1]) == rank_sum_test(x, y)
    with pytest.raises(ValueError, match="different coordinates along 'subject'"):
        signed_rank_test(x[:, 0], y[::-1, 0])
    with pytest.raises(ValueError, match="different coordinates along 'gene'"):
        rank_sum_test(x, y[:, ::-1])
    with pytest.raises(ValueError, match="different indexes"):
        rankwise.Tally(x[:, 0], xr.ones_like(x[::-1, 0]))


def test_subclasses_and_wrappers():
    class Column(pl.Series):
        pass

    class Labelled(xr.DataArray):
        __slots__ = ()

    large = [2**60 + 1, 2**60, None]
    for series in Column(large), nw.from_native(pl.Series(large), series_only=True):
        assert np.asarray(scores(series, nan_policy="omit"))[:2].tolist() == [2, 1]
        assert rank_sum_test(series, [2**60], nan_policy="omit").statistic == 1.5
    assert signed_rank_test(Labelled(LOW)) == signed_rank_test(LOW)


FINE, LAST = pd.Timestamp("2020-01-01").as_unit("ns"), dt.datetime(9999, 12, 31)


@pytest.mark.parametrize(
    "ascending",
    [
        [dt.date.min, FINE, FINE + pd.Timedelta(1), dt.datetime(2021, 1, 1), LAST],
        [dt.timedelta.min, pd.Timedelta(1), dt.timedelta(days=1), dt.timedelta.max],
        [np.datetime64("1000"), np.datetime64(1, "ns"), np.datetime64("9999-12")],
        [np.datetime64(1, "s"), np.array(np.datetime64(1, "D"))],
        [FINE.tz_localize("UTC"), dt.datetime.max.replace(tzinfo=dt.timezone(-dt.timedelta(0.2)))],
    ],
)
def test_times_of_mixed_units(ascending):
    assert scores(ascending[::-1]).tolist() == list(range(len(ascending), 0, -1))
    assert rank_sum_test(ascending[1:], ascending[:1]).statistic == len(ascending) - 1


@pytest.mark.parametrize("row", [np.asarray, list, np.ma.masked_array, xr.DataArray])
@pytest.mark.parametrize("kind", ["M8", "m8"])
def test_rows_of_times_in_different_units(row, kind):
    rows = [row(np.array([10**10, -(10**10)], f"{kind}[s]")), np.array([1, 2], f"{kind}[ns]")]
    assert scores(rows).tolist() == [[2, 1], [1, 2]]


class OtherMasked(np.ndarray):
    """Has a mask without being one of NumPy's masked arrays, like Astropy's."""

    mask = _mask = np.array([False, True, False])


def test_text_under_the_mask_of_another_library_is_not_read():
    row = np.array([3, "n/a", 1], object).view(OtherMasked)
    for data, wanted in (row, [2, np.nan, 1]), ([row, row], [[2, np.nan, 1]] * 2):
        np.testing.assert_array_equal(np.ma.filled(scores(data, axis=-1), np.nan), wanted)


def test_masked_rows_of_different_types():
    large = np.ma.masked_array([2**60 + 1, 2**60, 0], [0, 0, 1])
    found = scores([large, [0.5, 1.5, 2.5]], axis=None)
    np.testing.assert_array_equal(np.ma.filled(found, np.nan), [5, 4, np.nan, 1, 2, 3])
    found = scores([2**60 + 1, np.ma.masked, 2**60, 0.5])
    np.testing.assert_array_equal(np.ma.filled(found, np.nan), [3, np.nan, 2, 1])


@pytest.mark.parametrize(
    "values", [[np.datetime64("9999-01-01"), np.datetime64(1, "ns")], [2**60 + 1, 0.5]]
)
def test_a_tally_gives_back_values_that_share_no_dtype(values):
    tally = rankwise.Tally(values, [1, 2])
    assert list(map(repr, tally.values)) == list(map(repr, values))
    assert repr(values[0]) in repr(tally)


@pytest.mark.parametrize(
    "dtype", [pl.Datetime("ns"), pl.Datetime("ns", "Asia/Tokyo"), pl.Duration("ns"), pl.Time]
)
def test_group_labels_a_nanosecond_apart(dtype):
    labels = pl.Series([1000] * 5 + [1001] * 5).cast(dtype)
    data = pl.DataFrame({"at": labels, "value": LOW + HIGH})
    table = compare(data, by="at")
    assert table["estimate"].to_list() == [5]
    assert table["group"].equals(labels[5:6], check_dtypes=True)
    if dtype != pl.Time:
        assert compare(data, by="at", reference=labels[0]).equals(table)


def test_a_column_of_objects_that_starts_empty_is_compared():
    late = pd.Series([None] * 110 + LOW + HIGH, dtype=object)
    data = pd.DataFrame({"arm": ["a"] * 115 + ["b"] * 5, "late": late, "other": np.arange(120)})
    table = compare(data, by="arm", adjust="holm")
    assert table["column"].tolist() == ["late", "other"]
    assert compare(data, "late", by="arm")["pvalue"].tolist() == [2 / 252]


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table])
def test_missing_results_are_null(table):
    data = table({"arm": [0] * 5 + [1] * 5, "a": LOW + HIGH, "b": LOW + [None] * 5})
    with pytest.warns(rankwise.DegenerateDataWarning):
        found = pl.DataFrame(compare(data, by="arm", adjust="bh"))
    assert found.filter(pl.col("pvalue") > 0.05).is_empty()
    assert found["estimate"].to_list() == [5, None]
    assert found["pvalue_adjusted"].null_count() == 1


def test_missing_scores_are_null():
    series = pl.Series("a", [3, None, 1])
    assert scores(series, nan_policy="omit").mean() == 1.5
    assert scores(series.to_frame(), nan_policy="omit")["a"].to_list() == [2, None, 1]


@pytest.mark.parametrize("mu", [Decimal("0.1"), np.array(0.1), xr.DataArray(0.1)])
def test_mu_may_be_any_single_number(mu):
    x = [0.1, 0.3, -0.1, 0.5, 0.7]
    assert signed_rank_test(x, mu=mu) == signed_rank_test(x, mu=0.1)
    assert hodges_lehmann(x, confidence_level=mu) == hodges_lehmann(x, confidence_level=0.1)
    assert signed_rank_test([2**60 + 1], mu=Decimal(2**60)).statistic == 1


def test_a_library_that_another_thread_is_still_importing():
    code = """
import sys, types, rankwise
for name in "pandas", "scipy.sparse", "rankwise._input.read.series", "multiprocessing.process":
    sys.modules.setdefault(name, types.ModuleType(name))
print(rankwise.scores([5, 3]), rankwise.signed_rank_test(range(1, 200_000)).n)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[2. 1.] 199999\n"
