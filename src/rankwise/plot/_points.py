"""One sample as points, bars, a histogram, clusters or a stack, and pairs as lines."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from ._axes import DATA_COLOUR, height_range, placed

# Beyond this many, points and lines merge into a blot.
MOST_POINTS = 300
_MOST_LINES = 100
_MOST_IN_CLUSTERS = 3000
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

    @classmethod
    def of(cls, sample: Counted, low: float, high: float) -> "_Shape":
        inside = (low <= sample.values) & (sample.values <= high)
        values, counts = sample.values[inside], sample.counts[inside]
        if sample.size <= MOST_POINTS:
            points = np.repeat(values, counts.astype(np.intp))
            return cls("points", points, _swarm((points - low) / (high - low)))
        if len(values) <= _BINS:
            return cls("bars", values, counts / sample.size)
        shares, edges = np.histogram(values, _bin_edges(values), weights=counts / sample.size)
        density = shares / np.diff(edges) * (high - low)
        return cls("histogram", np.repeat(edges, 2)[1:-1], np.repeat(density, 2))


def draw_samples(
    ax: Axes, places: Sequence[float], samples: Sequence[Counted], *, swarm: bool
) -> None:
    """Draw samples of heights side by side, at one scale of width."""
    low, high = height_range(ax)
    shapes = [_Shape.of(sample, low, high) for sample in samples]
    for place, (values, counts) in zip(places, samples, strict=False):
        for edge, beyond in enumerate([values < low, values > high]):
            if count := int(counts[beyond].sum()):
                text, side = f"{'▼▲'[edge]} {count:,}", ("bottom", "top")[edge]
                where = ax.get_xaxis_transform()
                ax.text(
                    place + 0.06, edge, text, transform=where, va=side, size="small", c=DATA_COLOUR
                )
    for k, (kind, spaced, widths) in enumerate(shapes):
        widest = max(np.abs(each.widths).max(initial=0) for each in shapes if each.kind == kind)
        middle, factor, heights = places[k], _HALF_WIDTH / (widest or 1), placed(ax, spaced)
        if kind == "points":
            across = middle + widths * min(_POINT_SPACING, factor) * swarm
            size = 22 if samples[k].size <= 50 else 9
            ax.scatter(across, heights, size, DATA_COLOUR, alpha=0.8, linewidths=0, zorder=3)
        elif kind == "histogram":
            sides = middle - factor * widths, middle + factor * widths
            ax.fill_betweenx(heights, *sides, color=DATA_COLOUR, alpha=0.6, lw=0.4)
        elif len(heights):
            # A hair's width keeps a rare value in sight.
            half = np.maximum(factor * widths, 0.004)
            thickness = min(6, 120 / max(len(s.heights) for s in shapes if s.kind == kind))
            ax.hlines(heights, middle - half, middle + half, DATA_COLOUR, lw=thickness, zorder=3)


def draw_clusters(
    ax: Axes, middle: float, heights: NDArray[np.float64], codes: NDArray[Any]
) -> str:
    """Each cluster as a strip of points in its colour, with its median. Returns a remark."""
    order = np.lexsort((heights, codes))
    found, starts, sizes = np.unique(codes[order], return_index=True, return_counts=True)
    heights, width = heights[order], 2.6 * _HALF_WIDTH / max(len(found), 1)
    centres = middle + width * (np.arange(len(found)) - (len(found) - 1) / 2)
    colours = colormaps["tab10"](found % 10)
    step = max(-(-len(heights) // _MOST_IN_CLUSTERS), 1)
    shown = np.arange(step // 2, len(heights), step)
    own = starts.searchsorted(shown, "right") - 1
    # Multiples of the golden ratio keep neighbouring values apart.
    across = centres[own] + min(0.6 * width, 0.15) * (np.arange(len(own)) * 0.618 % 1 - 0.5)
    size = 14 if len(heights) <= MOST_POINTS else 5
    ax.scatter(across, placed(ax, heights[shown]), size, colours[own], alpha=0.6, linewidths=0)
    values = placed(ax, heights)
    medians = values[starts + (sizes - 1) // 2] / 2 + values[starts + sizes // 2] / 2
    size = np.clip(400 // max(len(found), 1), 12, 45)
    ax.scatter(centres, medians, size, colours, marker="D", ec="black", lw=0.7, gid="medians")
    return f"{len(found):,} cluster{'s' * (len(found) != 1)}" + f"\n1 in {step} drawn" * (step > 1)


def draw_stacks(ax: Axes, samples: Sequence[Counted], words: Mapping[float, str]) -> None:
    """Each sample as the percentages of its categories, the lowest at the bottom."""
    bottoms = np.zeros(len(samples))
    for shade, (code, word) in zip(np.linspace(0.1, 0.95, len(words)), words.items(), strict=True):
        shares = [100 * s.counts[s.values == code].sum() / (s.size or 1) for s in samples]
        colour, ink = colormaps["Blues"](shade), "white" if shade > 0.6 else "black"
        bars = ax.bar(range(len(samples)), shares, 0.7, bottoms, fc=colour, ec="white", label=word)
        texts = [f"{int(share + 0.5)}%" * int(share >= 5) for share in shares]
        ax.bar_label(bars, texts, label_type="center", fontsize="small", color=ink)
        bottoms = bottoms + shares
    ax.yaxis.set_major_formatter("{x:g}%")
    ax.legend(
        loc="center right",
        bbox_to_anchor=(0, 0.5),
        borderaxespad=7,
        reverse=True,
        frameon=False,
        fontsize="small",
    )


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
    lines = [[(0, start), (1, end)] for start, end in placed(ax, np.c_[left, right])]
    faintness = 0.7 if len(lines) <= 30 else 0.3
    ax.add_collection(LineCollection(lines, colors="0.4", linewidths=0.8, alpha=faintness), False)
    return f"{_MOST_LINES} of {pairs:,} pairs are joined" * (pairs > _MOST_LINES)
