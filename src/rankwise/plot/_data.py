"""The data beside the estimate and its interval."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

import rankwise

from .._input.reading import read, require_numbers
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
    wrapped,
)

# Beyond this many, points and lines merge into a blot.
_MOST_POINTS = 300
_MOST_LINES = 100
_BINS = 80
_HALF_WIDTH = 0.3
# The characters that fit under one sample, and along the right axis.
_TICK_WIDTH = 16
_AXIS_WIDTH = 40


class _Drawn(NamedTuple):
    """A sample as ascending distinct values with their counts."""

    values: NDArray[np.float64]
    counts: NDArray[np.float64]

    @classmethod
    def of(cls, values: NDArray[np.float64], counts: NDArray[Any] | None = None) -> "_Drawn":
        weights = np.ones(len(values)) if counts is None else np.asarray(counts, dtype=float)
        kept = ~np.isnan(values) & (weights > 0)
        distinct, positions = np.unique(values[kept], return_inverse=True)
        return cls(distinct, np.bincount(positions, weights[kept]).astype(float))

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    def quantile(self, share: float) -> float:
        ends = np.cumsum(self.counts)
        below, above = (np.searchsorted(ends, share * ends[-1], side) for side in ("left", "right"))
        return float(self.values[below]) / 2 + float(self.values[above]) / 2

    def extent(self) -> list[float]:
        """What to keep in view: all of a small sample, the bulk of a long-tailed large one."""
        finite = self.values[np.isfinite(self.values)]
        if self.size > _MOST_POINTS:
            low, high = self.quantile(0.1), self.quantile(0.9)
            if reach := 2 * (high - low):
                finite = finite[~(finite < low - reach) & ~(finite > high + reach)]
        return [float(finite[0]), float(finite[-1])] if len(finite) else []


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
    median of `y`. Pairs are joined by lines. A sample of more than 300 values is drawn as a
    mirrored histogram, and of more than 100 pairs an even selection is joined.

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
    names = sample_names(x, y, labels)
    result = rankwise.hodges_lehmann(x, y, paired=paired, **{"nan_policy": "omit", **options})
    check_single(result)
    # The reference stands on the left, so that a positive estimate is a rise.
    given = [_values_and_counts(sample) for sample in (y, x) if sample is not None]
    totals = [len(values) if counts is None else int(counts.sum()) for values, counts in given]
    if paired:
        complete = ~np.isnan(given[0][0]) & ~np.isnan(given[1][0])
        given = [(values[complete], None) for values, _ in given]
    samples = [_Drawn.of(*sample) for sample in given]

    ax = axes_or_new(ax)
    base = 0.0 if y is None else samples[0].quantile(0.5)
    base = base if np.isfinite(base) else 0.0
    marks = [base + value for value in (result.estimate, result.low, result.high)]
    ax.set_ylim(padded([*marks, *(value for sample in samples for value in sample.extent())]))
    ax.set_xlim(-0.5, len(samples) + 0.4)
    ticks = []
    for position, (name, sample, total) in enumerate(
        zip(names[::-1], samples, totals, strict=True)
    ):
        beyond = _draw_sample(ax, position, sample, swarm=not paired)
        counts = {"left out": total - sample.size, "off scale": beyond}
        remarks = [f"{count:,} {remark}" for remark, count in counts.items() if count]
        ticks.append("\n".join([wrapped(name, _TICK_WIDTH), f"n = {sample.size:,}", *remarks]))
    if paired:
        _join_pairs(ax, given[0][0], given[1][0])
    draw_interval(ax, len(samples), *marks, upright=True)
    if y is not None:
        _add_difference_scale(ax, base, wrapped(" − ".join(names), _AXIS_WIDTH))
    ax.set_xticks(range(len(samples) + 1), [*ticks, "estimate" if y is None else "difference"])
    ax.tick_params(axis="x", labelsize="small" if samples[0].size > _MOST_POINTS else "medium")
    ax.set_title(title_of(result), fontsize="medium")
    return ax


def _values_and_counts(sample: Any) -> tuple[NDArray[np.float64], NDArray[Any] | None]:
    if isinstance(sample, rankwise.Tally):
        return _floats(sample.values), np.asarray(sample.counts)
    return _floats(sample), None


def _floats(sample: Any) -> NDArray[np.float64]:
    values = read("sample", sample)
    require_numbers(values, "a plot needs a scale")
    absent, floats = values.absent(), values.array.real.astype(np.float64)
    return floats if absent is None else np.where(absent, np.nan, floats)


def _draw_sample(ax: Axes, position: int, sample: _Drawn, *, swarm: bool) -> int:
    """Draw a sample within the axes' limits, and count the values beyond them."""
    low, high = ax.get_ylim()
    inside = (low <= sample.values) & (sample.values <= high)
    values, counts = sample.values[inside], sample.counts[inside]
    if sample.size <= _MOST_POINTS:
        points = np.repeat(values, counts.astype(np.intp))
        offsets = _swarm((points - low) / (high - low)) if swarm else np.zeros(len(points))
        size = 22 if sample.size <= 50 else 9
        ax.scatter(position + offsets, points, size, DATA_COLOUR, alpha=0.8, linewidths=0, zorder=3)
    elif len(values) > _BINS:
        heights, edges = np.histogram(values, _bin_edges(values), weights=counts)
        widths = np.repeat(_HALF_WIDTH * heights / heights.max(), 2)
        steps = np.repeat(edges, 2)[1:-1]
        sides = position - widths, position + widths
        ax.fill_betweenx(steps, *sides, color=DATA_COLOUR, alpha=0.6, lw=0.4)
    elif len(values):
        # A hair's width keeps a rare value in sight.
        widths = np.maximum(_HALF_WIDTH * counts / counts.max(), 0.004)
        thickness = min(6, 120 / len(values))
        ax.hlines(
            values, position - widths, position + widths, DATA_COLOUR, linewidth=thickness, zorder=3
        )
    return sample.size - int(counts.sum())


def _bin_edges(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bins that each hold as many steps of rounded data; others would draw false stripes."""
    span, step = values[-1] - values[0], np.diff(values).min()
    width = span / _BINS
    if step > width / 50:
        width = step * np.ceil(width / step)
    return np.asarray(values[0] - step / 2 + width * np.arange(int((span + step / 2) / width) + 2))


def _swarm(heights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sideways offsets that spread ascending points of about the same height."""
    rows = np.floor(heights * 40).astype(np.intp)
    sizes = np.bincount(rows, minlength=1)
    within = np.arange(len(rows)) - np.searchsorted(rows, rows)
    # From the middle outwards, to either side in turn.
    steps = (within + 1) // 2 * (-1) ** within + (sizes[rows] % 2 == 0) / 2
    return np.asarray(steps * min(0.07, 2 * _HALF_WIDTH / max(sizes.max(), 1)))


def _join_pairs(ax: Axes, left: NDArray[np.float64], right: NDArray[np.float64]) -> None:
    pairs = len(left)
    if pairs > _MOST_LINES:
        # Evenly through the ordered differences, so that the slopes are a fair picture of them.
        positions = (2 * np.arange(_MOST_LINES) + 1) * pairs // (2 * _MOST_LINES)
        chosen = np.argsort(right - left)[positions]
        left, right = left[chosen], right[chosen]
        ax.set_xlabel(f"{_MOST_LINES} of {pairs:,} pairs are joined", fontsize="small")
    lines = [[(0, start), (1, end)] for start, end in zip(left, right, strict=True)]
    faintness = 0.7 if len(lines) <= 30 else 0.3
    ax.add_collection(LineCollection(lines, colors="0.4", linewidths=0.8, alpha=faintness), False)


def _add_difference_scale(ax: Axes, base: float, name: str) -> None:
    ax.plot([1.5, 2.4], [base, base], color=GUIDE_COLOUR, linewidth=0.8, linestyle="--", zorder=1)
    add_right_scale(ax, name, zero=base)
