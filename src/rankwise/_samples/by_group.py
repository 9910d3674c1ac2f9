"""The groups in a block of columns, as a slice for each column and each group that is compared."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._data.slices import Slices, bounds_of
from .._data.sorting import sort_slices
from .._input.layout import Layout
from .._input.prepare.columns import Block, count_keys
from .._input.prepare.missing import kept_slices, lost_slices
from .._input.prepare.preparing import Prepared
from .._input.prepare.rows import Rows
from .._input.prepare.sizes import check_sizes
from .._input.prepare.steps import in_order
from .._input.request import Request
from .._numerics.by_slice import constant
from .._ranks.ties import Ties, TieTable
from .._types import Array, Bools, Ints
from .samples import InMemory, Samples


def contrast_samples(block: Block, sizes: Ints, reference: int | None, request: Request) -> Samples:
    """`sizes` are those of the groups. Without a reference, each is set against all the others."""
    columns, groups = len(block.bounds), len(sizes)

    def by_group(chosen: Bools | None) -> Ints:
        if chosen is None or not chosen.any():
            return np.zeros((columns, groups), np.int64)
        return count_keys(np.where(chosen, block.groups, groups), block.bounds, groups + 1)[:, :-1]

    zeros = sizes - count_keys(block.groups, block.bounds, groups + 1)[:, :-1]
    absent = by_group(np.isnan(block.values))
    has_missing: Array = absent > by_group(block.masked)
    present = sizes - absent
    if reference is None:
        tested = np.ones(groups, bool)
        others, has_missing = (
            present.sum(1, keepdims=True) - present,
            np.any(has_missing, 1, keepdims=True),
        )
    else:
        tested = np.arange(groups) != reference
        others, has_missing = present[:, [reference]], has_missing | has_missing[:, [reference]]
    n, m, has_missing = (
        np.broadcast_to(each, present.shape)[:, tested].ravel()
        for each in (present, others, has_missing)
    )
    kept = kept_slices([n, m], [lost_slices("data", has_missing, request.nan_policy)])
    check_sizes([n, m], request.need)
    column, group = np.indices(present.shape)[:, :, tested].reshape(2, -1)
    layout = Layout(2, (0,), (len(n),), (len(n),))
    if reference is None:
        samples: Samples = AgainstRest(request, layout, None, [n, m], _ties(block, zeros, n, m))
    else:
        both = _sorted_groups(block, zeros, request)
        x, y = (both.take(column * (groups + 1) + each) for each in (group, reference))
        samples = InMemory(request, layout, None, [n, m], Prepared([x, y], [n, m], None, False))
    return samples if kept is None else samples.take(kept)


@dataclass(slots=True)
class AgainstRest(Samples):
    """The groups of a column share its table of ties."""

    scanned: Ties

    def ties(self) -> Ties:
        return self.scanned

    def take(self, which: Bools) -> AgainstRest:
        sizes = [each[which] for each in self.sizes]
        return AgainstRest(self.request, self.layout, which, sizes, self.scanned.take(which))


def _ties(block: Block, zeros: Ints, n: Ints, m: Ints) -> Ties:
    values, labels, bounds, _ = block
    columns, groups = zeros.shape
    keys, layouts = np.empty(len(values), np.uint64), np.empty((columns, 3), np.uint64)
    _core.pack_keys(values, bounds, keys, layouts, 1)
    sort_slices(keys.view(np.int64), bounds, 1)
    sums, sizes = np.empty(zeros.shape, np.int64), np.zeros(len(values) + columns, np.int64)
    counts, squares = np.empty((2, columns), np.int64), np.empty(columns)
    _core.rank_groups(values, labels, bounds, keys, layouts, zeros, sums, sizes, counts, squares)
    starts = bounds[:, 0] + np.arange(columns)
    rows = np.stack([starts, starts + counts[0]], axis=1)

    def table(which: Array) -> TieTable:
        return TieTable(sizes, rows[which // groups], [])

    distinct, largest = counts.repeat(groups, axis=1)
    twice_u = sums.ravel() - n * (n + 1)
    return Ties(twice_u, n, m, 0 * n, distinct, largest, squares.repeat(groups), table)


def _sorted_groups(block: Block, zeros: Ints, request: Request) -> Slices:
    """A slice for each column and group, and after each column one for what has no label."""
    first = np.arange(len(zeros), dtype=np.int32) * (zeros.shape[1] + 1)
    cells = np.repeat(first, np.diff(block.bounds)[:, 0]) + block.groups
    zeros = np.pad(zeros, [(0, 0), (0, 1)]).ravel()
    values, offsets = np.empty(len(cells)), np.empty(len(zeros) + 1, np.int64)
    _core.sort_by_key(cells, block.values.view(np.uint64), offsets, values.view(np.uint64))
    rows = Rows("data", values, bounds_of(np.diff(offsets)), constant(8), zeros=zeros)
    return in_order([rows], replace(request, nan_policy="omit"), 1, None, samples=2).samples[0]
