"""`compare` on pandas, Polars and PyArrow tables."""

import decimal
import math

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats
from tolerance import approx

from rankwise import (
    DegenerateDataWarning,
    RankwiseWarning,
    compare,
    hodges_lehmann,
    rank_sum_test,
    signed_rank_test,
)

FIELDS = [
    *("column", "group", "reference", "n_x", "n_y", "n_missing", "estimate", "low", "high"),
    *("achieved_level", "interval_method", "statistic", "pvalue", "log_pvalue", "rank_biserial"),
    "test_method",
]


@pytest.fixture(params=["pandas", "polars", "pyarrow"])
def frame(request):
    """Make a table of each kind from Arrow columns, keeping their types and nulls."""

    def make(**columns):
        table = pa.table(columns)
        if request.param == "pandas":
            return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
        return pl.from_arrow(table) if request.param == "polars" else table

    return make


def rows_of(table):
    return nw.from_native(table).rows(named=True)


def results(estimate, test):
    return {
        **{name: getattr(estimate, name) for name in ("estimate", "low", "high", "achieved_level")},
        **{name: getattr(test, name) for name in FIELDS[11:15]},
        "interval_method": estimate.method,
        "test_method": test.method,
    }


def test_each_row_is_what_the_functions_give(frame):
    rng = np.random.default_rng(1)
    arms = rng.permutation(["low", "high", "control"] * 12)
    columns = {f"v{number}": rng.normal(size=36).round(number % 3 + 1) for number in range(8)}
    for values in list(columns.values())[:4]:
        values[rng.choice(36, 3)] = np.nan
    data = frame(arm=arms, site=["x"] * 36, **columns)
    shared = {"alternative": "less", "method": "asymptotic"}

    table = compare(data, by="arm", confidence_level=0.9, mu=0.25, **shared)

    assert type(table) is type(data)
    assert nw.from_native(table).columns == FIELDS
    rows = rows_of(table)
    assert [(row["column"], row["group"], row["reference"]) for row in rows] == [
        (name, group, "control") for name in columns for group in ("high", "low")
    ]
    for row in rows:
        values = columns[row["column"]]
        x, y = (values[(arms == arm) & ~np.isnan(values)] for arm in (row["group"], "control"))
        estimate = hodges_lehmann(x, y, confidence_level=0.9, **shared)
        assert row == row | results(estimate, rank_sum_test(x, y, mu=0.25, **shared))
        assert (row["n_x"], row["n_y"], row["n_missing"]) == (len(x), len(y), 24 - len(x) - len(y))


def test_pairs_are_matched_by_subject_and_incomplete_ones_counted(frame):
    before = dict(zip("abcdefghi", [1.0, 2.5, 3.1, 4.0, 5.2, 6.0, 7.3, None, 9.0], strict=True))
    after = dict(zip("hgfedcbaz", [8.0, 9.9, 6.4, 5.0, 5.5, 4.0, 3.6, 3.0, 1.0], strict=True))
    data = frame(
        subject=[*before, *after, None],
        visit=["before"] * 9 + ["after"] * 10,
        pain=[*before.values(), *after.values(), 5.0],
    )
    (row,) = rows_of(compare(data, by="visit", reference="before", id="subject"))
    x, y = ([visit[subject] for subject in "abcdefg"] for visit in (after, before))
    assert row == row | results(hodges_lehmann(x, y, paired=True), signed_rank_test(x, y))
    assert (row["n_x"], row["n_y"], row["n_missing"]) == (7, 7, 4)


def test_a_repeated_subject_is_an_error(frame):
    data = frame(id=[1, 2, 1, 1], arm=["a", "a", "b", "b"], x=[1.0, 2.0, 3.0, None])
    with pytest.raises(ValueError, match="subject 1 of column 'id' has 2 rows in group 'b'"):
        compare(data, by="arm", id="id")


def test_many_groups_of_very_different_sizes(frame):
    groups = np.random.default_rng(4).permutation(np.repeat(range(7), [5, 400, 5, 60, 6, 7, 200]))
    values = np.arange(len(groups)) % 17 + groups
    for row in rows_of(compare(frame(g=groups, x=values), by="g")):
        x, y = values[groups == row["group"]], values[groups == 0]
        assert row == row | results(hodges_lehmann(x, y), rank_sum_test(x, y))


def test_rows_without_a_group_are_counted(frame):
    data = frame(dose=[10.0] * 4 + [5.0] * 4 + [None, math.nan], x=range(10))
    (row,) = rows_of(compare(data, by="dose"))
    assert [row[name] for name in FIELDS[1:7]] == [10, 5, 4, 4, 2, -4]


def test_columns_keep_their_own_types(frame):
    steps = np.array([0, 1, 2, 3, 4, 6, 7, 8, 9, 10])
    data = frame(
        arm=["a"] * 5 + ["b"] * 6,
        long=[*(2**60 + steps).tolist(), None],
        single=pa.array([*(steps / 10), None], pa.float32()),
        double=[*(steps / 10), None],
        money=[*(decimal.Decimal(step) / 10 for step in steps.tolist()), None],
        flag=[True] * 11,
    )
    rows = rows_of(compare(data, by="arm"))
    estimates = {row["column"]: row["estimate"] for row in rows}
    assert estimates == {"long": 6, "single": 0.6, "double": 0.6, "money": 0.6}
    assert {row["n_missing"] for row in rows} == {1}


def test_python_integers_keep_every_digit():
    steps = [1, 2, 3, 4, 6, 7, 8, 9]
    long = pd.Series([2**70 + step for step in steps] + [None], dtype=object)
    data = pd.DataFrame({"arm": ["a"] * 4 + ["b"] * 5, "u": long, "v": long[::-1].to_numpy()})
    assert compare(data, by="arm", confidence_level=0.8).estimate.tolist() == [5, -5]


def test_a_boolean_column_is_compared_when_named(frame):
    data = frame(arm=["a"] * 4 + ["b"] * 5, cured=[False] * 4 + [True] * 4 + [None])
    (row,) = rows_of(compare(data, "cured", by="arm"))
    assert (row["estimate"], row["n_missing"]) == (1, 1)


ARMS = ["drug"] * 4 + ["placebo"] * 4
ORDER = ["unused", "placebo", "drug"]


@pytest.mark.parametrize(
    ("data", "reference"),
    [
        (pd.DataFrame({"arm": pd.Categorical(ARMS, ORDER), "x": range(8)}), "placebo"),
        (
            pd.DataFrame({"arm": pd.Categorical(ARMS, ORDER, ordered=True), "x": range(8)}),
            "placebo",
        ),
        (pl.DataFrame({"arm": pl.Series(ARMS, dtype=pl.Enum(ORDER)), "x": range(8)}), "placebo"),
        (pl.DataFrame({"arm": pl.Series(ARMS[::-1], dtype=pl.Categorical), "x": range(8)}), "drug"),
        (
            pa.table(
                {"arm": pa.DictionaryArray.from_arrays([2] * 4 + [1] * 4, ORDER), "x": range(8)}
            ),
            "placebo",
        ),
    ],
)
def test_the_default_reference_is_the_first_category_that_occurs(data, reference):
    assert [row["reference"] for row in rows_of(compare(data, by="arm"))] == [reference]


def test_a_pandas_index_and_numbers_as_names_change_nothing():
    data = pd.DataFrame({0: ARMS, 1: [5, 6, 7, 8, 1, 2, 3, 4]}, index=[3, 3, 1, 0, 9, 9, 2, 2])
    (row,) = rows_of(compare(data, by=0))
    assert (row["column"], row["estimate"]) == (1, -4)


def test_adjustment_covers_the_rows_that_have_a_pvalue(frame):
    rng = np.random.default_rng(2)
    columns = {
        f"v{shift}": rng.normal(size=20) + np.repeat([0, shift / 3], 10) for shift in range(6)
    }
    data = frame(arm=["a"] * 10 + ["b"] * 10, void=[1.0] * 10 + [None] * 10, **columns)
    with pytest.warns(RankwiseWarning, match="'void' has no values on one side"):
        holm, bh = (rows_of(compare(data, by="arm", adjust=name)) for name in ("holm", "bh"))
    for void in (holm.pop(0), bh.pop(0)):
        for name in "estimate", "pvalue_adjusted":
            assert math.isnan(void[name]) if isinstance(data, pd.DataFrame) else void[name] is None
    pvalues = [row["pvalue"] for row in holm]
    ordered = sorted(pvalues)
    expected = [
        min(1, max((6 - rank) * q for rank, q in enumerate(ordered) if q <= p)) for p in pvalues
    ]
    assert [row["pvalue_adjusted"] for row in holm] == approx(expected, rel=1e-14)
    expected = stats.false_discovery_control(pvalues)
    assert [row["pvalue_adjusted"] for row in bh] == approx(expected, rel=1e-14)


def test_a_warning_points_at_the_caller(frame):
    data = frame(arm=["a", "a", "b", "b"], x=[1, 2, 3, 5])
    with pytest.warns(RankwiseWarning) as caught:
        compare(data, by="arm")
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"by": "amr"}, ValueError, "by: data has no column 'amr'. Did you mean 'arm'"),
        ({"by": ["arm"]}, TypeError, "by takes the name of one column"),
        ({"by": "site"}, ValueError, "two groups.*only 'x'"),
        ({"id": "arm"}, ValueError, "different columns"),
        ({"reference": "none"}, ValueError, "'none' does not occur.*'drug', 'placebo'"),
        ({"columns": "site"}, TypeError, "'site' holds String"),
        ({"columns": []}, ValueError, "columns is empty"),
        ({"columns": ["x", "x"]}, ValueError, "twice"),
        ({"adjust": "sidak"}, ValueError, "adjust.*holm"),
        ({"zero_method": "zsplit"}, ValueError, "zero_method.*pratt"),
        ({"confidence_level": 95}, ValueError, "confidence_level"),
    ],
)
def test_bad_arguments_are_named(frame, options, error, cause):
    with pytest.raises(error, match=cause):
        compare(frame(arm=ARMS, site=["x"] * 8, x=range(8)), **{"by": "arm", **options})


@pytest.mark.parametrize("data", [{"arm": ARMS}, pd.Series(ARMS)])
def test_only_tables_are_taken(data):
    with pytest.raises(TypeError, match="data must be a pandas or Polars DataFrame"):
        compare(data, by="arm")


def test_one_warning_names_the_comparisons_it_is_about():
    data = pd.DataFrame(
        {"arm": ["a", "b"] * 6, "fine": range(12), "flat": 1.0, "level": np.int8(2)}
    )
    with pytest.warns(DegenerateDataWarning) as caught:
        compare(data, by="arm")
    (message,) = [str(each.message) for each in caught]
    assert "tied in column 'flat' for 'b' against 'a' (and in 1 more comparison)" in message


def test_a_column_that_one_word_made_text_is_not_left_out_in_silence():
    data = pd.DataFrame({"arm": ["a", "b"] * 6, "fine": range(12), "note": "ok"})
    data["code"], data["dose"] = [f"{k:03}" for k in range(12)], ["1.5"] * 11 + ["<0.5"]
    with pytest.warns(RankwiseWarning, match="column 'dose' is left out.*<0.5"):
        assert compare(data, by="arm")["column"].tolist() == ["fine"]


def test_groups_in_a_pandas_column_that_arrow_backs():
    arm = pa.array(pd.Categorical(["x", "c"] * 6, ["x", "c"]))
    data = pa.table({"arm": arm, "value": range(12)}).to_pandas(types_mapper=pd.ArrowDtype)
    assert compare(data, by="arm")[["reference", "estimate"]].to_numpy().tolist() == [["x", 1]]


def test_subjects_need_no_order():
    subjects = [1, "b", 3, "d", 5, "f"]
    data = pd.DataFrame({"visit": [0] * 6 + [1] * 6, "id": subjects * 2, "value": range(12)})
    assert compare(data, by="visit", id="id")["estimate"].tolist() == [6]


@pytest.mark.parametrize("option", [{"confidence_level": 95}, {"method": "foo"}, {"adjust": "x"}])
def test_options_are_checked_even_with_nothing_to_compare(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        compare(pd.DataFrame({"arm": ["a", "b"], "value": np.nan}), by="arm", **option)
