"""Counting and sampling the sums that one partition forms with another, or with itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._data import extended
from .._data.slices import Slices
from .._pairs.pair_sums import PairSums
from .._types import Array, Floats, Ints

_LEAST_DRAWS = 16


class Window(NamedTuple):
    """The sums in (low, high]. One with equal ends only asks for a count."""

    low: float
    high: float
    stride: int = 1  # About one sum in this many is drawn.


class Finding(NamedTuple):
    """What one cell holds of a window."""

    through_low: int
    through_high: int
    draws: Floats = np.empty(0)
    weights: Array = np.empty(0, np.uint8)  # How many sums each stands for, in the smallest type.


def reaches(rows: Array, columns: Array, limit: float) -> Ints:
    """For each row, how many columns give a sum of at most the limit."""
    found = np.empty(len(rows), np.int64)
    _core.row_reaches(Slices.single(rows), Slices.single(columns), np.full(1, limit, float), found)
    return found


def examine(cell: PairSums, window: Window, most_draws: int, rng: np.random.Generator) -> Finding:
    """Cuts the window's sums, taken row by row, into equal strata and draws one from each."""
    if window.stride == 1:  # Each is its own stratum, if they fit.
        draws = np.empty(most_draws)
        if found := _core.list_sums(cell.x, cell.y, window.low, window.high, draws):
            count, total = found
            return Finding(count - total, count, draws[:total].copy(), np.ones(total, np.uint8))
    pairs = _Pairs(cell, window)
    rows, count, below, inside = pairs.crossing()
    through, total = np.cumsum(inside), int(inside.sum())
    strata = min(total, max(-(-total // window.stride), _LEAST_DRAWS), most_draws)
    length, longer = divmod(total, max(strata, 1))
    weights = length + (np.arange(strata) < longer)
    picks = np.cumsum(weights) - 1 - rng.integers(weights)
    at = np.searchsorted(through, picks, side="right")
    draws = pairs.sums(rows[at], picks + (below + inside - through)[at])
    return Finding(count, count + total, draws, weights.astype(np.min_scalar_type(length + 1)))


def pairs_before(own: Ints | int, partners: Ints, through_own: Ints) -> Ints:
    """In one sample, the pairs that groups form with themselves and with later observations.

    Each group has `own` observations and ends the first `through_own`; it reaches `partners`.
    """
    beyond = partners - through_own
    return np.where(beyond < 0, 0, own * beyond + own * (own + 1) // 2)


class _Pairs:
    """Numbers the pairs of each row from 0, in ascending order of their sums."""

    def __init__(self, cell: PairSums, window: Window) -> None:
        self._window, self._is_triangle = window, cell.y is None
        sides = cell.x, cell.y or cell.x
        # The work goes by the rows, so those are the side with fewer that meet the window.
        self._rows, self._columns = min(sides, sides[::-1], key=lambda way: len(self._span(*way)))
        counts = self._columns.counts
        self._before = None if counts is None else np.append(0, np.cumsum(counts))

    def _span(self, rows: Slices, columns: Slices) -> range:
        """The rows that lie neither wholly below the window nor wholly above it."""
        low, high, _ = self._window
        first = 0 if self._is_triangle else int(reaches(columns.values[-1:], rows.values, low)[0])
        return range(first, max(first, reaches(columns.values[:1], rows.values, high)[0]))

    def crossing(self) -> tuple[Ints, int, Ints, Ints]:
        """Rows that hold all of the window, all pairs below it, and theirs below it and in it."""
        values, columns, (low, high, _) = self._rows.values, self._columns.values, self._window
        meeting = self._span(self._rows, self._columns)
        first, span = meeting.start, slice(meeting.start, meeting.stop)
        reach = reaches(values[span], columns, low)
        below = self._pairs(span, reach)
        passed = first if self._rows.counts is None else int(self._rows.counts[:first].sum())
        count = passed * int(self._observations(np.array(len(columns)))) + int(below.sum())
        # Most rows miss a narrow window, which one look at each shows sooner than a second walk.
        entering = np.flatnonzero(_add(columns.take(reach, mode="clip"), values[span]) <= high)
        rows, below = first + entering, below[entering]
        return rows, count, below, self._pairs(rows, reaches(values[rows], columns, high)) - below

    def sums(self, rows: Ints, places: Ints) -> Floats:
        own = 1 if self._rows.counts is None else self._rows.counts[rows]
        if self._is_triangle:
            # A value's pairs with itself come first, and all have one sum.
            beyond = np.maximum((places - own * (own + 1) // 2) // own, -1)
            partners = beyond + self._observations(rows + 1)
        else:
            partners = places // own
        if self._before is not None:
            partners = np.searchsorted(self._before, partners, side="right") - 1
        return _add(self._rows.values[rows], self._columns.values[partners])

    def _pairs(self, rows: Ints | slice, reach: Ints) -> Ints:
        """How many pairs each row forms with its first `reach` columns."""
        partners, counts = self._observations(reach), self._rows.counts
        if not self._is_triangle:
            return partners if counts is None else counts[rows] * partners
        numbers = np.arange(len(self._rows.values))[rows]
        own = 1 if counts is None else counts[rows]
        return pairs_before(own, partners, self._observations(numbers + 1))

    def _observations(self, columns: Ints) -> Ints:
        return columns if self._before is None else self._before[columns]


def _add(a: Array, b: Array) -> Floats:
    """As the kernels round them. It may overwrite `a`."""
    with np.errstate(over="ignore"):
        sums: Floats = extended.subtract(a, -b).real if extended.is_extended(a) else np.add(a, b, a)
    return sums
