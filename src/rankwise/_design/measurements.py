"""A column of the command's table, and the samples that are taken from it."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.labels import Positions
from .._input.read.reading import Values
from .._input.read.tally import Tally
from .._input.request import Request
from .._types import Array, Bools
from .changes import changes

# Strata and pairs cannot be given as a frequency table, so are written out: 16 bytes each.
MOST_COUNTED = 50_000_000


class Sample(NamedTuple):
    """Values, none missing, each observed once or as often as `counts` says."""

    values: NDArray[Any]
    counts: NDArray[np.int64] | None = None
    strata: NDArray[Any] | None = None  # A code for each value; there are then no counts.
    clusters: NDArray[Any] | None = None  # Likewise.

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

    @property
    def has_rows(self) -> bool:
        """Whether it holds a value in memory for each observation."""
        return self.counts is None

    def as_values(self, name: str) -> Values:
        return Values(name, self.values, self.missing)

    def in_rows(self, rows: Positions, counts: NDArray[np.int64] | None) -> "Measurements":
        return Measurements(np.ma.masked_array(self.values, self.missing)[rows], counts)

    def changed_from(self, base: "Measurements", change: str, request: Request) -> "Measurements":
        line = self.as_values("data").changed(np.atleast_2d)
        found = changes(line, base.as_values("baseline"), change, request).array[0]
        if np.any(abs(found.imag) > 0):
            raise ValueError("a change from the baseline has more digits than can be kept.")
        return Measurements(found.real, self.counts)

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

    def in_strata(self, groups: list[Positions], codes: NDArray[Any]) -> tuple[list[Sample], int]:
        """The groups in the strata that have two of them, and how many values are left out."""
        lacking = self.missing if self.counts is None else self.missing | (self.counts == 0)
        used = [rows[~lacking[rows]] for rows in groups]
        shared = _in_shared_strata([codes[rows] for rows in used])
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


def _in_shared_strata(codes: list[Array]) -> list[Bools]:
    """For each sample's strata, which observations are in one that another sample has too."""
    found, samples = np.unique(np.concatenate(list(map(np.unique, codes))), return_counts=True)
    shared = found[(samples > 1) & (found >= 0)]
    return [np.isin(own, shared) for own in codes]
