"""Comparisons of independent groups in a block of columns, as an `Analysis` asks for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._data.labels import Labels, Positions
from .._input.prepare.records import RecordReader
from .._input.read.labels import read_shared
from .._input.read.reading import Values
from .._input.request import RecordOptions, Request
from .._samples.by_group import CellComparisons
from .._samples.clustered_cells import ClusteredCells, InClusters
from .._samples.records import Records
from .._samples.samples import Samples
from .._threads import threads_for
from .._types import Array, Ints
from .dunn import dunn_fields
from .plan import Plan


@dataclass(frozen=True)
class InCells:
    """A `Batch`. Records do not share a sort, so each comparison has its own, for all columns."""

    cells: CellComparisons
    plan: Plan
    sample: Values  # If records may be asked for, with a line for each column.
    columns: Ints  # Of each comparison, in the block.
    numbers: Ints  # Likewise, in the plan.

    def samples(self, request: Request) -> Iterator[tuple[Array | slice, Callable[[], Samples]]]:
        if request.records is None:
            yield from self.cells.samples(request)
            return
        if isinstance(self.cells.block, ClusteredCells):
            yield slice(None), partial(InClusters.of, self.cells, request)
            return
        numbers, codes = np.unique(self.numbers, return_inverse=True)
        every = Labels("", codes, range(len(numbers))).positions()[1]
        for number, places in zip(numbers.tolist(), every, strict=True):
            yield places, partial(self._records, number, self.columns[places], request)

    def _records(self, number: int, columns: Ints, request: Request) -> Records:
        plan, sides = self.plan, self.plan.sides_of(number)
        covariates = [[rows_of(each, rows) for each in plan.covariates] for rows in sides]
        options = RecordOptions(covariates if plan.covariates else None)
        if plan.clusters is not None:
            options = options._replace(
                clusters=read_shared("xy", [plan.clusters.codes[r] for r in sides])
            )
        given = {
            name: rows_of(self.sample, rows, columns)
            for name, rows in zip("xy", sides, strict=True)
        }
        return records_of(given, plan, list(sides), replace(request, records=options))

    def medians(self, request: Request) -> Iterator[tuple[Array | slice, int, Samples]]:
        """Dates and categories have none."""
        return self.cells.medians(request) if self.sample.unit is None else iter(())

    def dunn(self, request: Request, alternative: str) -> dict[str, Any]:
        return dunn_fields(self.cells.in_pool(request), alternative)


def rows_of(sample: Values, rows: Positions, lines: Ints | None = None) -> Values:
    return sample.changed(
        lambda array: array[rows] if lines is None else array[lines[:, None], rows]
    )


def records_of(
    given: dict[str, Values], plan: Plan, rows: list[Positions], request: Request
) -> Records:
    """Of samples that have a line for each column, and come from these rows of the plan."""
    strata = plan.strata and read_shared("xy", [plan.strata.codes[own] for own in rows])
    reader = RecordReader(given, request := replace(request, axis=1, strata=strata))
    slices = reader.layout.slices
    found, kept = reader.read(
        slice(0, slices), threads_for(request.workers, slices * reader.length)
    )
    return Records.of(found, request, reader.layout, kept)
