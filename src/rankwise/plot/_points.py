"""One sample as points, bars or a histogram, and pairs as lines."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from ._axes import DATA_COLOUR

# Beyond this many, points and lines merge into a blot.
MOST_POINTS = 300
_MOST_LINES = 100
_BINS = 80
_HALF_WIDTH = 0.3
_POINT_SPACING = 0.07


class Counted(NamedTuple):
    """A sample as ascending distinct values with their counts."""

    values: NDArray[np.float64]
    counts: NDArray[np.float64]

    @classmethod
    def of(cls, values: NDArray[np.float64], counts: NDArray[Any] | None = None) -> "Counted":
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
        if self.size > MOST_POINTS:
            low, high = self.quantile(0.1), self.quantile(0.9)
            if reach := 2 * (high - low):
                finite = finite[~(finite < low - reach) & ~(finite > high + reach)]
        return [float(finite[0]), float(finite[-1])] if len(finite) else []


class _Shape(NamedTuple):
    """A sample as it is drawn, with its `widths` in a unit that all of its `kind` share."""

    kind: str
    heights: NDArray[np.float64]
    widths: NDArray[np.float64]
    off_scale: int

    @classmethod
    def of(cls, sample: Counted, low: float, high: float) -> "_Shape":
        inside = (low <= sample.values) & (sample.values <= high)
        values, counts = sample.values[inside], sample.counts[inside]
        beyond = sample.size - int(counts.sum())
        if sample.size <= MOST_POINTS:
            points = np.repeat(values, counts.astype(np.intp))
            return cls("points", points, _swarm((points - low) / (high - low)), beyond)
        if len(values) <= _BINS:
            return cls("bars", values, counts / sample.size, beyond)
        shares, edges = np.histogram(values, _bin_edges(values), weights=counts / sample.size)
        density = shares / np.diff(edges) * (high - low)
        return cls("histogram", np.repeat(edges, 2)[1:-1], np.repeat(density, 2), beyond)


def draw_samples(ax: Axes, first: float, samples: Sequence[Counted], *, swarm: bool) -> list[int]:
    """Draw samples side by side at one scale of width. Counts each one's values off the axes."""
    shapes = [_Shape.of(sample, *ax.get_ylim()) for sample in samples]
    for k, (kind, heights, widths, _) in enumerate(shapes):
        widest = max(np.abs(each.widths).max(initial=0) for each in shapes if each.kind == kind)
        middle, factor = first + k, _HALF_WIDTH / (widest or 1)
        if kind == "points":
            places = middle + widths * min(_POINT_SPACING, factor) * swarm
            size = 22 if samples[k].size <= 50 else 9
            ax.scatter(places, heights, size, DATA_COLOUR, alpha=0.8, linewidths=0, zorder=3)
        elif kind == "histogram":
            sides = middle - factor * widths, middle + factor * widths
            ax.fill_betweenx(heights, *sides, color=DATA_COLOUR, alpha=0.6, lw=0.4)
        elif len(heights):
            # A hair's width keeps a rare value in sight.
            half = np.maximum(factor * widths, 0.004)
            thickness = min(6, 120 / max(len(s.heights) for s in shapes if s.kind == kind))
            ax.hlines(heights, middle - half, middle + half, DATA_COLOUR, lw=thickness, zorder=3)
    return [shape.off_scale for shape in shapes]


def _bin_edges(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bins that each hold as many steps of rounded data; others would draw false stripes."""
    span, step = values[-1] - values[0], np.diff(values).min()
    width = span / _BINS
    if step > width / 50:
        width = step * np.ceil(width / step)
    return np.asarray(values[0] - step / 2 + width * np.arange(int((span + step / 2) / width) + 2))


def _swarm(heights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sideways steps that spread ascending points of about the same height."""
    rows = np.floor(heights * 40).astype(np.intp)
    sizes = np.bincount(rows, minlength=1)
    within = np.arange(len(rows)) - np.searchsorted(rows, rows)
    # From the middle outwards, to either side in turn.
    return np.asarray((within + 1) // 2 * (-1) ** within + (sizes[rows] % 2 == 0) / 2)


def join_pairs(
    ax: Axes,
    left: NDArray[np.float64],
    right: NDArray[np.float64],
    differences: NDArray[np.float64],
) -> str:
    """Join the first two positions. Where not all pairs are joined, returns a remark."""
    pairs = len(left)
    if pairs > _MOST_LINES:
        # Evenly through the ordered differences, so that the slopes are a fair picture of them.
        positions = (2 * np.arange(_MOST_LINES) + 1) * pairs // (2 * _MOST_LINES)
        chosen = np.argsort(differences)[positions]
        left, right = left[chosen], right[chosen]
    lines = [[(0, start), (1, end)] for start, end in zip(left, right, strict=True)]
    faintness = 0.7 if len(lines) <= 30 else 0.3
    ax.add_collection(LineCollection(lines, colors="0.4", linewidths=0.8, alpha=faintness), False)
    return f"{_MOST_LINES} of {pairs:,} pairs are joined" * (pairs > _MOST_LINES)
