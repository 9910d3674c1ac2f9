"""Comparisons between the cells of a block of columns, as the slices that a statistic sees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._data import extended
from .._data.slices import Slices, bounds_of, lengths_of, owners_of, places_within, slice_sums
from .._data.strata import Strata
from .._input.layout import Layout, everywhere
from .._input.prepare.arithmetic import needs_grid
from .._input.prepare.preparing import Prepared
from .._input.prepare.ratios import check_positive
from .._input.prepare.rows import Rows
from .._input.prepare.sizes import check_sizes
from .._input.prepare.steps import Ordered, settle
from .._input.request import Request
from .._ranks.placements import Placements
from .._ranks.ties import Ties, TieTable
from .._threads import portions
from .._types import Array, Bools, Floats, Ints
from .cells import SortedCells
from .samples import InMemory, Samples, Stratified

# Only a cost: comparisons that need values of their own are copied this many values at a time.
_COPIED_AT_ONCE = 1 << 20


class Parts(NamedTuple):
    """What some comparisons set against each other in each pool that has both of their sides."""

    x: Ints
    y: Ints | None  # None stands for the rest of the pool.
    bounds: Ints  # Of each comparison's parts.
    are_strata: bool = False

    def sizes(self, block: SortedCells) -> tuple[Parts, Ints, Ints]:
        """The parts in each column of a block in turn, and the sizes of their two sides."""
        firsts = np.arange(block.columns)[:, None]
        cells = firsts * (len(block.sizes) // max(block.columns, 1))
        x, y = (self.x + cells).ravel(), None if self.y is None else (self.y + cells).ravel()
        bounds = (self.bounds + firsts[:, None] * len(self.x)).reshape(-1, 2)
        n = block.sizes[x]
        m = block.pool_sizes[block.pool_of[x]] - n if y is None else block.sizes[y]
        return Parts(x, y, bounds, self.are_strata), n, m


@dataclass(slots=True)
class AgainstRest(Samples):
    """The cells of a pool share its table of ties."""

    block: SortedCells
    cells: Ints

    def ties(self) -> Ties:
        ranking, pools, (n, m) = self.block.ranking, self.block.pool_of[self.cells], self.sizes
        assert ranking is not None
        bounds = ranking.tie_bounds[pools]

        def table(which: Array) -> TieTable:
            return TieTable(ranking.tie_sizes, bounds[which], [])

        largest, squares = ranking.largest[pools], ranking.squares[pools]
        return Ties(self._twice_u(), n, m, 0 * n, lengths_of(bounds), largest, squares, table)

    def placements(self) -> Placements:
        assert self.block.ranking is not None
        assert self.block.ranking.placed is not None
        squares, ends = self.block.ranking.placed
        return Placements.of(self._twice_u(), self.sizes, squares[:, self.cells], ends[self.cells])

    def _twice_u(self) -> Ints:
        assert self.block.ranking is not None
        return self.block.ranking.twice_sums[self.cells] - self.sizes[0] * (self.sizes[0] + 1)

    def take(self, which: Bools) -> AgainstRest:
        sizes, kept = [each[which] for each in self.sizes], everywhere(which, self.kept)
        return AgainstRest(self.request, self.layout, kept, sizes, self.block, self.cells[which])


@dataclass(frozen=True)
class CellComparisons:
    """Comparisons that have values on both sides, in every part."""

    block: SortedCells
    parts: Parts
    n: Ints
    m: Ints

    def __post_init__(self) -> None:
        check_sizes([self.n, self.m], "ranks")

    def __len__(self) -> int:
        return len(self.parts.bounds)

    def only(self, used: Bools) -> CellComparisons:
        """Some of the parts, and the comparisons that have any of those."""
        if used.all() and lengths_of(self.parts.bounds).all():
            return self
        x, y, bounds, are_strata = self.parts
        counts = slice_sums(used, bounds) if are_strata else np.ones(np.count_nonzero(used), int)
        parts = Parts(
            x[used], y if y is None else y[used], bounds_of(counts[counts > 0]), are_strata
        )
        return CellComparisons(self.block, parts, self.n[used], self.m[used])

    def ranked(self, request: Request, kept: Bools | None = None) -> Samples:
        """For statistics that subtract nothing."""
        x, y, *_ = self.parts
        self._check_positive(request)
        if y is None:
            within = AgainstRest(request, self._layout(), None, [self.n, self.m], self.block, x)
            return self._whole(within, kept)
        return self._in_memory(
            request, self.block.cells.take(x), self.block.cells.take(y), None, kept
        )

    def samples(self, request: Request) -> Iterator[tuple[Array | slice, Callable[[], Samples]]]:
        """Each comparison once. They share the sorted cells wherever that changes no result."""
        if request.need != "pair values" and not request.moves:
            yield slice(None), partial(self.ranked, request)
            return
        x, y, bounds, _ = self.parts
        needs_own = np.full(len(self), y is None or request.moves or self.block.is_coded)
        if y is not None and request.decimals is not None and not needs_own.all():
            has_own_grid = self.block.in_steps[2]
            needs_own = slice_sums(~(has_own_grid[x] & has_own_grid[y]), bounds) == 0
        if not needs_own.all():
            yield ~needs_own, partial(self._take(~needs_own)._shared, request)
        for numbers, some in self._portions(needs_own):
            yield numbers, partial(some._settled, request)

    def _shared(self, request: Request) -> Samples:
        (x, y, *_), cells, scale = self.parts, self.block.cells, None
        assert y is not None
        self._check_positive(request)
        if request.decimals is not None:
            cells, scale = self.block.in_steps[0], self.block.in_steps[1][x]
        return self._in_memory(request, cells.take(x), cells.take(y), scale)

    def medians(self, request: Request) -> Iterator[tuple[Array | slice, int, Samples]]:
        """For each side, its values against 0, all strata together."""
        x, y, _, are_strata = self.parts
        if y is not None and not are_strata:
            cells, places = np.unique(np.append(x, y), return_inverse=True)
            values = self.block.decoded(self.block.cells.take(cells).copied())
            shared = _against_zero(values, self.block.float_bytes, request)
            for side, own in enumerate(np.split(places, 2)):
                prepared = shared.prepared.take(own)
                yield slice(None), side, replace(shared, sizes=prepared.sizes, prepared=prepared)
            return
        for numbers, some in self._portions(np.ones(len(self), bool)):
            for side, values in enumerate(some._copies()):
                pooled = _pooled(values, some.parts.bounds) if are_strata else values
                yield numbers, side, _against_zero(pooled, self.block.float_bytes, request)

    def in_pool(self, request: Request) -> list[Samples]:
        """Each side against all other groups. Those of a rest are the first's, the other way."""
        sides = (self.parts.x, self.n), (self.parts.y, self.m)
        pooled = self.block.pool_sizes[self.block.pool_of[self.parts.x]]
        return [
            AgainstRest(request, self._layout(), None, [size, pooled - size], self.block, cells)
            for cells, size in sides
            if cells is not None
        ]

    def _take(self, which: Bools) -> CellComparisons:
        return self.only(np.repeat(which, lengths_of(self.parts.bounds)))

    def _layout(self) -> Layout:
        return Layout.of_batch(len(self))

    def _strata(self) -> Strata | None:
        return Strata(self.parts.bounds, self.n + self.m + 1) if self.parts.are_strata else None

    def _whole(self, within: Samples, kept: Bools | None) -> Samples:
        strata = self._strata()
        return replace(within, kept=kept) if strata is None else Stratified.of(within, strata, kept)

    def _in_memory(
        self,
        request: Request,
        x: Slices,
        y: Slices,
        scale: Floats | None,
        kept: Bools | None = None,
    ) -> Samples:
        prepared = Prepared([x, y], [self.n, self.m], scale, False)
        return self._whole(InMemory(request, self._layout(), None, prepared.sizes, prepared), kept)

    def _other_sides(self) -> Slices:
        """For a rest, the whole pool."""
        x, y, *_ = self.parts
        block = self.block
        return block.pools.take(block.pool_of[x]) if y is None else block.cells.take(y)

    def _check_positive(self, request: Request) -> None:
        if not request.is_ratio:
            return
        for side in self.block.cells.take(self.parts.x), self._other_sides():
            lowest = self.block.decoded(Slices.single(side.values[side.bounds[:, 0]])).values
            check_positive(
                [Rows("data", lowest, self.parts.bounds, self.block.float_bytes)], [False]
            )

    def _portions(self, which: Bools) -> Iterator[tuple[Ints, CellComparisons]]:
        if not len(numbers := np.flatnonzero(which)):
            return
        x, y, bounds, are_strata = self.parts
        both = lengths_of(self.block.cells.bounds[x]) + lengths_of(self._other_sides().bounds)
        lengths = slice_sums(both, bounds)
        for portion in portions(lengths[numbers], _COPIED_AT_ONCE):
            own = bounds[numbers[portion]]
            used = places_within(own)
            parts = Parts(
                x[used], y if y is None else y[used], bounds_of(lengths_of(own)), are_strata
            )
            yield numbers[portion], CellComparisons(self.block, parts, self.n[used], self.m[used])

    def _copies(self) -> list[Slices]:
        (x, y, *_), block = self.parts, self.block
        other = block.rests(x) if y is None else block.cells.take(y).copied()
        return [block.decoded(block.cells.take(x).copied()), block.decoded(other)]

    def _settled(self, request: Request) -> Samples:
        self._check_positive(request)
        sides = self._copies()
        if request.has_extended_mu:
            sides = [side._replace(values=extended.extend(side.values)) for side in sides]
        found, strata = _ordered(sides, self.block.float_bytes, request), self._strata()
        # The block has seen to the ties, but `mu` may break others.
        is_done = request.decimals == "fuzzy" and not request.moves
        own = replace(request, decimals="auto") if is_done else request
        settle(found, own, self.block.threads, None, strata, warns=request.moves)
        scale = found.scale if found.scale is None or strata is None else strata.each(found.scale)
        return self._in_memory(request, found.samples[0], found.samples[1], scale)


def _ordered(sides: list[Slices], float_bytes: Ints, request: Request) -> Ordered:
    return Ordered(sides, [float_bytes] * 2, [1, 1], 0 if needs_grid([], request) else None)


def _pooled(strata: Slices, bounds: Ints) -> Slices:
    """The strata within each of these bounds as one slice. No place between them is unused."""
    owners = owners_of(bounds)[owners_of(strata.bounds)]
    order = np.lexsort((strata.values.imag, strata.values.real, owners))
    counts = None if strata.counts is None else strata.counts[order]
    return Slices(strata.values[order], counts, bounds_of(np.bincount(owners)))


def _against_zero(values: Slices, float_bytes: Ints, request: Request) -> InMemory:
    count = len(values.bounds)
    zeros = Slices(np.zeros(count, values.values.dtype), None, bounds_of(np.ones(count, np.int64)))
    found = _ordered([values, zeros], float_bytes, request)
    settle(found, request, 1, warns=False)
    prepared = Prepared(found.samples, [each.sizes() for each in found.samples], found.scale, False)
    return InMemory(request, Layout.of_batch(count), None, prepared.sizes, prepared)
