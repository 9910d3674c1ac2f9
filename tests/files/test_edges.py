"""Times, row labels, and files that are cut short or are of another kind."""

import datetime
import io
import pickle
import sqlite3
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt
from reading import labels_of, table_of, values
from writers import TYPED

from rankwise._files import FileError, numeric_columns

pytestmark = pytest.mark.usefixtures("readstat_in_process")


def read(path, **options):
    return table_of(path.read_bytes(), **options)


def measured(table):
    return [table.names[index] for index in numeric_columns(table, [], True)]


@pytest.mark.parametrize(
    ("kind", "format", "per_second"),
    [("xpt", "TIME8", 1), ("sav", "DTIME11", 1), ("dta", "%tcHH:MM:SS", 1000)],
)
def test_a_duration_does_not_wrap(tmp_path, kind, format, per_second):
    stored = np.array([360_000, 3600, 90_000.5, -60, np.nan]) * per_second
    frame = pd.DataFrame({"t": stored, "v": 1.0})
    TYPED[kind](frame, str(tmp_path / "data"), variable_format={"t": format})
    table = read(tmp_path / "data")
    assert labels_of(table, 0).levels == ["-00:01:00", "01:00:00", "25:00:00.500000", "100:00:00"]
    assert values(table, "t") == [*stored[:4], None]
    assert measured(table) == ["v"]


@pytest.mark.parametrize(
    ("kind", "cases"),
    [
        (
            "xpt",
            {
                "DATE9": (366, "1961-01-01"),
                "DATETIME20": (86_401, "1960-01-02 00:00:01"),
                "DTDATE9": (86_400, "1960-01-02 00:00:00"),
                "MONYY7": (31, "1960-02-01"),
                "YEAR4": (31, "31"),
            },
        ),
        ("sav", {"ADATE10": (86_400, "1582-10-15"), "QYR8": (0, "1582-10-14")}),
        (
            "dta",
            {
                "%tdnn/dd/YY": (366, "1961-01-01"),
                "%tc": (1000, "1960-01-01 00:00:01"),
                "%tm": (720, "720"),
            },
        ),
    ],
)
def test_dates_and_periods_are_no_measurements_and_may_be_far(tmp_path, kind, cases):
    names = [f"d{k}" for k in range(len(cases))]
    frame = pd.DataFrame([[number for number, _ in cases.values()], [1e15] * len(names)])
    frame = frame.set_axis(names, axis=1).assign(v=1.0)
    formats = dict(zip(names, cases, strict=True))
    TYPED[kind](frame, str(tmp_path / "data"), variable_format=formats)
    table = read(tmp_path / "data")
    assert table.row(0).cells[:-1] == [text for _, text in cases.values()]
    assert measured(table) == ["v"]


def transport(tmp_path, name, numbers, version):
    frame = pd.DataFrame({"v": numbers, "w": numbers, "s": "abc"})
    pyreadstat.write_xport(frame, tmp_path / name, table_name=name, file_format_version=version)
    return (tmp_path / name).read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_the_members_of_a_transport_file(tmp_path, version):
    first, second = (transport(tmp_path, *each, version) for each in [("DM", [1.0]), ("LB", [2.0])])
    both = first + second[240:]
    with pytest.raises(FileError, match="2 tables; --sheet chooses: 'DM', 'LB'"):
        table_of(both)
    assert [values(table_of(both, sheet=name), "v") for name in ("dm", "2")] == [[1], [2]]


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_that_is_cut(tmp_path, version):
    content = transport(tmp_path, "DM", np.arange(1.0, 161), version)
    # Only version 8 can show a cut at the end of both a record and a row.
    for length in [len(content) - cut for cut in (3, 80, *[19 * 80] * (version == 8))] + [80, 400]:
        with pytest.raises(FileError, match="cut short"):
            table_of(content[:length])


def test_a_stata_file_that_is_cut_in_its_value_labels(tmp_path):
    names = {"g": {1: "placebo", 2: "drug"}}
    pyreadstat.write_dta(pd.DataFrame({"g": [1, 2]}), tmp_path / "a", variable_value_labels=names)
    with pytest.raises(FileError, match="cut short"):
        table_of((tmp_path / "a").read_bytes()[:-50])


@pytest.mark.parametrize(
    ("encoding", "text"), [("latin_1", "é"), ("mac_roman", "é"), ("sjis", "あ"), ("euc_kr", "가")]
)
def test_an_encoding_by_pythons_name(tmp_path, encoding, text):
    content = transport(tmp_path, "DM", [1.0], 5).replace(b"abc", text.encode(encoding).ljust(3))
    assert table_of(content, encoding=encoding).row(0).cells[2] == text


def test_a_spark_timestamp_at_the_end_of_time(tmp_path):
    stored = pa.table({"d": [datetime.datetime(9999, 12, 31), datetime.datetime(1, 1, 1)]})
    pq.write_table(stored, tmp_path / "a", use_deprecated_int96_timestamps=True, store_schema=False)
    cells = read(tmp_path / "a").columns[0].cells()
    assert [cell[:10] for cell in cells] == ["9999-12-31", "0001-01-01"]


@pytest.mark.parametrize("index", ["subject", "__null_dask_index__"])
def test_an_index_and_a_period_in_parquet_are_no_measurements(tmp_path, index):
    frame = pd.DataFrame({"month": pd.period_range("2020-01", periods=3, freq="M"), "v": [4, 1, 2]})
    frame.set_axis(pd.Index([7, 3, 9], name=index)).to_parquet(tmp_path / "data")
    table = read(tmp_path / "data")
    assert measured(table) == ["v"]
    assert values(table, index) == [7, 3, 9]


@pytest.mark.parametrize(
    ("name", "cells", "is_measured"),
    [
        *((name, "025", False) for name in ("Unnamed: 0", "index", "__index_level_0__", "...1")),
        ("index", "520", True),
    ],
)
def test_row_numbers_that_were_saved_under_a_name(name, cells, is_measured):
    table = table_of(f"{name},v\n" + "".join(f"{cell},1.5\n" for cell in cells))
    assert measured(table) == [name] * is_measured + ["v"]


@pytest.mark.parametrize(
    ("orders", "levels"),
    [(["h", "lmh"], "lmh"), (["mh", "lm"], "lmh"), (["lh", "hl"], None)],
)
def test_row_groups_that_each_have_some_ordered_categories(tmp_path, orders, levels):
    parts = [
        pa.table({"g": pa.DictionaryArray.from_arrays(range(len(o)), list(o), ordered=True)})
        for o in orders
    ]
    with pq.ParquetWriter(tmp_path / "data", parts[0].schema) as writer:
        for part in parts:
            writer.write_table(part)
    if levels is None:
        with pytest.raises(FileError, match="in different orders"):
            labels_of(read(tmp_path / "data"), 0)
    else:
        assert labels_of(read(tmp_path / "data"), 0).levels == list(levels)


def sheet_of(kind, cells, number_format="General"):
    """Column a holds the cells, and v counts them."""
    rows, content = [("a", "v"), *((cell, k) for k, cell in enumerate(cells))], io.BytesIO()
    book = xlwt.Workbook() if kind == "xls" else openpyxl.Workbook()
    sheet = book.add_sheet("s") if kind == "xls" else book.active
    for k, (cell, count) in enumerate(rows):
        if kind == "xls":
            sheet.write(k, 0, cell, xlwt.easyxf(num_format_str=number_format))
            sheet.write(k, 1, count)
        else:
            sheet.append([cell, count])
            sheet.cell(k + 1, 1).number_format = number_format
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("kind", ["xls", "xlsx"])
@pytest.mark.parametrize("number_format", ["yyyy-mm-dd", "[h]:mm", "h:mm"])
def test_far_dates_and_long_times_in_a_workbook_stay_apart(kind, number_format):
    cells = [1 / 24, 25 / 24, 49 / 24, 40_000, 20_240_301, 20_240_302, 1e8, -99]
    table = table_of(sheet_of(kind, cells, number_format), rows=(range(2, 99),))
    assert values(table, "v") == list(range(len(cells)))
    assert len(labels_of(table, 0).levels) == len(cells)


def test_an_xls_formula_without_a_result():
    content = sheet_of("xls", [1, xlwt.Formula("1+1"), xlwt.Formula('""'), 7])
    with pytest.raises(FileError, match=r"row 3, column 'a': .*formula without a result"):
        values(table_of(content), "a")
    calculated = content.replace(b"\3\0\0\0\0\0\xff\xff", np.float64(2).tobytes(), 1)
    assert values(table_of(calculated), "a") == [1, 2, None, 7]


def written(write):
    write(content := io.BytesIO())
    return content.getvalue()


def arrow_file(new):
    def write(sink):
        with new(sink, (table := pa.table({"x": [1]})).schema) as writer:
            writer.write_table(table)

    return written(write)


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table t (x)")
        return connection.serialize()


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: b"\x89HDF\r\n\x1a\n" + bytes(99), "h5ad"),
        (lambda: arrow_file(pa.ipc.new_file), "Feather"),
        (lambda: arrow_file(pa.ipc.new_stream), "Feather"),
        (lambda: written(lambda file: np.save(file, [1.0])), "npy"),
        (lambda: pickle.dumps(pd.DataFrame({"x": [1]})), "pickle"),
        (database, "SQLite"),
    ],
)
def test_a_binary_file_that_is_not_read_is_named(make, name):
    with pytest.raises(FileError, match=name):
        table_of(make())


@pytest.mark.parametrize("name", ["ORC", "ARROW1", "CDF", "Obj", "MM", "DUCK"])
def test_a_column_may_be_named_like_a_signature(name):
    assert values(table_of(f"{name}\n1\n2\n"), name) == [1, 2]


@pytest.mark.usefixtures("each_reader")
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("s,x\n" + "a,1\n" * 300 + "a,9007199254740993\n", [1] * 300 + [2**53 + 1]),
        ("s,x\n" + "a,1\n" * 6 + ",\na,\n,2\n", [1] * 6 + [None, 2]),
        ('x,s\n1,"a"\n2,b\n3,5" pipe\n', [1, 2, 3]),
        ("x" + ",c" * 1001 + "\n" + ("1" + ",0.5" * 1001 + "\n") * 60, [1] * 60),
    ],
    ids=["long integer", "blank row", "inch mark", "wide"],
)
def test_what_the_quick_reader_hands_on(content, expected):
    assert values(table_of(content), "x") == expected
