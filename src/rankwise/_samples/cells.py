"""A block of columns whose rows lie in cells. Each column is sorted once, for all comparisons."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _core
from .._data import extended
from .._data.slices import Slices, bounds_of, lengths_of, owners_of, slice_sums
from .._data.sorting import sorted_by
from .._input.prepare.arithmetic import count_in_decimal_steps
from .._input.prepare.columns import Block, count_keys
from .._input.prepare.rounding import rounded
from .._input.prepare.rows import Rows
from .._input.prepare.steps import Ordered, in_order, settle
from .._input.read.reading import float_bytes
from .._input.request import Request
from .._numerics.by_slice import constant
from .._ranks.ranking import sorted_keys
from .._threads import threads_for
from .._types import Array, Bools, Floats, Ints


class Cells(NamedTuple):
    """A cell is the rows of one group in one pool, and a pool those that are ranked together."""

    codes: Array  # Each row's cell, as int32; one past the last if it has none.
    sizes: Ints
    pools: Ints  # The bounds of each one's cells: a stratum, or a whole analysis.
    analyses: Ints  # The bounds of each one's cells.

    @classmethod
    def of(cls, codes: Array, pool_lengths: Ints, analysis_lengths: Ints) -> Cells:
        """From codes that are negative for no cell."""
        count = int(pool_lengths.sum())
        codes = codes.astype(np.int32)
        if codes.min(initial=0) < 0:
            codes[codes < 0] = count
        sizes = count_keys(codes, constant((0, len(codes))), count + 1)[0, :-1]
        return cls(codes, sizes, bounds_of(pool_lengths), bounds_of(analysis_lengths))


class Ranking(NamedTuple):
    """What one walk through each sorted pool finds."""

    twice_sums: Ints  # Of each cell's mid-ranks.
    placed: tuple[Floats, Floats] | None  # Each cell's squares and ends, as `Placements` has them.
    tie_sizes: Ints
    tie_bounds: Ints
    largest: Ints
    squares: Floats


class SortedCells:
    """Cells and pools are numbered through the block, one column after another."""

    follows_values = False  # Whether `origins` has each value's place in the block.

    def __init__(
        self, block: Block, cells: Cells, request: Request, *, ranks: bool, places: bool = False
    ) -> None:
        """If it `ranks` the pools, it can also find what each cell `places` among the rest."""
        self.request, self.columns = request, len(block.bounds)
        self.threads = threads_for(request.workers, len(block.codes))
        self.pool_bounds = self._through(cells.pools, len(cells.sizes))
        self.pool_of = owners_of(self.pool_bounds)
        self._keep_present(block, cells)
        if not ranks or len(cells.pools) > 1:
            self._group_by_cell()
        has_floats = block.sample.array.dtype.kind == "f" and self._magnitudes is None
        if has_floats and isinstance(request.decimals, str):
            self._see_to_ties(self._through(cells.analyses, len(cells.sizes)))
        self.ranking = self._ranked(cells, places) if ranks else None

    def _through(self, bounds: Ints, step: int) -> Ints:
        return (bounds + step * np.arange(self.columns)[:, None, None]).reshape(-1, 2)

    def _keep_present(self, block: Block, cells: Cells) -> None:
        """Leaves only values that are in a cell, and no zeros if most are that."""
        (sample, codes, bounds), count = block, len(cells.sizes)
        array, absent = sample.array, sample.absent()

        def by_cell(codes: Array, bounds: Ints, chosen: Bools | None = None) -> Ints:
            if chosen is not None:
                codes, bounds = codes[chosen], bounds_of(slice_sums(chosen, bounds))
            return count_keys(codes, bounds, count + 1)[:, :-1].ravel()

        if array.dtype.kind in "fc" and (is_nan := np.isnan(array)).any():
            absent = is_nan if absent is None else absent | is_nan
        self.sizes = np.tile(cells.sizes, self.columns)
        self.has_missing = np.zeros(len(self.sizes), bool)
        wanted = [] if cells.sizes.sum() == len(cells.codes) else [codes < count]
        if absent is not None and absent.any():
            wanted.append(~absent)
            self.sizes -= (absences := by_cell(codes, bounds, absent))
            masked = 0 if sample.masked is None else by_cell(codes, bounds, sample.masked)
            self.has_missing = absences > masked
        if 2 * np.count_nonzero(spots := array[:: len(array) // 256 + 1]) < len(spots):
            wanted.append(array != 0)
        self.absent, self.origins = absent, np.arange(len(array) * self.follows_values)
        if wanted:
            kept = np.flatnonzero(np.logical_and.reduce(wanted))
            array, codes, bounds = array[kept], codes[kept], kept.searchsorted(bounds)
            self.origins = kept if self.follows_values else self.origins
        if self.request.places is not None and sample.unit is None:
            array = rounded(array, None, self.request.places)
        self.float_bytes, self._magnitudes = constant(float_bytes(array)), None
        if extended.needs_extending(array):
            array, self._magnitudes = extended.coded(extended.extend(array))
        # The values may still be the caller's own.
        self._values = np.require(array, float, ["C", "A"])
        self._codes, self._bounds, self._is_grouped = codes, bounds, False
        self._stored = by_cell(codes, bounds)
        self._zeros = self.sizes - self._stored

    def _group_by_cell(self) -> None:
        """Keeps the order within each cell."""
        count = len(self.sizes) // max(self.columns, 1)
        keys = self._codes
        if self.columns > 1:
            firsts = count * np.arange(self.columns, dtype=np.int32)
            keys = keys + np.repeat(firsts, lengths_of(self._bounds))
        self._values, self._is_grouped = sorted_by(keys, self._values, len(self.sizes))[0], True
        if self.follows_values:
            self.origins = sorted_by(keys, self.origins, len(self.sizes))[0]

    def _value_bounds(self, cell_bounds: Ints) -> Ints:
        return np.append(0, np.cumsum(self._stored))[cell_bounds]

    def _see_to_ties(self, analyses: Ints) -> None:
        """Mends or warns for each analysis of each column as a whole. No grid is needed yet."""
        is_changed = self.request.decimals == "fuzzy" or not self._values.flags.writeable
        if is_changed and not self._is_grouped:
            self._values = self._values.copy()
        each = bounds_of(np.ones(len(analyses), np.int64))
        zeros = Slices(np.zeros(len(each)), slice_sums(self._zeros, analyses), each)
        samples = [Slices(self._values, None, self._value_bounds(analyses)), zeros]
        found = Ordered(samples, [self.float_bytes] * 2, [1, 1], None, is_sorted=False)
        settle(found, replace(self.request, mu=0), self.threads)

    def _ranked(self, cells: Cells, places: bool) -> Ranking:
        values, bounds = self._values, self._value_bounds(self.pool_bounds)
        pools, count = len(bounds), len(self.sizes)
        if self._is_grouped:
            own = np.tile(np.arange(len(cells.sizes), dtype=np.int32), self.columns)
            self._codes = np.repeat(own, self._stored)
        keys, layouts = sorted_keys(values, bounds, self.threads)
        sizes, counts = np.zeros(len(values) + pools, np.int64), np.empty((2, pools), np.int64)
        sums, squares = np.empty(count, np.int64), np.empty(pools)
        placed = (np.empty((2, count)), np.empty((count, 6))) if places else None
        groups = self._zeros, self.pool_bounds, np.tile(cells.pools[:, 0], self.columns)
        sorted_pools = values, self._codes, bounds, keys, layouts
        _core.rank_groups(sorted_pools, groups, (sizes, counts, squares), sums, placed)
        self._order, starts = keys.view(np.int64), bounds[:, 0] + np.arange(pools)
        tie_bounds = np.stack([starts, starts + counts[0]], axis=1)
        return Ranking(sums, placed, sizes, tie_bounds, counts[1], squares)

    @cached_property
    def pool_sizes(self) -> Ints:
        sizes: Ints = slice_sums(self.sizes, self.pool_bounds)
        return sizes

    @cached_property
    def pools(self) -> Slices:
        """The distinct values of each, from the ranking."""
        self._values, self._codes = self._values[self._order], self._codes[self._order]
        whole = Slices(self._values, None, self._value_bounds(self.pool_bounds))
        return whole.tallied(slice_sums(self._zeros, self.pool_bounds), self.threads)

    @cached_property
    def cells(self) -> Slices:
        if is_sorted := self.ranking is not None:
            _ = self.pools
            self._group_by_cell()
        rows = Rows("data", self._values, bounds_of(self._stored), self.float_bytes)
        rows.is_sorted, rows.zeros = is_sorted, self._zeros if self._zeros.any() else None
        (found,) = in_order([rows], self.request, self.threads, None, samples=2).samples
        # A reference is walked once for each group, so it pays to count its ties first.
        is_shared = found.counts is None and len(self.sizes) > 3 * len(self.pool_bounds)
        repeats = is_shared and np.count_nonzero(found.values[1:] == found.values[:-1])
        return found.tallied(None, self.threads) if 2 * repeats > len(found.values) else found

    def rests(self, cells: Ints) -> Slices:
        """For each of these cells, the others of its pool."""
        pools = self.pools.take(self.pool_of[cells])
        room, bounds = int(lengths_of(pools.bounds).sum()), np.empty((len(cells), 2), np.int64)
        values, counts = np.zeros(room), np.zeros(room, np.int64)
        _core.list_rests(pools, self.cells.take(cells), values, counts, bounds)
        used = slice(bounds[-1, 1])
        return Slices(values[used], counts[used] if counts.max() > 1 else None, bounds)

    @property
    def is_coded(self) -> bool:
        """Whether the values are only in the order of extended numbers, and cannot be added."""
        return self._magnitudes is not None

    def decoded(self, slices: Slices) -> Slices:
        if self._magnitudes is None:
            return slices
        return slices._replace(values=extended.decoded(slices.values, self._magnitudes))

    @cached_property
    def in_steps(self) -> tuple[Slices, Floats, Bools]:
        """The cells on their columns' decimal grids, and each one's scale.

        The last says which cells have a grid although their column has none.
        """
        cells, count = self.cells, len(self.sizes) // self.columns
        bounds = np.stack([cells.bounds[::count, 0], cells.bounds[count - 1 :: count, 1]], axis=1)
        whole = Rows("data", cells.values.copy(), bounds, self.float_bytes)
        scale = count_in_decimal_steps([whole], 0, self.threads).repeat(count)
        if np.any(has_own := np.isnan(scale)):
            each = Rows("data", cells.values.copy(), cells.bounds[has_own], self.float_bytes)
            has_own[has_own] = ~np.isnan(count_in_decimal_steps([each], 0, self.threads))
        return cells._replace(values=whole.values), scale, has_own
