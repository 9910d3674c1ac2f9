"""Numbers as people write them, and cells that leave a doubt."""

import math

import pytest
from reading import table_of, values

from rankwise._files import FileError

pytestmark = pytest.mark.usefixtures("each_reader")


def column(cells, delimiter="\t", **options):
    lines = [f"s{delimiter}x", *(f"s{row}{delimiter}{cell}" for row, cell in enumerate(cells))]
    return values(table_of("\n".join(lines), **options), "x")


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


def test_a_fault_far_down_is_found_in_its_row():
    content = "x,y\n" + "1.5,2\n" * 500 + "\n" + "2.5,3\n" * 500 + "oops,4\n"
    table = table_of(content)
    assert len(values(table, "y")) == 1001
    with pytest.raises(FileError, match="row 1003, column 'x': 'oops'"):
        values(table, "x")


def test_one_column_with_a_unit_in_each_cell():
    assert values(table_of("distance\n5 cm\n6 cm\n"), "distance") == [5, 6]
