"""The samples of many Parquet files, as Dask arrays.

One pass counts each group's values in each piece. A group is then described by the distinct texts
of its label, which take the place that rows have in a table in memory.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

import rankwise

from .._dask.blocks import as_array
from .._dask.graph import Parts
from .._design.contrasts import Measurements, Sample
from .._design.labels import Labels, Positions
from .._design.sample_sets import SampleSet
from .._files import FileError, Table
from .._files.complaints import quoted
from .._files.datasets import Dataset, Piece
from .._files.file_columns import Coded, TextColumn
from .._files.headers import FileRow
from .._types import ScoreKind, ScoreTies
from .chosen import ChosenColumns, Scored
from .data_request import DataRequest

# Each group takes its own passes over the files.
_MOST_LABELS = 1000


class _ColumnNames(NamedTuple):
    """What to read of a piece for one column."""

    name: str
    by: str | None
    partner: str | None  # The column that it is paired with.

    def read(self, piece: Piece) -> tuple[Measurements, Coded, Table]:
        """The values, of which an incomplete pair's are missing, and each row's label."""
        with piece.table([name for name in self if name is not None]) as table:
            column = Measurements(table.numbers(0))
            if self.partner is not None:
                column.missing |= Measurements(table.numbers(1)).missing
            if self.by is None:
                return column, Coded(np.zeros(len(piece.rows), np.uint8), [""]), table
            labels = table.columns[1].coded
            _check_labels(self.by, len(labels.texts))
            return column, labels, table


class _Census(NamedTuple):
    """Of one column in one piece. The counts are by the label's text."""

    first_rows: dict[str, int]
    rows: dict[str, int]
    present: dict[str, int]
    categories: list[str]
    notes: list[str]


class _GroupScores(NamedTuple):
    texts: frozenset[str]
    blocks: dict[int, Parts]  # By the number of the piece.


class _DatasetColumn(Measurements):
    """As `Measurements`, whose rows are here the distinct texts of the label."""

    def __init__(
        self, pieces: list[Piece], column: _ColumnNames, census: list[_Census], texts: list[str]
    ) -> None:
        self.source = column
        self._pieces, self._census, self._texts = pieces, census, texts

    def texts(self, rows: Positions | None) -> list[str]:
        return self._texts if rows is None else [self._texts[row] for row in rows]

    def sizes(self, rows: Positions | None) -> list[int]:
        """How many values each piece has."""
        texts = self.texts(rows)
        return [sum(each.present.get(text, 0) for text in texts) for each in self._census]

    def weight(self, rows: Positions | None) -> int:
        return sum(each.rows.get(text, 0) for text in self.texts(rows) for each in self._census)

    def present(self, rows: Positions | None = None) -> tuple[Sample, int]:
        sizes = self.sizes(rows)
        tasks = [
            (partial(_values, self.source, piece, frozenset(self.texts(rows)), size),)
            for piece, size in zip(self._pieces, sizes, strict=True)
            if size
        ]
        chunks = (tuple(filter(None, sizes)),)
        values = as_array(Parts({}, []).tasks("parquet", tasks), chunks) if tasks else np.empty(0)
        return Sample(values), self.weight(rows) - sum(sizes)


class _Head(Table):
    """The first rows, which cannot show that a column is empty."""

    def is_empty(self, index: int) -> bool:
        return False


class DatasetColumns(ChosenColumns):
    def __init__(self, dataset: Dataset, request: DataRequest) -> None:
        self._dataset, first = dataset, dataset.pieces[0]
        self._options = replace(first.options, rows=())
        with first.table(dataset.names, head=True) as head:
            rows, notes = head.row_numbers, dataset.notes
        super().__init__(
            _Head(FileRow(0, head.header), head.columns, rows, self._options, notes), request
        )

    def _read(self) -> None:
        table, request, pieces = self._table, self._request, self._dataset.pieces
        by = None if request.by is None else table.header[table.find(request.by)]
        names = [table.header[index] for index in self.indices]
        partners = names[::-1] if request.paired and len(names) == 2 else [None] * len(names)
        wanted = [
            _ColumnNames(name, by, other) for name, other in zip(names, partners, strict=True)
        ]
        tasks = [(partial(_census, wanted, piece),) for piece in pieces]
        found: list[list[_Census]] = Parts({}, []).tasks("census", tasks).compute("counting rows")
        table.notes += dict.fromkeys(note for row in found for each in row for note in each.notes)
        first_rows: dict[str, int] = {}
        before = 0
        for piece, (census, *_) in zip(pieces, found, strict=True):
            first_rows = {
                text: before + row for text, row in census.first_rows.items()
            } | first_rows
            before += len(piece.rows)
        texts = sorted(first_rows, key=first_rows.__getitem__)
        self._measured = [
            _DatasetColumn(pieces, column, [row[k] for row in found], texts)
            for k, column in enumerate(wanted)
        ]
        self.columns, self.groups = list(self._measured), None
        if by is None:
            return
        _check_labels(by, len(texts))
        labels = TextColumn(texts)
        labels.categories = list(dict.fromkeys(c for row in found for c in row[0].categories))
        distinct = Table(
            FileRow(0, [by]), [labels], [first_rows[text] for text in texts], self._options, []
        )
        self.groups = Labels(by, *distinct.labels(0))
        if unlabelled := self._measured[0].weight(self.groups.positions()[0]):
            table.notes.append(f"rows with no {quoted(by)} are left out: {unlabelled:,} in all.")

    def _pairs(self) -> tuple[Sample, Sample, int]:
        (x, missing), (y, _) = (column.present() for column in self.columns)
        return x, y, missing

    def sample_sets(self) -> list[SampleSet]:
        raise click.UsageError(
            "A score test (more than two samples, --kind or --method permutation) is not available "
            "on Dask. With --by, add --reference to test each group against one."
        )

    def scored(
        self, kind: ScoreKind, ties: ScoreTies, seed: int | None, workers: int | None
    ) -> Iterator[Scored]:
        """Scores everything on the workers, and then brings it here a piece at a time."""
        groups = self.groups.positions()[1] if self.groups else [None]
        kept: list[list[_GroupScores]] = []
        for column in self._measured:
            kept.append([])
            for rows in groups:
                if len(values := column.present(rows)[0].values):
                    lazy = rankwise.scores(values, kind, ties=ties, workers=workers)
                    scores = Parts.of(lazy).persist("scoring")
                    pieces = np.flatnonzero(column.sizes(rows)).tolist()
                    blocks = {piece: scores.take([k]) for k, piece in enumerate(pieces)}
                    kept[-1].append(_GroupScores(frozenset(column.texts(rows)), blocks))
        return self._scored_pieces(kept)

    def _scored_pieces(self, kept: list[list[_GroupScores]]) -> Iterator[Scored]:
        for number, piece in enumerate(self._dataset.pieces):
            added = [np.full(len(piece.rows), np.nan) for _ in kept]
            for scores, column, groups in zip(added, self._measured, kept, strict=True):
                measured, labels, _ = column.source.read(piece)
                for texts, blocks in groups:
                    if number in blocks:
                        (block,) = blocks[number].compute()
                        scores[_chosen(measured, labels, texts)] = block
            with piece.table(self._dataset.names) as table:
                yield table, added


def _check_labels(by: str, count: int) -> None:
    if count > _MOST_LABELS:
        raise FileError(f"--by: column {quoted(by)} has more than {_MOST_LABELS:,} groups.")


def _census(columns: list[_ColumnNames], piece: Piece) -> list[_Census]:
    found = []
    for column in columns:
        measured, labels, table = column.read(piece)
        rows, present = (_tallied(labels, kept) for kept in (slice(None), ~measured.missing))
        first_rows = {text: labels.first(code) + 1 for code, text in enumerate(labels.texts)}
        categories = [] if column.by is None else list(table.columns[1].categories)
        found.append(_Census(first_rows, rows, present, categories, table.notes))
    return found


def _tallied(labels: Coded, rows: slice | NDArray[np.bool_]) -> dict[str, int]:
    counts = np.bincount(labels.codes[rows], minlength=len(labels.texts))
    return dict(zip(labels.texts, counts.tolist(), strict=True))


def _chosen(measured: Measurements, labels: Coded, texts: frozenset[str]) -> NDArray[np.bool_]:
    return np.where(measured.missing, False, labels.where(texts.__contains__))


def _values(column: _ColumnNames, piece: Piece, texts: frozenset[str], size: int) -> NDArray[Any]:
    measured, labels, _ = column.read(piece)
    values = measured.values[_chosen(measured, labels, texts)]
    if len(values) != size:
        raise FileError(f"{piece.path} changed while it was being read.")
    return values
