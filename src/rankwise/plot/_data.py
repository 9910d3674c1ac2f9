"""The data beside the estimate and its interval."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

import rankwise

from .._input.read.reading import read, require_numbers
from .._number_text import EffectTerms
from ._axes import (
    GUIDE,
    ErrorBar,
    axes_or_new,
    draw_interval,
    estimated,
    is_hidden,
    linear,
    mark_values,
    padded,
    title_of,
    unlogged,
    view_of,
    wrapped,
)
from ._points import MOST_POINTS, Counted, draw_samples, join_pairs

# The characters that fit under one sample, and along the right axis.
_TICK_WIDTH = 14
_AXIS_WIDTH = 44


def estimate(
    x: Any,
    y: Any = None,
    *,
    paired: bool = False,
    labels: Sequence[str] | str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw the data beside their Hodges–Lehmann estimate and its confidence interval.

    With two samples the estimate has its own scale on the right, whose zero is level with the
    median of `y`. Where the interval would be too short to see, that scale is enlarged. Pairs are
    joined by lines, and their differences are drawn too. A sample of more than 300 values is drawn
    as a mirrored histogram, and of more than 100 pairs an even selection is joined.

    Parameters
    ----------
    x, y : array_like or Tally
        One sample or two. Missing values are left out, and counted under the axis.
    paired : bool, default False
        Whether `x` and `y` are paired.
    labels : sequence of str, optional
        The names of `x` and `y`. By default, the names of the series.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    **options
        Passed to `hodges_lehmann`, such as `confidence_level`.

    Returns
    -------
    matplotlib.axes.Axes

    References
    ----------
    .. [1] Gardner, M. J. and Altman, D. G. (1986). Confidence intervals rather than P values:
       estimation rather than hypothesis testing. BMJ 292, 746–750.

    Examples
    --------
    >>> from rankwise import plot
    >>> ax = plot.estimate([1.9, 0.8, 1.1, 0.1, 4.4, 5.5, 1.6], labels="gain")
    >>> print(ax.get_title())
    Estimate 1.825, 95% interval 0.6 to 4.4
    """
    options = {"nan_policy": "omit", "paired": paired, **options}
    names, result, interval, terms = estimated(x, y, labels, options)
    # The reference stands on the left, so that a positive estimate is a rise.
    samples = list(zip(names, (x, y), strict=False))[::-1]
    ax = axes_or_new(ax)
    name = "estimate" if y is None else terms.noun
    draw_data(ax, samples, [(name, interval)], terms, f" {terms.sign} ".join(names), paired=paired)
    title = title_of(interval, result.achieved_level, result.confidence_level, terms)
    ax.set_title(title, fontsize="medium")
    return ax


class _Scale(NamedTuple):
    """Puts the values of an effect at heights among the data."""

    terms: EffectTerms
    zero: float
    factor: float = 1

    @classmethod
    def filling(cls, ax: Axes, view: tuple[float, float], terms: EffectTerms) -> "_Scale":
        bottom, top = ax.get_ylim()
        factor = (top - bottom) / (view[1] - view[0])
        return cls(terms, bottom - factor * view[0], factor)

    def height(self, values: Any) -> Any:
        with np.errstate(invalid="ignore"):
            return self.zero + self.factor * linear(values, self.terms)

    def value(self, heights: Any) -> Any:
        spaced = (np.asarray(heights) - self.zero) / self.factor
        return unlogged(spaced) if self.terms.is_ratio else spaced

    def draw(self, ax: Axes, left: float, right: float, name: str) -> None:
        """Its null line from `left` to `right`, and its axis at the right end."""
        (start, stop), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        if bottom < (null := self.height(self.terms.null)) < top:
            ax.plot([left, right], [null, null], gid="null", **GUIDE)
        location = (right - start) / (stop - start)
        side = ax.secondary_yaxis(location, functions=(self.value, self.height))
        side.set_ylabel(wrapped(name, _AXIS_WIDTH))
        mark_values(side.yaxis, self.value(bottom), self.value(top), self.terms)


def draw_data(
    ax: Axes,
    samples: Sequence[tuple[str, Any]],
    intervals: Sequence[tuple[str, ErrorBar]],
    terms: EffectTerms,
    effect_name: str,
    *,
    paired: bool,
) -> None:
    """Named samples, the reference first, and then named intervals on a scale of their own."""
    given = [_values_and_counts(sample) for _, sample in samples]
    totals = [len(values) if counts is None else int(counts.sum()) for values, counts in given]
    if paired:
        complete = ~np.isnan(given[0][0]) & ~np.isnan(given[1][0])
        given = [(values[complete], None) for values, _ in given]
        with np.errstate(invalid="ignore", over="ignore"):
            changes = linear(given[1][0], terms) - linear(given[0][0], terms)
    counted = [Counted.of(*sample) for sample in given]
    spaced = [interval.on(terms) for _, interval in intervals]
    # What the scale of the effect must hold, and then the axis of the data if they share it.
    needed = [value for each in spaced for value in each]
    needed += Counted.of(changes).extent() if paired else []
    extents = [value for sample in counted for value in sample.extent()]
    is_single = len(samples) == 1
    base = counted[0].quantile(0.5) if counted[0].size and not is_single else 0.0
    scale = _Scale(terms, base if math.isfinite(base) else 0.0)
    is_shared = terms.noun == "difference"
    low, high = ax.set_ylim(
        padded([*extents, *(scale.zero + value for value in needed if is_shared)])
    )
    if paired and (not is_shared or np.ptp(padded([0, *needed])) < (high - low) / 3):
        scale = _Scale.filling(ax, padded([0, *needed]), terms)
    is_lost = is_hidden(spaced, (high - low) / scale.factor) or not (is_shared or paired)
    enlarged = _Scale.filling(ax, view_of([each for _, each in intervals], terms), terms)

    # Between two scales there is room for the figures of the first.
    first = len(samples) + paired + 0.6 * (paired and is_lost)
    positions = [*range(len(samples) + paired), *(first + k for k in range(len(intervals)))]
    ax.set_xlim(-0.5, right := positions[-1] + 0.5)
    beyond = draw_samples(ax, 0, counted, swarm=not paired)
    ticks = list(map(_label, (name for name, _ in samples), counted, totals, beyond))
    if paired:
        ax.set_xlabel(join_pairs(ax, given[0][0], given[1][0], changes), fontsize="small")
        points = Counted.of(scale.zero + scale.factor * changes)
        beyond = draw_samples(ax, 2, [points], swarm=True)
        ticks.append(_label(f"each {terms.noun}", points, points.size, *beyond))
        if is_lost:
            scale.draw(ax, 1.6, 2.4, "")
    scale = enlarged if is_lost else scale
    for position, (name, interval) in zip(positions[len(ticks) :], intervals, strict=True):
        ticks.append(wrapped("estimate" if paired else name, _TICK_WIDTH))
        if not any(map(math.isnan, interval)):
            draw_interval(ax, position, ErrorBar(*scale.height(interval)), upright=True)
    if is_lost or not is_single:
        left = first - 0.4 - (paired and not is_lost)
        if scale.factor != 1 and not (paired and is_lost):
            # The axis on the left does not hold beyond this line.
            ax.axvline(left - 0.1, color="0.85", linewidth=0.8)
        scale.draw(ax, left, right, effect_name + ", enlarged" * (is_lost and is_shared))
    ax.set_xticks(positions, ticks)
    is_crowded = len(positions) > 3 or counted[0].size > MOST_POINTS
    ax.tick_params(axis="x", labelsize="small" if is_crowded else "medium")


def _label(name: str, sample: Counted, total: int, off_scale: int) -> str:
    """The text that stands under a sample."""
    counts = {"left out": total - sample.size, "off scale": off_scale}
    remarks = [f"{count:,} {remark}" for remark, count in counts.items() if count]
    return "\n".join([wrapped(name, _TICK_WIDTH), f"n = {sample.size:,}", *remarks])


def _values_and_counts(sample: Any) -> tuple[NDArray[np.float64], NDArray[Any] | None]:
    if isinstance(sample, rankwise.Tally):
        return _floats(sample.values), np.asarray(sample.counts)
    return _floats(sample), None


def _floats(sample: Any) -> NDArray[np.float64]:
    values = read("sample", sample)
    require_numbers(values, "a plot needs a scale")
    absent, floats = values.absent(), values.array.real.astype(np.float64)
    return floats if absent is None else np.where(absent, np.nan, floats)
