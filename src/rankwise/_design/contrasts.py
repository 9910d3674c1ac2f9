"""Splitting a column into the samples that are compared, by group and by subject."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._input.tally import Tally
from .labels import Labels, Positions


class Sample(NamedTuple):
    """Values, none missing, each observed once or as often as `counts` says."""

    values: NDArray[Any]
    counts: NDArray[np.int64] | None = None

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
            return self.without(self.missing)
        if not np.count_nonzero(missing := self.missing[rows]):
            return self.take(rows), 0
        return self.take(rows[~missing]), self.weight(rows[missing])

    def without(self, left_out: NDArray[np.bool_]) -> tuple[Sample, int]:
        """The sample without some rows, and how many values those are."""
        if not left_out.any():
            return Sample(self.values, self.counts), 0
        return self.take(~left_out), self.weight(np.flatnonzero(left_out))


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

    @property
    def is_empty(self) -> bool:
        return not self.x.size or (self.y is not None and not self.y.size)


class Grouping:
    """Which rows make each comparison with the reference; the same for every column."""

    def __init__(self, groups: Labels, reference: int = 0, subjects: Labels | None = None) -> None:
        if len(groups.levels) < 2:
            found = f"only {groups.levels[0]!r}" if groups.levels else "no labels"
            raise ValueError(
                f"a comparison needs two groups, but column {groups.name!r} has {found}."
            )
        self._levels = groups.levels
        self._reference = reference
        self._others = [code for code in range(len(groups.levels)) if code != reference]
        self._unlabelled, self._rows = groups.positions()
        self._pairs = None if subjects is None else self._match(subjects)

    def _match(self, subjects: Labels) -> dict[int, tuple[Positions, Positions, int]]:
        """For each group: its rows and the reference's, pair by pair, and the subjects in all."""
        known = [rows[subjects.codes[rows] >= 0] for rows in self._rows]
        for level, rows in zip(self._levels, known, strict=True):
            codes, counts = np.unique(subjects.codes[rows], return_counts=True)
            if len(codes) < len(rows):
                subject = subjects.levels[codes[counts.argmax()]]
                raise ValueError(
                    f"subject {subject!r} of column {subjects.name!r} has {counts.max()} rows in "
                    f"group {level!r}. Pairing needs at most one row for each subject and group."
                )
        pairs = {}
        base = known[self._reference]
        for code in self._others:
            _, in_group, in_base = np.intersect1d(
                subjects.codes[known[code]],
                subjects.codes[base],
                assume_unique=True,
                return_indices=True,
            )
            # A row without a subject is an incomplete pair of its own.
            total = len(self._rows[code]) + len(self._rows[self._reference]) - len(in_group)
            pairs[code] = known[code][in_group], base[in_base], total
        return pairs

    def contrasts(self, name: Any, column: Measurements) -> Iterator[Contrast]:
        # A row without a group might have belonged to any comparison, so each counts it.
        unlabelled = column.weight(self._unlabelled)
        y, missing_y = column.present(self._rows[self._reference])
        for code in self._others:
            if self._pairs is None:
                x, missing_x = column.present(self._rows[code])
                missing = missing_x + missing_y
            else:
                rows_x, rows_y, total = self._pairs[code]
                complete = ~(column.missing[rows_x] | column.missing[rows_y])
                x, y = column.take(rows_x[complete]), column.take(rows_y[complete])
                missing = total - x.size
            yield Contrast(
                name,
                self._levels[code],
                self._levels[self._reference],
                x,
                y,
                paired=self._pairs is not None,
                n_missing=missing + unlabelled,
            )
