"""Counting and sampling the sums that one partition forms with another, or with itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._estimate.pair_values import PairSums
from .._samples import wide
from .._samples.slices import Slices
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
    draws: Floats
    weights: Ints  # How many sums each draw stands for.


def reaches(rows: Array, columns: Array, limit: float) -> Ints:
    """For each row, how many columns give a sum of at most the limit."""
    found = np.empty(len(rows), np.int64)
    _core.row_reaches(Slices.single(rows), Slices.single(columns), limit, found)
    return found


def examine(cell: PairSums, window: Window, most_draws: int, rng: np.random.Generator) -> Finding:
    """Cuts the window's sums, taken row by row, into equal strata and draws one from each."""
    if window.low == window.high:
        count = int(cell.locate(np.array([window.low]))[0][0])
        return Finding(count, count, np.empty(0), np.empty(0, np.int64))
    pairs = _Pairs(cell)
    below, inside = pairs.through(window.low), pairs.through(window.high)
    inside -= below
    through = np.cumsum(inside, out=inside)
    total = int(through[-1])
    strata = min(total, max(-(-total // window.stride), _LEAST_DRAWS), most_draws)
    length, longer = divmod(total, max(strata, 1))
    weights = length + (np.arange(strata) < longer)
    picks = np.cumsum(weights) - 1 - rng.integers(weights)
    rows = np.searchsorted(through, picks, side="right")
    places = below[rows] + picks - np.where(rows > 0, through[rows - 1], 0)
    count = int(below.sum())
    return Finding(count, count + total, pairs.sums(rows, places), weights)


class _Pairs:
    """Numbers the pairs of each row from 0, in ascending order of their sums."""

    def __init__(self, cell: PairSums) -> None:
        self._rows, self._columns = cell.x, cell.y or cell.x
        self._is_triangle = cell.y is None
        counts = self._columns.counts
        self._before = None if counts is None else np.append(0, np.cumsum(counts))

    def through(self, limit: float) -> Ints:
        """How many pairs of each row have a sum of at most the limit."""
        reach = reaches(self._rows.values, self._columns.values, limit)
        own = self._rows.counts
        if self._is_triangle and own is None:
            reach -= np.arange(len(reach))
            return np.maximum(reach, 0, out=reach)
        partners = reach if self._before is None else self._before[reach]
        if own is None:
            return partners
        if self._is_triangle:
            assert self._before is not None
            beyond = partners - self._before[1:]
            return np.where(beyond < 0, 0, own * beyond + own * (own + 1) // 2)
        return own * partners

    def sums(self, rows: Ints, places: Ints) -> Floats:
        own = 1 if self._rows.counts is None else self._rows.counts[rows]
        if self._is_triangle:
            # A value's pairs with itself come first; any of them may stand for the others.
            beyond = np.maximum((places - own * (own + 1) // 2) // own, -1)
            partners = beyond + (rows + 1 if self._before is None else self._before[rows + 1])
        else:
            partners = places // own
        if self._before is not None:
            partners = np.searchsorted(self._before, partners, side="right") - 1
        a, b = self._rows.values[rows], self._columns.values[partners]
        with np.errstate(over="ignore"):
            sums: Floats = wide.subtract(a, -b).real if wide.is_wide(a) else a + b
        return sums
