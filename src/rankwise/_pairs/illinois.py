"""Order statistics of pair sums by the Illinois form of regula falsi (McKean and Ryan 1977)."""

from __future__ import annotations

import numpy as np

from .._data.slices import Slices
from .._types import Bools, Floats, Ints
from .pair_sums import PairSums

MOST_ITERATIONS = 100
TOLERANCE = 1e-5  # Of the interval's width.


def solve(sums: PairSums, ranks: Ints) -> tuple[Floats, Bools]:
    """The sums of the given ranks, a row for each slice, and whether each converged.

    Each is the sign change of (the count of sums <= t) - (rank - 1/2). Both ends of its bracket are
    kept on sums, so a bracket that holds one distinct sum has closed on the answer.
    """
    slices, roots = ranks.shape
    each = sums.take(np.repeat(np.arange(slices), roots))
    wanted = ranks.ravel()
    ends, values = _first_brackets(each, wanted)
    last_moved = np.full(len(wanted), -1)
    for iteration in range(MOST_ITERATIONS + 1):
        with np.errstate(invalid="ignore", over="ignore"):
            # The part of the interval that is already certain stands in for its width.
            width = ends[0].reshape(-1, roots).max(axis=1) - ends[1].reshape(-1, roots).min(axis=1)
            allowed = np.repeat(np.where(np.isfinite(width), TOLERANCE / 2 * width, 0), roots)
            converged = (ends[0] >= ends[1]) | (ends[1] - ends[0] <= allowed)
        if converged.all() or iteration == MOST_ITERATIONS:
            break
        at = np.flatnonzero(~converged)
        counts, below, above = each.take(at).locate(_false_position(ends[:, at], values[:, at]))
        moved = (counts >= wanted[at]).astype(int)
        ends[moved, at] = np.where(moved, below, above)
        values[moved, at] = (counts - wanted[at]) + 0.5
        values[1 - moved, at] /= np.where(moved == last_moved[at], 2, 1)
        last_moved[at] = moved
    nearer = np.where(-values[0] < values[1], ends[0], ends[1])
    return nearer.reshape(slices, roots), converged.reshape(slices, roots)


def failure_text(failed: Bools, names: list[str]) -> str:
    which = " and ".join(dict.fromkeys(np.compress(failed.any(axis=0), names)))
    return f"the Illinois iteration for {which} did not converge in {MOST_ITERATIONS} steps"


def _false_position(ends: Floats, values: Floats) -> Floats:
    low, high = np.clip(ends, -np.finfo(float).max, np.finfo(float).max)
    share = values[0] / (values[0] - values[1])
    with np.errstate(over="ignore", under="ignore"):
        point = low * (1 - share) + high * share
        # An infinite end is tried first, since no chord leads away from it.
        point = np.where(np.isinf(ends[0]), ends[0], np.where(np.isinf(ends[1]), high, point))
        limits: Floats = np.clip(point, ends[0], np.nextafter(ends[1], -np.inf))
    return limits


def _first_brackets(sums: PairSums, ranks: Ints) -> tuple[Floats, Floats]:
    """Ends from sums of quantiles, which outliers do not stretch, and the function there.

    The sum of the two p-quantiles has at least the share p^2 of all sums at or below it.
    """
    share = ranks / sums.count()
    lowest, highest = 1 - np.sqrt(1 - share), np.sqrt(share)
    other = sums.y or sums.x
    with np.errstate(over="ignore"):
        low = _quantiles(sums.x, lowest, -2) + _quantiles(other, lowest, -2)
        high = _quantiles(sums.x, highest, 2) + _quantiles(other, highest, 2)
        # Extended numbers are rounded here, so each end is moved out by that much.
        slack = 2 * np.spacing(np.abs(np.array(sums.ends())).max(axis=0).clip(max=1e308))
        slack *= sums.x.values.dtype.kind == "c"
        count_low, _, first = sums.locate(np.nextafter(low - slack, -np.inf))
        count_high, last, _ = sums.locate(high + slack)
    ends = np.stack([np.where(low == -np.inf, low, first), last])
    counts = np.stack([np.where(low == -np.inf, 0, count_low), count_high])
    return ends, (counts - ranks) + 0.5


def _quantiles(slices: Slices, shares: Floats, margin: int) -> Floats:
    sizes = slices.sizes()
    places = np.clip((shares * sizes).astype(np.int64) + margin, 0, sizes - 1)
    if slices.counts is None:
        found = slices.bounds[:, 0] + places
    else:
        through = np.cumsum(slices.counts)
        before = (through - slices.counts)[slices.bounds[:, 0]]
        found = np.searchsorted(through, before + places, side="right")
    quantiles: Floats = slices.values.real[found]
    return quantiles
