"""Layouts in which every cell is sound, and a plain reading would still be wrong."""

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

JSON = ("--format", "json")
VALUES = [1.1, 2.3, 3.2, 2.6, 5.5, 4.1, 6.7, 7.4]


def grouped(labels):
    return "g,x\n" + "".join(f"{g.strip()},{x}\n" for g, x in zip(labels, VALUES, strict=True))


def test_a_label_written_once_holds_for_its_block(run, save):
    path = save(grouped("a   b   "), "once.csv")
    outcome = run("estimate", path, "--by", "g", *JSON)
    assert outcome.rows == run("estimate", save(grouped("aaaabbbb")), "--by", "g", *JSON).rows
    assert "row 3, column 'g' is empty" in outcome.err
    (row,) = run("estimate", path, "--by", "g", "--missing", "", *JSON).rows
    assert (row["n_x"], row["n_y"], row["n_missing"]) == (1, 1, 6)


def test_merged_labels(run, tmp_path):
    book = openpyxl.Workbook()
    for row in [("g", "x"), *zip("aaaabbbb", VALUES, strict=True)]:
        book.active.append(row)
    book.active.merge_cells("A2:A5")
    book.active.merge_cells("A6:A9")
    book.save(tmp_path / "book")
    (row,) = run("test", tmp_path / "book", "--by", "g", *JSON).rows
    assert (row["n_x"], row["n_y"], row["statistic"]) == (4, 4, 16)


@pytest.mark.parametrize("labels", [" a   b  ", "ab      ", "a b a b "])
def test_other_sparse_labels_need_a_decision(run, save, labels):
    error = run("estimate", save(grouped(labels)), "--by", "g").error
    assert "column 'g' is empty" in error
    assert "--missing ''" in error


def test_row_numbers_are_not_tested_and_do_not_count_in_the_adjustment(run, save):
    plain = grouped("aaaabbbb")
    names = ['""', *(f'"{number}"' for number in (1, 2, 4, 5, 8, 9, 11, 12))]
    numbered = "\n".join(map(",".join, zip(names, plain.splitlines(), strict=True)))
    flags = ("--by", "g", "--adjust", "holm", *JSON)
    outcome = run("estimate", save(numbered), *flags)
    assert outcome.rows == run("estimate", save(plain), *flags).rows
    assert "left out as row numbers" in outcome.err
    assert run("estimate", save(numbered), *JSON).rows[0]["group"] is None


def test_a_name_over_replicates_is_not_taken_for_the_first(run, save):
    path = save("Control,,Drug,\n1.2,1.3,2.2,2.4\n1.5,1.6,2.7,2.1\n")
    error = run("test", path, "Drug", "Control").error
    assert "'Drug' seems to stand over columns 3 to 4" in error
    assert run("test", path, "@3", "@1", *JSON).rows[0]["n_x"] == 2
    assert run("test", save("x,y,\n1.5,2.5,1\n2.5,4.5,2\n"), "x", "y").status == 0


@pytest.mark.parametrize(
    ("others", "code", "noted"),
    [
        ("1 2 4", -999, True),
        ("1 2 400", -99, True),
        ("1 2 4", 9999, True),
        ("870 1020", 999, False),
    ],
)
def test_a_code_for_missing_is_pointed_out(run, save, others, code, noted):
    path = save("\n".join(["x", str(code), *others.split()]))
    assert (f"row 2, column 'x': {code} is used as a value" in run("test", path).err) == noted
    assert "used as a value" not in run("test", path, f"--missing={code}").err


@pytest.mark.parametrize(
    "arguments",
    [
        "estimate x",
        "estimate --by g",
        "test X y",
        "test y --by x",
        "test y --by g --id x",
        "test y --counts x",
        "scores x",
    ],
)
def test_two_columns_of_one_name(run, save, arguments):
    command, *rest = arguments.split()
    error = run(command, save("Trial\n\ng,x,y,x \na,1,2,3\nb,4,5,6\n"), *rest).error
    assert "row 3: 2 columns are named" in error
    assert "columns 2 and 4" in error
    assert "@2 or @4" in error


def test_a_mean_at_the_foot_of_a_short_column_is_pointed_out(run, save):
    table = "a,b\n1.21,2.2\n1.43,2.5\n1.12,2.9\n1.05,2.0\n,2.45\n{},2.7\n,2.1\n"
    assert "row 7, column 'a' is the mean" in run("test", save(table.format(1.2025))).err
    assert run("test", save(table.format(1.31))).err == ""


def test_two_stored_columns_of_one_name(run, tmp_path):
    pq.write_table(pa.table([[1, 2], [3, 4]], names=["x", "x"]), tmp_path / "data")
    assert "named 'x': columns 1 and 2" in run("test", tmp_path / "data", "x").error
    assert run("scores", tmp_path / "data", "@2").out == "x,x,x@2_rank\n1,3,1\n2,4,2\n"


def test_a_group_named_in_place_of_a_column(run, save):
    assert "pass --by 'g'" in run("estimate", save(grouped("aaaabbbb")), "a", "b").error
    across = save("Control,1.2,1.5,1.1\nDrug,2.2,2.6,2.1\n")
    assert "a sample must be a column" in run("estimate", across, "Control", "Drug").error


def test_a_label_does_not_hold_beyond_an_empty_row(run, save):
    path = save("g,v\na,1\n,2\n,5\nb,3\n,4\n,6\n\n,50\n,70\n,80\n")
    assert "write it in each of them" in run("estimate", path, "--by", "g").error


def test_every_label_that_is_merged_is_named(run, save):
    path = save(grouped(["ctrl", "Ctrl", "ctrl", "ctrl", "1.1", "1.1", "1.10", "1.10"]))
    outcome = run("estimate", path, "--by", "g", "--label-case", "merge")
    assert "read 'Ctrl' as 'ctrl', '1.10' as '1.1'." in outcome.err


@pytest.mark.parametrize("forms", [("0.1", "0.100"), (".5", "0.5"), ("0", "0.0"), ("-.5", "-0.50")])
def test_two_forms_of_a_small_dose(run, save, forms):
    path = save(grouped([*forms, *forms, "7", "7", "7", "7"]))
    assert "differs only in form" in run("estimate", path, "--by", "g").error


def test_a_title_over_blank_separated_data_is_no_row_of_them(run, save):
    path = save("Table 1. Weights, by day\ngfdac 3.673\ndbahg 25.690\nbahdf 24.963\n")
    assert "--rows" in run("estimate", path, "@2").error


def test_remarks_do_not_hide_replicates(run, save):
    path = save(",a,,b,\n# exported\n# by the lab\nday 7,1.2,1.3,2.2,2.4\n")
    assert "--rows 4" in run("test", path, "a", "b").error
