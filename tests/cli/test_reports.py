"""The report layout, and the formats that hold a table as a document."""

import csv
import io
import math
import subprocess
import sys
from html.parser import HTMLParser

import docx
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from rankwise._cli.output import destination
from rankwise._cli.output.paper import office
from rankwise._cli.output.paper.places import fixed, p_figure, shared_places

REPORT = ("--layout", "report")
TWO = "arm,y\n" + "".join(f"a,{k}\nb,{-2 * k - 0.5}\n" for k in range(1, 9)) + "b,\n"
LABELS = [
    "=1+1",
    "<b>&amp;",
    r"50%_{a}\x#$~^",
    "[1]",
    "<r><t>x</t></r>",
    "http://a.b",
    "-007",
    "α≥2",
]


def text_of(triple, places=3):
    return "{:z.{p}f} ({:z.{p}f}, {:z.{p}f})".format(*triple, p=places)


def quartiles(values):
    return text_of(np.quantile(values, [0.5, 0.25, 0.75], method="averaged_inverted_cdf"))


@pytest.fixture
def report(run):
    def rows(*arguments):
        return run(*arguments, *REPORT, "--digits", 3, "--format", "json").rows

    return rows


@pytest.fixture
def trial(save):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"arm": list("abc") * 40, "id": np.arange(120) // 3})
    frame["site"] = np.where(frame.id < 20, "north", "south")
    frame.loc[:1, "site"] = ["alone", None]
    for name in "y", "base":
        frame[name] = np.where(rng.random(120) < 0.1, np.nan, rng.integers(10, 99, 120) / 10)
    frame["count"] = rng.integers(0, 4, 120)
    return frame, save(frame.to_csv(index=False))


def test_a_report_in_text(run, save):
    lines = run("estimate", save(TWO), "y", "--by", "arm", *REPORT).out.splitlines()
    assert lines[0] == "y by arm"
    cells = [cell.strip() for cell in lines[3].split("  ") if cell]
    assert cells[:5] == ["y", "8", "-9.5 (-13.5, -5.5)", "8", "4.5 (2.5, 6.5)"]
    assert cells[5:] == ["-14.0 (-18.5, -9.5)", "<0.001"]
    notes = " ".join(lines[4:])
    for words in "Hodges-Lehmann", "Wilcoxon rank-sum", "exact", "Left out: 1.", "type 2":
        assert words in notes


@pytest.mark.parametrize("size", range(1, 10))
def test_quartiles_average_at_a_jump(report, save, size):
    values = np.random.default_rng(size).integers(-50, 50, size) / 10
    (row,) = report("estimate", save("y\n" + "\n".join(map(str, values))), "y")
    assert (row["n"], row["Median (Q1, Q3)"]) == (str(size), quartiles(values))


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ((), lambda f: f),
        (("--strata", "site"), lambda f: f[f.site.isin(["north", "south"])]),
        (("--id", "id"), lambda f: f[f.groupby("id").y.transform("count") == 2]),
        (("--counts", "count"), lambda f: f.loc[f.index.repeat(f["count"])]),
        (("--effect", "ratio"), lambda f: f),
        (("--covariate", "base"), lambda f: f.dropna(subset="base")),
        (("--cluster", "id"), lambda f: f),
        (("--baseline", "base"), lambda f: f.assign(y=f.y - f.base)),
    ],
)
def test_quartiles_are_of_the_values_compared(report, trial, flags, kept):
    frame, path = trial
    (row,) = report("estimate", path, "y", "--by", "arm", "--where", "arm!=c", *flags)
    for arm, own in kept(frame[frame.arm != "c"]).dropna(subset="y").groupby("arm"):
        assert (row[f"{arm}: n"], row[f"{arm}: Median (Q1, Q3)"]) == (
            str(len(own)),
            quartiles(own.y),
        )


def test_quartiles_of_many_files(report, trial, tmp_path):
    frame, path = trial
    (folder := tmp_path / "parts").mkdir()
    for site, own in frame.groupby(frame.id % 2):
        own.to_parquet(folder / f"{site}.parquet", index=False)
    assert report("estimate", folder, "y", "--by", "arm") == report(
        "estimate", path, "y", "--by", "arm"
    )


def test_a_trend_has_a_slope_and_no_groups(report, save):
    path = save("dose,y\n" + "".join(f"{k // 3},{k // 3 * 2}\n" for k in range(12)))
    (row,) = report("estimate", path, "y", "--by", "dose", "--contrast", "trend")
    assert row == {"Outcome": "y", "n": "12", "Slope (95% CI)": text_of([2] * 3), "p": "<0.001"}


def test_subgroups_and_margins(run, report, trial):
    command = "estimate", trial[1], "y", "--by", "arm", "--where", "arm!=c", "--where", "id>0"
    command += "--subgroup", "site", "--above", "-1"
    rows = report(*command)
    labels = [(row["Subgroup"], row["Level"]) for row in rows]
    assert labels == [("Overall", ""), ("site", "north"), ("site", "south")]
    wanted = [p_figure(row["pvalue_above"]) for row in run(*command, "--format", "json").rows]
    assert [row["p (above -1)"] for row in rows] == wanted


def test_a_quartile_beyond_a_limit_is_no_number(report, save):
    path = save("arm,y\na,<1\na,<1\na,2\na,3\na,4\nb,5\nb,6\n")
    (row,) = report("test", path, "y", "--by", "arm", "--limits")
    assert row["a: Median (Q1, Q3)"] == "2.000 (censored, 3.000)"


def test_the_footnote_gives_the_numbers_of_words(run, save):
    path = save("arm,y\na,mild\na,bad\nb,mild\nb,mild\n")
    assert (
        "mild = 1, bad = 2"
        in run(
            "test", path, "y", "--by", "arm", "--order", "mild,bad", *REPORT, "--format", "html"
        ).out
    )


def test_all_groups_of_a_score_test(report, trial):
    frame, path = trial
    (row,) = report("test", path, "y", "--by", "arm")
    for arm, own in frame.dropna(subset="y").groupby("arm"):
        assert (row[f"{arm}: n"], row[f"{arm}: Median (Q1, Q3)"]) == (
            str(len(own)),
            quartiles(own.y),
        )


def test_each_pair_has_the_figures_of_its_row(run, report, trial):
    frame, path = trial
    command = (
        "estimate",
        path,
        "y",
        "base",
        "--by",
        "arm",
        "--contrast",
        "pairs",
        "--adjust",
        "holm",
    )
    for row, full in zip(report(*command), run(*command, "--format", "json").rows, strict=True):
        assert list(row.values())[:3] == [full["column"], full["group"], full["reference"]]
        values = frame[frame.arm == full["reference"]][full["column"]].dropna()
        assert row["Reference: Median (Q1, Q3)"] == quartiles(values)
        assert row["Difference (95% CI)"] == text_of([full[k] for k in ("estimate", "low", "high")])
        assert row["Adjusted p"] == f"{full['pvalue_adjusted']:.3f}"


def test_visits_are_in_order_and_footnotes_name_their_rows(run, save):
    sizes = {"Week 12": 2, "Week 2": 9, "Week 4": 9}
    lines = [
        f"{v},{arm},{k + (arm == 'b') / 2}" for v in sizes for arm in "ab" for k in range(sizes[v])
    ]
    path = save("\n".join(["visit,arm,y", *lines, "Week 4,a,", "Week 8,a,1"]))
    done = run(
        "estimate", path, "y", "--by", "arm", "--within", "visit", *REPORT, "--format", "csv"
    )
    rows = list(csv.DictReader(io.StringIO(done.out)))
    assert [row["visit"] for row in rows] == ["Week 2", "Week 4", "Week 8", "Week 12"]
    assert ["†" in row["Difference (95% CI)"] for row in rows] == [False, False, False, True]
    assert [rows[2][key] for key in ("b: n", "b: Median (Q1, Q3)", "p")] == ["0", "NA", "NA"]
    assert "Left out: 1 (Week 4), otherwise none." in done.err
    assert "Achieved: 66.67% (Week 12)." in done.err


@pytest.mark.parametrize(
    ("value", "places", "text"),
    [
        (2.5, 0, "3"),
        (-0.125, 2, "-0.13"),
        (1.005, 2, "1.01"),
        (-0.001, 1, "0.0"),
        (-math.inf, 1, "-∞"),
        (2.0**60, 1, "1152921504606846976.0"),
    ],
)
def test_halves_round_away_from_zero(value, places, text):
    assert fixed(value, places) == text


def test_rounding_does_not_reach_a_border():
    assert [fixed(value, 2, [1]) for value in (1.0004, 1, 0.994)] == ["1.0004", "1.00", "0.99"]
    pvalues = 0.00096, 0.001, 0.0496, 0.05, 1, math.nan
    assert list(map(p_figure, pvalues)) == ["<0.001", "0.001", "0.0496", "0.050", "1.000", "NA"]


def test_places_follow_the_scale():
    triples = [("a", (12, 10, 15), 3), ("a", (12.5, 10, 15), 3), ("b", (3, 2, 4), 3)]
    triples += [("c", (0.00123, 0.001, 0.002), 3), ("c", (250, 200, 300), 3)]
    assert shared_places(triples) == [1, 1, 0, 5, 2]


def html_cells(path):
    found, parser = [], HTMLParser()
    parser.handle_data = found.append
    parser.feed(path.read_text(encoding="utf-8"))
    return found


def docx_cells(path):
    document = docx.Document(path)
    cells = [cell.text for row in document.tables[0].rows for cell in row.cells]
    return cells + [each.text for each in document.paragraphs]


def xlsx_cells(path):
    cells = [cell for row in openpyxl.load_workbook(path).active for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    return [cell.value.strip() if cell.data_type == "s" else cell.value for cell in cells]


READERS = {"html": html_cells, "docx": docx_cells, "xlsx": xlsx_cells}


@pytest.fixture
def labelled(save):
    lines = (f"{label},{k}\n" for label in [*LABELS, "!", "bell\a\uffff"] for k in range(6))
    return save("arm,y\n" + "".join(lines))


@pytest.mark.parametrize("ending", READERS)
@pytest.mark.parametrize("command", [("estimate",), ("estimate", *REPORT), ("scores",)])
def test_labels_stay_text(run, labelled, tmp_path, ending, command):
    path = tmp_path / f"table.{ending}"
    assert run(*command, labelled, "y", "--by", "arm", "-o", path).status == 0
    assert {*LABELS, r"bell\x07\uffff"} <= set(READERS[ending](path))


def test_latex_is_escaped(run, labelled):
    text = run("estimate", labelled, "y", "--by", "arm", *REPORT, "--format", "latex").out
    assert r"50\%\_\{a\}\textbackslash{}x\#\$\textasciitilde{}\textasciicircum{} &" in text
    for cell in r"$<$b$>$\&amp; &", "{[}1] &", r"$\alpha$$\geq$2 &":
        assert cell in text
    assert text.isascii()


@pytest.mark.parametrize("ending", READERS)
def test_a_document_holds_figures_and_footnotes(run, save, tmp_path, ending):
    path = tmp_path / f"table.{ending}"
    assert run("estimate", save(TWO), "y", "--by", "arm", *REPORT, "-o", path).out == ""
    cells = [str(cell).replace("−", "-") for cell in READERS[ending](path)]
    assert {"y by arm", "8", "-14.0 (-18.5, -9.5)", "<0.001"} <= set(cells)
    assert "Left out: 1." in " ".join(cells)


def test_decimal_points_align(run, save):
    path = save("arm,x,y\n" + "".join(f"{a},{k}.2,{k}0.2\n" for a in "ab" for k in range(1, 9)))
    command = "estimate", path, "--by", "arm", *REPORT
    first, second = run(*command).out.splitlines()[3:5]
    assert first.index(".") == second.index(".")
    assert '<td style="text-indent: 0.5em">4.7' in run(*command, "--format", "html").out
    assert r"\hspace*{0.5em}4.7" in run(*command, "--format", "latex").out


def test_a_workbook_has_the_numbers_of_json(run, save, tmp_path):
    command = "estimate", save(TWO), "y", "--by", "arm", "--alternative", "less"
    run(*command, "-o", tmp_path / "table.xlsx")
    names, cells, *_ = openpyxl.load_workbook(tmp_path / "table.xlsx").active.values
    (row,) = run(*command, "--format", "json").rows
    assert list(names) == list(row)
    assert list(cells) == [float(f"{v:.16g}") if isinstance(v, float) else v for v in row.values()]


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_variable_labels_name_the_columns(run, tmp_path, kind):
    frame = pd.DataFrame({"ARM": list("ab") * 6, "VISIT": "one", "AVAL": np.arange(12.0)})
    path = tmp_path / f"data.{kind.replace('xport', 'xpt')}"
    getattr(pyreadstat, f"write_{kind}")(frame, path, column_labels=["Arm", "Visit", "ALT (U/L)"])
    flags = "--by", "ARM", "--within", "VISIT", "--where", "AVAL>0"
    lines = run("estimate", path, "AVAL", *flags, *REPORT).out.splitlines()
    assert lines[0] == "ALT (U/L) by Arm"
    assert lines[2].startswith("Visit ")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--digits", "2"), "--digits needs --layout report"),
        (("--format", "docx"), "-o table.docx"),
        (("--format", "csv", "-o", "r.xlsx"), ".xlsx file with --format csv"),
        ((*REPORT, "--details"), "--details does not apply to --layout report"),
    ],
)
def test_flags_that_do_not_combine(run, save, flags, cause):
    assert cause in run("estimate", save(TWO), "y", *flags).error


@pytest.mark.parametrize("ending", ["docx", "xlsx"])
def test_a_missing_extra_is_named(run, save, tmp_path, monkeypatch, ending):
    monkeypatch.setattr(destination, "find_spec", lambda name: None)
    assert (
        "rankwise[report]" in run("estimate", save(TWO), "y", "-o", tmp_path / f"r.{ending}").error
    )


def test_a_table_that_does_not_fit_leaves_the_old_file(run, save, tmp_path):
    old, data = save("old", "r.xlsx"), save(f"note,y\n{'x' * 40_000},1\nb,2\n")
    assert "32,767 characters" in run("scores", data, "y", "-o", old).error
    assert old.read_text() == "old"
    assert set(tmp_path.iterdir()) == {old, data}


def test_a_plain_command_loads_no_writer_of_documents():
    code = "import sys, rankwise._cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"docx", "xlsxwriter", office.__name__}.isdisjoint(loaded)
