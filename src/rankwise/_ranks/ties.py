"""The table of ties of sorted samples, and the sums over it that the Wilcoxon tests need.

One sample stands for two: its positive values, and the magnitudes of its negative ones.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._data.slices import Slices, as_floats, bounds_of, for_each_value, slice_sums
from .._numerics.by_slice import BySlice
from .._threads import threads_for
from .._types import Array, Ints


class TieTable(NamedTuple):
    """A row for each distinct value of each slice, ascending. Rows between slices have size 0."""

    sizes: Ints  # The observations that are tied there.
    bounds: Ints
    # The counts by sample, sparsely: each sample with its rows in place of its values.
    samples: list[Slices]

    @classmethod
    def of(cls, samples: list[Slices], workers: int | None) -> TieTable:
        """Of two samples or more."""
        samples = as_floats(samples, keep_sums=False)
        (_, sizes, bounds), rows = _pooled(samples, workers)
        assert sizes is not None
        return cls(
            sizes, bounds, [s._replace(values=r) for s, r in zip(samples, rows, strict=True)]
        )

    @classmethod
    def single(cls, sizes: Ints) -> TieTable:
        return cls(np.ascontiguousarray(sizes), np.array([[0, len(sizes)]]), [])

    def by_row(self, by_slice: Array) -> Array:
        return for_each_value(by_slice, self.bounds, len(self.sizes))

    def twice_midranks(self) -> Ints:
        before = np.zeros(len(self.sizes) + 1, np.int64)
        np.cumsum(self.sizes, out=before[1:])
        twice: Ints = before[1:] + before[:-1]
        twice -= self.by_row(2 * before[self.bounds[:, 0]] - 1)
        return twice

    def sums(self, scores: Array) -> Array:
        """Each sample's sum of scores, given one for each row; a row for each sample."""
        scores = scores if len(scores) else np.zeros(1)  # Values between slices point at row 0.
        terms = (
            scores[s.values] if s.counts is None else scores[s.values] * s.counts
            for s in self.samples
        )
        return np.array([slice_sums(t, s.bounds) for t, s in zip(terms, self.samples, strict=True)])


def _pooled(samples: list[Slices], workers: int | None) -> tuple[Slices, list[Any]]:
    """The samples as one, and for each an index that finds its values there."""
    if (half := len(samples) // 2) == 0:
        return samples[0], [slice(None)]
    (x, in_x), (y, in_y) = _pooled(samples[:half], workers), _pooled(samples[half:], workers)
    room = np.diff(x.bounds + y.bounds)[:, 0]
    values, sizes, bounds = np.zeros(room.sum()), np.zeros(room.sum(), np.int64), bounds_of(room)
    # Values between slices point at place 0, which must exist.
    of_x, of_y = (np.zeros(max(len(each.values), 1), np.int64) for each in (x, y))
    _core.pool_ties(x, y, sizes, bounds, (values, of_x, of_y), threads_for(workers, len(sizes)))
    return Slices(values, sizes, bounds), [of_x[k] for k in in_x] + [of_y[k] for k in in_y]


def rank_squares(sizes: Ints) -> float:
    """Four times the sum of squares of one slice's mid-ranks about their mean.

    It is (N³ − Σt³)/3 for ties of sizes t, as a sum of positive terms.
    """
    through = np.cumsum(sizes)
    return float(np.sum(sizes * (through - sizes).astype(float) * through))


@dataclass(slots=True)
class Ties:
    """What one scan of two samples finds. The table is listed only if a null needs it."""

    twice_u: BySlice[int]  # Twice the number of pairs in which x exceeds y, a tie counting ½.
    n_x: BySlice[int]
    n_y: BySlice[int]
    zeros: BySlice[int]  # Of one sample; they are in no row.
    distinct: BySlice[int]
    largest: BySlice[int]  # The size of the largest tie.
    squares: BySlice[float]  # As `rank_squares`.
    table: Callable[[Array], TieTable]  # Of some of the slices that were scanned.
    slices: Array | None = None  # Which of those these are, if not all.
    # If not None, `table` has merged neighbouring rows, and this says why nothing exact follows.
    inexact: ValueError | None = None

    @classmethod
    def scan(cls, samples: list[Slices], workers: int | None, is_lone: bool = False) -> Ties:
        x, *y = as_floats(samples, keep_sums=False)
        threads = threads_for(workers, len(x.values) + (len(y[0].values) if y else 0))
        counts, squares = np.empty((6, len(x.bounds)), np.int64), np.empty(len(x.bounds))
        _core.scan_ranks(x, y[0] if y else None, counts, squares, threads)

        def table(which: Array) -> TieTable:
            distinct, other = counts[4, which], y[0].take(which) if y else None
            sizes, bounds = np.zeros(distinct.sum(), np.int64), bounds_of(distinct)
            _core.pool_ties(x.take(which), other, sizes, bounds, None, threads)
            return TieTable(sizes, bounds, [])

        u, n, m, zeros, distinct, largest = counts.ravel().tolist() if is_lone else counts
        return cls(u, n, m, zeros, distinct, largest, squares.item() if is_lone else squares, table)

    @classmethod
    def of_sizes(cls, sizes: Ints, n_x: int, zeros: int = 0) -> Ties:
        """One slice, whose null follows from the sizes of its ties. It has no statistic."""
        counts = np.array([0, n_x, sizes.sum() - n_x, zeros, len(sizes), sizes.max()])[:, None]
        u, n, m, zero, distinct, largest = counts
        squares = np.array([rank_squares(sizes)])
        return cls(u, n, m, zero, distinct, largest, squares, lambda _: TieTable.single(sizes))

    def take(self, which: Array) -> Ties:
        counts = self.twice_u, self.n_x, self.n_y, self.zeros, self.distinct, self.largest
        u, n, m, zeros, distinct, largest = (np.atleast_1d(each)[which] for each in counts)
        squares, slices = np.atleast_1d(self.squares)[which], self._numbers()[which]
        return Ties(u, n, m, zeros, distinct, largest, squares, self.table, slices, self.inexact)

    def listed(self) -> TieTable:
        return self.table(self._numbers())

    def _numbers(self) -> Array:
        return np.arange(np.size(self.n_x)) if self.slices is None else self.slices
