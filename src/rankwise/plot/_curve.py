"""The confidence interval at every level."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import rankwise

from ._axes import (
    DATA_COLOUR,
    GUIDE_COLOUR,
    add_right_scale,
    axes_or_new,
    check_single,
    draw_interval,
    padded,
    sample_names,
    title_of,
)

# Each costs one estimate. They are closest near 1, where the limits move fastest.
_LEVELS = np.concatenate([np.linspace(0.005, 0.9, 60), 1 - np.geomspace(0.09, 0.001, 20)])


def pvalue_curve(
    x: Any,
    y: Any = None,
    *,
    paired: bool = False,
    labels: Sequence[str] | str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw the confidence interval at every level, up to 99.9%: the p-value curve.

    A horizontal cut at height p is the interval of level 1 − p. Without ties, the height over a
    value is the p-value of the test of that value, to within the 80 levels that are computed.

    Parameters
    ----------
    x, y, paired, labels, ax
        As for `estimate`.
    **options
        Passed to `hodges_lehmann`. The interval at `confidence_level` is marked.

    Returns
    -------
    matplotlib.axes.Axes

    References
    ----------
    .. [1] Poole, C. (1987). Beyond the confidence interval. Am. J. Public Health 77, 195–199.

    Examples
    --------
    >>> from rankwise import plot
    >>> ax = plot.pvalue_curve([1.9, 0.8, 1.1, 0.1, 4.4, 5.5, 1.6], labels="gain")
    >>> ax.get_xlabel()
    'gain'
    """
    names = sample_names(x, y, labels)
    options = {"nan_policy": "omit", "paired": paired, **options}
    marked = rankwise.hodges_lehmann(x, y, **options)
    check_single(marked)
    options.pop("confidence_level", None)
    with warnings.catch_warnings():
        # The first call has said what there is to say, and the curve ends where the levels do.
        warnings.simplefilter("ignore", rankwise.RankwiseWarning)
        intervals = _intervals(
            lambda level: rankwise.hodges_lehmann(x, y, confidence_level=level, **options)
        )

    ax = axes_or_new(ax)
    limits = [limit for each in (*intervals, marked) for limit in (each.low, each.high)]
    left, right = ax.set_xlim(padded([marked.estimate, *limits]))
    ax.set_ylim(0, 1.03)
    # An interval holds from the level achieved by the one before it up to its own.
    bottoms = [1 - interval.achieved_level for interval in intervals]
    heights = np.column_stack([[1, *bottoms[:-1]], bottoms]).ravel()
    lows = np.repeat([interval.low for interval in intervals], 2)
    highs = np.repeat([interval.high for interval in intervals], 2)
    inside = np.clip([lows, highs], left, right)
    ax.fill_betweenx(heights, *inside, color=DATA_COLOUR, alpha=0.15, lw=0)
    ax.plot([*lows[::-1], *highs], [*heights[::-1], *heights], color=DATA_COLOUR, gid="curve")
    if left < 0 < right:
        ax.axvline(0, color=GUIDE_COLOUR, linewidth=0.8, linestyle="--")

    level = min(marked.confidence_level, marked.achieved_level)
    draw_interval(ax, 1 - level, marked.estimate, marked.low, marked.high, upright=False)
    ax.set_title(title_of(marked), fontsize="medium")
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(" − ".join(names))
    ax.set_ylabel("two-sided p" if marked.alternative == "two-sided" else "one-sided p")
    add_right_scale(ax, "confidence level (%)", zero=1, factor=-100)
    return ax


def _intervals(interval_at: Callable[[float], Any]) -> list[Any]:
    """Ever wider intervals, each for a level that the one before did not achieve."""
    intervals = [interval_at(float(_LEVELS[0]))]
    for level in _LEVELS[1:].tolist():
        achieved = intervals[-1].achieved_level
        if level > achieved:
            wider = interval_at(level)
            if not wider.achieved_level > achieved or math.isnan(wider.low):
                break
            intervals.append(wider)
    return intervals
