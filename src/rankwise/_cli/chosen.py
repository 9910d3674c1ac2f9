"""The columns that a command names, as the samples that it compares."""

from collections.abc import Iterator
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

import rankwise

from .._design.contrasts import Contrast, Grouping, Measurements, Sample
from .._design.labels import Labels
from .._design.sample_sets import SampleSet
from .._files import FileError, Table
from .._files.cell_text import as_label, name_key
from .._files.complaints import listed, nearest, quoted
from .._types import ScoreKind, ScoreTies
from .data_request import DataRequest
from .pitfalls import (
    filled_down,
    holds_row_names,
    note_closing_cells,
    note_missing_code,
    refuse_replicates,
)
from .terminal import stage, tell, tell_notes

Scored = tuple[Table, list[NDArray[np.float64]]]

# Pairs cannot be given as a frequency table, so counted ones are written out: 16 bytes each.
_MOST_COUNTED_PAIRS = 50_000_000
# Samples typed side by side are few, and a search for statistics takes milliseconds for each.
_MOST_COLUMNS_SEARCHED = 12


class ChosenColumns:
    """The columns of a table that a request names, as numbers and labels."""

    def __init__(self, table: Table, request: DataRequest) -> None:
        self._table = table
        self._request = request
        named = [table.find(name) for name in (*request.label_columns, *request.columns)]
        if len(set(named)) < len(named):
            twice = next(index for index in named if named.count(index) > 1)
            raise FileError(f"column {quoted(table.names[twice])} is named twice in the command.")
        for name, index in zip(request.columns, named[len(request.label_columns) :], strict=True):
            if name != f"@{index + 1}":
                refuse_replicates(table, index)
        with stage("reading numbers"):
            self.indices = named[len(request.label_columns) :] or self._numeric_columns(named)
            self.names = [table.names[index] for index in self.indices]
            self._read()
        tell_notes(table.notes)

    def _read(self) -> None:
        counts = self._counts()
        self.columns = []
        for index in self.indices:
            values = self._table.numbers(index)
            note_missing_code(self._table, index, values)
            self.columns.append(Measurements(values, counts))
            if len(self.indices) <= _MOST_COLUMNS_SEARCHED:
                note_closing_cells(self._table, index, self.columns[-1].missing)
        self.groups = self._labels(self._request.by)

    def _numeric_columns(self, labels: list[int]) -> list[int]:
        table = self._table
        others = [index for index in range(len(table.names)) if index not in labels]
        if len(others) > 1 and holds_row_names(table, others[0]):
            table.notes.append("left out as row numbers: the first column, which has no name.")
            others = others[1:]
        numeric = [index for index in others if table.is_numeric(index)]
        if not numeric:
            raise FileError(
                f"no column of numbers was found among {listed(table.names)}. Name the column to "
                "see why, or check --delimiter and --header-row."
            )
        if self._request.by is None and (
            len(numeric) > 2 or (len(numeric) == 2 and self._counts_rows(numeric[0]))
        ):
            choices = listed([table.names[index] for index in numeric])
            raise FileError(
                f"name the columns to use, after the file. These hold numbers: {choices}."
            )
        for index in numeric:
            # Two columns of one name are refused here as they are when the name is typed.
            table.find(as_label(table.header[index]) or table.names[index])
        unused = [
            table.names[index]
            for index in sorted(set(others) - set(numeric))
            if table.header[index].strip() or not table.is_empty(index)
        ]
        if unused:
            table.notes.append(f"left out as not numeric: {listed(unused)}.")
        return numeric

    def _counts_rows(self, index: int) -> bool:
        """Whether a column is an index or an identifier rather than a measurement."""
        values = np.ma.getdata(self._table.numbers(index))
        return name_key(self._table.names[index]) in ("id", "subject", "patient") or bool(
            len(values) > 2 and values[0] in (0, 1) and (values[1:] == values[:-1] + 1).all()
        )

    def _counts(self) -> NDArray[np.int64] | None:
        if self._request.counts is None:
            return None
        index = self._table.find(self._request.counts)
        column = Measurements(self._table.numbers(index))
        values = column.values
        bad = column.missing | ~((values >= 0) & (values < 2**63) & (values == np.floor(values)))
        if bad.any():
            position = int(bad.argmax())
            (cell,) = self._table.columns[index].cells(position, position + 1)
            raise FileError(
                f"{self._table.locate(index, position)}: {quoted(cell)} is not a count. "
                "--counts needs a whole number, 0 or more, in every row."
            )
        return values.astype(np.int64)

    def _labels(self, name: str | None) -> Labels | None:
        if name is None:
            return None
        index = self._table.find(name)
        labels = Labels(self._table.names[index], *self._table.labels(index))
        if not self._table.empty_means_missing:
            labels = filled_down(self._table, index, labels)
        if len(unlabelled := np.flatnonzero(labels.codes < 0)):
            self._table.notes.append(
                f"{self._table.locate(index, unlabelled[0])} has no label. Such rows are left "
                f"out: {len(unlabelled):,} in all."
            )
        return labels

    @property
    def by(self) -> str | None:
        return self.groups.name if self.groups else None

    @property
    def sample_count(self) -> int:
        return len(self.groups.levels if self.groups else self.columns)

    def contrasts(self) -> list[Contrast]:
        """Each group against the reference; without groups, the first column minus the second."""
        if self.groups is None:
            contrasts = [self._contrast_of_columns()]
        else:
            subjects = self._labels(self._request.id)
            tell_notes(self._table.notes)
            grouping = Grouping(self.groups, self._reference(self.groups), subjects)
            contrasts = [
                contrast
                for name, column in zip(self.names, self.columns, strict=True)
                for contrast in grouping.contrasts(name, column)
            ]
        if all(contrast.is_empty for contrast in contrasts):
            first = contrasts[0]
            no_reference = first.y is not None and not first.y.size
            side = first.reference if no_reference else first.group or first.column
            lack = "no pair is complete" if first.paired else f"{quoted(side)} has no values"
            if self.groups and not first.paired and no_reference:
                lack += ". It is the reference; --reference names another, and --rows the data"
            raise FileError(f"there is nothing to work on: {lack}.")
        return contrasts

    def _reference(self, groups: Labels) -> int:
        if self._request.reference is None:
            return 0
        wanted, levels = as_label(self._request.reference), list(groups.levels)
        if (code := groups.code_of(wanted, str.casefold)) is None:
            raise FileError(
                f"--reference: column {quoted(groups.name)} has no group {quoted(wanted)}. "
                f"{nearest(wanted, levels, 'groups')}"
            )
        return code

    def _contrast_of_columns(self) -> Contrast:
        paired = self._request.paired
        if len(self.columns) > 2 or (paired and len(self.columns) == 1):
            raise click.UsageError(
                f"--paired needs two columns, not {len(self.columns)}."
                if paired
                else f"An estimate takes one column or two, not {len(self.columns)}. "
                "For several, add --by GROUP or use 'rankwise test'."
            )
        if len(self.columns) == 1:
            x, missing = self.columns[0].present()
            return Contrast(self.names[0], None, None, x, None, False, missing)
        if paired:
            x, y, missing = self._pairs()
        else:
            (x, missing_x), (y, missing_y) = (column.present() for column in self.columns)
            missing = missing_x + missing_y
        return Contrast(" - ".join(self.names), self.names[0], self.names[1], x, y, paired, missing)

    def _pairs(self) -> tuple[Sample, Sample, int]:
        """The complete pairs of two columns, and how many others there are."""
        first, second = self.columns
        incomplete = first.missing | second.missing
        (x, missing), (y, _) = first.without(incomplete), second.without(incomplete)
        return Sample(_expanded(x)), Sample(_expanded(y)), missing

    def scored(
        self, kind: ScoreKind, ties: ScoreTies, seed: int | None, workers: int | None
    ) -> Iterator[Scored]:
        """The table, in one piece or more, with the scores of each selected column."""
        rng = np.random.default_rng(seed) if ties == "random" else None
        rows = len(self._table.row_numbers)
        groups = self.groups.positions()[1] if self.groups else [np.arange(rows)]
        added = [np.full(rows, np.nan) for _ in self.columns]
        for scores, column in zip(added, self.columns, strict=True):
            for group in groups:
                if len(chosen := group[~column.missing[group]]):
                    values = column.values[chosen]
                    scores[chosen] = rankwise.scores(
                        values, kind, ties=ties, rng=rng, workers=workers
                    )
        return iter([(self._table, added)])

    def sample_sets(self) -> list[SampleSet]:
        """For each column its groups; without groups, all the columns as one set."""
        if self.sample_count < 2:
            raise click.UsageError("A score test needs two columns or groups, or more.")
        if self.groups is None:
            parts = [column.present() for column in self.columns]
            return [_sample_set(", ".join(self.names), self.names, parts, 0)]
        unlabelled, groups = self.groups.positions()
        return [
            _sample_set(
                name,
                list(self.groups.levels),
                [column.present(rows) for rows in groups],
                column.weight(unlabelled),
            )
            for name, column in zip(self.names, self.columns, strict=True)
        ]


def _expanded(sample: Sample) -> NDArray[Any]:
    if sample.counts is None:
        return sample.values
    if sample.size > _MOST_COUNTED_PAIRS:
        raise FileError(
            f"--counts adds up to {sample.size:,} pairs; the limit is {_MOST_COUNTED_PAIRS:,}. "
            "A frequency table of the differences, as one column, has no such limit."
        )
    return np.repeat(sample.values, sample.counts)


def _sample_set(
    column: str, groups: list[str], parts: list[tuple[Sample, int]], unlabelled: int
) -> SampleSet:
    samples = dict(zip(groups, (sample for sample, _ in parts), strict=True))
    if empty := [group for group, sample in samples.items() if not sample.size]:
        tell("note", f"the test of {quoted(column)} leaves out {listed(empty)}: no values.")
    samples = {group: sample for group, sample in samples.items() if sample.size}
    missing = unlabelled + sum(count for _, count in parts)
    return SampleSet(column, list(samples), list(samples.values()), missing)
