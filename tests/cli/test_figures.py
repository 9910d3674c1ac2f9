"""What the command's pictures draw, and how their axes are named."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from tolerance import approx

DOSES = "dose,id,weight,height\n" + "".join(
    f"{dose},{k},{k * k + 3 * dose + k * dose % 4 + 1},{150 + k + dose}\n"
    for dose in range(3)
    for k in range(7)
)


@pytest.fixture
def draw(run, save, tmp_path, monkeypatch):
    def axes(*arguments, text=DOSES):
        figures, savefig = [], Figure.savefig
        monkeypatch.setattr(
            Figure,
            "savefig",
            lambda self, file, **_: (figures.append(self), savefig(self, file, dpi=30)),
        )
        outcome = run(
            "estimate", save(text), "--by", "dose", *arguments, "--plot", tmp_path / "p.png"
        )
        assert outcome.status == 0, outcome.err
        return figures[0].axes

    return axes


def ticks(ax):
    return [label.get_text().partition("\n")[0] for label in ax.get_xticklabels()]


def test_three_groups_are_drawn_with_their_data(draw):
    weight, height = draw("weight", "height", "--plot-kind", "data")
    points = [
        each.get_offsets()[:, 1] for each in height.collections if type(each) is PathCollection
    ]
    assert [each.tolist() for each in points] == [list(range(150 + k, 157 + k)) for k in range(3)]
    assert [line.get_gid() for line in height.lines].count("interval") == 2
    assert (weight.get_ylabel(), height.get_ylabel(), height.get_xlabel()) == (
        "weight",
        "height",
        "dose",
    )


def test_each_comparison_of_pairs_has_a_panel(draw):
    panels = draw("weight", "--id", "id", "--plot-kind", "data")
    assert [ticks(ax)[:2] for ax in panels] == [["0", "1"], ["0", "2"]]


@pytest.mark.parametrize("kind", ["data", "forest", "curve"])
def test_axes_name_the_variable_and_the_grouping(draw, kind):
    (ax,) = draw("weight", "--where", "dose<2", "--plot-kind", kind)
    texts = [ax.get_xlabel(), ax.get_ylabel(), *(each.get_ylabel() for each in ax.child_axes)]
    text = " ".join([*texts, *(label.get_text() for label in ax.get_yticklabels())])
    assert "dose 1 − dose 0" in text
    assert "weight" in text


@pytest.mark.parametrize(("effect", "null"), [("ratio", 1), ("probability", 0.5), ("win_odds", 1)])
def test_an_effect_has_its_own_null(draw, effect, null):
    (forest,) = draw("weight", "height", "--effect", effect)
    assert [line.get_xdata()[0] for line in forest.lines if line.get_gid() == "null"] == [null]
    (data,) = draw("weight", "--effect", effect, "--plot-kind", "data")
    (line,) = (line for line in data.lines if line.get_gid() == "null")
    on_screen = data.transData.transform(line.get_xydata()[0])
    assert data.child_axes[0].transData.inverted().transform(on_screen)[1] == approx(null)


def test_a_curve_keeps_its_strata_and_names_its_grouping(run, save, tmp_path):
    rows = (
        f"{g},{s},{k + 50 * s + 3 * (g == 'new')}\n"
        for g in ("ctl", "new")
        for s in (0, 1)
        for k in range(6)
    )
    line = "estimate", save("arm,s,x\n" + "".join(rows)), "--by", "arm", "--strata", "s"
    outcome = run(*line, "--plot", tmp_path / "p.svg", "--plot-kind", "curve", "--format", "json")
    (row,), picture = outcome.rows, (tmp_path / "p.svg").read_text(encoding="utf-8")
    assert f"interval {row['low']:g} to {row['high']:g}" in picture
    assert "x: new − ctl, by arm" in picture


def heights(ax):
    return [c.get_offsets()[:, 1].tolist() for c in ax.collections if type(c) is PathCollection]


def test_the_changes_are_drawn_where_there_is_a_baseline(draw):
    (ax,) = draw("height", "--baseline", "id", "--plot-kind", "data")
    assert heights(ax) == [[150] * 7, [151] * 7, [152] * 7]
    assert ax.get_ylabel() == "height\nchange from id"
    (ax,) = draw("height", "--baseline", "id")
    assert ax.figure.get_supxlabel() == "Values are the change from id."


@pytest.mark.parametrize("kind", ["data", "forest", "curve"])
def test_margins_are_lines(draw, kind):
    (ax,) = draw("weight", "--where", "dose<2", "--above", "-90", "--plot-kind", kind)
    (line,) = (line for line in ax.lines if line.get_gid() == "margin")
    scale = ax.child_axes[0] if kind == "data" else ax
    point = scale.transData.inverted().transform(line.get_transform().transform(line.get_xydata()))
    assert point[0, int(kind == "data")] == approx(-90)


@pytest.mark.parametrize("design", ["--covariate id", "--cluster id", "--contrast trend"])
def test_a_curve_is_that_of_the_design(draw, run, save, design):
    line = "weight", "--where", "dose<2", *design.split()
    options = "--by", "dose", "--level", "0.5", "--format", "json"
    (row,) = run("estimate", save(DOSES), *line, *options).rows
    (ax,) = draw(*line, "--plot-kind", "curve")
    (curve,) = (line.get_xydata() for line in ax.lines if line.get_gid() == "curve")
    assert {row["low"], row["high"]} <= set(curve[abs(curve[:, 1] - 0.5) < 0.15, 0])


@pytest.mark.parametrize(("doses", "places"), [([0, 5, 20], [0, 1, 4]), ([0, 1, 99], [0, 1, 99])])
def test_a_trend_has_its_line(draw, doses, places):
    rows = (f"{dose},{7 + 2 * dose + error}\n" for dose in doses for error in (-1, 0, 0, 0, 1))
    (ax,) = draw("y", "--contrast", "trend", text="dose,y\n" + "".join(rows))
    (line,) = (line.get_xydata() for line in ax.lines if line.get_gid() == "trend")
    assert line.tolist() == [[x, 7 + 2 * dose] for x, dose in zip(places, doses, strict=True)]
    assert len(np.concatenate(heights(ax))) == 15
    assert ax.get_title().startswith("Slope 2,")


def test_clusters_have_their_medians(draw):
    (ax,) = draw("height", "--cluster", "id", "--where", "dose<2")
    medians = [c.get_offsets()[:, 1].tolist() for c in ax.collections if c.get_gid() == "medians"]
    assert medians == [list(range(150, 157)), list(range(151, 158))]


@pytest.mark.parametrize(
    ("low", "high", "flags", "labels"),
    [
        ("bad", "good", ["--order", "bad,good", "--effect", "win_odds"], ["bad", "good"]),
        ("bad", "good", ["--order", "bad,good"], ["bad (1)", "good (2)"]),
        ("no", "yes", ["--effect", "probability"], ["no", "yes"]),
        ("0", "3", ["--effect", "probability"], ["0", "3"]),
    ],
)
def test_an_ordinal_outcome_is_stacked_with_its_words(draw, low, high, flags, labels):
    text = "dose,y\n" + f"0,{low}\n0,{low}\n0,{low}\n0,{high}\n1,{low}\n1,{high}\n" * 3
    (ax,) = draw("y", *flags, text=text)
    assert [bars.get_label() for bars in ax.containers] == labels
    assert [[bar.get_height() for bar in bars] for bars in ax.containers] == [[75, 50], [25, 50]]


@pytest.mark.parametrize(
    ("flags", "weeks"), [([], [2, 12]), (["--levels", "visit=Week 12,Week 2"], [12, 2])]
)
def test_visits_stand_in_their_natural_order_unless_given_one(draw, flags, weeks):
    rows = (f"{k % 2},Week {week},{k}\n" for week in (2, 12) for k in range(12))
    line, text = ("y", "--within", "visit", *flags), "dose,visit,y\n" + "".join(rows)
    (ax,) = draw(*line, text=text)
    assert [label.get_text() for label in ax.get_yticklabels()] == [f"Week {k}" for k in weeks]
    panels = draw(*line, "--plot-kind", "data", text=text)
    assert [ax.get_ylabel() for ax in panels] == [f"Week {k}, y" for k in weeks]


def test_values_beyond_a_limit_are_counted_at_their_edge(draw):
    text = "dose,y\n" + "0,<1\n0,<1\n0,2\n0,4\n1,3\n1,5\n1,>9\n"
    (ax,) = draw("y", "--limits", "--effect", "probability", text=text)
    assert [each.get_text() for each in ax.texts] == ["▼ 2", "▲ 1"]


def test_value_labels_that_occur_are_the_words(run, tmp_path):
    frame = pd.DataFrame({"arm": [0, 1] * 9, "pain": [1, 1, 2] * 6})
    labels = {"pain": {1: "mild", 2: "severe", 9: "refused"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    run("estimate", tmp_path / "a.dta", "pain", "--by", "arm", "--plot", tmp_path / "p.svg")
    picture = (tmp_path / "p.svg").read_text(encoding="utf-8")
    assert [word in picture for word in ("mild (1)", "severe (2)", "refused")] == [
        True,
        True,
        False,
    ]
