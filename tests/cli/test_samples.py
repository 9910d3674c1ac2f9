"""One small invented file for each kind that people bring, with what the command must give."""

import json
import shlex
from pathlib import Path

import pytest
from tolerance import approx

pytestmark = pytest.mark.usefixtures("readstat_in_process")

SAMPLES = Path(__file__).with_name("samples")
CASES = [json.loads(line) for line in (SAMPLES / "expected.jsonl").read_text().splitlines()]


@pytest.fixture(autouse=True)
def _among_the_samples(monkeypatch):
    monkeypatch.chdir(SAMPLES)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["command"])
def test_a_sample(run, case):
    outcome = run(*shlex.split(case["command"]), "--format", "json")
    if "stops" in case:
        assert case["stops"] in outcome.error
        return
    if "says" in case:
        assert outcome.rows
        assert case["says"] in outcome.err
        return
    for row, expected in zip(outcome.rows, case["rows"], strict=True):
        for key, value in expected.items():
            assert row[key] == (value if isinstance(value, str | None) else approx(value, rel=1e-9))


def test_nominal_variables_are_left_out_unless_named(run):
    outcome = run("estimate", "nominal_columns.sav", "--by", "arm", "--format", "json")
    assert [row["column"] for row in outcome.rows] == ["y"]
    assert "left out as declared nominal: 'sex', 'site'" in outcome.err
    assert run("estimate", "nominal_columns.sav", "site", "--by", "arm").status == 0


def test_a_value_label_or_its_code_chooses_rows(run):
    for file, by_label, by_code in [
        ("nominal_columns.sav", "sex=F", "sex=1"),
        ("text_value_labels.sav", "arm=placebo", "arm=P"),
    ]:
        first, second = (
            run("test", file, "y", "--where", each, "--format", "json").rows
            for each in (by_label, by_code)
        )
        assert first == second


def test_value_labels_of_text_keep_the_order_of_their_codes(run):
    (row,) = run("test", "text_value_labels.sav", "--by", "arm", "--format", "json").rows
    assert (row["group"], row["reference"]) == ("placebo", "drug")


def test_a_compressed_file_on_standard_input(process):
    packed = (SAMPLES / "plain.csv.gz").read_bytes()
    (row,) = process("estimate", "-", "--by", "supp", "--format", "json", stdin=packed).rows
    assert row["estimate"] == 2.9
