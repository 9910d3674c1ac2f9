"""Every comparison of a plan in every column: for frames, AnnData and the command alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, cast

import numpy as np

from .._data.slices import bounds_of, lengths_of, owners_of, slice_sums
from .._input.prepare.columns import Block, map_blocks
from .._input.read.ragged import Ragged
from .._input.read.reading import Values, stacked
from .._input.read.slabs import Slab
from .._input.request import Request
from .._progress import Progress
from .._samples.by_group import CellComparisons, Parts
from .._samples.cells import SortedCells
from .._samples.clustered_cells import ClusteredCells
from .._stats.superiority.independent import SUPERIORITY_EFFECTS
from .._stats.theil_sen import TheilSen
from .._stats.trend_test import TrendTest
from .._threads import portions
from .._types import Ints
from .._warnings import with_usual_float_errors
from .analysis import Analysis, Given, estimate_fields, test_fields
from .batches import InCells, records_of, rows_of
from .changes import changes
from .dunn import WithinSubjects
from .plan import Plan
from .settings import Settings
from .table import Table

# Only costs, which bound the memory: the parts of comparisons that are computed at once in each
# column, and the values of separate columns that are copied into one matrix.
_PARTS_AT_ONCE, STACKED_AT_ONCE = 1 << 18, 1 << 23
_VALUES_FOR_A_TAIL = 64  # Only a cost: exact tails get smaller blocks, which shows the progress.


class Outcomes(NamedTuple):
    names: Sequence[Any]
    slabs: Iterable[Slab]  # Each column is in one.
    # Sees each block, with the cells of its values; and its columns' numbers.
    watch: Callable[[Block, Ints], None] = lambda block, columns: None


def slabs_of(columns: dict[int, Values]) -> Iterator[Slab]:
    """Columns of one type together, by their numbers."""

    def kind(number: int) -> tuple[str, str]:
        return columns[number].array.dtype.str, repr(columns[number].unit)

    for _, alike in groupby(sorted(columns, key=kind), kind):
        numbers = np.array(list(alike))
        lengths = np.full(len(numbers), len(columns[numbers[0]].array))
        for some in portions(lengths, STACKED_AT_ONCE):
            own = [columns[number] for number in numbers[some].tolist()]
            whole = stacked("data", own, 0) if own[1:] else own[0].changed(np.atleast_2d)
            yield numbers[some], whole.changed(np.transpose)


@with_usual_float_errors
def compared(plan: Plan, outcomes: Outcomes, settings: Settings) -> Table:
    """A row for each analysis, column and side, in that order. It is still to be finished."""
    settings.check(plan.design)
    run = _Run(plan, outcomes, settings)
    codes = (
        np.arange(plan.length, dtype=np.int32)
        if run.needs_rows or run.cluster_sums
        else plan.cells.codes
    )
    with run.progress.shown(settings.progress):
        for numbers, matrix in outcomes.slabs:
            work = partial(run.on_block, numbers)
            map_blocks(
                work, matrix, codes, settings.request(plan.design), run.overhead(), run.progress
            )
    return run.table


def _cluster_sums(plan: Plan, settings: Settings) -> int:
    """How many sums by cluster a column needs in place of records; 0 if it needs those."""
    subtracts = settings.mu or settings.effect in ("difference", "ratio")
    if plan.clusters is None or subtracts or plan.baseline is not None or plan.copies > 1:
        return 0
    # Only a cost: where most of the sums would be empty, records are smaller.
    sums = (len(plan.cells.sizes) + len(plan)) * len(plan.clusters.levels)
    return sums if sums <= 64 * plan.length else 0


class _Run:
    def __init__(self, plan: Plan, outcomes: Outcomes, settings: Settings) -> None:
        self.plan, self.outcomes, self.settings, design = plan, outcomes, settings, plan.design
        self.table = Table(plan.headings(outcomes.names), settings, design)
        self.progress = Progress(len(outcomes.names), settings.quick_option)
        self.analysis = Analysis(self.table, settings, design, self.progress)
        self.cluster_sums = _cluster_sums(plan, settings)
        # Otherwise a block needs only each value's cell, or cell and cluster, and stays sparse.
        self.needs_rows = not self.cluster_sums and bool(
            design.paired or design.option or design.has_baseline or plan.copies > 1
        )
        self.most_parts, self.concerned = plan.most_parts(), plan.concerned()
        self._portions = portions(self.most_parts + 1, _PARTS_AT_ONCE)
        self._only = plan.parts(np.arange(len(plan))) if len(self._portions) == 1 else None

    def overhead(self) -> int:
        """What a column costs beside the values that it stores."""
        plan, parts = self.plan, min(int(self.most_parts.sum()), _PARTS_AT_ONCE)
        parts *= _VALUES_FOR_A_TAIL if self.settings.method in ("auto", "exact") else 1
        parts += self.cluster_sums
        return len(plan.cells.sizes) + parts + len(plan.cells.codes) * self.needs_rows

    def on_block(self, numbers: Ints, block: Block, part: slice, request: Request) -> None:
        plan, columns = self.plan, numbers[part]
        sample = block.dense(plan.length) if self.needs_rows else block.sample
        if plan.baseline is not None:
            sample = changes(sample, plan.baseline, self.settings.change, request)
            request = request if request.places is None else replace(request, decimals="auto")
        if self.needs_rows:
            repeated = (
                sample.changed(partial(np.tile, reps=plan.copies)) if plan.copies > 1 else sample
            )
            block = Block.of(repeated, plan.cells.codes)
        in_cells = plan.cells.codes[block.codes] if self.cluster_sums else block.codes
        self.outcomes.watch(block._replace(codes=in_cells), columns)
        if plan.design.paired:
            self._on_pairs(sample, columns, request)
        elif plan.design.contrast == "trend":
            self._on_trend(sample, columns, request)
        else:
            self._on_groups(block, sample, columns, request)

    def _rows(self, columns: Ints, comparisons: Ints) -> Ints:
        """Those of the table, with a line for each column."""
        analysis, side = np.divmod(comparisons, sides := len(self.plan.sides))
        rows: Ints = (analysis * len(self.outcomes.names) + columns[:, None]) * sides + side
        return rows

    def _each_portion(self, columns: Ints) -> Iterator[tuple[Ints, Ints, Parts]]:
        """Some comparisons' numbers, their rows of the table in each column, and their parts."""
        for portion in self._portions:
            numbers = np.arange(portion.start, portion.stop)
            rows = self._rows(columns, numbers).ravel()
            yield np.tile(numbers, len(columns)), rows, self._only or self.plan.parts(numbers)

    def _on_groups(self, block: Block, sample: Values, columns: Ints, request: Request) -> None:
        plan, settings, table = self.plan, self.settings, self.table
        is_rest = plan.references is None
        ranks, places = is_rest or settings.test == "dunn", settings.effect in SUPERIORITY_EFFECTS
        with table.about(self._rows(columns, np.arange(len(plan))).reshape(-1, len(plan.sides))):
            cells = (
                ClusteredCells(block, plan.cells, plan.clusters.codes, request, places=is_rest)
                if plan.clusters is not None and self.cluster_sums
                else SortedCells(block, plan.cells, request, ranks=ranks, places=places and is_rest)
            )
        for numbers, rows, own in self._each_portion(columns):
            parts, n, m = own.sizes(cells)
            is_used = (n > 0) & (m > 0)
            n_x, n_y, is_filled = n, m, is_used
            if parts.are_strata:
                n_x, n_y = (slice_sums(each * is_used, parts.bounds) for each in (n, m))
                is_filled = n_x > 0
            missing = self.concerned[numbers] - n_x - n_y
            table.put(rows, {"n_x": n_x, "n_y": n_y, "n_missing": missing})
            if len(filled := np.flatnonzero(is_filled)):
                comparisons = CellComparisons(cells, parts, n, m).only(is_used)
                batch = InCells(
                    comparisons, plan, sample, filled // len(own.bounds), numbers[filled]
                )
                self.analysis.fill(batch, rows[filled], request)

    def _on_pairs(self, sample: Values, columns: Ints, request: Request) -> None:
        """Each comparison has its own differences to sort. A cell is one row."""
        plan, lines = self.plan, np.arange(len(columns))
        sample = rows_of(sample, plan.rows_in(np.arange(len(plan.cells.sizes))), lines)
        is_present, ranking = ~sample.lacking(), None
        if self.settings.test == "dunn":
            ranking = WithinSubjects.of(sample, plan.cells, plan.cell_groups, plan.groups, request)
            is_present = ranking.is_complete
        plain = replace(sample, missing=None, masked=None)
        for numbers, rows, (x, y, bounds, _) in self._each_portion(columns):
            assert y is not None
            is_whole = is_present[:, x] & is_present[:, y]
            owners = len(bounds) * lines[:, None] + owners_of(bounds)
            n = np.bincount(owners[is_whole], minlength=len(rows))
            # A pair that lacks a value counts once, as does a row without a partner.
            missing = self.concerned[numbers] - np.tile(lengths_of(bounds), len(columns)) - n
            self.table.put(rows, {"n_x": n, "n_y": n, "n_missing": missing})
            if len(filled := np.flatnonzero(n)):
                sides = [replace(plain, array=plain.array[:, own][is_whole]) for own in (x, y)]
                batch = Given(Ragged(sides[0], n[filled]), Ragged(sides[1], n[filled]))
                if ranking is not None and plan.references is not None:
                    analysis, side = np.divmod(numbers[filled], len(plan.sides))
                    at = filled // len(bounds), analysis
                    batch.in_subjects = ranking.between(at, plan.sides[side], plan.references[side])
                    unequal = slice_sums(sides[0].array != sides[1].array, bounds_of(n[filled]))
                    self.table.put(rows[filled], {"n_nonzero": unequal})
                self.analysis.fill(batch, rows[filled], request)

    def _on_trend(self, sample: Values, columns: Ints, request: Request) -> None:
        plan, settings, table = self.plan, self.settings, self.table
        assert plan.doses is not None
        is_present, method = ~sample.lacking(), cast(Any, settings.method)
        for number, (first, last) in enumerate(plan.cells.analyses.tolist()):
            own, rows = (
                plan.rows_in(np.arange(first, last)),
                self._rows(columns, np.array([number]))[:, 0],
            )
            n = np.count_nonzero(is_present[:, own], axis=1)
            table.put(rows, {"n_x": n, "n_missing": self.concerned[number] - n})
            if not len(filled := np.flatnonzero(n)):
                continue
            x = Values("x", plan.doses[plan.groups.codes[own]])
            whole = replace(request, paired=True).as_records(
                "", "", names=("x", "y"), shared={"x": x}
            )
            load = partial(records_of, {"y": rows_of(sample, own, filled)}, plan, [own])
            with table.about(rows[filled]):
                test = TrendTest(settings.alternative, method, settings.correction)(load(whole))
                table.put(rows[filled], test_fields(test) | {"rank_biserial": test.somers_d})
                if settings.effect is not None and settings.estimates:
                    slope = TheilSen(settings.hodges_lehmann().level, settings.alternative, method)
                    found = slope(load(replace(whole, need="pair values")))
                    table.put(rows[filled], estimate_fields(found))
