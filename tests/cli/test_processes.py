"""The command on each form of file, and as a real process where that matters."""

import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tolerance import approx
from writers import TYPED, WORKBOOKS

from rankwise import hodges_lehmann

SLEEP = Path(__file__).parents[2] / "examples" / "sleep.csv"
FRAME = pd.read_csv(SLEEP).set_axis(["patient", "old", "new"], axis="columns")
TEXT = FRAME.to_csv(index=False, lineterminator="\n")
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")
PAIRED = ("new", "old", "--paired", "--format", "json")

SAVED = {
    "BOM, CRLF, other case, stray spaces": "\ufeff"
    + TEXT.upper().replace(",", " , ").replace("\n", "\r\n"),
    "UTF-16, tabs, Unicode minus": TEXT.replace(",", "\t").replace("-", "\u2212").encode("utf-16"),
    "cp1252, semicolons, decimal commas": EUROPEAN.replace("patient", "Nº").encode("cp1252"),
    "sep line, CR": ("sep=;\n" + EUROPEAN).replace("\n", "\r"),
    "title, units, empty rows": "Sleep\n\n" + TEXT.replace("new\n", "new\n,h,h\n\n") + ",,\n",
    "blanks": FRAME.to_string(index=False),
    "missing values, unequal lengths": TEXT + "11,NA,1\n12,n/a,.\n13,,2\n14,3\n",
}


def check_sleep(outcome):
    """Student's data: R's wilcox.test gives the estimate, and nine positive signs the p-value."""
    (row,) = outcome.rows
    assert [row[name] for name in ("n_x", "estimate", "low", "high")] == [10, 1.3, 0.9, 2.7]
    assert row["pvalue"] == approx(2 / 2**9, rel=1e-12)


@pytest.mark.parametrize("form", SAVED)
def test_text_as_people_save_it(run, save, form):
    check_sleep(run("estimate", save(SAVED[form]), *PAIRED))


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_workbook(run, tmp_path, kind):
    path = tmp_path / f"sleep.{kind}"
    WORKBOOKS[kind](path, {"notes": [["none"]], "data": [list(FRAME), *FRAME.to_numpy().tolist()]})
    check_sleep(run("estimate", path, "--sheet", "data", *PAIRED))


@pytest.mark.parametrize("kind", ["parquet", "sav", "dta", "xpt"])
def test_a_typed_file(run, tmp_path, kind):
    TYPED[kind](FRAME, str(tmp_path / f"sleep.{kind}"))
    check_sleep(run("estimate", tmp_path / f"sleep.{kind}", *PAIRED))


def test_a_bare_list_with_thousands_separators_on_standard_input(process):
    numbers = b"1,000.5\n2,000\n3,000\n900\n1,500\n1,200\n2,500\n"
    (row,) = process("estimate", "-", "--format", "json", stdin=numbers).rows
    assert row["estimate"] == hodges_lehmann([1000.5, 2000, 3000, 900, 1500, 1200, 2500]).estimate


def test_a_large_file(process, save):
    x, y = np.random.default_rng(0).normal(size=(2, 40_000))
    path = save(pd.DataFrame({"new": x, "old": y}).to_csv(index=False))
    assert (
        process("estimate", path, *PAIRED).rows[0]["low"] == hodges_lehmann(x, y, paired=True).low
    )


def test_an_ambiguous_file_gets_one_message_whose_flag_settles_it(run, save):
    path = save(TEXT + "Total,7.5,23.3\n")
    flag = re.search(
        r"row 12, column 'patient'.*?(--rows) ([\d-]+)", run("estimate", path, *PAIRED).error
    )
    check_sleep(run("estimate", path, *PAIRED, *flag.groups()))


def test_the_test_command(run, save):
    assert "p = 0.003906" in run("test", save(TEXT), "new", "old", "--paired").out


def test_the_scores_command(process, save):
    table = pd.read_csv(io.StringIO(process("scores", save(TEXT), "new").out))
    pd.testing.assert_frame_equal(table, FRAME.assign(new_rank=FRAME.new.rank().astype(int)))


@pytest.mark.parametrize("command", ["", "estimate", "test", "scores"])
def test_help_shows_examples(run, command):
    outcome = run(*command.split(), "--help")
    assert outcome.status == 0
    assert re.search(rf"Examples:\n +rankwise {command}", outcome.out)


def test_a_closed_pipe_is_no_error_message(save):
    path = save("x\n" + "".join(f"{number}\n" for number in range(30_000)))
    command = [sys.executable, "-m", "rankwise", "scores", path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout.readline() == b"x,x_rank\n"
        child.stdout.close()
        assert child.stderr.read() == b""


def test_a_small_file_imports_nothing_heavy():
    script = "import sys; from rankwise._cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, "estimate", SLEEP, "hyoscine"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "Hodges-Lehmann" in loaded
    assert not {"scipy", "pandas", "pyarrow", "narwhals", "matplotlib"} & set(loaded)
