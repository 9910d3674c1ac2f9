"""Comparisons of cells whose rows lie in clusters. Zeros that are not stored stay that way."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._data.slices import Slices, bounds_of, lengths_of, slice_sums
from .._data.sorting import sorted_by
from .._input.layout import everywhere
from .._input.prepare.columns import Block, count_keys
from .._input.request import Request
from .._ranks.placements import ClusterSums, Placements
from .._ranks.ties import Ties
from .._types import Array, Bools, Ints
from .by_group import CellComparisons
from .cells import Cells, SortedCells
from .samples import Samples


class ClusteredCells(SortedCells):
    """The codes of its block are the numbers of the rows. A row in a cell has a cluster."""

    follows_values = True

    def __init__(
        self, block: Block, cells: Cells, clusters: Array, request: Request, *, places: bool
    ) -> None:
        rows, count, width = block.codes, len(cells.sizes), int(clusters.max(initial=0)) + 1
        super().__init__(
            block._replace(codes=cells.codes[rows]), cells, request, ranks=True, places=places
        )
        # A unit is the rows of one cell and cluster. Those without a cell come last.
        units, kinds = cells.codes * np.int64(width) + clusters.clip(0), (count + 1) * width
        sizes = np.tile(np.bincount(units, minlength=kinds), (self.columns, 1))
        if self.absent is not None:
            bounds = bounds_of(slice_sums(self.absent, block.bounds))
            sizes -= count_keys(units[rows[self.absent]], bounds, kinds)
        self._sizes = sizes[:, :-width].reshape(-1, width)

        values, rows = self._values[self._order], rows[self.origins[self._order]]
        self.follows_values = False  # What it needs of the rows is now in order.
        labels = clusters[rows].astype(np.int32, copy=False)
        self._in_pools = Slices(values, None, self._value_bounds(self.pool_bounds)), labels
        firsts = np.repeat(count * np.arange(self.columns), lengths_of(self._bounds))
        order = sorted_by(cells.codes[rows] + firsts, np.arange(len(rows)), len(self.sizes))[0]
        self._in_cells = Slices(values[order], None, bounds_of(self._stored)), labels[order]

    def sums(self, x: Ints, y: Ints | None) -> ClusterSums:
        """Of each of these cells against another, or against the rest of its pool."""
        (cells, labels), own = self._in_cells, self.cells.take(x)

        def placed(which: Ints, among: Slices) -> Ints:
            return self._placed(cells.take(which), labels, among, self._sizes[which])

        if y is not None:
            sums = placed(x, self.cells.take(y)), placed(y, own)
            return ClusterSums(self._sizes[np.stack([x, y])], np.stack(sums))
        # The rest is the pool without the cell, on either side of a placement.
        pools, (listed, pooled_labels) = self.pool_of[x], self._in_pools
        pooled = np.add.reduceat(self._sizes, self.pool_bounds[:, 0])[pools]
        sums = (
            placed(x, self.pools.take(pools)),
            self._placed(listed.take(pools), pooled_labels, own, pooled),
        )
        sizes = self._sizes[x]
        return ClusterSums(np.stack([sizes, pooled - sizes]), np.stack(sums) - placed(x, own))

    def _placed(self, own: Slices, labels: Array, among: Slices, sizes: Ints) -> Ints:
        sums = np.empty_like(sizes)
        _core.sum_placements(own, labels, among, sizes, sums, self.threads)
        return sums


@dataclass(slots=True)
class InClusters(Samples):
    """Comparisons without strata, for statistics that subtract nothing."""

    comparisons: CellComparisons

    @classmethod
    def of(cls, comparisons: CellComparisons, request: Request) -> InClusters:
        plain = comparisons.ranked(request)
        return cls(request, plain.layout, None, plain.sizes, comparisons)

    def ties(self) -> Ties:
        return self.comparisons.ranked(self.request).ties()

    def placements(self) -> Placements:
        return self.comparisons.ranked(self.request).placements()

    def cluster_sums(self) -> ClusterSums:
        block, (x, y, *_) = self.comparisons.block, self.comparisons.parts
        assert isinstance(block, ClusteredCells)
        return block.sums(x, y)

    def take(self, which: Bools) -> InClusters:
        some = InClusters.of(self.comparisons.only(which), self.request)
        return replace(some, kept=everywhere(which, self.kept))
