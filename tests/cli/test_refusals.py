"""The less usual ways in which the command stops, or explains itself."""

import errno
import os

import click
import pandas as pd
import pytest
from writers import write_xlsx

from rankwise._cli import commands
from rankwise._files.tables import body

JSON = ("--format", "json")
GROUPS = "g,i,n,x\n" + "".join(f"{'ab'[k % 2]},{k // 2},1,{k * k % 11}\n" for k in range(12))
MANY = "g,x\n" + "".join(f"{k // 2},{k * k % 11}\n" for k in range(40))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (GROUPS, "test x --by g --id i --counts n", "does not go with --id"),
        (GROUPS, "test x --decimals two", "not auto, fuzzy, none"),
        (GROUPS, "test x --delimiter pipe", "one character"),
        (GROUPS, "test x --decimal-mark x", "not point or comma"),
        (GROUPS, "test x --header-row 99", "that row is empty"),
        (GROUPS, "estimate x --plot-kind data", "needs --plot"),
        (GROUPS, "estimate x --by g --effect win_odds --plot p.png --plot-kind curve", "a ratio"),
        (MANY, "estimate x --by g --level 0.5 --plot p.png --plot-kind data", "at most 12"),
        ("g,x\na,\nb,2\nb,3\n", "test x --by g", "It is the reference"),
        ("g,x\na,\nb,\nc,3\n", "test x --by g", "fewer than two samples"),
        ("g,x\na,u\nb,v\n", "test --by g --header-row 1", "no column of numbers"),
        ("x\n1e3\nInf\n12345678901234567891\n", "test x", "more digits"),
        ("x\n-1\n18446744073709551615\n", "test x", "more digits"),
    ],
)
def test_a_refusal_names_its_cause(run, save, monkeypatch, tmp_path, content, line, cause):
    monkeypatch.chdir(tmp_path)
    command, *rest = line.split()
    assert cause in run(command, save(content), *rest).error


@pytest.mark.parametrize(
    ("content", "flags", "size"),
    [
        ("g,x\na,5 kg\na,6 kg\nb,7 kg\nb,9 kg\n", "--by g", 2),
        ("x,y\nlow,1\nmid,2\nhigh,4\n", "y --order low,mid,high --where x>=mid", 2),
        ("x\n0.5\n1000000000000000000\n", "x", 2),
        (",x\n1,5\n1,6\n2,9\n", "@1 x", 3),
        ("1,5\n2,5\n4,7\n", "1 2", 3),
        ("1,5\n2,5\n4,7\n", "1 --decimal-mark point", 3),
    ],
)
def test_a_less_usual_file_is_read(run, save, content, flags, size):
    assert run("test", save(content), *flags.split(), *JSON).rows[0]["n_x"] == size


def test_a_group_without_values_is_named(run, save):
    outcome = run("test", save("g,x\na,\nb,1\nb,2\nc,3\nc,5\n"), "x", "--by", "g", *JSON)
    assert outcome.rows[0]["n_groups"] == 2
    assert "leaves out 'a': no values" in outcome.err


def test_a_total_under_a_long_column(run, save):
    cells = [k * k % 97 + 1 for k in range(2500)]
    path = save("x\n" + "".join(f"{cell}\n" for cell in [*cells, sum(cells)]))
    assert "is the sum of the cells above it" in run("test", path, "x").error


def test_empty_sheets_and_tables(run, tmp_path, monkeypatch):
    write_xlsx(book := tmp_path / "book", {"a": []})
    assert "every visible sheet" in run("test", book).error
    assert "sheet 'a' is empty" in run("test", book, "--sheet", "a").error
    pd.DataFrame({"x": [1, 2]}).to_parquet(typed := tmp_path / "typed")
    assert "--transpose does not apply" in run("test", typed, "--transpose").error
    assert "no rows of data" in run("test", typed, "--rows", "5-").error
    monkeypatch.setattr(body, "MAX_SHEET_CELLS", 10)
    (text := tmp_path / "text").write_text(",".join("abcdefghijklmnop") + "\n" + "1\n" * 9)
    assert "mostly empty" in run("test", text, "a", "--delimiter", "comma").error


@pytest.mark.parametrize(
    ("x", "y", "flags", "reason"),
    [
        ("5.5 6.5 8.5 10.5 2.5 10.5", "4 3 6 5 2 2", "--effect probability", "unequal spreads"),
        ("7.5 7.5 5.5 9.5 5.5 8.5", "6 0 2 4 4 8", "", "critical value for untied"),
        ("2 3 4 5 6 7", "0 1 2 3 4 3", "--test dunn --level 0.945", "ranks all groups together"),
    ],
)
def test_the_reason_for_a_disagreement(run, save, x, y, flags, reason):
    path = save("x,y\n" + "".join(map("{},{}\n".format, x.split(), y.split())))
    assert reason in run("estimate", path, "x", "y", *flags.split(), *JSON).err


def test_wide_characters_keep_a_table_aligned(run, save):
    path = save("g,x\n薬剤,1\nabcd,2\n")
    lines = run("scores", path, "x", "--format", "table").out.splitlines()
    assert lines[1:] == ["薬剤  1       1", "abcd  2       2"]


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (click.Abort(), 130, "interrupted"),
        (MemoryError(), 1, "not enough memory"),
        (KeyError("k"), 1, "a fault in rankwise itself"),
        (type("Lost", (Exception,), {"__module__": "distributed"})(), 1, "the Dask cluster"),
    ],
)
def test_any_failure_is_one_message(run, monkeypatch, error, status, message):
    def fail(_):
        raise error

    monkeypatch.setattr(commands, "open_columns", fail)
    outcome = run("test", "data.csv")
    assert (outcome.status, outcome.err.count("\n")) == (status, 1)
    assert message in outcome.err


def test_no_arguments_give_the_help(run):
    assert "Examples:" in run().err


def test_an_output_that_cannot_be_written(run, save, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left")

    line = "test", save(GROUPS), "x", "-o", (old := save("old", "r.csv"))
    monkeypatch.setattr(os, "fsync", full)
    assert f"{old}: No space left" in run(*line).error
    assert (old.read_text(), len(list(tmp_path.iterdir()))) == ("old", 2)
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "read-only" in run(*line).error


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_to_and_not_replaced(run, save, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        assert run("test", save(GROUPS), "x", "-o", pipe).status == 0
        assert reader.read().startswith("x, one sample")
    assert pipe.is_fifo()
