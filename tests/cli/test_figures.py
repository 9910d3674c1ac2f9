"""What the command's pictures draw, and how their axes are named."""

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
    def axes(*arguments):
        figures, savefig = [], Figure.savefig
        monkeypatch.setattr(
            Figure,
            "savefig",
            lambda self, file, **_: (figures.append(self), savefig(self, file, dpi=30)),
        )
        outcome = run(
            "estimate", save(DOSES), "--by", "dose", *arguments, "--plot", tmp_path / "p.png"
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
