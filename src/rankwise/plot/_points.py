"""One sample as points, bars or a histogram, and pairs as lines."""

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


def draw_sample(ax: Axes, position: float, sample: Counted, *, swarm: bool) -> int:
    """Draw a sample within the axes' limits, and count the values beyond them."""
    low, high = ax.get_ylim()
    inside = (low <= sample.values) & (sample.values <= high)
    values, counts = sample.values[inside], sample.counts[inside]
    if sample.size <= MOST_POINTS:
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
