"""Workbooks, Parquet, and SAS, SPSS and Stata files."""

import datetime
import decimal
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy.testing import assert_array_equal
from pandas.io.sas import sas_constants
from reading import labels_of
from writers import DIVISION_BY_ZERO, TYPED, WORKBOOKS, write_ods, write_xlsx

from rankwise._cli.terminal import spelled_as_flags
from rankwise._files import FileError, ReadOptions, read_table
from rankwise._files.formats import packages, statistical, workbooks

SHEET = "xl/worksheets/sheet1.xml"


def read(path, **options):
    return read_table(path.read_bytes(), ReadOptions(**options))


def numbers(table, name):
    return table.numbers(table.find(name))


def rewritten(path, member, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(result, "w") as copy:
        assert old in source.read(member)
        for name in source.namelist():
            content = source.read(name)
            copy.writestr(name, content.replace(old, new) if name == member else content)
    path.write_bytes(result.getvalue())
    return path


@pytest.fixture(params=WORKBOOKS)
def workbook(request, tmp_path):
    def write(**sheets):
        WORKBOOKS[request.param](tmp_path / "book", sheets)
        return tmp_path / "book"

    return write


def test_a_sheet_with_a_title_units_and_an_offset(workbook):
    rows = [
        ["Trial 7"],
        [],
        [None, "x", "y"],
        [None, "kg", "cm"],
        [None, 1.5, 2],
        [None, "NA", " 4"],
    ]
    table = read(workbook(data=rows))
    assert_array_equal(numbers(table, "x"), [1.5, np.nan])
    assert_array_equal(numbers(table, "y"), [2, 4])
    assert list(table.row_numbers) == [5, 6]


def test_an_error_cell_is_not_a_missing_value(workbook):
    path = workbook(data=[["s", "x"], ["a", 1], ["b", DIVISION_BY_ZERO], ["c", 3]])
    with pytest.raises(FileError, match="row 3, column 'x': '#DIV/0!' is a spreadsheet error"):
        numbers(read(path), "x")
    assert_array_equal(numbers(read(path, missing=(DIVISION_BY_ZERO,)), "x"), [1, np.nan, 3])


@pytest.mark.parametrize(
    "comment", ["", "<office:annotation><text:p>a</text:p></office:annotation>"]
)
@pytest.mark.parametrize("shown", ["#DIV/0!", "#ZAHL!", "Err:502", "#N/A", "0.00", "###"])
def test_an_ods_error_that_is_stored_as_zero(tmp_path, shown, comment):
    write_ods(tmp_path / "book", {"data": [["s", "x"], ["a", 1], ["b", 0], ["c", 3]]})
    text = f"{comment}<text:p>{shown}</text:p>".encode()
    table = read(rewritten(tmp_path / "book", "content.xml", b"<text:p>0</text:p>", text))
    if shown in ("#N/A", "0.00", "###"):
        assert_array_equal(numbers(table, "x"), [1, np.nan if shown == "#N/A" else 0, 3])
    else:
        with pytest.raises(FileError, match=f"row 3, column 'x': .*{shown}"):
            numbers(table, "x")


def test_a_stored_number_is_never_read_by_a_decimal_mark(workbook):
    path = workbook(data=[["x", "y"], [1.234, 1.234], ["2,5", "1.234"]])
    assert_array_equal(numbers(read(path), "x"), [1.234, 2.5])
    assert_array_equal(numbers(read(path, decimal_mark=","), "y"), [1.234, 1234])


def test_choosing_a_sheet(workbook):
    path = workbook(cover=[["About this file"]], first=[["x"], [1]], Second=[["x"], [2]])
    table = read(path)
    assert numbers(table, "x") == [1]
    assert "--sheet" in spelled_as_flags(table.notes[0])
    assert numbers(read(path, sheet="second"), "x") == numbers(read(path, sheet="3"), "x") == [2]
    with pytest.raises(FileError, match="Did you mean 'Second'"):
        read(path, sheet="secnod")


def test_a_damaged_workbook(workbook):
    with pytest.raises(FileError, match="damaged"):
        read_table(workbook(data=[["x"], [1]]).read_bytes()[:600], ReadOptions())


@pytest.mark.parametrize("cell", ["=1+1", datetime.date(2024, 3, 1), True])
def test_uncalculated_formulas_dates_and_truth_values_are_no_numbers(tmp_path, cell):
    write_xlsx(tmp_path / "book", {"data": [["s", "x"], ["a", 1], ["b", cell], ["c", 3]]})
    with pytest.raises(FileError, match="row 3, column 'x'"):
        numbers(read(tmp_path / "book"), "x")


def test_a_formula_gives_its_saved_result(tmp_path):
    write_xlsx(tmp_path / "book", {"data": [["x"], [1], ["=1+1"]]})
    with zipfile.ZipFile(tmp_path / "book") as package:
        empty = b"<v />" if b"<v />" in package.read(SHEET) else b"<v></v>"
    path = rewritten(tmp_path / "book", SHEET, empty, b"<v>2</v>")
    assert_array_equal(numbers(read(path), "x"), [1, 2])


def test_a_far_cell_is_refused_before_the_sheet_is_allocated(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "book")
    with pytest.raises(FileError, match="1,048,576 rows and 16,384 columns"):
        read(tmp_path / "book")


def test_repeated_cells_count_towards_the_limit(tmp_path):
    write_ods(tmp_path / "book", {"data": [[1]]})
    repeated = b'<table:table-row table:number-rows-repeated="999999999">'
    with pytest.raises(FileError, match="the limit is"):
        read(rewritten(tmp_path / "book", "content.xml", b"<table:table-row>", repeated))


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    write_xlsx(tmp_path / "book", {"data": [["x"], [1]]})
    monkeypatch.setattr(packages, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(FileError, match="unpacks to"):
        read(tmp_path / "book")


@pytest.mark.parametrize("kind", TYPED)
@pytest.mark.usefixtures("readstat_in_process")
def test_a_typed_file(tmp_path, kind):
    frame = pd.DataFrame({"G": ["b", "a", "b"], "X": [1.5, np.nan, 3.25]})
    TYPED[kind](frame, str(tmp_path / "data"))
    table = read(tmp_path / "data")
    assert_array_equal(np.ma.filled(numbers(table, "x"), np.nan), frame.X)
    assert labels_of(table, 0).codes.tolist() == [1, 0, 1]
    assert numbers(read(tmp_path / "data", rows=(range(3, 9),)), "x") == [3.25]


@pytest.mark.parametrize("kind", ["parquet", "sav", "dta"])
@pytest.mark.usefixtures("readstat_in_process")
def test_a_truncated_typed_file(tmp_path, kind):
    TYPED[kind](pd.DataFrame({"x": np.arange(500.0)}), str(tmp_path / "data"))
    with pytest.raises(FileError, match="cannot be read"):
        read_table((tmp_path / "data").read_bytes()[:-2000], ReadOptions())


def test_parquet_keeps_each_type(tmp_path):
    stored = {
        "long": pa.array([2**53 + 1, None]),
        "single": pa.array([0.1, 0.2], pa.float32()),
        "money": pa.array([decimal.Decimal("1.234"), None]),
        "arm": pa.DictionaryArray.from_arrays([1, 0], ["placebo", "drug"]),
        "day": pa.array([datetime.date(2024, 3, 1), None]),
        "list": pa.array([[1], None]),
    }
    pq.write_table(pa.table(stored), tmp_path / "data")
    table = read(tmp_path / "data")
    assert numbers(table, "long").tolist() == [2**53 + 1, None]
    assert numbers(table, "single").dtype == np.float32
    assert numbers(table, "money")[0] == 1.234
    assert labels_of(table, table.find("arm")).levels == ["placebo", "drug"]
    assert [column.cells()[0] for column in table.columns] == [
        *("9007199254740993", "0.1", "1.234", "drug", "2024-03-01", "[1]")
    ]


def test_damaged_parquet_metadata(tmp_path):
    pq.write_table(pa.table({"x": [1]}, metadata={"pandas": "{"}), tmp_path / "data")
    with pytest.raises(FileError, match="cannot be read"):
        read(tmp_path / "data")


def test_the_index_that_pandas_saves_is_no_column(tmp_path):
    pd.DataFrame({"x": [1, 2, 3]}, index=[7, 3, 9]).to_parquet(tmp_path / "data")
    assert read(tmp_path / "data").names == ["x"]


def test_spss_labels_and_declared_missing_values(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"arm": [2.0, 1.0, 2.0], "x": [1.0, 99.0, 3.0]}),
        str(tmp_path / "data"),
        variable_value_labels={"arm": {1: "placebo", 2: "drug"}},
        missing_ranges={"x": [99]},
    )
    table = read(tmp_path / "data")
    assert labels_of(table, 0).levels == ["placebo", "drug"]
    assert_array_equal(numbers(table, "x"), [1, np.nan, 3])


def test_two_codes_with_one_label_stay_two_groups(tmp_path):
    names = {"arm": {1: "drug", 2: "drug", 3: "placebo"}}
    frame = pd.DataFrame({"arm": [1.0, 2.0, 3.0]})
    pyreadstat.write_sav(frame, str(tmp_path / "data"), variable_value_labels=names)
    assert labels_of(read(tmp_path / "data"), 0).levels == ["drug (1)", "drug (2)", "placebo"]


def test_stata_floats_stay_single(tmp_path):
    single = np.array([0.7, 0.1], dtype=np.float32)
    pd.DataFrame({"x": single}).to_stata(tmp_path / "data", write_index=False)
    assert_array_equal(numbers(read(tmp_path / "data"), "x"), single, strict=True)


def test_a_sas_data_set_is_recognised():
    with pytest.raises(FileError, match="cannot be read as sas7bdat"):
        read_table(sas_constants.magic + bytes(100), ReadOptions())


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(FileError, match=r"rankwise\[readstat\]"):
        read_table(b"<stata_dta>", ReadOptions())


@pytest.mark.parametrize(("results", "expected"), [((0, 0), None), ((0, 2), [0, 2])])
def test_zeros_that_stand_in_for_results(tmp_path, results, expected):
    write_xlsx(tmp_path / "book", {"data": [["x", "y"], ["=1-1", "=7"], ["=1+1", 8]]})
    with zipfile.ZipFile(tmp_path / "book") as package:
        assert b'fullCalcOnLoad="1"' in package.read("xl/workbook.xml")
        empty = b"<v />" if b"<v />" in package.read(SHEET) else b"<v></v>"
    for formula, result in zip((b"1-1", b"1+1", b"7"), (*results, 7), strict=True):
        rewritten(
            tmp_path / "book",
            SHEET,
            b"%b</f>%b" % (formula, empty),
            b"%b</f><v>%d</v>" % (formula, result),
        )
    assert_array_equal(numbers(read(tmp_path / "book"), "y"), [7, 8])
    if expected is None:
        with pytest.raises(FileError, match=r"row 2, column 'x': .*formula without a result"):
            numbers(read(tmp_path / "book"), "x")
        rewritten(tmp_path / "book", "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    assert_array_equal(numbers(read(tmp_path / "book"), "x"), results)


def test_an_ods_formula_without_a_result(tmp_path):
    write_ods(tmp_path / "book", {"data": [["s", "x"], ["a", 1], ["b", None], ["c", 3]]})
    formula = b'<table:table-cell table:formula="of:=1+1"/>'
    with pytest.raises(FileError, match="formula without a result"):
        numbers(
            read(rewritten(tmp_path / "book", "content.xml", b"<table:table-cell/>", formula)), "x"
        )


def test_a_far_cell_in_an_ods_sheet_that_is_not_read(tmp_path):
    write_ods(tmp_path / "book", {"notes": [[7]], "data": [["x"], [1], [2]]})
    repeated = b'"notes"><table:table-row table:number-rows-repeated="999999999">'
    path = rewritten(tmp_path / "book", "content.xml", b'"notes"><table:table-row>', repeated)
    assert_array_equal(numbers(read(path, sheet="data"), "x"), [1, 2])
    with pytest.raises(FileError, match="sheet 'notes' spans 999,999,999 rows"):
        read(path)


def test_a_jasp_project_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "study", "w") as package:
        package.writestr("analyses.json", "{}")
    with pytest.raises(FileError, match=r"JASP \(\.jasp\).*export"):
        read(tmp_path / "study")


def test_parquet_decodes_only_the_columns_and_row_groups_in_use(tmp_path):
    stored = pa.table({"g": list("aabbcc"), "x": np.arange(6.0), "y": np.arange(6.0)})
    pq.write_table(stored, tmp_path / "data", row_group_size=2)
    content, metadata = (
        bytearray((tmp_path / "data").read_bytes()),
        pq.read_metadata(tmp_path / "data"),
    )
    for group, column in (0, 1), (1, 2):
        start = metadata.row_group(group).column(column).dictionary_page_offset
        content[start : start + 20] = bytes(20)
    table = read_table(bytes(content), ReadOptions(where=("g!=a",)))
    assert_array_equal(numbers(table, "x"), [2, 3, 4, 5])
    with pytest.raises(FileError, match="cannot be read"):
        numbers(table, "y")


def test_a_parquet_duration_keeps_its_unit(tmp_path):
    pq.write_table(pa.table({"t": pa.array([1500, None], pa.duration("ms"))}), tmp_path / "data")
    table = read(tmp_path / "data")
    assert numbers(table, "t").tolist() == [1500, None]
    assert table.notes == ["column 't' is in ms, as written."]


def test_a_workbook_of_words(workbook):
    path = workbook(cover=[["About"]], data=[["x"], ["low"], ["high"]])
    assert_array_equal(numbers(read(path, order=("low", "high")), "x"), [1, 2])


def test_a_crash_of_pyreadstat_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "crash.py").write_text("import os; os._exit(139)")
    monkeypatch.setattr(statistical, "_SCRIPT", tmp_path / "crash.py")
    with pytest.raises(FileError, match="ended pyreadstat: it is damaged"):
        read_table(b"$FL2@(#)", ReadOptions())


def test_the_empty_rows_above_a_far_cell_are_not_converted(tmp_path, monkeypatch):
    book, converted, text = openpyxl.Workbook(), [], workbooks._text
    book.active["A1"], book.active["A2"], book.active["A50000"] = "x", 1, 0
    book.save(tmp_path / "book")
    monkeypatch.setattr(workbooks, "_text", lambda cell: converted.append(cell) or text(cell))
    assert list(read(tmp_path / "book").row_numbers) == [2, 50000]
    assert converted == ["x", 1, 0]
