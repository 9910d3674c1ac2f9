"""The pair sums of sorted partitions, selected in a few rounds of counting on the workers.

Two partitions make a cell of the matrix of sums. Only the cells along a staircase can hold sums on
both sides of a limit, so a round has about as many tasks as there are partitions.

A round on all the values is costly, so the problem is first solved on a regular subsample, whose
rounds are in turn placed by a sketch. One round on all the values then usually proves the answer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from .._pairs.pair_sums import PairSums, signed_logs
from .._pairs.pair_values import PairValues
from .._types import Array, Floats, Ints
from . import narrowing, subsamples
from .graph import Parts
from .guides import Guide, Tie, before
from .narrowing import Search
from .runs import Run
from .shuffle import SortedRuns
from .windows import Finding, Window, examine, pairs_before, reaches

# Far more than the six that 2**60 sums take if every guess fails.
_MOST_ROUNDS = 100

Cell = tuple[int, int]  # The numbers of its two partitions.


@dataclass
class PartitionedSums(PairValues):
    x: SortedRuns
    y: SortedRuns | None
    n: Ints
    m: Ints | None
    scale: Floats | None
    terms: tuple[SortedRuns, SortedRuns] | None = None  # If x and y are logarithms, of what.

    def logarithms(self) -> PartitionedSums:
        assert self.y is not None
        x, y = self.x.mapped(partial(_logs, 1)), self.y.mapped(partial(_logs, -1))
        return PartitionedSums(x, y, self.n, self.m, None, terms=(self.x, self.y))

    def quotients(self, sums: Floats) -> Floats:
        assert self.terms is not None
        cells = {
            cell: partial(_quotients, sums)
            for value in sums[0].tolist()
            for cell in self._staircase(Window(before(value), value), value > -inf)[0]
        }
        found: Floats = np.fmax.reduce(_on_cells("quotients", cells, *self.terms).compute())
        return found

    def ends(self) -> tuple[float, float, float, float]:
        x, y = (side.ends.real.take([0, -1]).tolist() for side in (self.x, self.y or self.x))
        return x[0], x[1], y[0], y[1]

    def halved(self) -> PartitionedSums:
        return replace(self, x=self.x.mapped(_halves), y=self.y and self.y.mapped(_halves))

    def select(self, ranks: Ints) -> Floats:
        wanted, total = ranks[0].tolist(), int(np.sum(self.count()))
        sketches = [side.sketch for side in (self.x, self.y) if side]
        sums = _cell(*(sketch.run for sketch in sketches))
        sure = Guide.from_sums(sums, subsamples.sure_margin(sketches))
        guide = sure._replace(margin=min(subsamples.likely_margin(sketches), sure.margin))
        margin = subsamples.likely_margin(sketches, subsamples.STRIDE)
        if margin < guide.margin:
            ends = {k for rank in wanted for k in (rank - margin, rank + margin) if k in sure.ranks}
            search = Search(ends, {inf: total}, sure, tolerance=margin // 2)
            # A subsample has as many observations in each partition, and lies within its ends.
            x, *y = (replace(side, runs=side.subsample) for side in (self.x, self.y) if side)
            subsample = replace(self, x=x, y=y[0] if y else None)
            found = subsample._finish(search, guide, "counting a subsample")
            guide = Guide(sure.ranks, margin, found.__getitem__)
        found = self._finish(Search(set(wanted), {inf: total}, sure), guide, "counting")
        return np.array([[found[rank].value for rank in wanted]])

    def _finish(self, search: Search, guide: Guide, stage: str) -> dict[int, Tie]:
        guides = [guide]
        for number in range(1, _MOST_ROUNDS):
            windows = search.plan(guides)
            if len(search.found) == len(search.ranks):
                return search.found
            findings = self._round(windows, stage, number)
            guides = [search.take_in(window, findings[window]) for window in windows]
        raise RuntimeError("the counts of the pair values contradict one another.")

    def _round(self, windows: list[Window], stage: str, number: int) -> dict[Window, list[Finding]]:
        wanted: dict[Cell, list[Window]] = {}
        findings = {}
        for window in windows:
            cells, settled = self._staircase(window)
            findings[window] = [Finding(settled, settled)]
            for cell in cells:
                wanted.setdefault(cell, []).append(window)
        # This bounds the draws from a window that is far fuller than expected.
        most = 4 * narrowing.MOST_LISTED // max(len(wanted), 4) + 256
        calls = {at: partial(_examine, own, most, (number, *at)) for at, own in wanted.items()}
        for found in _on_cells("count", calls, self.x, self.y).compute(f"{stage}, round {number}"):
            for window, finding in found.items():
                findings[window].append(finding)
        return findings

    def _staircase(self, window: Window, skips: bool = True) -> tuple[list[Cell], int]:
        """The cells that may reach the window, and the sums in those below it, which it `skips`."""
        x, y = self.x, self.y or self.x
        starts = reaches(x.ends[:, 1].copy(), y.ends[:, 1].copy(), window.low) * skips
        stops = reaches(x.ends[:, 0].copy(), y.ends[:, 0].copy(), window.high)
        own, earlier = x.sizes, np.append(0, np.cumsum(y.sizes))
        below = own * earlier[starts]
        if self.y is None:
            below = pairs_before(own, earlier[starts], earlier[1:])
            starts = np.maximum(starts, np.arange(len(own)))
        cells = [(k, j) for k, stop in enumerate(stops) for j in range(starts[k], stop)]
        return cells, int(below.sum())


def _on_cells(label: str, calls: dict[Cell, Any], x: SortedRuns, y: SortedRuns | None) -> Parts:
    """Each call on its cell's two runs; or on one, where a partition meets itself."""
    rows, columns = x.runs, (y or x).runs
    tasks = [
        (call, rows.keys[k]) if y is None and k == j else (call, rows.keys[k], columns.keys[j])
        for (k, j), call in calls.items()
    ]
    return (rows + columns).tasks(label, tasks)


def _cell(x: Run, y: Run | None = None) -> PairSums:
    return PairSums.of(x.slices(), None if y is None else y.slices())


def _halves(values: Array) -> Array:
    halves: Array = values.view(float) / 2
    return halves.view(values.dtype)


def _logs(sign: int, values: Array) -> Floats:
    return signed_logs(np.ascontiguousarray(values.real), sign)


def _quotients(sums: Floats, x: Run, y: Run) -> Floats:
    return _cell(x, y).logarithms().quotients(sums)


def _examine(
    windows: list[Window], most_draws: int, seed: tuple[int, ...], *runs: Run
) -> dict[Window, Finding]:
    cell, rng = _cell(*runs), np.random.default_rng(seed)
    return {window: examine(cell, window, most_draws, rng) for window in windows}
