"""The plots draw the numbers that the library computes."""

import io
import math
from itertools import pairwise

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from tolerance import approx

from rankwise import RankwiseWarning, Tally, compare, hodges_lehmann, plot, signed_rank_test

X = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
Y = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]


@pytest.fixture
def ax():
    """Axes that must also render when the test is done."""
    figure = Figure(layout="constrained", dpi=40)
    yield figure.add_subplot()
    figure.savefig(io.BytesIO(), format="raw")


def drawn(ax, gid):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == gid]


def collections(ax, kind):
    return [each for each in ax.collections if type(each) is kind]


def ticks(labels):
    return [label.get_text() for label in labels]


def test_one_sample_shares_its_scale_with_the_estimate(ax):
    assert plot.estimate(X, confidence_level=0.9, ax=ax) is ax
    result = hodges_lehmann(X, confidence_level=0.9)
    assert drawn(ax, "interval")[0][:, 1].tolist() == [result.low, result.high]
    assert drawn(ax, "estimate")[0][0, 1] == result.estimate
    assert collections(ax, PathCollection)[0].get_offsets()[:, 1].tolist() == sorted(X)


def test_pairs_are_joined_and_the_difference_starts_at_the_reference(ax):
    plot.estimate([*X, 9], [*Y, None], paired=True, labels=["after", "before"], ax=ax)
    (lines,) = collections(ax, LineCollection)
    assert [line[:, 1].tolist() for line in lines.get_segments()] == np.c_[Y, X].tolist()
    assert drawn(ax, "estimate")[0][0, 1] == approx(np.median(Y) + 1.3)
    assert ticks(ax.get_xticklabels())[0] == "before\nn = 10\n1 left out"
    assert ax.child_axes[0].get_ylabel() == "after − before"


def test_a_large_sample_is_summarised_and_says_what_is_out_of_view(ax):
    x, y = np.random.default_rng(0).standard_cauchy((2, 50_000))
    plot.estimate(x, y, paired=True, ax=ax)
    low, high = ax.get_ylim()
    beyond = np.count_nonzero((y < low) | (y > high))
    assert 0 < beyond < 5000
    assert ticks(ax.get_xticklabels())[0] == f"y\nn = 50,000\n{beyond:,} off scale"
    assert not collections(ax, PathCollection)
    assert len(collections(ax, LineCollection)[0].get_segments()) == 100


def test_a_frequency_table_is_drawn_without_being_expanded(ax):
    plot.estimate(Tally([1, 2, 3], [10**8, 2 * 10**8, 10**8]), ax=ax)
    widths = [np.ptp(bar[:, 0]) for bar in collections(ax, LineCollection)[0].get_segments()]
    assert widths == approx([0.3, 0.6, 0.3])


@pytest.mark.parametrize("times", [1, 7])
def test_bars_of_all_samples_are_shares_on_one_scale(ax, times):
    x, y = np.array([100, 100, 100, 100]), np.array([250, 100, 30, 20])
    plot.estimate(Tally([1, 2, 3, 4], x * times), Tally([1, 2, 3, 4], y), ax=ax)
    bars = [bar for each in collections(ax, LineCollection) for bar in each.get_segments()]
    assert [np.ptp(bar[:, 0]) for bar in bars] == approx(list(0.6 * np.r_[y, x] / 250))


def test_histograms_of_all_samples_have_one_area(ax, rng):
    plot.estimate(rng.uniform(0, 1, 2000), rng.uniform(0, 4, 5000), ax=ax)
    outlines = [each.get_paths()[0].vertices.T for each in ax.collections]
    first, second = (abs(np.sum(x[:-1] * y[1:] - x[1:] * y[:-1])) for x, y in outlines)
    assert first == approx(second, rel=1e-9)


def test_points_of_all_samples_have_one_spacing(ax):
    plot.estimate([1] * 41 + [2], [1] * 101 + [2], ax=ax)
    widths = [np.ptp(each.get_offsets()[:, 0]) for each in collections(ax, PathCollection)]
    assert widths == approx([0.6, 0.24])


def test_the_key_of_a_dask_array_is_no_name(ax):
    lazy = da.from_array(np.array(X), 3)
    plot.estimate(lazy, xr.DataArray(lazy), ax=ax)
    assert ax.child_axes[0].get_ylabel() == "x − y"


def test_a_histogram_of_rounded_data_has_no_false_stripes(ax):
    plot.estimate(np.repeat(np.arange(210), 2), labels="a" * 30 + "z" * 30, ax=ax)
    (outline,) = ax.collections[0].get_paths()
    assert len(np.unique(abs(outline.vertices[:, 0]).round(9))) == 1
    assert "a…z" in ticks(ax.get_xticklabels())[0]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.estimate(X, Y, labels="one"), "labels has 1 names"),
        (lambda: plot.estimate([math.inf] * 9), "cannot be drawn"),
        (lambda: plot.forest([1]), "must be a result of compare"),
        (
            lambda: plot.forest(compare(pd.DataFrame({"g": [0, 1] * 5, "x": X}), by="g")[:0]),
            "1 to 150",
        ),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draw()


def test_series_give_their_names_and_names_are_no_formulas(ax):
    plot.estimate(
        pd.Series([*X, None], name="$\\nonsense$", dtype="Float64"), pl.Series("b", Y), ax=ax
    )
    assert ax.child_axes[0].get_ylabel() == r"\$\nonsense\$ − b"


def test_an_interval_is_not_labelled_with_a_level_that_it_misses(ax):
    with pytest.warns(RankwiseWarning):
        plot.estimate([1, 2, 4], ax=ax)
    assert "75% interval" in ax.get_title()


@pytest.mark.parametrize("draw", [plot.estimate, plot.pvalue_curve])
def test_an_infinite_limit_runs_to_the_edge(ax, draw):
    draw(X, alternative="greater", ax=ax)
    axis, limits = (1, ax.get_ylim()) if draw is plot.estimate else (0, ax.get_xlim())
    assert drawn(ax, "interval")[0][1, axis] == limits[1]


@pytest.mark.parametrize("draw", [plot.estimate, plot.pvalue_curve])
def test_many_samples_at_once_are_refused(draw):
    with pytest.raises(ValueError, match="one-dimensional"):
        draw(np.c_[X, Y])


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_the_height_of_the_curve_is_the_pvalue(ax, alternative):
    x = np.random.default_rng(3).normal(size=6)
    plot.pvalue_curve(x, alternative=alternative, confidence_level=0.8, ax=ax)
    (curve,) = drawn(ax, "curve")
    steps = [
        ((left + right) / 2, height)
        for (left, height), (right, _) in pairwise(curve)
        if left < right and math.isfinite(left)
    ]
    assert len(steps) >= 19
    for mu, height in steps:
        assert height == approx(signed_rank_test(x, mu=mu, alternative=alternative).pvalue)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_a_forest_has_the_rows_of_its_table(ax, kind):
    table = compare(kind({"arm": ["b"] * 10 + ["a"] * 10, "u": X + Y, "v": Y + X}), by="arm")
    assert plot.forest(table, ax=ax) is ax
    limits = [each[:, 0].tolist() for panel in ax.child_axes for each in drawn(panel, "interval")]
    assert limits == np.c_[table["low"], table["high"]].tolist()
    assert ticks(ax.get_yticklabels()) == ["u", "v"]
    assert ax.get_xlabel() == "b − a"


def test_a_forest_shows_a_row_without_an_estimate(ax):
    row = {
        "column": "u",
        "group": "b",
        "reference": "a",
        "estimate": None,
        "low": None,
        "high": None,
    }
    plot.forest({name: [value] for name, value in row.items()}, ax=ax)
    assert ticks(ax.child_axes[0].get_yticklabels()) == ["no estimate"]


def test_a_forest_states_the_levels_that_its_intervals_have(ax):
    row = {"column": "u", "group": "b", "reference": "a", "estimate": 1, "low": 0, "high": 2}
    table = {name: [value] * 3 for name, value in row.items()}
    plot.forest(table | {"achieved_level": [0.949999, None, 0.9567]}, ax=ax)
    assert ax.get_title() == "Intervals of achieved level 94.9999% to 95.67%"


def test_long_names_do_not_run_into_each_other(ax):
    plot.estimate(X, Y, labels=["high dose, $10 or $20 a day, by mouth", "vehicle " * 5], ax=ax)
    ax.figure.draw_without_rendering()
    left, middle, right = (label.get_window_extent() for label in ax.get_xticklabels())
    assert left.x1 < middle.x0
    assert middle.x1 < right.x0


def test_a_forest_needs_a_comparison():
    with pytest.raises(ValueError, match="lacks group, reference"):
        plot.forest(pd.DataFrame({"column": ["u"]}))


def test_without_axes_a_figure_is_made():
    pyplot.switch_backend("agg")
    figure = plot.estimate(X).figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)


def share_of_axis(ax, axis):
    """How much of the axis each interval takes."""
    span = np.ptp(ax.get_ylim() if axis else ax.get_xlim())
    return [np.ptp(interval[:, axis]) / span for interval in drawn(ax, "interval")]


def read_off(ax, side, heights):
    """The values that a secondary axis shows at some heights."""
    ax.figure.draw_without_rendering()
    return side.transData.inverted().transform(ax.transData.transform([(0, h) for h in heights]))[
        :, 1
    ]


@pytest.mark.parametrize("shift", [0.01, 50])
@pytest.mark.parametrize("size", [200, 20_000])
@pytest.mark.parametrize("design", ["one", "two", "paired"])
def test_the_interval_of_a_large_sample_can_be_seen_and_read(ax, rng, design, size, shift):
    before = rng.normal(150, 20, size)
    samples = [before + rng.normal(shift, 3, size), before][: 1 + (design != "one")]
    plot.estimate(*samples, paired=design == "paired", ax=ax)
    result = hodges_lehmann(*samples, paired=design == "paired")
    assert share_of_axis(ax, 1)[0] > 0.1
    limits = read_off(ax, ax.child_axes[-1], drawn(ax, "interval")[0][:, 1])
    assert limits == approx([result.low, result.high])


def test_pairs_show_their_differences(ax):
    plot.estimate(
        np.add(X, 100 * np.arange(10)), np.add(Y, 100 * np.arange(10)), paired=True, ax=ax
    )
    heights = collections(ax, PathCollection)[2].get_offsets()[:, 1]
    assert np.ptp(heights) > np.ptp(ax.get_ylim()) / 2
    assert read_off(ax, ax.child_axes[0], heights) == approx(np.sort(np.subtract(X, Y)), abs=1e-9)


def table_of(**columns):
    usual = {"column": "u", "group": "b", "reference": "a", "estimate": 2, "low": 1.5, "high": 3}
    leading = {name: [] for name in columns if name not in usual}
    size = len(next(iter(columns.values())))
    return leading | {name: [value] * size for name, value in usual.items()} | columns


@pytest.mark.parametrize("name", ["column", "visit"])
def test_each_variable_of_a_forest_has_its_own_scale(ax, name):
    numbers = {"estimate": [2, 2e5, 0.01], "low": [1, 2e5 - 1, -0.01], "high": [3, 2e5 + 1, 0.03]}
    plot.forest(table_of(**{name: ["p", "q", "r"]}, **numbers), ax=ax)
    assert [share_of_axis(panel, 0)[0] > 0.5 for panel in ax.child_axes[:3]] == [True] * 3


@pytest.mark.parametrize(
    ("effect", "null", "scale"),
    [
        ("ratio", 1, "log"),
        ("win_odds", 1, "log"),
        ("probability", 0.5, "linear"),
        ("rank_biserial", 0, "linear"),
    ],
)
def test_an_effect_without_a_unit_has_one_scale_and_its_own_null(ax, effect, null, scale):
    numbers = {"estimate": [0.7, 0.8], "low": [0.6, 0], "high": [0.9, 0.9]}
    plot.forest(table_of(column=["u", "v"], **numbers), effect=effect, ax=ax)
    assert (drawn(ax, "null")[0][0, 0], ax.get_xscale()) == (null, scale)
    assert len(drawn(ax, "interval")) == 2


def test_groups_that_are_codes_are_called_groups(ax):
    assert (
        plot.forest(table_of(group=[1], reference=[0]), ax=ax).get_xlabel() == "group 1 − group 0"
    )
