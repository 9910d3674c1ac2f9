"""The confidence interval at every level."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import rankwise

from .._design.analysis import estimate_fields
from .._number_text import EffectTerms
from ._axes import (
    DATA_COLOUR,
    ErrorBar,
    axes_or_new,
    draw_interval,
    estimated,
    set_effect_axis,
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
    options = {"nan_policy": "omit", "paired": paired, **options}
    names, marked, terms = estimated(x, y, labels, options)
    if terms.noun not in ("difference", "ratio"):
        raise ValueError(f"the curve shows a difference or a ratio, not a {terms.noun}.")

    def row_at(level: float) -> dict[str, Any]:
        own: dict[str, Any] = options | {"confidence_level": level}
        return estimate_fields(rankwise.hodges_lehmann(x, y, **own))

    ax, asked = axes_or_new(ax), marked.confidence_level
    draw_curve(ax, row_at, estimate_fields(marked), asked, marked.alternative, terms)
    ax.set_xlabel(f" {terms.sign} ".join(names))
    return ax


def draw_curve(
    ax: Axes,
    row_at: Callable[[float], Any],
    marked: Mapping[str, Any],
    asked: float,
    alternative: str,
    terms: EffectTerms,
) -> None:
    """`row_at` gives the row of a comparison at a level; that at the level asked is `marked`."""
    with warnings.catch_warnings():
        # The first call has said what there is to say, and the curve ends where the levels do.
        warnings.simplefilter("ignore", rankwise.RankwiseWarning)
        intervals = _intervals(row_at)
    set_effect_axis(ax, [ErrorBar.of(marked), ErrorBar.of(intervals[-1])], terms)
    left, right = ax.get_xlim()
    ax.set_ylim(0, 1.03)
    # An interval holds from the level achieved by the one before it up to its own.
    bottoms = [1 - each["achieved_level"] for each in intervals]
    heights = np.column_stack([[1, *bottoms[:-1]], bottoms]).ravel()
    lows = np.repeat([each["low"] for each in intervals], 2)
    highs = np.repeat([each["high"] for each in intervals], 2)
    inside = np.clip([lows, highs], left, right)
    ax.fill_betweenx(heights, *inside, color=DATA_COLOUR, alpha=0.15, lw=0)
    ax.plot([*lows[::-1], *highs], [*heights[::-1], *heights], color=DATA_COLOUR, gid="curve")

    draw_interval(ax, 1 - min(asked, marked["achieved_level"]), ErrorBar.of(marked), upright=False)
    ax.set_title(title_of(marked, asked, terms), fontsize="medium")
    ax.set_ylabel("two-sided p" if alternative == "two-sided" else "one-sided p")
    both_ways = (lambda p: 100 - 100 * p, lambda percent: 1 - percent / 100)
    ax.secondary_yaxis("right", functions=both_ways).set_ylabel("confidence level (%)")


def _intervals(interval_at: Callable[[float], Any]) -> list[Any]:
    """Ever wider intervals, each for a level that the one before did not achieve."""
    intervals = [interval_at(float(_LEVELS[0]))]
    for level in _LEVELS[1:].tolist():
        achieved = intervals[-1]["achieved_level"]
        if level > achieved:
            wider = interval_at(level)
            if not wider["achieved_level"] > achieved or math.isnan(wider["low"]):
                break
            intervals.append(wider)
    return intervals
