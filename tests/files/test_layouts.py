"""The table is found however a text file lays it out."""

import bz2
import gzip
import lzma

import pytest
from reading import CLEAN, table_of, values

from rankwise._files import FileError

pytestmark = pytest.mark.usefixtures("each_reader")

X, Y = [1.5, -2.25, 3.0], [10.0, 20.5, 30.0]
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


@pytest.mark.parametrize("first", ["<0.05", "#DIV/0!", "ND", "1.2*"])
@pytest.mark.parametrize("header", ["", "weight\n"])
def test_a_bad_first_value_is_no_header_and_no_unit(header, first):
    with pytest.raises(FileError, match=f"row {1 + bool(header)}, column"):
        values(table_of(f"{header}{first}\n1.5\n2.5\n"), "@1")


@pytest.mark.parametrize("content", ["x,y\nlost,broken\n1,2\n3,4\n", "x\nlost\n1\n2\n"])
def test_words_below_the_header_are_not_skipped(content):
    with pytest.raises(FileError, match="row 2, column 'x': 'lost'"):
        values(table_of(content), "x")


def test_a_comma_in_a_title_does_not_split_decimal_commas():
    table = table_of("Table 1. Weights, by day\n\na;1,784\nb;-2,07\na;1,891\n")
    assert values(table, "2") == [1.784, -2.07, 1.891]


def test_a_second_table_does_not_replace_the_first():
    with pytest.raises(FileError, match="row 5, column 'x': 'x'"):
        values(table_of("s,x\nfirst,1\nsecond,2\n\ns,x\nthird,3\nfourth,4\n"), "x")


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


def test_a_rule_tells_data_from_prose_that_resembles_them():
    content = PROSE + "SKIP 25\nSINCE 1983\ng x\n---\na 1.5\nb -2.25\na 3\n"
    assert values(table_of(content), "x") == X
