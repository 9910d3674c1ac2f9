"""Finding a column by its name, and reading one as labels."""

import pytest
from reading import labels_of, table_of, values

from rankwise._files import FileError

pytestmark = pytest.mark.usefixtures("each_reader")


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


def test_a_look_alike_yields_to_the_name_itself():
    table = table_of("A,\u03b1,\u00b5g\n1,2,3\n")
    assert [table.find(name) for name in ("a", "\u0391")] == [0, 1]
    with pytest.raises(FileError, match="no column 'mg'"):
        table.find("mg")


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
