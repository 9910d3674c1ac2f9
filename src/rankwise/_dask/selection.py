"""The pair sums of sorted partitions, selected in a few rounds of counting on the workers.

Two partitions make a cell of the matrix of sums. Only the cells along a staircase can hold sums on
both sides of a limit, so a round has about as many tasks as there are partitions.

A round on all the values is costly, so the problem is first solved on a regular subsample, whose
rounds are in turn placed by a sketch. One round on all the values then usually proves the answer.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np

from .._pairs.pair_sums import PairSums, signed_logs
from .._pairs.pair_values import PairValues
from .._types import Floats, Ints
from . import narrowing, subsamples
from .guides import Guide, Tie, before
from .narrowing import Search
from .runs import Run
from .shuffle import SortedRuns
from .windows import Finding, Window, examine, pairs_before, reaches

# Far more than the six that 2**60 sums take if every guess fails.
_MOST_ROUNDS = 100


@dataclass
class PartitionedSums(PairValues):
    x: SortedRuns
    y: SortedRuns | None
    n: Ints
    m: Ints | None
    scale: Floats | None
    is_halved: bool = False
    terms: tuple[SortedRuns, SortedRuns] | None = None  # If x and y are logarithms, of what.

    def logarithms(self) -> PartitionedSums:
        assert self.y is not None
        x, y = _logarithms(self.x, 1), _logarithms(self.y, -1)
        return PartitionedSums(x, y, self.n, self.m, None, terms=(self.x, self.y))

    def quotients(self, sums: Floats) -> Floats:
        assert self.terms is not None
        rows, columns = (side.runs for side in self.terms)
        cells = set()
        for value in sums[0].tolist():
            cells.update(self._staircase(Window(before(value), value), value > -inf)[0])
        tasks = [(partial(_quotients, sums), rows.keys[k], columns.keys[j]) for k, j in cells]
        found: Floats = np.fmax.reduce((rows + columns).tasks("quotients", tasks).compute())
        return found

    def ends(self) -> tuple[Floats, Floats]:
        x, y = (side.ends.real.take([[0, -1]]) for side in (self.x, self.y or self.x))
        return x, y

    def halved(self) -> PartitionedSums:
        return replace(self, is_halved=True)

    def select(self, ranks: Ints) -> Floats:
        wanted: list[int] = ranks[0].tolist()
        sketches = [side.sketch for side in (self.x, self.y) if side]
        sums = _cell(self.is_halved, *(sketch.run for sketch in sketches))
        sure = Guide.from_sums(sums, subsamples.sure_margin(sketches))
        guide = sure._replace(margin=min(subsamples.likely_margin(sketches), sure.margin))
        margin = subsamples.likely_margin(sketches, subsamples.STRIDE)
        if margin < guide.margin:
            ends = {rank + step for rank in wanted for step in (-margin, margin)}
            search = Search(
                set(filter(sure.ranks.__contains__, ends)), self._known(), sure, margin // 2
            )
            found = self._subsample()._finish(search, guide, "counting a subsample")
            guide = Guide(sure.ranks, margin, found.__getitem__)
        found = self._finish(Search(set(wanted), self._known(), sure), guide, "counting")
        return np.array([[found[rank].value for rank in wanted]])

    def _subsample(self) -> PartitionedSums:
        """It has as many observations in each partition, and lies within the same ends."""
        x, y = (side and replace(side, runs=side.subsample) for side in (self.x, self.y))
        return replace(self, x=x, y=y)

    def _known(self) -> dict[float, int]:
        """The counts that need no round."""
        lowest = float(self._outline(0).select(np.array([[1]]))[0, 0])
        return {inf: int(self.count()[0])} | ({before(lowest): 0} if lowest > -inf else {})

    def _outline(self, end: int) -> PairSums:
        """The sums of the partitions' least values, or of their greatest."""
        x, y = (Run(side.ends[:, end].copy(), None) for side in (self.x, self.y or self.x))
        return _cell(self.is_halved, x, y)

    def _finish(self, search: Search, guide: Guide, stage: str) -> dict[int, Tie]:
        guides = [guide]
        for number in range(1, _MOST_ROUNDS):
            windows = search.plan(guides)
            if len(search.found) == len(search.ranks):
                return search.found
            guides = [search.take_in(*each) for each in self._round(windows, stage, number)]
        raise RuntimeError("the counts of the pair values contradict one another.")

    def _round(
        self, windows: list[Window], stage: str, number: int
    ) -> list[tuple[Window, int, list[Finding]]]:
        """Each window, the sums in the cells wholly below it, and what its own cells hold."""
        wanted: defaultdict[tuple[int, int], list[Window]] = defaultdict(list)
        settled = {}
        for window in windows:
            cells, settled[window] = self._staircase(window)
            for cell in cells:
                wanted[cell].append(window)
        rows, columns = self.x.runs, (self.y or self.x).runs
        # This bounds what the client gets from a window that is far fuller than expected.
        most_draws = 4 * narrowing.MOST_LISTED // max(len(wanted), 4) + 256
        tasks = []
        for (row, column), own in wanted.items():
            look = partial(_examine, own, self.is_halved, most_draws, (number, row, column))
            is_diagonal = self.y is None and row == column
            tasks.append((look, rows.keys[row], *([] if is_diagonal else [columns.keys[column]])))
        counted = (rows + columns).tasks("count", tasks)
        found = counted.compute(f"{stage}, round {number}") if tasks else []
        return [(w, settled[w], [cell[w] for cell in found if w in cell]) for w in windows]

    def _staircase(self, window: Window, skips: bool = True) -> tuple[list[tuple[int, int]], int]:
        """The cells that may reach the window, and the sums in those below it, which it `skips`."""
        least, greatest = self._outline(0), self._outline(1)
        assert least.y is not None
        assert greatest.y is not None
        starts = reaches(greatest.x.values, greatest.y.values, window.low) * skips
        stops = reaches(least.x.values, least.y.values, window.high)
        own, earlier = self.x.sizes, np.append(0, np.cumsum((self.y or self.x).sizes))
        below = own * earlier[starts]
        if self.y is None:
            below = pairs_before(own, earlier[starts], earlier[1:])
            starts = np.maximum(starts, np.arange(len(own)))
        cells = [(k, j) for k, stop in enumerate(stops) for j in range(starts[k], stop)]
        return cells, int(below.sum())


def _cell(is_halved: bool, x: Run, y: Run | None = None) -> PairSums:
    sums = PairSums.of(x.slices(), None if y is None else y.slices())
    return sums.halved() if is_halved else sums


def _logarithms(side: SortedRuns, sign: int) -> SortedRuns:
    log = partial(_log_run, sign)
    runs, subsample = (each.map(log).persist("sorting") for each in (side.runs, side.subsample))
    ends = signed_logs(side.ends.real.ravel(), sign).reshape(-1, 2)
    sketch = side.sketch._replace(run=log(side.sketch.run))
    return SortedRuns(runs, side.sizes, ends, subsample, sketch)


def _log_run(sign: int, run: Run) -> Run:
    return Run(signed_logs(np.ascontiguousarray(run.values.real), sign), run.counts)


def _quotients(sums: Floats, x: Run, y: Run) -> Floats:
    return _cell(False, x, y).logarithms().quotients(sums)


def _examine(
    windows: list[Window], is_halved: bool, most_draws: int, seed: tuple[int, ...], *runs: Run
) -> dict[Window, Finding]:
    cell, rng = _cell(is_halved, *runs), np.random.default_rng(seed)
    return {window: examine(cell, window, most_draws, rng) for window in windows}
