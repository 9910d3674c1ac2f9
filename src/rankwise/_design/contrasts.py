"""Splitting a column into the samples that are compared, by group and by subject."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.labels import Positions
from .._input.read.tally import Tally
from .plan import Comparison, Plan, in_shared_strata

# Strata and pairs cannot be given as a frequency table, so are written out: 16 bytes each.
MOST_COUNTED = 50_000_000


class Sample(NamedTuple):
    """Values, none missing, each observed once or as often as `counts` says."""

    values: NDArray[Any]
    counts: NDArray[np.int64] | None = None
    strata: NDArray[Any] | None = None  # A code for each value; there are then no counts.

    @property
    def size(self) -> int:
        return len(self.values) if self.counts is None else sum(self.counts.tolist())

    def as_argument(self) -> Any:
        """As the public functions take it."""
        return self.values if self.counts is None else Tally(self.values, self.counts)


class Measurements:
    """A column of numbers, in which a missing one is NaN or masked."""

    def __init__(self, values: NDArray[Any], counts: NDArray[np.int64] | None = None) -> None:
        self.values = np.ma.getdata(values)
        self.counts = counts
        is_float = self.values.dtype.kind == "f"
        self.missing = np.isnan(self.values) if is_float else np.zeros(len(values), dtype=bool)
        if np.ma.is_masked(values):
            self.missing |= np.ma.getmaskarray(values)

    def weight(self, rows: Positions) -> int:
        """How many observations some rows stand for."""
        return len(rows) if self.counts is None else sum(self.counts[rows].tolist())

    def take(self, rows: Positions | NDArray[np.bool_]) -> Sample:
        return Sample(self.values[rows], None if self.counts is None else self.counts[rows])

    def present(self, rows: Positions | None = None) -> tuple[Sample, int]:
        """The sample in some rows or in all, and how many values are missing from it."""
        if rows is None:
            if not self.missing.any():
                return Sample(self.values, self.counts), 0
            return self.take(~self.missing), self.weight(np.flatnonzero(self.missing))
        if not np.count_nonzero(missing := self.missing[rows]):
            return self.take(rows), 0
        return self.take(rows[~missing]), self.weight(rows[missing])

    def in_strata(
        self, groups: list[Positions], codes: NDArray[Any], are_shared: bool = False
    ) -> tuple[list[Sample], int]:
        """The groups in the strata that have two of them, and how many values are left out."""
        lacking = self.missing if self.counts is None else self.missing | (self.counts == 0)
        used = [rows[~lacking[rows]] for rows in groups]
        if not are_shared or sum(map(len, used)) < sum(map(len, groups)):
            shared = in_shared_strata([codes[rows] for rows in used])
            used = [rows[own] for rows, own in zip(used, shared, strict=True)]
        size = sum(map(self.weight, used))
        if self.counts is not None:
            if size > MOST_COUNTED:
                raise ValueError(
                    f"with strata, counts may add up to {MOST_COUNTED:,}, not {size:,}."
                )
            used = [np.repeat(rows, self.counts[rows]) for rows in used]
        samples = [Sample(self.values[rows], None, codes[rows]) for rows in used]
        return samples, sum(map(self.weight, groups)) - size


def share_missing(columns: Sequence[Measurements]) -> None:
    """Make a row that lacks one of its paired values lack them all."""
    incomplete = reduce(np.logical_or, (column.missing for column in columns))
    for column in columns:
        column.missing = incomplete


class Heading(NamedTuple):
    """What names a row of the result."""

    column: Any
    group: Any
    reference: Any
    within: Mapping[Any, Any]


class Pool:
    """All groups of one analysis in one column, for a test that ranks them together."""

    def __init__(self, column: Measurements, groups: list[Positions]) -> None:
        self._column, self._groups = column, groups
        self._present: dict[int, tuple[Sample, int]] = {}

    def present(self, code: int) -> tuple[Sample, int]:
        if code not in self._present:
            self._present[code] = self._column.present(self._groups[code])
        return self._present[code]

    def samples(self) -> dict[int, Sample]:
        """Those that have values, by their group's code."""
        every = (self.present(code)[0] for code in range(len(self._groups)))
        return {code: sample for code, sample in enumerate(every) if sample.size}


@dataclass(frozen=True)
class Contrast:
    """One row of a comparison: `x` minus `y`, or `x` alone."""

    column: Any
    group: Any
    reference: Any
    x: Sample
    y: Sample | None
    paired: bool
    n_missing: int
    within: Mapping[Any, Any] = field(default_factory=dict)  # Labels, by their columns' names.
    pool: Pool | None = None
    codes: tuple[int, int | None] = 0, 1  # Of x and y in the pool; None stands for the rest.

    @property
    def is_empty(self) -> bool:
        return not self.x.size or (self.y is not None and not self.y.size)

    @property
    def samples(self) -> list[Sample]:
        return [self.x] if self.y is None else [self.x, self.y]

    @property
    def sides(self) -> tuple[Any, Any]:
        """The names of x and y, for people."""
        return self.group, "the rest" if self.reference is None else self.reference

    @property
    def heading(self) -> Heading:
        return Heading(self.column, self.group, self.reference, self.within)


class Grouping(Plan):
    """The plan's samples in each column."""

    def all_contrasts(
        self, names: Sequence[Any], columns: Sequence[Measurements]
    ) -> Iterator[Contrast]:
        """In the order of the result: by analysis, then by column, then by group."""
        for analysis in self.analyses:
            comparisons = list(self.comparisons(analysis))
            for name, column in zip(names, columns, strict=True):
                pool = Pool(column, analysis.groups)
                for each in comparisons:
                    x, y, missing = self._samples(each, column, pool)
                    yield Contrast(
                        name,
                        self.label(each.group),
                        self.label(each.reference),
                        x,
                        y,
                        self.subjects is not None,
                        missing + column.weight(each.left_out),
                        analysis.within,
                        pool,
                        (each.group, each.reference),
                    )

    def _samples(
        self, comparison: Comparison, column: Measurements, pool: Pool
    ) -> tuple[Sample, Sample, int]:
        """And how many of the comparison's observations, or pairs, they lack."""
        group, reference, rows_x, rows_y, _ = comparison
        if self.subjects is not None:
            complete = ~(column.missing[rows_x] | column.missing[rows_y])
            x, y = column.take(rows_x[complete]), column.take(rows_y[complete])
            return x, y, len(rows_x) - x.size
        if self.strata is not None:
            (x, y), missing = column.in_strata([rows_x, rows_y], self.strata.codes, True)
            return x, y, missing
        x, missing_x = pool.present(group)
        y, missing_y = column.present(rows_y) if reference is None else pool.present(reference)
        return x, y, missing_x + missing_y
