"""The same data in every container, as samples, labels and strata, give the same results.

A container may also be refused, but only by an error of the package's own that names the argument.
"""

import datetime as dt
import traceback
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import dask.array as da
import dask.dataframe as dd
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse
from tolerance import approx

import rankwise as rw

pytestmark = pytest.mark.filterwarnings("ignore::rankwise.RankwiseWarning")

# Each kind of data has four values in ascending order, and None for what is missing.
CODES = [2, 0, None, 1, 3, 1, 0, 2, 2, 3, None, 0, 1, 3, 3, 0]
NUMBERS = [3.5, 1, 4, 1, 5, 9, 2, 6, 5, 3.25, 5, 8, 9, 7, 9, 3]
ZONE = "America/New_York"
# The clocks went back between the second and the third, which so have the same time of day.
HOURS = [dt.datetime(2023, 11, 5, hour, tzinfo=dt.UTC) for hour in (4, 5, 6, 7)]
LONG, WORDS, TEXTS = [2**60 + k for k in range(4)], ["low", "mid", "high", "top"], list("abcd")


def cells(values):
    return [None if code is None else values[code] for code in CODES]


def masked(values, dtype=None):
    filled = np.array([values[code or 0] for code in CODES], dtype)
    return np.ma.masked_array(filled, [code is None for code in CODES])


def arrow_enum(chunks):
    whole = pl.Series(cells(WORDS), dtype=pl.Enum(WORDS)).to_arrow()
    whole = pa.DictionaryArray.from_arrays(whole.indices, whole.dictionary, ordered=True)
    return pa.chunked_array([whole[:5], whole[5:]]) if chunks else whole


def zoned_polars(unit="us"):
    return pl.Series(cells(HOURS), dtype=pl.Datetime(unit, "UTC")).dt.convert_time_zone(ZONE)


CATEGORIES = pd.Categorical(cells(WORDS), WORDS, ordered=True)
ZONED = pd.Series(pd.to_datetime(cells(HOURS), utc=True)).dt.tz_convert(ZONE)
LOCAL = cells([hour.astimezone(ZoneInfo(ZONE)) for hour in HOURS])
NULLABLE = pd.Series(pd.array(cells(LONG), "Int64"))
# Those that are ordered can be samples too.
ORDERED = {
    "long list": cells(LONG),
    "long objects": np.array(cells(LONG), object),
    "long masked": masked(LONG),
    "long list of masked": list(masked(LONG)),
    "long nullable": NULLABLE,
    "long nullable array": NULLABLE.array,
    "long index": pd.Index(NULLABLE),
    "long arrow-backed": NULLABLE.astype("int64[pyarrow]"),
    "long polars": pl.Series(cells(LONG)),
    "long polars 128": pl.Series(cells(LONG), dtype=pl.Int128),
    "long arrow": pa.array(cells(LONG)),
    "long arrow runs": pa.compute.run_end_encode(pa.array(cells(LONG))),
    "long narwhals": nw.from_native(pl.Series(cells(LONG)), series_only=True),
    "long xarray": xr.DataArray(NULLABLE.array, dims="s"),
    "long dask": dd.from_pandas(NULLABLE, 3),
    "long dask masked": da.from_array(masked(LONG), 5, asarray=False),
    "long xarray on dask": xr.DataArray(da.from_array(np.array(cells(LONG), object), 5)),
    "floats": np.array(cells([-0.0, 0.5, 1.5, np.inf]), float),
    "floats sparse series": pd.Series(np.array(cells([0, 1, 2, 3]), float), dtype="Sparse[float]"),
    "categorical": CATEGORIES,
    "categorical series": pd.Series(CATEGORIES),
    "categorical index": pd.CategoricalIndex(CATEGORIES),
    "categorical xarray": xr.DataArray(CATEGORIES, dims="s"),
    "categorical coordinate": xr.DataArray(NUMBERS, {"s": pd.CategoricalIndex(CATEGORIES)}).s,
    "categorical dask": dd.from_pandas(pd.Series(CATEGORIES), 3),
    "categorical arrow-backed": pd.Series(pd.arrays.ArrowExtensionArray(pa.array(CATEGORIES))),
    "enum": pl.Series(cells(WORDS), dtype=pl.Enum(WORDS)),
    "enum arrow": arrow_enum(chunks=False),
    "enum arrow chunks": arrow_enum(chunks=True),
    "zoned list": LOCAL,
    "zoned objects": pd.Series(LOCAL, dtype=object),
    "zoned pandas": ZONED,
    "zoned xarray": xr.DataArray(ZONED.array, dims="s"),
    "zoned polars": zoned_polars(),
    "zoned polars ns": zoned_polars("ns"),
    "zoned arrow": zoned_polars().to_arrow(),
    "dates": np.array(cells(["1000-01-01", "1970-01-01", "2020-01-01", "9999-01-01"]), "M8[D]"),
    "dates in mixed units": cells(
        [np.datetime64(*a) for a in [("1000",), (1, "ns"), (1, "s"), ("9999",)]]
    ),
    "durations": np.array(cells([-1, 0, 1, 2]), "m8[ns]"),
    "durations polars": pl.Series(cells([1000, 1001, 1002, 1003])).cast(pl.Duration("ns")),
    "durations arrow": pa.array(cells([1000, 1001, 1002, 1003]), pa.duration("ns")),
}
UNORDERED = {
    "text list": cells(TEXTS),
    "text masked": masked(TEXTS),
    "text with nan": np.array(
        [np.nan if cell is None else cell for cell in cells(TEXTS)],
        np.dtypes.StringDType(na_object=np.nan),
    ),
    "text with none": np.array(cells(TEXTS), np.dtypes.StringDType(na_object=None)),
    "text pandas": pd.Series(cells(TEXTS), dtype="string"),
    "text pandas arrow": pd.Series(cells(TEXTS), dtype="string[pyarrow]"),
    "text polars": pl.Series(cells(TEXTS)),
    "text polars categorical": pl.Series(cells(TEXTS), dtype=pl.Categorical),
    "text arrow": pa.array(cells(TEXTS)),
    "text arrow views": pa.chunked_array(pl.Series(cells(TEXTS))),
    "text xarray": xr.DataArray(np.array(cells(TEXTS), object)),
    "text frame": pd.DataFrame({"g": cells(TEXTS)}),
    "text polars frame": pl.DataFrame({"g": cells(TEXTS)}),
    "text table with index": pa.Table.from_pandas(pd.DataFrame({"g": cells(TEXTS)}, NUMBERS)),
    "bytes": cells([b"a", b"b", b"c", b"d"]),
    "tuples": cells([(0, "b"), (1, "a"), (1, "b"), (2, "a")]),
    "periods": pd.Series(cells(pd.period_range("2020-11", periods=4, freq="M")), dtype="period[M]"),
    "intervals": pd.cut(pd.Series(cells(range(4)), dtype=float), [-1, 0, 1, 2, 3]),
    "times of day": pa.array(cells([1000, 1001, 1002, 1003]), pa.time64("ns")),
}
LABELS = ORDERED | UNORDERED
PLAIN = np.array(CODES, float)
OMIT = {"nan_policy": "omit"}


def is_own_refusal(error):
    last = traceback.extract_tb(error.__traceback__)[-1]
    return Path(rw.__file__).parent in Path(last.filename).parents and last.line.startswith("raise")


RANKING = {
    "scores": lambda x: np.asarray(rw.scores(x, **OMIT), float).tolist(),
    "rank sum": lambda x: rw.rank_sum_test(x, x, **OMIT, strata=None),
    "superiority": lambda x: rw.probability_of_superiority(x, x, **OMIT),
    "by group": lambda x: rw.rank_sum_by_group(x, np.arange(16) % 3, **OMIT),
}
SUBTRACTING = {
    "estimate": lambda x, origin: rw.hodges_lehmann(x, [origin], **OMIT),
    "signed rank": lambda x, origin: rw.signed_rank_test(x, mu=origin + 1, **OMIT),
}


@pytest.mark.parametrize("form", ORDERED)
def test_as_a_sample(form):
    data = ORDERED[form]
    for name, call in RANKING.items():
        assert repr(call(data)) == repr(call(PLAIN)), name
    if "dask" not in form:
        assert rw.score_test(data, data, **OMIT) == rw.score_test(PLAIN, PLAIN, **OMIT)
        rows = rw.scores([data, data], axis=1, **OMIT)
        np.testing.assert_array_equal(rows, [rw.scores(PLAIN, **OMIT)] * 2)
    for call in SUBTRACTING.values() if form.startswith("long") else []:
        assert call(data, LONG[0]) == call(PLAIN, 0)


@pytest.mark.parametrize("form", [form for form in UNORDERED if form != "intervals"])
def test_what_has_no_order_is_refused_as_a_sample(form):
    with pytest.raises((TypeError, ValueError), match=r"\bx\b") as caught:
        rw.scores(UNORDERED[form])
    assert is_own_refusal(caught.value)


@pytest.mark.parametrize("form", LABELS)
def test_as_groups(form):
    found, wanted = (rw.rank_sum_by_group(NUMBERS, each) for each in (LABELS[form], PLAIN))
    assert (found.n_x.tolist(), found.pvalue.tolist()) == ([4, 3, 3, 4], wanted.pvalue.tolist())
    against = rw.rank_sum_by_group(NUMBERS, LABELS[form], reference=found.groups[2])
    assert against.n_x.tolist() == [4, 3, 4]


@pytest.mark.parametrize("form", LABELS)
@pytest.mark.parametrize(
    "function", [rw.rank_sum_test, rw.hodges_lehmann, rw.probability_of_superiority, rw.score_test]
)
def test_as_strata(form, function):
    call = partial(function, NUMBERS, np.roll(NUMBERS, 3), **OMIT)
    found, wanted = (vars(call(strata=[each] * 2)) for each in (LABELS[form], PLAIN))
    for name, field in wanted.items():  # Words are added up in another order.
        assert found[name] == (field if isinstance(field, str) else approx(field, rel=1e-13))


@pytest.mark.parametrize("kind", ["long", "zoned", "text", "categorical"])
def test_the_strata_of_two_samples_in_different_containers(kind):
    first, *others = (data for form, data in LABELS.items() if form.startswith(kind))
    call = partial(rw.rank_sum_test, NUMBERS, np.roll(NUMBERS, 3), **OMIT)
    for other in others:
        assert call(strata=(first, other)).pvalue == approx(call(strata=[PLAIN] * 2).pvalue)


def in_a_frame(column):
    if isinstance(column, pl.Series):
        return pl.DataFrame({"labels": column, "v": NUMBERS, "arm": np.arange(16) // 8})
    table = pa.table if isinstance(column, pa.Array | pa.ChunkedArray) else pd.DataFrame
    return table({"labels": column, "v": NUMBERS, "arm": np.arange(16) // 8})


COLUMNS = pd.Series | pd.Categorical | pl.Series | pa.Array | pa.ChunkedArray


@pytest.mark.parametrize("form", [form for form in LABELS if isinstance(LABELS[form], COLUMNS)])
def test_as_columns_of_compare(form):
    table, plain = in_a_frame(LABELS[form]), in_a_frame(PLAIN)
    every = [{"by": "labels"}, {"by": "arm", "strata": "labels"}, {"by": "arm", "within": "labels"}]
    if form.startswith("long") and "runs" not in form:
        every.append({"by": "arm", "columns": "labels"})
    for options in every:
        found, wanted = (rw.compare(each, **{"columns": "v"} | options) for each in (table, plain))
        for name in "n_x", "n_missing", "estimate", "pvalue":
            np.testing.assert_array_equal(np.asarray(found[name]), wanted[name], f"{options}")


def test_labels_in_the_result_keep_their_instants():
    found = rw.compare(in_a_frame(zoned_polars()), "v", by="labels")
    assert found["group"].dt.convert_time_zone("UTC").to_list() == HOURS[1:]


def test_many_texts_in_polars_and_a_rare_one():
    for labels in [f"g{k % 20}" for k in range(4000)], ["a", "b"] * 1999 + ["a", "rare"]:
        found, wanted = (rw.rank_sum_by_group(range(4000), g) for g in (pl.Series(labels), labels))
        assert found == wanted


@pytest.mark.parametrize(
    "data",
    [
        xr.Dataset({"a": ("s", NUMBERS)}),
        pl.LazyFrame({"a": NUMBERS}),
        pd.Series(NUMBERS).rolling(2),
        pa.scalar(1),
        {"a": 1},
        "text",
    ],
    ids=lambda data: type(data).__name__,
)
def test_what_is_no_sequence_is_refused_by_name(data):
    for name, call in (
        ("x", lambda: rw.hodges_lehmann(data)),
        ("groups", lambda: rw.rank_sum_by_group(NUMBERS, data)),
        ("strata", lambda: rw.rank_sum_test(NUMBERS, NUMBERS, strata=(data, data))),
    ):
        with pytest.raises((TypeError, ValueError), match=name) as caught:
            call()
        assert is_own_refusal(caught.value)


def test_strata_with_and_without_a_time_zone_do_not_mix():
    with pytest.raises(TypeError, match="with and without a time zone"):
        rw.rank_sum_test(NUMBERS, NUMBERS, strata=(ZONED, ZONED.dt.tz_convert(None).to_numpy()))


def test_arrays_in_different_physical_units_are_refused():
    def measured(unit):
        return np.array(NUMBERS).view(type("Quantity", (np.ndarray,), {"unit": unit}))

    assert rw.rank_sum_test(measured("m"), measured("m")).pvalue == 1
    with pytest.raises(TypeError, match="x is in m and y is in km"):
        rw.rank_sum_test(measured("m"), measured("km"))


def test_the_index_that_arrow_stores_is_no_measurement():
    frame = pd.DataFrame({"g": np.arange(16) // 8, "v": NUMBERS}, np.arange(16) ** 2)
    assert rw.compare(pa.Table.from_pandas(frame), by="g")["column"].to_pylist() == ["v"]
    assert rw.scores(pa.Table.from_pandas(frame)).shape == (16, 2)


def test_a_number_as_text_among_numbers_is_not_left_out_in_silence():
    frame = pd.DataFrame({"g": np.arange(16) // 8, "v": ["2", *NUMBERS[1:]], "w": NUMBERS})
    with pytest.warns(rw.RankwiseWarning, match="'v' is left out.*'2'"):
        rw.compare(frame, by="g")


def test_the_containers_of_anndata():
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"g": np.arange(16) // 8}).rename(index=str)
    data = anndata.AnnData(masked(range(4), float)[:, None], obs)
    assert rw.compare(data, by="g")[["n_x", "n_y"]].to_numpy().tolist() == [[7, 7]]
    data = anndata.AnnData(sparse.csr_matrix(np.c_[NUMBERS]), obs)
    data.raw = data
    with pytest.raises(TypeError, match="Raw, which has no obs"):
        rw.compare(data.raw, by="g")
    with pytest.raises(TypeError, match="not a whole AnnData"):
        rw.hodges_lehmann(data)


def test_too_many_pair_values_are_refused_before_any_copy():
    endless = np.broadcast_to(np.int8(1), 10**13)  # Its copy would raise a MemoryError.
    for samples in [endless], [endless, endless]:
        with pytest.raises(ValueError, match=r"2\*\*60"):
            rw.hodges_lehmann(*samples, decimals=-1)


def test_all_pairs_of_too_many_groups_are_refused():
    with pytest.raises(ValueError, match="at most 5,000 groups, but column 'g' has 5,001"):
        rw.compare(pd.DataFrame({"g": range(5001), "v": 1.0}), by="g", contrast="pairs")
