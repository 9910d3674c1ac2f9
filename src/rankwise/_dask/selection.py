"""The pair sums of sorted partitions, selected in a few rounds of counting on the workers.

Two partitions make a cell of the matrix of sums. Only the cells along a staircase can hold sums on
both sides of a limit, so a round has about as many tasks as there are partitions.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._input.slices import Slices
from .._pairs.pair_sums import PairSums, signed_logs
from .._pairs.pair_values import PairValues
from .._types import Floats, Ints
from . import narrowing
from .narrowing import Guide, Search
from .runs import Run
from .shuffle import SortedRuns
from .windows import Finding, Window, examine, pairs_before, reaches

# Of each sample. The first windows then hold about 1 in 30,000 of the sums.
SKETCH_VALUES = 1 << 17
# Far more than the five or six that 2**60 sums take.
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
            window = Window(math.nextafter(value, -math.inf), value)
            starts, stops, _ = self._staircase(window)
            starts = starts * (value > -math.inf)
            cells |= {(k, j) for k, stop in enumerate(stops) for j in range(starts[k], stop)}
        tasks = [(partial(_quotients, sums), rows.keys[k], columns.keys[j]) for k, j in cells]
        found: Floats = np.fmax.reduce((rows + columns).tasks("quotients", tasks).compute())
        return found

    def ends(self) -> tuple[Floats, Floats]:
        x, y = (side.ends.real.take([[0, -1]]) for side in (self.x, self.y or self.x))
        return x, y

    def halved(self) -> PartitionedSums:
        return replace(self, is_halved=True)

    def select(self, ranks: Ints) -> Floats:
        search = self._first_search(ranks[0].tolist())
        for number in range(1, _MOST_ROUNDS):
            if len(search.found) == len(set(search.ranks)):
                return np.array([[search.found[rank] for rank in search.ranks]])
            search = self._round(search, number)
        raise RuntimeError("the counts of the pair values contradict one another.")

    def _first_search(self, ranks: list[int]) -> Search:
        counts = {math.inf: int(self.count()[0])}
        lowest = float(self._outline(0).select(np.array([[1]]))[0, 0])
        if lowest > -math.inf:
            counts[math.nextafter(lowest, -math.inf)] = 0
        sketches = [
            side.runs.map(partial(_sketch, -(-int(side.sizes.sum()) // SKETCH_VALUES))).join(list)
            for side in (self.x, self.y)
            if side is not None
        ]
        start = partial(_start, Search(ranks, counts), self.is_halved)
        search: Search = sum(sketches[1:], sketches[0]).join(start).compute("sketching")[0]
        return search

    def _outline(self, end: int) -> PairSums:
        """The sums of the partitions' least values, or of their greatest."""
        x, y = (Run(side.ends[:, end].copy(), None) for side in (self.x, self.y or self.x))
        return _cell(self.is_halved, x, y)

    def _round(self, search: Search, number: int) -> Search:
        wanted: defaultdict[tuple[int, int], dict[int, Window]] = defaultdict(dict)
        settled = []
        for k, window in enumerate(search.windows):
            starts, stops, below = self._staircase(window)
            settled.append(below)
            for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
                for column in range(start, stop):
                    wanted[row, column][k] = window
        rows, columns = self.x.runs, (self.y or self.x).runs
        tasks = []
        for (row, column), windows in wanted.items():
            look = partial(
                _examine, windows, self.is_halved, 4 * narrowing.DRAWS, (number, row, column)
            )
            is_diagonal = self.y is None and row == column
            tasks.append((look, rows.keys[row], *([] if is_diagonal else [columns.keys[column]])))
        cells = (rows + columns).tasks("count", tasks)
        cells = cells.persist(f"counting, round {number}") if tasks else cells
        advanced: Search = cells.join(partial(_advance, search, settled)).compute()[0]
        return advanced

    def _staircase(self, window: Window) -> tuple[Ints, Ints, int]:
        """Where each row's cells that may reach the window start and stop, and the sums before."""
        least, greatest = self._outline(0), self._outline(1)
        assert least.y is not None
        assert greatest.y is not None
        starts = reaches(greatest.x.values, greatest.y.values, window.low)
        stops = reaches(least.x.values, least.y.values, window.high)
        own, before = self.x.sizes, np.append(0, np.cumsum((self.y or self.x).sizes))
        if self.y is not None:
            return starts, stops, int(np.sum(own * before[starts]))
        below = pairs_before(own, before[starts], before[1:])
        return np.maximum(starts, np.arange(len(own))), stops, int(below.sum())


def _cell(is_halved: bool, x: Run, y: Run | None = None) -> PairSums:
    sums = PairSums.of(x.slices(), None if y is None else y.slices())
    return sums.halved() if is_halved else sums


def _logarithms(side: SortedRuns, sign: int) -> SortedRuns:
    ends = signed_logs(side.ends.real.ravel(), sign).reshape(-1, 2)
    return SortedRuns(side.runs.map(partial(_log_run, sign)).persist("sorting"), side.sizes, ends)


def _log_run(sign: int, run: Run) -> Run:
    return Run(signed_logs(np.ascontiguousarray(run.values.real), sign), run.counts)


def _quotients(sums: Floats, x: Run, y: Run) -> Floats:
    return _cell(False, x, y).logarithms().quotients(sums)


def _sketch(stride: int, run: Run) -> tuple[Run, int]:
    """One value for each `stride` observations, and how far that can move a value's rank."""
    starts = np.arange(0, run.size(), stride)
    if len(starts) >= len(run.values):
        return run, 0
    counts = np.diff(starts, append=run.size())
    middles = starts + counts // 2
    if run.counts is not None:
        middles = np.searchsorted(np.cumsum(run.weights()), middles, side="right")
    return Run.of(Slices.single(run.values[middles], counts)), stride


def _start(search: Search, is_halved: bool, sides: list[list[tuple[Run, int]]]) -> Search:
    runs = [Run.merged([run for run, _ in side]) for side in sides]
    errors = [max(error for _, error in side) for side in sides]
    # A value's count of partners below a limit is off by at most the other sketch's error.
    margin = errors[0] * runs[-1].size() + errors[-1] * runs[0].size()
    return search.steered(
        [Guide(_cell(is_halved, *runs), 0, margin // (3 - len(sides)) + sum(errors))]
    )


def _examine(
    windows: dict[int, Window], is_halved: bool, most_draws: int, seed: tuple[int, ...], *runs: Run
) -> dict[int, Finding]:
    cell, rng = _cell(is_halved, *runs), np.random.default_rng(seed)
    return {k: examine(cell, window, most_draws, rng) for k, window in windows.items()}


def _advance(search: Search, settled: list[int], cells: list[dict[int, Finding]]) -> Search:
    findings = [[cell[k] for cell in cells if k in cell] for k in range(len(settled))]
    return search.advance(settled, findings)
