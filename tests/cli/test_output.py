"""Output formats and files: text stays text, and a file is whole or untouched."""

import csv
import io
import re
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from rankwise._cli import terminal
from rankwise._cli.output.destination import Destination

HOSTILE = [
    "\x1b[31mred",
    "[bold]x[/bold]",
    "a|b",
    "<b>*x*</b>",
    "=1+1",
    "@SUM(A1)",
    "-2+3",
    "$\\x$",
]
NUMBERS = "x\n" + "".join(f"{number}\n" for number in range(1, 9))


@pytest.fixture
def hostile(save):
    rows = [f"{label},{value}\n" for label in ["a", *HOSTILE] for value in range(-2, 3)]
    return save("g,+x\n" + "".join(rows))


@pytest.mark.parametrize("format", ["table", "json", "csv", "tsv", "markdown"])
def test_no_escape_code_reaches_the_terminal(run, hostile, format):
    outcome = run("estimate", hostile, "--by", "g", "--reference", HOSTILE[0], "--format", format)
    assert outcome.status == 0
    assert "red" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err


def test_no_escape_code_in_an_error(run, save):
    assert "\\x1b[2J" in run("estimate", save("x\n1\n2\n\x1b[2J\n"), "x").error


def test_markdown_keeps_its_columns_and_has_no_markup(run, hostile):
    text = run("estimate", hostile, "--by", "g", "--reference", "a", "--format", "markdown").out
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in text.splitlines()}) == 1
    assert r"&lt;b&gt;\*x\*&lt;/b&gt;" in text


def test_csv_escapes_formulas_and_never_numbers(run, hostile):
    header, *rows = csv.reader(io.StringIO(run("scores", hostile, "+x").out))
    assert header == ["g", "'+x", "'+x_rank"]
    assert [row[0] for row in rows[5::5]] == [
        *HOSTILE[:4],
        "'=1+1",
        "'@SUM(A1)",
        "'-2+3",
        HOSTILE[-1],
    ]
    assert rows[0][1] == "-2"


def test_json_has_no_bare_infinity_or_nan(run, save):
    path = save("g,x,y\n" + "a,1,\na,2,\na,3,\na,4,\n" + "b,5,1\nb,6,1\nb,7,1\nb,8,1\n")
    x, y = run("estimate", path, "--by", "g", "--alternative", "less", "--format", "json").rows
    assert x["low"] == "-Infinity"
    assert y["estimate"] is y["pvalue"] is None


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("r.json", "["),
        ("r.CSV", "column,"),
        ("r.tsv", "column\tgroup"),
        ("r.md", "| column"),
        ("r.txt", "x, one"),
    ],
)
def test_the_name_of_the_output_chooses_its_format(run, save, tmp_path, name, start):
    assert run("estimate", save(NUMBERS), "-o", tmp_path / name).out == ""
    assert (tmp_path / name).read_text().startswith(start)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("data.csv", "being read"),
        *((f"r.{ending}", "cannot write") for ending in ("xls", "PDF", "rtf", "csv.gz", "xml")),
        ("no/r.csv", "no folder"),
        ("", "folder"),
    ],
)
@pytest.mark.parametrize("flags", [(), ("--format", "csv")])
def test_a_bad_output_is_refused(run, save, tmp_path, name, cause, flags):
    path = save(NUMBERS)
    assert cause in run("scores", path, "-o", tmp_path / name, *flags).error
    assert [each.read_text() for each in tmp_path.iterdir()] == [NUMBERS]


@pytest.mark.parametrize("source", ["parts", "parts/*", "**/*.parquet"])
def test_no_file_of_a_folder_is_overwritten(run, tmp_path, source):
    (tmp_path / "parts").mkdir()
    pd.DataFrame({"x": range(8)}).to_parquet(path := tmp_path / "parts" / "a.parquet")
    before = path.read_bytes()
    (tmp_path / "link.csv").hardlink_to(path)
    for output in path, tmp_path / "link.csv":
        assert "being read" in run("estimate", tmp_path / source, "-o", output).error
    assert path.read_bytes() == before
    for _ in range(2):
        assert run("estimate", tmp_path / source, "-o", tmp_path / "parts" / "r.csv").status == 0


@pytest.mark.parametrize("flag", ["-o", "--plot"])
def test_redirected_standard_input_is_not_overwritten(run, save, monkeypatch, flag):
    with (path := save(NUMBERS, "data.svg")).open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "being read" in run("estimate", "-", flag, path).error
    assert path.read_text() == NUMBERS


def test_the_result_and_the_plot_are_two_files(run, save, tmp_path, monkeypatch):
    line = "estimate", save(NUMBERS), "--plot", tmp_path / "p.svg"
    assert "both go to" in run(*line, "-o", tmp_path / "." / "p.svg").error
    with (tmp_path / "p.svg").open("w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        assert "both go to" in run(*line).error


def test_a_file_that_standard_output_appends_to_is_kept(run, save, monkeypatch):
    with (log := save("earlier\n", "log.csv")).open("a") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        assert run("estimate", save(NUMBERS), "-o", log).status == 0
    assert log.read_text().startswith("earlier\ncolumn,")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_process_that_is_ended_leaves_the_old_file(save, tmp_path, name):
    script = f"""
import pathlib, signal, sys
from rankwise._cli.output.destination import replacing
signal.signal(signal.{name}, signal.SIG_DFL)
with replacing(pathlib.Path(sys.argv[1])) as file:
    file.write(b"new")
    signal.raise_signal(signal.{name})
"""
    done = subprocess.run([sys.executable, "-c", script, save("old\n")], check=False)
    assert done.returncode == -getattr(signal, name)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old\n"]


def test_an_interrupted_write_leaves_the_old_file(save, tmp_path):
    def lines():
        yield "new\n"
        raise KeyboardInterrupt

    path = save("old\n")
    with pytest.raises(KeyboardInterrupt):
        Destination(path, "csv").write(lines())
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old\n"]


@pytest.mark.parametrize(
    ("kind", "name", "start"),
    [("data", "p.png", b"\x89PNG"), ("forest", "p.svg", b"<?xml"), ("curve", "p.pdf", b"%PDF")],
)
def test_each_plot_is_written(run, save, tmp_path, kind, name, start):
    path = save(NUMBERS.replace("x", "$\\x$"))
    assert run("estimate", path, "--plot", tmp_path / name, "--plot-kind", kind).status == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_plot_without_matplotlib_names_the_extra(run, save, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "rankwise.plot", raising=False)
    assert "rankwise[plot]" in run("estimate", save(NUMBERS), "--plot", tmp_path / "p.png").error


def test_long_work_shows_progress_on_a_terminal_and_clears_it(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(terminal, "_SECONDS_BEFORE_PROGRESS", 0)
    with terminal.stage("reading"):
        while not screen.getvalue():
            time.sleep(0.01)
    assert re.fullmatch(r"(\rreading\.\.\. \d+ s)+\r +\r", screen.getvalue())


def test_tsv_holds_the_cells_of_csv(run, save):
    path = save('s,x\n"a\tb",1.5\n"c,d",-2\n=e,4\n')
    for command in "scores", "test":
        tabs, commas = (
            io.StringIO(run(command, path, "x", "--format", f).out) for f in ("tsv", "csv")
        )
        assert list(csv.reader(tabs, delimiter="\t")) == list(csv.reader(commas))
