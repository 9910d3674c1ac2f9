"""Subgroups, margins, ratios, categories and clusters are drawn as what they are."""

from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from tolerance import approx

from rankwise import RankwiseWarning, compare, hodges_lehmann, plot, probability_of_superiority


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


@pytest.fixture
def trial(rng):
    return pd.DataFrame(
        {
            "arm": ["control"] * 48 + ["new"] * 24,
            "visit": ["Week 2", "Week 12"] * 36,
            "site": [1, 1, 2, 2] * 18,
            "dose": [0, 5, 20] * 24,
            "u": rng.lognormal(size=72),
            "v": rng.normal(size=72),
        }
    )


def lines(ax, gid):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == gid]


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


@pytest.mark.parametrize("kind", [pd.DataFrame, lambda frame: pl.DataFrame(frame.to_dict("list"))])
def test_subgroups_follow_the_overall_row_on_one_axis(ax, trial, kind):
    table = compare(kind(trial), "u", by="arm", subgroups=["site", "visit"])
    plot.forest(table, ax=ax)
    assert names(ax) == ["Overall", "site: 1", "site: 2", "visit: Week 2", "visit: Week 12"]
    assert names(ax.child_axes[1]) == ["n = 24 vs 48", *["n = 12 vs 24"] * 4]
    drawn = [each[0, 0] for each in lines(ax, "estimate")]
    assert drawn == np.take(table["estimate"].to_numpy(), [0, 1, 2, 4, 3]).tolist()
    assert ax.get_xlabel() == "u: new − control"


def test_each_outcome_has_one_axis_for_all_its_visits(ax, trial):
    table = compare(trial, ["u", "v"], by="arm", within="visit")
    plot.forest(table, ax=ax)
    assert names(ax) == ["u, Week 2", "u, Week 12", "v, Week 2", "v, Week 12"]
    drawn = [[each[0, 0] for each in lines(panel, "estimate")] for panel in ax.child_axes[:2]]
    assert drawn == table.estimate.to_numpy()[[[2, 0], [3, 1]]].tolist()


def test_a_forest_finds_the_effect_and_the_margins(ax, trial):
    plot.forest(compare(trial, "u", by="arm", effect="win_odds", above=0.01, below=90), ax=ax)
    assert (ax.get_xscale(), lines(ax, "null")[0][0, 0]) == ("log", 1)
    assert [each[0, 0] for each in lines(ax, "margin")] == [0.01, 90]
    assert ax.get_xlim()[0] < 0.01 < 90 < ax.get_xlim()[1]


def test_a_table_that_has_lost_its_effect_is_not_drawn_silently(ax, trial):
    table = compare(trial, "u", by="arm", effect="win_odds").to_dict("list")
    with pytest.warns(RankwiseWarning, match="Pass the `effect`"):
        plot.forest(table, ax=ax)


def test_the_row_of_a_trend_is_a_slope(ax, trial):
    plot.forest(compare(trial, "u", by="dose", contrast="trend"), ax=ax)
    assert (ax.get_xlabel(), names(ax.child_axes[1])) == ("slope", ["n = 72"])


@pytest.mark.parametrize("inches", [4.5, 6, 9])
@pytest.mark.parametrize(
    ("effect", "low", "high"),
    [
        ("difference", 123456789, 123456799),
        ("difference", -1e-7, 3e-7),
        ("ratio", 0.001, 0.9),
        ("ratio", 1e-9, 1e9),
        ("ratio", 0.99991, 1.00002),
    ],
)
def test_tick_labels_do_not_overprint(ax, inches, effect, low, high):
    row = {"column": "u", "group": "b", "reference": "a", "estimate": low, "low": low, "high": high}
    ax.figure.set_size_inches(inches, 2)
    plot.forest({key: [value] for key, value in row.items()}, effect=effect, ax=ax)
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) >= 1 + (inches > 5)
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize("paired", [False, True])
def test_the_data_of_a_ratio_have_a_logarithmic_axis(ax, rng, paired):
    x, y = rng.lognormal(0, 2, (2, 20))
    plot.estimate(x, y, effect="ratio", paired=paired, ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.get_yscale() == "log"
    assert ax.collections[0].get_offsets()[:, 1].tolist() == approx(sorted(y))
    on_screen = ax.transData.transform(lines(ax, "interval")[0])
    result = hodges_lehmann(x, y, effect="ratio", paired=paired)
    limits = ax.child_axes[-1].transData.inverted().transform(on_screen)[:, 1]
    assert limits == approx([result.low, result.high])


def test_ordered_categories_are_stacked_percentages(ax):
    words = ["none", "mild", "severe"]
    x, y = (
        pd.Series(pd.Categorical.from_codes(codes * 3, words, ordered=True))
        for codes in ([0, 1, 1, 2, -1], [0, 0, 0, 1])
    )
    plot.estimate(x, y, ax=ax)
    shares = {bars.get_label(): [bar.get_height() for bar in bars] for bars in ax.containers}
    assert shares == {"none": [75, 25], "mild": [25, 50], "severe": [0, 25]}
    theta = probability_of_superiority(x, y, nan_policy="omit").estimate
    assert ax.get_title().startswith(f"Probability of superiority {theta:.3f}")
    with pytest.raises(ValueError, match="independent groups"):
        plot.estimate(x, x, paired=True)


def test_clusters_have_their_colours_and_medians(ax, rng):
    x, y = rng.normal(size=(2, 4, 6))
    mice = [[*np.repeat(list("abcd"), 6), None], np.repeat(list("efgh"), 6)]
    plot.estimate([*x.flat, 99], y.ravel(), clusters=mice, ax=ax)
    drawn = list(ax.collections)
    for values, points, medians in zip((y, x), drawn[::2], drawn[1::2], strict=True):
        assert medians.get_offsets()[:, 1].tolist() == approx(list(np.median(values, axis=1)))
        assert points.get_offsets()[:, 1].tolist() == np.sort(values).ravel().tolist()
        colours = medians.get_facecolor()[:, :3]
        assert points.get_facecolor()[:, :3].tolist() == colours.repeat(6, axis=0).tolist()
        assert len(np.unique(colours, axis=0)) == 4
    assert ax.get_xticklabels()[1].get_text() == "x\nn = 24\n1 left out\n4 clusters"


def test_a_value_without_its_covariate_is_not_drawn(ax, rng):
    x, y, before_x, before_y = rng.normal(size=(4, 12))
    before_x[0] = np.nan
    plot.estimate(x, y, covariates=[before_x, before_y], ax=ax)
    assert ax.collections[1].get_offsets()[:, 1].tolist() == sorted(x[1:])
