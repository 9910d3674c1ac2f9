"""The command on many Parquet files gives what it gives on one."""

import json
import sys
import time

import dask
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rankwise._cli import main, terminal
from rankwise._files.formats import datasets

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame(rng.normal(size=(90, 2)).round(2), columns=["Before", "after"])
    frame.loc[[3, 70], "Before"] = frame.loc[[3, 4], "after"] = np.nan
    frame["arm"] = rng.choice(["dose 5", "placebo", "dose 10", None], 90, p=[0.3, 0.3, 0.3, 0.1])
    frame["stamp"] = pd.array([None, *(2**60 + rng.integers(99, size=89))], "Int64")
    frame["visit"] = rng.choice([2, 10, np.nan], 90, p=[0.45, 0.45, 0.1])
    frame["site"] = np.where(frame.arm == "dose 10", "north", rng.choice(["north", "south"], 90))
    return frame


@pytest.fixture
def folder(frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(datasets, "PIECE_ROWS", 50)
    (tmp_path / "parts").mkdir()
    for number, rows in (2, slice(15)), (9, slice(0)), (10, slice(15, None)):
        frame[rows].to_parquet(f"parts/part.{number}.parquet", row_group_size=20)
    (tmp_path / "parts" / "_SUCCESS").touch()
    frame.to_parquet("whole.parquet")
    return tmp_path / "parts"


@pytest.fixture
def run(capsys):
    def call(line):
        return main(line.split()), *capsys.readouterr()

    return call


@pytest.mark.parametrize(
    "line",
    [
        "estimate {} before --missing 0.5",
        "estimate {} before after --paired --format json",
        "test {} @1 after --mu 0.1 --format csv",
        "test {} --by arm --reference placebo --adjust holm --format json",
        "test {} --by arm --reference placebo --within visit --format json",
        "scores {} before stamp --kind normal",
        "estimate {} after --by arm --contrast rest --effect probability",
        "estimate {} after --by arm --blank-label none --where before>-1 --where arm!=placebo",
        "scores {} after --where arm=placebo --where arm=",
        "estimate {} after --where before>=1.2 --where before<99",
        "scores {} after --by arm --ties ordinal --format json",
        "test {} after --within visit --format json",
        "estimate {} before after --paired --within visit",
        "test {} before after --within site --within visit --format csv",
        "test {} after --by arm --reference placebo --within site --adjust holm",
        "test {} after --by arm --contrast rest --within visit --where before<1 --format csv",
        "scores {} before after --by arm --within visit",
    ],
)
def test_a_folder_gives_what_one_file_gives(folder, run, line):
    expected = run(line.format("whole.parquet"))
    assert expected[0] == 0
    assert run(line.format("parts"))[:2] == expected[:2]


def test_a_pattern_chooses_files(folder, run):
    found = run("test parts/*.1?.parquet after --format json")
    assert json.loads(found[1])[0]["n_x"] == 75


def test_folders_named_for_a_value_are_a_column(folder, frame, run):
    frame.to_parquet("by_arm", partition_cols=["arm"])
    line = "test {} after --by arm --reference placebo --format json"
    expected = run(line.format("whole.parquet"))[1]
    status, out, err = run(line.format("by_arm"))
    assert (status, out) == (0, expected)
    assert f"rows with no 'arm' are left out: {frame.arm.isna().sum()} in all" in err


def test_a_file_that_is_also_linked_is_read_once(folder, run):
    expected = run("test parts after")
    (folder / "latest.parquet").symlink_to(folder / "part.10.parquet")
    assert run("test parts after") == expected


def test_a_delta_table_is_refused(folder, run):
    (folder / "_delta_log").mkdir()
    (folder / "_delta_log" / "0.json").touch()
    assert "is a Delta table" in run("test parts after")[2]


def test_other_files_are_named_and_damaged_ones_refused(folder, run):
    (folder / "notes.txt").write_text("1\n2\n")
    assert "note: left out as not Parquet: 'notes.txt'" in run("test parts after")[2]
    (folder / "part.3.parquet").touch()
    assert "part.3.parquet: the Parquet file cannot be read" in run("test parts after")[2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda part: part.drop(columns="stamp"), "differ in columns: 'stamp'"),
        (lambda part: part.assign(after="lots"), "part.3.parquet: row 1, column 'after': 'lots'"),
        (lambda part: part.astype({"after": "float32"}), "but float32 in"),
        (lambda part: part.assign(arm=True), "but bool in"),
        (lambda part: part.assign(arm="Placebo"), "differs only in case"),
    ],
)
def test_a_file_that_differs_from_the_rest(folder, frame, run, change, message):
    change(frame).to_parquet(folder / "part.3.parquet")
    status, out, err = run("test parts after --by arm --reference placebo")
    assert (status, out) == (1, "")
    assert message in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate parts after --ties conditional", "--ties conditional is not available"),
        ("scores parts after --ties random", "--ties random is not available"),
        ("estimate parts after --counts stamp", "--counts does not apply"),
        ("estimate parts after --by arm --id stamp", "--id does not apply"),
        ("estimate parts after --rows 1-5", "--rows does not apply"),
        ("test parts after --by arm", "A score test"),
        ("test parts after --where arm=dose", "The labels are 'dose 10', 'dose 5', 'placebo'"),
        ("test parts after --where after>99", "no row meets"),
        ("test parts after --fill-down arm", "--fill-down does not apply"),
        ("test parts after --by arm --strata stamp", "--strata does not apply"),
        ("test parts after before --contrast pairs", "--contrast needs --by"),
        ("test parts aftr", "Did you mean 'after'"),
        ("test parts/*.csv", "there is no Parquet file at 'parts/*.csv'"),
        ("test parts --scheduler nowhere", "not an address"),
    ],
)
def test_refusals(folder, run, line, message):
    status, out, err = run(line)
    assert status > 0
    assert out == ""
    assert message in err


def test_a_scheduler_that_does_not_answer(folder, run, unused_port):
    with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        status, _, err = run(f"test parts after --scheduler tcp://127.0.0.1:{unused_port}")
    assert status == 1
    assert "no Dask scheduler answers at tcp://127.0.0.1" in err


def test_the_extra_is_named_where_dask_is_missing(folder, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "rankwise._cli.data.many_files", None)
    assert "pip install 'rankwise[dask]'" in run("test parts after")[2]


def test_a_terminal_shows_the_steps(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(terminal, "_SECONDS_BEFORE_PROGRESS", 0)
    shown = ""
    with terminal.stage("computing"):
        terminal.show_step("sorting", 3, 1200)
        for _ in range(3000):
            if "sorting" in (shown := shown + capsys.readouterr().err):
                break
            time.sleep(0.01)
    assert "\rcomputing: sorting, 3 of 1,200... " in shown


def test_a_condition_on_the_names_of_folders(folder, frame, run):
    frame.to_parquet("by_arm", partition_cols=["arm"])
    line = "estimate {} after --where arm=placebo"
    assert run(line.format("by_arm")) == run(line.format("whole.parquet"))


@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/a", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("source", [".", "parts", "parts/*.parquet"])
def test_a_table_with_a_log_is_refused_however_it_is_named(folder, run, log, source):
    (folder.parent / log).parent.mkdir()
    (folder.parent / log).write_text("{}")
    assert "also holds deleted rows" in run(f"estimate {source} after")[2]


def test_files_that_each_have_some_ordered_categories(tmp_path, run):
    for name, categories in ("1", ["high"]), ("2", ["low", "high"]):
        labels = pd.Categorical(categories[:1] * 3, categories, ordered=True)
        pd.DataFrame({"g": labels, "v": [1, 2, 4]}).to_parquet(tmp_path / f"{name}.parquet")
    assert json.loads(run(f"test {tmp_path} --by g --format json")[1])[0]["reference"] == "low"


def test_a_missing_text_is_sought_in_every_piece(frame, folder, run):
    assert "no cell" not in run(f"test parts after --missing={frame.after.iloc[-1]}")[2]
    assert "--missing '77' matches no cell" in run("test parts after --missing 77")[2]


@pytest.mark.parametrize(
    ("tables", "flags", "cause"),
    [
        ([pa.table({"x": ["1 kg", "2 kg"]}), pa.table({"x": ["1 g"]})], "x", "differ in the unit"),
        ([pa.table({"g": range(1001), "x": range(1001)})], "x --by g", "more than 1,000 groups"),
        ([pa.table([[1], [2]], ["x", "x"])], "x", "have one name"),
        ([pa.table({"x": [1]})[:0]], "x", "no rows"),
    ],
)
def test_files_that_make_no_table(tmp_path, run, tables, flags, cause):
    for number, table in enumerate(tables):
        pq.write_table(table, tmp_path / f"{number}.parquet")
    assert cause in run(f"test {tmp_path} {flags}")[2]
