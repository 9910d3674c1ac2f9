"""Each remedy that a message offers works when it is pasted into a shell."""

import re
import shlex

import pytest
from writers import write_xlsx

# Flags with their values, side by side.
VALUE = r"(?:'[^']*'|\\')+|-?[0-9][-0-9,]*(?<![-,])|point|comma|none|space|merge|keep"
FLAG = rf"--[a-z-]+[ =](?:{VALUE})|--transpose"
STACKED = "t,a,,b,\np,1,2,3,4\nq,2,5,4,1\n\nRight\nt,a,,b,\np,3,2,3,4\nq,2,5,4,1\nr,1,1,1,2\n"


def remedies(message):
    return [shlex.split(found) for found in re.findall(rf"(?:{FLAG})(?: (?:{FLAG}))*", message)]


def with_cell(cell):
    return f"s\tx\na\t1\nb\t{cell}\nc\t4\nd\t9\n"


# The file, the arguments, and how many values each remedy leaves, in the order of the message.
CASES = [
    *((with_cell(cell), "x", [3]) for cell in ("lost", "<0.05", "#DIV/0!", "-", "--rows")),
    *((with_cell(cell), "x", [3]) for cell in ("it's $5", "a\\b", "x" * 80, "`rows`")),
    (with_cell("1,234"), "x", [4, 4]),
    (with_cell("-999"), "x", [3]),
    ("s,x\na,1\nb,2\nc,4\nTotal,7\n", "x", [3, 4]),
    (STACKED, "@3", [2, 3, 5]),
    ("1,5\n2,5\n4,5\n", "@1", [3, 3]),
    ("2019;2020\n1;2\n3;4\n", "@1", [2, 3]),
    ("g,x\nAA,1\nAa,2\nb,4\nb,5\n", "x --by g --reference b", [4, 3]),
    ("g,x\nAA,1\nAa,2\nb,4\n", "x --where g=AA", [2, 1]),
    ("g,x\na,1\n,2\nb,4\n,5\na,7\n,9\n", "x --by g", [6, 3]),
    ("g,x\na,1\n,2\nb,4\n,5\n", "x --by g", [2]),
    ("g,x\nY,1\n,2\nY,4\n,5\n", "x --by g", [4]),
    ("g,x\nlow,1\nN/A,2\nlow,4\nN/A,5\n", "x --by g", [4]),
    ("g,s,x\na,EU,1\nb,EU,2\na,NA,4\nb,NA,5\n", "x --by g --strata s", [4]),
    ("g,s,x\na,EU,1\nb,EU,2\na,,4\nb,,5\n", "x --by g --strata s", [4]),
    ("g,s,x\na,JS,1\nb,JS,2\na,NA,4\nb,NA,7\na,,3\n", "x --by g --id s", [4]),
    ("s,x\na,Mild\nb,None\nc,Severe\nd,NA\ne,null\n", "x", [4]),
    ('s,x\na,good\nb,"so, so"\nc,won\'t\nd,good\n', "x", [4]),
    ("s,x\na,good\nb,poor\nc,unsure\n", "x --order poor,good", [2]),
    ("WT,1.5,2,4\nKO,5,7,8\n", "KO WT", [6]),
    (",a,,b,\nu,1,2,3,4\nv,5,3,2,7\n", "a b", [4, 4]),
    (",a,,b,\nu,1,,3,4\n# a remark\nv,5,3,2,7\nw,1,2,3,\n", "a b", [3, 4, 3]),
    ("s,x\na,1\nb,2\n\ns,x\nc,4\nd,5\ne,7\n\ns,x\nf,4\n", "x", [2, 3, 1, 6]),
    # Pooled, x would take the second table's y.
    ("s,x,y\na,1,5\nb,2,6\n\ns,y,x\nc,4,1\nd,5,2\ne,7,4\n", "x", [2, 3]),
    (
        "s,x\na,1\nb,2\nc,4\nTotal,7\nNote: weighed\n\nLater\ns,x\n,kg\nd,5\ne,9\nTotal,14\n",
        "x",
        [3, 2, 5],
    ),
    ("s,x\na,1.5\nb,2.25\nc,4.1\nd,3.3\nTotal,11.15\nlate,5\n", "x", [5, 4, 6]),
]


@pytest.mark.parametrize(("content", "arguments", "sizes"), CASES)
def test_a_pasted_remedy_works(run, save, content, arguments, sizes):
    line = ["test", save(content), *shlex.split(arguments), "--format", "json"]
    message = re.sub(r"--where '[^']*':|: '--rows'", "", run(*line).err)
    rows = [run(*line, *remedy).rows[0] for remedy in remedies(message)]
    assert [row["n_x"] + row["n_y"] for row in rows] == sizes


@pytest.mark.parametrize("cells", ["False True True maybe", "low high low", "=A1 =A2"])
def test_no_remedy_leaves_out_most_of_a_column(run, save, cells):
    path = save("n,x\n" + "".join(f"{k},{cell}\n" for k, cell in enumerate(cells.split())))
    assert "--missing" not in run("test", path, "x").error


def test_the_remedy_for_groups_that_were_named_as_columns(run, save):
    path = save("the arm,x\na,1\na,2\nb,4\nb,7\n")
    (remedy,) = remedies(run("test", path, "a", "b").error)
    assert run("test", path, *remedy, "--format", "json").rows[0]["group"] == "b"


def test_no_remedy_names_only_some_of_many_tables(run, save):
    error = run("test", save("s,x\na,1\nb,2\n\n" * 13), "x").error
    assert "Save each table" in error
    assert not remedies(error)


def test_the_remedies_for_tables_in_a_workbook(run, tmp_path):
    rows = [["s", "x"], ["a", 1], ["b", 2], [], ["Later"], ["s", "x"], ["c", 4], ["d", 5], ["e", 9]]
    write_xlsx(tmp_path / "book", {"data": rows})
    line = ["test", tmp_path / "book", "x", "--format", "json"]
    found = [run(*line, *remedy).rows[0]["n_x"] for remedy in remedies(run(*line).error)]
    assert found == [2, 3, 5]
