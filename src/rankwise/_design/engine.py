"""Every comparison of a plan in every column: for frames, AnnData and the command alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from .._data.slices import lengths_of, owners_of, slice_sums
from .._input.prepare.columns import Block, map_blocks
from .._input.read.ragged import Ragged
from .._input.read.reading import Values, stacked
from .._input.request import Request
from .._samples.by_group import CellComparisons, Parts
from .._samples.cells import SortedCells
from .._stats.superiority.independent import SUPERIORITY_EFFECTS
from .._threads import portions
from .._types import Ints
from .._warnings import with_usual_float_errors
from .analysis import Given, analyse
from .plan import Plan
from .settings import Settings
from .table import Heading, Table

# Only costs, which bound the memory: the parts of comparisons that are computed at once in each
# column, and the values of separate columns that are copied into one matrix.
_PARTS_AT_ONCE, STACKED_AT_ONCE = 1 << 18, 1 << 23

# The numbers of some columns, and a matrix in memory that holds them: `Values`, an array or sparse.
Slab = tuple[Ints, Any]


class Outcomes(NamedTuple):
    names: Sequence[Any]
    slabs: Iterable[Slab]  # Each column is in one.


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
    paired = plan.subjects is not None
    settings.check(paired, plan.strata is not None)
    run = _Run(plan, outcomes.names, settings)
    codes = np.arange(len(plan.cells.codes), dtype=np.int32) if paired else plan.cells.codes
    overhead = len(plan.cells.sizes) + min(int(run.most_parts.sum()), _PARTS_AT_ONCE)
    for numbers, matrix in outcomes.slabs:
        work = partial(run.on_pairs if paired else run.on_groups, numbers)
        map_blocks(work, matrix, codes, settings.request(paired, paired), overhead)
    return run.table


class _Run:
    def __init__(self, plan: Plan, names: Sequence[Any], settings: Settings) -> None:
        self.plan, self.names, self.settings = plan, names, settings
        paired, length = plan.subjects is not None, len(plan) * len(names)
        self.table = Table(length, self._heading, settings, paired=paired, is_signed=paired)
        self.most_parts, self.concerned = plan.most_parts(), plan.concerned()
        self._portions = portions(self.most_parts + 1, _PARTS_AT_ONCE)
        self._only = plan.parts(np.arange(len(plan))) if len(self._portions) == 1 else None

    def _heading(self, row: int) -> Heading:
        rest, side = divmod(row, len(self.plan.sides))
        analysis, column = divmod(rest, len(self.names))
        labels = self.plan.labels(side)
        return Heading(self.names[column], *labels, self.plan.analyses.levels[analysis])

    def _rows(self, columns: Ints, comparisons: Ints) -> Ints:
        """Those of the table, with a line for each column."""
        analysis, side = np.divmod(comparisons, sides := len(self.plan.sides))
        rows: Ints = (analysis * len(self.names) + columns[:, None]) * sides + side
        return rows

    def _each_portion(self, columns: Ints) -> Iterator[tuple[Ints, Ints, Parts]]:
        """Some comparisons' rows in each column, the observations that concern them, and parts."""
        for portion in self._portions:
            numbers = np.arange(portion.start, portion.stop)
            concerned = np.tile(self.concerned[portion], len(columns))
            yield (
                self._rows(columns, numbers).ravel(),
                concerned,
                self._only or self.plan.parts(numbers),
            )

    def on_groups(self, numbers: Ints, block: Block, part: slice, request: Request) -> None:
        columns = numbers[part]
        plan, settings, table = self.plan, self.settings, self.table
        is_rest = plan.references is None
        ranks, places = is_rest or settings.test == "dunn", settings.effect in SUPERIORITY_EFFECTS
        with table.about(self._rows(columns, np.arange(len(plan))).reshape(-1, len(plan.sides))):
            cells = SortedCells(block, plan.cells, request, ranks=ranks, places=places and is_rest)
        for rows, concerned, own in self._each_portion(columns):
            parts, n, m = own.sizes(cells)
            is_used = (n > 0) & (m > 0)
            n_x, n_y, is_filled = n, m, is_used
            if parts.are_strata:
                n_x, n_y = (slice_sums(each * is_used, parts.bounds) for each in (n, m))
                is_filled = n_x > 0
            table.put(rows, {"n_x": n_x, "n_y": n_y, "n_missing": concerned - n_x - n_y})
            if is_filled.any():
                batch = CellComparisons(cells, parts, n, m).only(is_used)
                analyse(batch, rows[is_filled], table, settings, request)

    def on_pairs(self, numbers: Ints, block: Block, part: slice, request: Request) -> None:
        """Each comparison has its own differences to sort."""
        columns, sample = numbers[part], block.dense(len(self.plan.cells.codes))
        absent = np.isnan(sample.array) if sample.array.dtype.kind in "fc" else None
        if (marked := sample.absent()) is not None:
            absent = marked if absent is None else absent | marked
        for rows, concerned, (cells_x, cells_y, bounds, _) in self._each_portion(columns):
            assert cells_y is not None
            x, y = self.plan.rows_in(cells_x), self.plan.rows_in(cells_y)
            is_whole = np.ones((len(columns), len(x)), bool)
            if absent is not None:
                is_whole = ~(absent[:, x] | absent[:, y])
            owners = np.arange(0, len(rows), len(bounds))[:, None] + owners_of(bounds)
            n = np.bincount(owners[is_whole], minlength=len(rows))
            # A pair that lacks a value counts once, as does a row without a partner.
            missing = concerned - np.tile(lengths_of(bounds), len(columns)) - n
            self.table.put(rows, {"n_x": n, "n_y": n, "n_missing": missing})
            if n.any():
                plain = replace(sample, missing=None, masked=None)
                sides = [replace(plain, array=plain.array[:, own][is_whole]) for own in (x, y)]
                batch = Given(Ragged(sides[0], n[n > 0]), Ragged(sides[1], n[n > 0]))
                analyse(batch, rows[n > 0], self.table, self.settings, request)
