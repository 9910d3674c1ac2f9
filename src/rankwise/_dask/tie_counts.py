"""The ties of sorted partitions. No tie crosses partitions, so their scans add up."""

from __future__ import annotations

from functools import cache

import numpy as np

from .._input.request import Refusal
from .._ranks.ties import Ties, TieTable, rank_squares
from .._types import Array, Ints
from . import tie_sizes
from .runs import Run
from .shuffle import SortedRuns


def scan_partitions(x: SortedRuns, y: SortedRuns, sizes: list[Ints]) -> Ties:
    """As `Ties.scan` for samples of these sizes. One sample's sides are its two signs."""
    scans = x.runs.map(_scan, y.runs).compute("ranking")
    twice_u, distinct, largest, squares = map(np.concatenate, zip(*scans, strict=True))
    n, m = x.sizes.sum(keepdims=True), y.sizes.sum(keepdims=True)
    is_merged = distinct.sum() > tie_sizes.MOST_TIES
    reason = f"it has {distinct.sum():,} tie groups, too many to bring to one machine"

    @cache
    def table() -> TieTable:
        draws = 0 if len(sizes) == 1 else int(min(n[0], m[0]))
        return TieTable.single(tie_sizes.fetch(x, y, draws if is_merged else None))

    return Ties(
        twice_u=np.sum(twice_u + 2 * x.sizes * (np.cumsum(y.sizes) - y.sizes), keepdims=True),
        n_x=n,
        n_y=m,
        zeros=sum(sizes) - n - m,
        distinct=distinct.sum(keepdims=True),
        largest=largest.max(keepdims=True),
        # Those between the partitions, as if each were a tie, and those within them.
        squares=rank_squares(x.sizes + y.sizes) + squares.sum(keepdims=True),
        table=lambda _: table(),
        inexact=Refusal("method='exact'", reason, "method='auto'").error() if is_merged else None,
    )


def _scan(x: Run, y: Run) -> tuple[Array, ...]:
    ties = Ties.scan([x.slices(), y.slices()], 1)
    return np.atleast_1d(ties.twice_u, ties.distinct, ties.largest, ties.squares)
