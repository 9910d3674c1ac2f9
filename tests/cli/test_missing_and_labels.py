"""--missing, --label and --blank-label, in every role that a column can have."""

import pandas as pd
import pyreadstat
import pytest

pytestmark = pytest.mark.usefixtures("readstat_in_process")

JSON = ("--format", "json")
REGIONS = "r,g,x\n" + "".join(
    f"{r},{g},{k * k + (g == 'b')}\n" for r in ("EU", "NA", "") for g in "ab" for k in range(3)
)


@pytest.fixture(params=["sav", "dta", "text in sav"])
def survey(request, tmp_path):
    """Codes 8 and 9 share the label Unsure, in the outcome and in the groups."""
    frame = pd.DataFrame({"g": [1, 1, 1, 2, 2, 2, 2, 9], "y": [1, 2, 9, 2, 3, 3, 8, 1]})
    names = {1: "low", 2: "mid", 3: "high", 8: "Unsure", 9: "Unsure"}
    if request.param == "text in sav":
        frame, names = frame.astype(str), {str(code): name for code, name in names.items()}
    write = getattr(pyreadstat, f"write_{request.param[-3:]}")
    write(frame, str(tmp_path / "survey"), variable_value_labels={"g": names, "y": names})
    return tmp_path / "survey"


@pytest.mark.parametrize(
    "flags",
    [
        "--missing Unsure",
        "--missing 8 --missing 9",
        "--missing 8 --missing 9 --order low,mid,high",
        "--missing Unsure --order low,mid,high,Unsure --where g!=",
    ],
)
def test_a_value_label_or_its_code_is_missing(run, survey, flags):
    outcome = run("test", survey, "y", "--by", "g", *flags.split(), *JSON)
    (row,) = outcome.rows
    assert (row["n_x"], row["n_y"], row["statistic"]) == (3, 2, 5.5)
    assert row["n_missing"] == (2 if "--where" in flags else 3)
    assert "matches no cell" not in outcome.err


@pytest.mark.parametrize(
    ("flags", "is_idle"),
    [
        ("--missing lost", False),
        ("--missing 4.0", False),
        ("--missing c", False),
        ("--missing lost --missing NA", False),
        ("--missing Lost", True),
        ("--missing=-99", True),
        ("--missing other", True),
        ("--label NA", True),
    ],
)
def test_a_text_that_matches_no_cell_is_noted(run, save, flags, is_idle):
    cell = "lost" if "lost" in flags else "3"
    path = save(f"g,x,z\na,1,u\na,{cell},other\nb,4,u\nb,7,u\nb,5,u\nc,2,u\n")
    outcome = run("test", path, "x", "--by", "g", *flags.split(), *JSON)
    assert outcome.rows
    assert ("matches no cell" in outcome.err) == is_idle


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ("", ["EU"]),
        ("--label NA", ["EU", "NA"]),
        ("--blank-label other", ["EU", "other"]),
        ("--label NA --blank-label other", ["EU", "NA", "other"]),
        ("--label NA --where r!=", ["EU", "NA"]),
    ],
)
def test_labels_of_analyses_and_strata(run, save, flags, labels):
    line = "test", save(REGIONS), "x", "--by", "g", *flags.split(), *JSON
    assert [row["r"] for row in run(*line, "--within", "r").rows] == labels
    assert run(*line, "--strata", "r").rows[0]["n_x"] == 3 * len(labels)


def test_labels_without_groups(run, save):
    line = "test", save(REGIONS), "x", "--label", "NA"
    assert len(run(*line, "--within", "r", "--blank-label", "other", *JSON).rows) == 3
    assert "both name 'NA'" in run(*line, "--within", "r", "--missing", "NA").error
    assert run(*line, "--where", "r=", *JSON).rows[0]["n_x"] == 6
