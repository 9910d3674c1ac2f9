"""The samples of many Parquet files, as Dask arrays.

One pass counts each group's values in each piece. A group is then described by the distinct texts
of its label, which take the place that rows have in a table in memory.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

import rankwise

from .._dask.blocks import as_array
from .._dask.graph import Parts
from .._design.contrasts import Grouping, Measurements, Sample
from .._design.labels import Positions
from .._design.sample_sets import SampleSet
from .._files import FileError, Table
from .._files.complaints import listed, quoted
from .._files.conditions import check_matches, conditions_of
from .._files.datasets import Dataset, Piece
from .._files.file_columns import Coded, Declared, TextColumn
from .._files.headers import FileRow
from .._files.size_limits import HEAD_ROWS
from .._types import ScoreKind, ScoreTies
from .chosen import ChosenColumns, Scored
from .data_request import DataRequest

# Each group takes its own passes over the files.
_MOST_LABELS = 1000


class _PieceColumn(NamedTuple):
    """What to read of a piece for one column."""

    column: int
    by: int | None
    partner: int | None  # The column that it is paired with.

    def read(self, table: Table) -> tuple[Measurements, Coded]:
        """The values, of which an incomplete pair's are missing, and each row's label."""
        column = Measurements(table.numbers(self.column))
        if self.partner is not None:
            column.missing |= Measurements(table.numbers(self.partner)).missing
        if self.by is None:
            return column, Coded(np.zeros(len(table.row_numbers), np.uint8), [""])
        labels = table.columns[self.by].coded
        _check_labels(table.names[self.by], len(labels.texts))
        return column, labels


class _Census(NamedTuple):
    """Of one column in one piece. The counts are by the label's text."""

    first_rows: dict[str, int]
    rows: dict[str, int]
    present: dict[str, int]
    categories: Sequence[str]
    unit: str | None
    notes: list[str]


class _GroupScores(NamedTuple):
    texts: frozenset[str]
    blocks: dict[int, Parts]  # By the number of the piece.


class _DatasetColumn(Measurements):
    """As `Measurements`, whose rows are here the distinct texts of the label."""

    def __init__(
        self, pieces: list[Piece], column: _PieceColumn, census: list[_Census], texts: list[str]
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


class DatasetColumns(ChosenColumns):
    def __init__(self, dataset: Dataset, request: DataRequest) -> None:
        self._dataset, self._pieces = dataset, dataset.pieces
        self.kept_rows = self.total_rows = sum(len(piece.rows) for piece in dataset.pieces)
        with self._pieces[0].whole() as whole:
            pass
        if conditions := conditions_of(whole):
            for condition in conditions:
                dataset.check_types(whole.header[whole.find(condition.column)])
            tasks = [(piece.matches,) for piece in self._pieces]
            counts, seen = zip(
                *Parts({}, []).tasks("where", tasks).compute("choosing rows"), strict=True
            )
            self.kept_rows, self._pieces = sum(counts), list(compress(self._pieces, counts))
            labels = {key: set().union(*(each[key] for each in seen)) for key in seen[0]}
            check_matches(whole, labels, self.kept_rows)
        with self._pieces[0].table() as first:
            head = first.take(np.arange(min(HEAD_ROWS, len(first.row_numbers))))
        # The first rows cannot show that a column is empty.
        head.is_whole, head.notes = False, dataset.notes
        super().__init__(head, request)

    def _read(self) -> None:
        table, request, pieces = self._table, self._request, self._pieces
        by = None if request.by is None else table.find(request.by)
        for index in self.indices if by is None else (*self.indices, by):
            self._dataset.check_types(table.header[index])
        is_paired = request.paired and len(self.indices) == 2
        partners = self.indices[::-1] if is_paired else [None] * len(self.indices)
        wanted = [
            _PieceColumn(k, by, other) for k, other in zip(self.indices, partners, strict=True)
        ]
        tasks = [(partial(_census, wanted, piece),) for piece in pieces]
        found: list[list[_Census]] = Parts({}, []).tasks("census", tasks).compute("counting rows")
        table.notes += (note for row in found for note in row[0].notes)
        units = [
            sorted({each.unit for each in column if each.unit})
            for column in zip(*found, strict=True)
        ]
        for name, each in zip(self.names, units, strict=True):
            if len(each) > 1:
                raise FileError(f"the files differ in the unit of {quoted(name)}: {listed(each)}.")
        self._check_units(["".join(each) for each in units])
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
        name = table.names[by]
        _check_labels(name, len(texts))
        categories = list(dict.fromkeys(c for row in found for c in row[0].categories))
        column = TextColumn(texts).declaring(Declared(categories))
        rows = [first_rows[text] for text in texts]
        self.groups = self._groups_of(table.with_cells(FileRow(0, [name]), [column], rows), 0)
        if unlabelled := self._measured[0].weight(self.groups.positions()[0]):
            table.notes.append(f"rows with no {quoted(name)} are left out: {unlabelled:,} in all.")

    def _grouped(self, title: str) -> tuple[Grouping, list[str], list[Measurements]]:
        if self.groups is None:
            raise click.UsageError("On Dask, --contrast needs --by.")
        return super()._grouped(title)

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
        for number, piece in enumerate(self._pieces):
            with piece.table() as table:
                added = [np.full(len(table.row_numbers), np.nan) for _ in kept]
                for scores, column, groups in zip(added, self._measured, kept, strict=True):
                    measured, labels = column.source.read(table)
                    for texts, blocks in groups:
                        if number in blocks:
                            (block,) = blocks[number].compute()
                            scores[_chosen(measured, labels, texts)] = block
                yield table, added


def _check_labels(by: str, count: int) -> None:
    if count > _MOST_LABELS:
        raise FileError(f"--by: column {quoted(by)} has more than {_MOST_LABELS:,} groups.")


def _census(sources: list[_PieceColumn], piece: Piece) -> list[_Census]:
    found = []
    with piece.table() as table:
        for source in sources:
            measured, labels = source.read(table)
            rows, present = (_tallied(labels, kept) for kept in (slice(None), ~measured.missing))
            firsts = (table.row_numbers[labels.first(code)] for code in range(len(labels.texts)))
            first_rows = {
                text: row - piece.rows.start + 1
                for text, row in zip(labels.texts, firsts, strict=True)
            }
            categories = () if source.by is None else table.columns[source.by].declared.categories
            unit = table.units.get(source.column)
            found.append(_Census(first_rows, rows, present, categories, unit, table.notes))
            del table.columns.made[source.column]
    return found


def _tallied(labels: Coded, rows: slice | NDArray[np.bool_]) -> dict[str, int]:
    counts = np.bincount(labels.codes[rows], minlength=len(labels.texts))
    return dict(zip(labels.texts, counts.tolist(), strict=True))


def _chosen(measured: Measurements, labels: Coded, texts: frozenset[str]) -> NDArray[np.bool_]:
    return np.where(measured.missing, False, labels.where(texts.__contains__))


def _values(column: _PieceColumn, piece: Piece, texts: frozenset[str], size: int) -> NDArray[Any]:
    with piece.table() as table:
        measured, labels = column.read(table)
    values = measured.values[_chosen(measured, labels, texts)]
    if len(values) != size:
        raise FileError(f"{piece.path} changed while it was being read.")
    return values
