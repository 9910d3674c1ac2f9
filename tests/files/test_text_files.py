"""Text files as people save them: each gives the right values, or says what is open."""

import bz2
import csv
import gzip
import lzma
import math

import numpy as np
import pytest
from reading import labels_of

from rankwise._files import FileError, ReadOptions, kinds, read_table, text
from rankwise._files.size_limits import MAX_COLUMNS, MAX_LINE_BYTES

X, Y = [1.5, -2.25, 3.0], [10.0, 20.5, 30.0]
CLEAN = "x,y\n1.5,10\n-2.25,20.5\n3,30\n"
PROSE = """This is data file WIDGET.DAT
Source: A. Author, "A Book of Widgets,
Some Press, 2031, page 12; reprinted 2032
Notes
-----
Number of observations = 3
   1. Factor 1 = speed
   2. Factor 2 = feed
      (2 levels: 10, 20)
To read it, SKIP 25
   READ WIDGET.DAT X Y
"""
KEYS = ",".join(['"{""ImportId"":""QID1""}"'] * 3)


@pytest.fixture(autouse=True, params=["general", "bulk"])
def reader(request, monkeypatch):
    """Every case also takes the way of a large file, which must change nothing."""
    if request.param == "bulk":
        monkeypatch.setattr(text, "BULK_BYTES", 0)


def table_of(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(data, ReadOptions(**options))


def values(table, name):
    numbers = np.ma.masked_array(table.numbers(table.find(name))).tolist()
    return [None if number is None or math.isnan(number) else number for number in numbers]


def column(cells, delimiter="\t", **options):
    lines = [f"s{delimiter}x", *(f"s{row}{delimiter}{cell}" for row, cell in enumerate(cells))]
    return values(table_of("\n".join(lines), **options), "x")


SAME_TABLE = {
    "clean": CLEAN,
    "byte-order mark": "\ufeff" + CLEAN,
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-16 big-endian": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRCRLF": CLEAN.replace("\n", "\r\r\n"),
    "DOS end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "blanks": "  x     y\n 1.5   10\n-2.25 20.5\n 3 \t 30\n",
    "blanks and decimal commas": "x y\n1,5 10\n-2,25 20,5\n3 30\n",
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'x,y\n"1,5",10\n"-2,25","20,5"\n3,30\n',
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "unusual sep line": "sep=:\r\n" + CLEAN.replace(",", ":"),
    "Unicode minus": CLEAN.replace("-", "\u2212"),
    "en dash in cp1252": CLEAN.replace("-", "\u2013").encode("cp1252"),
    "title": "Trial 7, spring 2024\n\n" + CLEAN,
    "title without a gap": "Results\n" + CLEAN,
    "title of blank-separated text": "Results of trial 7\n\n" + CLEAN.replace(",", " "),
    "numbered title": "Table 1. Weights\n" + CLEAN.replace(",", " "),
    "padded title": "Results,\n,\n" + CLEAN,
    "details": "Operator,Lab 2\nTemperature,25\n\n" + CLEAN,
    "details with colons": "Temperature:,25\n" + CLEAN,
    "comments": "# run 12\n# 25,3\n" + CLEAN,
    "header of numpy.savetxt": "# " + CLEAN.replace(",", " "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "units": CLEAN.replace("y\n", "y\nkg,mg/dL\n"),
    "units in brackets": CLEAN.replace("y\n", "y\n(furlongs),[a.u.]\n"),
    "dashes for units": CLEAN.replace("y\n", "y\n-,-\n"),
    "Markdown": "| x | y |\n|---|--:|\n| 1.5 | 10 |\n| -2.25 | 20.5 |\n| 3 | 30 |\n",
    "footnote": CLEAN + "\nValues were measured twice\n",
    "source line": CLEAN + "Source: the lab book,\n",
    "empty rows": "\n\nx,y\n\n1.5,10\n,\n-2.25,20.5\n  \n3,30\n\n,\n",
    "invisible row": CLEAN + "\u200b,\ufeff\n",
    "date above the header": "Date:,2024-03-01\n" + CLEAN,
    "long title of blank-separated text": "Exported on Friday\n" + CLEAN.replace(",", " "),
    "empty first column": ",x,y\n,1.5,10\n,-2.25,20.5\n,3,30\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "stray spaces": " x , y\u00a0\n 1.5 , 10\n-2.25 ,20.5 \n3,\u00a030\n",
    "spaces before quotes": '"x", "y"\n"1.5", "10"\n"-2.25", "20.5"\n"3", "30"\n',
    "other case": CLEAN.upper(),
    "row names of R": '"x" "y"\n"1" 1.5 10\n"2" -2.25 20.5\n"3" 3 30\n',
    "any row names of R": '"x" "y"\n"7" 1.5 10\n"7.1" -2.25 20.5\n"2" 3 30\n',
    "row names of R with commas": '"x","y"\n"7",1.5,10\n"4",-2.25,20.5\n"2",3,30\n',
    "row names of R without quotes": "x y\n7 1.5 10\n4 -2.25 20.5\n2 3 30\n",
    "row names of R with blanks": "x\ty\nPlot no 7\t1.5\t10\nPlot 4\t-2.25\t20.5\n2\t3\t30\n",
    "row names of R with semicolons": '"x";"y"\n"a";1,5;10\n"4";-2,25;20,5\n"2";3;30\n',
    "row names of R under a title": "Trial\nx\ty\n7\t1.5\t10\n4\t-2.25\t20.5\n2\t3\t30\n",
    "prose": PROSE + "\n" + CLEAN.replace(",", "  "),
    "prose without a gap": PROSE + CLEAN.replace(",", "  "),
    "prose and a rule": PROSE + CLEAN.replace(",", "  ").replace("y\n", "y\n--------\n"),
    "prose and a rule for each name": PROSE
    + CLEAN.replace("y\n", "y\n---,---\n").replace(",", " "),
    "prose and two lines of names": f"{PROSE}\nat by\n x y\n===\n1.5 10\n-2.25 20.5\n3 30\n",
    "prose and units": PROSE + CLEAN.replace("y\n", "y\nkg,cm\n").replace(",", " "),
    "prose above commas": PROSE + "\n" + CLEAN,
    "prose above tabs": PROSE + CLEAN.replace(",", "\t"),
    "prose above and below": PROSE + CLEAN.replace(",", " ") + "\nThis is the end\n",
    "prose without numbers": "Widgets, as\nmeasured by the lab, in\nspring of that year\n"
    + CLEAN.replace(",", " "),
    "Qualtrics": f'ResponseId,x,y\nResponse ID,"How, and\nwhy?",When?\n{KEYS}\n'
    "R_a,1.5,10\nR_b,-2.25,20.5\nR_c,3,30\n",
    "Qualtrics without keys": "StartDate,x,y\nStart Date,How?,When?\n"
    "today,1.5,10\ntoday,-2.25,20.5\ntoday,3,30\n",
    "Qualtrics of old": "V1,x,y\nResponseID,How?,How?\nR_a,1.5,10\nR_b,-2.25,20.5\nR_c,3,30\n",
    "Qualtrics, cut": f"z,x,y\nWho?,How?,When?\n{KEYS}\na,1.5,10\nb,-2.25,20.5\nc,3,30\n",
    "look-alike names": CLEAN.replace("x", "\u0445").replace("y", "\u03a5"),
    "gzip": gzip.compress(CLEAN[:9].encode()) + gzip.compress(CLEAN[9:].encode()),
    "bzip2": bz2.compress(CLEAN.encode("utf-16")),
    "xz": lzma.compress(CLEAN.encode()),
    "index of pandas": ",x,y\n0,1.5,10\n1,-2.25,20.5\n2,3,30\n",
    "remark over lines": 'x,y,z\n1.5,10,"a,\nb"\n-2.25,20.5,"5"" tall"\n3,30,\n',
    "semicolons in a remark": "x,y,z\n1.5,10,a;1;b\n-2.25,20.5,c;2;d\n3,30,e;3;f\n",
    "numbers in a remark": "z,x,y\nat 1000 mg,1.5,10\nat 2000 mg,-2.25,20.5\nat 3000 g,3,30\n",
    "exponents": "x,y\n15E-1,1e1\n-2.25e+00,+20.5\n3.,30\n",
    "groups above the header": "arm,arm\n" + CLEAN,
}


@pytest.mark.parametrize("wanted", [(), ("x", "y")], ids=["unnamed", "named"])
@pytest.mark.parametrize("form", SAME_TABLE)
def test_a_saved_form_gives_the_clean_values(form, wanted):
    table = table_of(SAME_TABLE[form], wanted=wanted)
    assert (values(table, "x"), values(table, "y")) == (X, Y)


@pytest.mark.parametrize("form", ["title", "details", "units", "footnote", "en dash in cp1252"])
def test_what_is_skipped_or_guessed_is_noted(form):
    assert len(table_of(SAME_TABLE[form]).notes) == 1


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1.5\n-2.25\n3\n", X),
        ("1.5 -2.25 3", X),
        ("1.5, -2.25, 3\n", X),
        ("NA\n1\n2\n", [None, 1, 2]),
        ("weight\n1,5\n-2,25\n3\n", X),
        ("weight, kg\n1,05\n2,5\n", [1.05, 2.5]),
        ("0,7\n-0,2\n", [0.7, -0.2]),
        ("income\n1 234\n987\n", [1234, 987]),
        ("Weights of the first litter\nweight\n1.5\n-2.25\n3\n", X),
        ("Table 1. Weights, by day\n\nweight\n1.5\n-2.25\n3\n", X),
        ("Results of trial 7\n1.5\n-2.25\n3\n", X),
        ("Na\n1.5\n-2.25\n3\n", X),
        ("weight\nkg\n1.5\n-2.25\n3\n", X),
        ("body weight\n1.5\n-2.25\n3\n", X),
        ("1\n2\n3\n6\n", [1, 2, 3, 6]),
    ],
)
def test_a_single_column(content, expected):
    table = table_of(content)
    assert len(table.names) == 1
    assert values(table, "@1") == expected


@pytest.mark.parametrize("content", ["1 2\n3 4\n", "1.0,2\n3,4\n", "1\t2\n3\t4\n"])
def test_columns_without_a_header_go_by_position(content):
    table = table_of(content, wanted=("1", "2"))
    assert (values(table, "1"), values(table, "2")) == ([1, 3], [2, 4])


def test_labelled_rows_without_a_header_are_all_data():
    assert values(table_of("a,1.5\nb,2\na,3\n", wanted=("a",)), "2") == [1.5, 2, 3]


@pytest.mark.parametrize("content", ["site,2019,2020\nA,1,2\nB,3,4\n", "2019;2020\n1;2\n3;4\n"])
def test_numbers_as_names(content):
    assert values(table_of(content, wanted=("2020",)), "2020") == [2, 4]
    assert values(table_of(content, header_row=1), "2020") == [2, 4]
    with pytest.raises(FileError, match=r"row 1 .*--header-row 1 .*--header-row 0"):
        table_of(content)


@pytest.mark.parametrize(
    "content", ["x,y\n1,2\n3,\n5\n", "x\ty\n1\t2\n3\t\n5\n", "x   y\n1   2\n3\n5\n"]
)
def test_columns_of_unequal_length(content):
    table = table_of(content)
    assert (values(table, "x"), values(table, "y")) == ([1, 3, 5], [2, None, None])


def test_three_digit_readings_side_by_side_are_two_columns():
    assert values(table_of("before after\n120 118\n135 126\n"), "after") == [118, 126]


def test_aligned_text_shows_which_column_is_short():
    table = table_of("  x    y\n1.5   10\n    20.5\n")
    assert (values(table, "x"), values(table, "y")) == ([1.5, None], [10, 20.5])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "2,000", "7"], [1234.5, 2000, 7]),
        (["1.234,5", "2.000", "7"], [1234.5, 2000, 7]),
        (["1,234,567", "2,000"], [1234567, 2000]),
        (["1 234,5", "2\u202f000"], [1234.5, 2000]),
        (["1'234.5", "2\u2019000"], [1234.5, 2000]),
        (["1,23,456", "2,000"], [123456, 2000]),
        (["1,234", "0,500"], [1.234, 0.5]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1", "NA", "n/a", ".", "", "NaN", "#N/A"], [1, *[None] * 6]),
        (["1", "Inf", "-infinity", "\u2212\u221e"], [1, math.inf, -math.inf, -math.inf]),
        (["12%", "7.5 %"], [12, 7.5]),
        (["1", "(2.5)", "( 3 )", "4.5-"], [1, -2.5, -3, -4.5]),
        (["$1,200.50", "($3)", "$(1,000.25)"], [1200.5, -3, -1000.25]),
        (["1,5%", "(2,5%)", "(3)%"], [1.5, -2.5, -3]),
        (["5.1 cm", "-6cm", "NA", "1e2 cm"], [5.1, -6, None, 100]),
        (["1,5 mg/dL", "1.200,5 mg/dL"], [1.5, 1200.5]),
        (["36.5 °C", "37\u00a0°C"], [36.5, 37]),
        (["1 day", "2 days"], [1, 2]),
        (["True", "FALSE", "NA", "true"], [1, 0, None, 1]),
        (["no", "Yes"], [0, 1]),
        (["$1,200.50", "-$3"], [1200.5, -3]),
        (["\uff11\uff0e\uff15", "2"], [1.5, 2]),
        (["9007199254740993", "1", ""], [9007199254740993, 1, None]),
        (["18446744073709551615", "0"], [18446744073709551615, 0]),
        (["1e300", "0.5"], [1e300, 0.5]),
    ],
)
def test_numbers_as_people_write_them(cells, expected):
    assert column(cells) == expected


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["7", "1,234"], "1234 or 1.234.*--decimal-mark"),
        (["1.5", "1,234"], "--decimal-mark"),
        (["1,5", "1.234"], "--decimal-mark"),
        (["1.5", "2,5"], "another decimal mark"),
        (["1", "<0.05"], "limit.*--missing '<0.05'"),
        (["1", "#DIV/0!"], "spreadsheet error.*--missing"),
        (["1", "lost"], "not a number.*--missing 'lost'"),
        (["1", "-"], "--missing"),
        (["-1", "(2.5)"], "may not be negative"),
        (["-1", "2.5-"], "may not be negative"),
        (["1", "(-2.5)"], "not a number"),
        (["1", "(2.5)-"], "not a number"),
        (["1 cm", "2 mm"], "same unit"),
        (["1 ms", "2 m"], "same unit"),
        (["1 cm", "2", "3 cm"], "same unit"),
        (["1", "10\u00b2"], "not a number"),
        (["1", "1_000"], "not a number"),
        (["1", "0x10"], "not a number"),
        (["1", "nan(7)"], "not a number"),
        (["1,5", "20,"], "not a number"),
        (["1,5", "1,e5"], "not a number"),
        (["1", "12,34,5"], "not a number"),
        (["1", "2024-01-02"], "not a number"),
        (["1", "1e999"], "range"),
        (["0.5", "9007199254740993"], "more digits"),
        (["0.5", "12%"], "unit"),
    ],
)
def test_a_doubtful_cell_is_named_with_its_place(cells, cause):
    with pytest.raises(FileError, match=f"row 3, column 'x': .*{cause}"):
        column(cells)


def test_beside_semicolons_a_point_may_separate_thousands():
    with pytest.raises(FileError, match="--decimal-mark"):
        column(["1.234", "987"], ";")
    assert column(["1.234", "987"], ";", decimal_mark=",") == [1234, 987]
    assert column(["1.234", "987"], ";", decimal_mark=".") == [1.234, 987]


def test_another_column_can_prove_the_decimal_mark():
    assert values(table_of("x;y\n1,234;0,5\n2,345;1\n"), "x") == [1.234, 2.345]


def test_a_given_decimal_mark_is_held_to():
    with pytest.raises(FileError, match="not a number under --decimal-mark comma"):
        column(["1", "2.5"], decimal_mark=",")


def test_declared_missing_values():
    assert column(["1", "<0.05", "-999.0", "-99"], missing=("<0.05", "-999")) == [
        1,
        None,
        None,
        -99,
    ]


@pytest.mark.parametrize("first", ["<0.05", "#DIV/0!", "ND", "1.2*"])
@pytest.mark.parametrize("header", ["", "weight\n"])
def test_a_bad_first_value_is_no_header_and_no_unit(header, first):
    with pytest.raises(FileError, match=f"row {1 + bool(header)}, column"):
        values(table_of(f"{header}{first}\n1.5\n2.5\n"), "@1")


@pytest.mark.parametrize("content", ["x,y\nlost,broken\n1,2\n3,4\n", "x\nlost\n1\n2\n"])
def test_words_below_the_header_are_not_skipped(content):
    with pytest.raises(FileError, match="row 2, column 'x': 'lost'"):
        values(table_of(content), "x")


@pytest.mark.parametrize(
    "label", ["Total", "TOTAL:", "Mean", "Grand total", "Sum of all", "\u00a0mean", ""]
)
def test_a_summary_row_is_refused_until_rows_settles_it(label):
    content = "s,x\n" + "".join(f"s{n},{n}\n" for n in range(1, 7)) + f"{label},21\n"
    with pytest.raises(FileError, match=r"row 8, column .*--rows 2-7;.*--rows 2-8"):
        table_of(content)
    assert values(table_of(content, rows=(range(2, 8),)), "x") == [1, 2, 3, 4, 5, 6]
    assert values(table_of(content, rows=(range(2, 9),)), "x")[-1] == 21


def test_an_unlabelled_mean_below_a_gap():
    with pytest.raises(FileError, match="row 9, column 'x' is the mean"):
        table_of("x\n1\n2\n3\n4\n5\n7\n\n3.667\n")


def test_one_column_among_many_may_end_in_its_sum():
    assert values(table_of("x,y,z\n" + "1,2,3\n" * 5 + "5,1,1\n"), "x")[-1] == 5


def test_a_comma_in_a_title_does_not_split_decimal_commas():
    table = table_of("Table 1. Weights, by day\n\na;1,784\nb;-2,07\na;1,891\n")
    assert values(table, "2") == [1.784, -2.07, 1.891]


def test_a_second_table_does_not_replace_the_first():
    with pytest.raises(FileError, match="row 5, column 'x': 'x'"):
        values(table_of("s,x\nfirst,1\nsecond,2\n\ns,x\nthird,3\nfourth,4\n"), "x")


def test_subtotals_are_all_found():
    with pytest.raises(FileError, match="--rows 2-3,5-6;"):
        table_of("g,s,x\na,1,1\na,2,2\na,Total,3\nb,1,4\nb,2,5\nb,Total,9\n")


@pytest.mark.parametrize(
    "labels", [["partial", "total", "total"], ["Total protein", "urea", "albumin"]]
)
def test_a_category_is_no_summary(labels):
    content = "s,x\n" + "".join(f"{label},1\n" for label in labels)
    assert values(table_of(content), "x") == [1, 1, 1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("body mass\n4 700.8\n2 259.6\n", "one number or several.*--delimiter"),
        ('x,z\n1,"open\n2,b\n3,"c"\n4,d\n', "row 2: a quotation mark"),
        ("g,x\ncafé,1\n".encode() + "café,2\n".encode("cp1252"), "line 3 is not.*--encoding"),
        ("x,y\n", "no rows"),
        ("1,5\n2,5\n", "one number or several.*--delimiter"),
        ("4 964.5\n3 851.9\n", "one number or several.*--delimiter"),
        ("s,x\na,987\nb,1,234\n", "row 3 has 3 cells"),
        ("x y z\n1.5 22 3\n10.5 2 3\n4 5\n", "row 4 has 2 of 3"),
        ('x,z\n1,"open\n2,b\n3,c\n', "row 2: a quotation mark"),
        ('x,z\n1,a\n2,"\n3,"\n4,b\n', "row 3: a quotation mark"),
        (b"\x00\x01\x02\x03\xff\x00\x00\x07" * 9, "zero bytes"),
        (b"\x1f\x8b\x08\x00", "compressed"),
        (lzma.compress(CLEAN.encode())[:-20], "cut short"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1", mtime=0), r"R object \(\.rds\).*write\.csv"),
        (lzma.compress(b"RDX3\nX\n\0\0\0\3"), r"R workspace \(\.RData\).*write\.csv"),
        ('<?xml version="1.0"?>\n<GraphPadPrismFile>', "Prism.*export"),
        ("s,x\na,1,5\nb,2,5\n", "row 2"),
        ("x\ty\n1.5\t2\ta\n2.5\t3\tb\n", "row 2 has 3 cells"),
        ("<html><table><tr><td>1</td></tr></table>", "web page"),
        (b"\xff\xfex\x00\x00\xd8", "not valid utf-16"),
    ],
)
def test_a_broken_file_is_refused_by_cause(content, cause):
    with pytest.raises(FileError, match=cause):
        table_of(content)


def test_limits():
    with pytest.raises(FileError, match="line 2 is longer than the limit"):
        table_of(b"x\n" + b"1" * (MAX_LINE_BYTES + 1))
    with pytest.raises(FileError, match="columns; the limit"):
        table_of(b"x," * MAX_COLUMNS + b"x\n1\n")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Größe", "cp1252"), ("Größe", "mac_roman"), ("długość", "cp1250"), ("体重", "shift_jis")],
)
def test_a_wanted_name_reveals_the_code_page(name, encoding):
    assert values(table_of(f"{name}\n1\n2\n".encode(encoding), wanted=(name,)), name) == [1, 2]


def test_a_name_typed_in_an_ascii_locale():
    assert table_of("x,Größe\n1,2\n").find("Größe".encode().decode("ascii", "surrogateescape")) == 1


def test_a_script_reveals_the_code_page():
    content = "\n".join(["группа,вес", *["контрольная группа,1", "лечение препаратом,2"] * 5])
    assert table_of(content.encode("cp1251")).names == ["группа", "вес"]


def test_finding_columns():
    table = table_of("weight,dose,dose,T,t\n1,2,3,4,5\n")
    assert [table.find(name) for name in (" WEIGHT", "@3", "dose@2", "T", "t")] == [0, 2, 1, 3, 4]
    with pytest.raises(FileError, match="Did you mean 'weight'"):
        table.find("wieght")
    with pytest.raises(
        FileError, match=r"row 1: 2 columns are named 'dose': columns 2 and 3.*@2 or @3"
    ):
        table.find("dose")
    with pytest.raises(FileError, match="no column '2'"):
        table.find("2")


def labels(cells, **options):
    table = table_of("g,x\n" + "".join(f"{cell},1\n" for cell in cells), **options)
    found = labels_of(table, 0)
    return found.levels, found.codes.tolist()


def test_labels_lose_what_cannot_be_seen():
    cells = ["b ", " b", "caf\u00e9", "cafe\u0301", "NA", "None"]
    assert labels(cells) == (["None", "b", "caf\u00e9"], [1, 1, 2, 2, -1, 0])


def test_numeric_labels_are_in_numeric_order():
    assert labels(["10", "5", "0"]) == (["0", "5", "10"], [2, 1, 0])


def test_labels_that_differ_in_case_need_a_decision():
    cells = ["AA", "Aa", "AA"]
    with pytest.raises(FileError, match=r"row 3, column 'g': 'Aa'.*'AA' in row 2.*--label-case"):
        labels(cells)
    assert labels(cells, label_case="keep") == (["AA", "Aa"], [0, 1, 0])
    assert labels(cells, label_case="merge") == (["AA"], [0, 0, 0])


@pytest.mark.parametrize(
    "pair",
    [("2", "2.0"), ("10", "010"), ("0", "0.00"), ("10 mg", "10mg"), ("a", "a."), ("a", "\uff41")],
)
def test_two_forms_of_a_label_need_a_decision(pair):
    cells = ["other", *pair]
    with pytest.raises(FileError, match=r"row 4, column 'g': .* only in form .*--label-case"):
        labels(cells)
    assert len(labels(cells, label_case="keep")[0]) == 3
    assert labels(cells, label_case="merge")[0] == [pair[0], "other"]


def test_labels_that_only_look_alike_stay_apart():
    cells = ["A+", "A-", "A", "1", "-1", "10", "1.000", "0.1", "0.01", "1 12", "11 2", "102", "10²"]
    assert len(labels(cells)[0]) == len(cells)


def test_a_fault_far_down_is_found_in_its_row():
    content = "x,y\n" + "1.5,2\n" * 500 + "\n" + "2.5,3\n" * 500 + "oops,4\n"
    table = table_of(content)
    assert len(values(table, "y")) == 1001
    with pytest.raises(FileError, match="row 1003, column 'x': 'oops'"):
        values(table, "x")


def test_the_field_limit_of_the_process_neither_changes_nor_binds():
    before = csv.field_size_limit(1000)
    try:
        assert values(table_of(f'x,remark\n1,"{"a" * 200_000}"\n2,b\n'), "x") == [1, 2]
        assert csv.field_size_limit() == 1000
    finally:
        csv.field_size_limit(before)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_unpacking_stops_at_the_limit(monkeypatch, compress):
    monkeypatch.setattr(kinds, "MAX_UNPACKED_BYTES", 1000)
    assert len(table_of(compress(b"1\n" * 500)).row_numbers) == 500
    with pytest.raises(FileError, match="more than the limit of 1,000 bytes"):
        # The damage lies beyond what is read.
        table_of(compress(b"1\n" * 2_500_000) + compress(b"1")[:12])


def test_rows_below_prose_keep_their_numbers():
    content = PROSE + "x y\n---\nlost 1\n2 3\n4 5\n"
    for options in {}, {"header_row": 12}:
        with pytest.raises(FileError, match="row 14, column 'x': 'lost'"):
            values(table_of(content, **options), "x")


def test_prose_above_columns_without_names():
    for gap in "\n", "-----\n":
        assert values(table_of(f"{PROSE}{gap}1.5 10\n-2.25 20.5\n3 30\n"), "1") == X


def test_a_first_table_is_no_prose():
    with pytest.raises(FileError, match="another table"):
        table_of("Trial 7\nof spring\n\na,b,c\n1,2,3\n4,5,6\n7,8,9\n\nx,y\n1,2\n3,4\n")


def test_one_column_with_a_unit_in_each_cell():
    assert values(table_of("distance\n5 cm\n6 cm\n"), "distance") == [5, 6]


def test_a_look_alike_yields_to_the_name_itself():
    table = table_of("A,\u03b1,\u00b5g\n1,2,3\n")
    assert [table.find(name) for name in ("a", "\u0391")] == [0, 1]
    with pytest.raises(FileError, match="no column 'mg'"):
        table.find("mg")


def test_a_rule_tells_data_from_prose_that_resembles_them():
    content = PROSE + "SKIP 25\nSINCE 1983\ng x\n---\na 1.5\nb -2.25\na 3\n"
    assert values(table_of(content), "x") == X
