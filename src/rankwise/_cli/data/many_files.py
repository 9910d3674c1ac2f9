"""The samples of many Parquet files, as Dask arrays.

One pass counts the values of each piece by their key: the texts of their labels. The distinct keys
then take the place that rows have in a table in memory.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, compress, product
from typing import TYPE_CHECKING, Any, NamedTuple

import click
import numpy as np
from numpy.typing import NDArray

import rankwise

from ..._dask.blocks import as_array
from ..._dask.graph import Parts
from ..._data.labels import Labels, Positions, combined
from ..._design.measurements import Measurements, Sample, share_missing
from ..._design.plan import Plan
from ..._design.sample_sets import SampleSet
from ..._files import (
    FileError,
    Table,
    listed,
    quoted,
)
from ..._types import ScoreKind, ScoreTies
from ..options.data_request import DataRequest
from ..output.scored_table import Scored
from .chosen import ChosenColumns

if TYPE_CHECKING:
    from ..._files import Dataset, Declared, Piece

# Each group takes its own passes over the files.
_MOST_GROUPS = 1000

_Key = tuple[str, ...]


class _Source(NamedTuple):
    """What to read of each piece, by the indices of the columns."""

    labels: list[int]
    paired: list[int]

    def keys(self, table: Table) -> Labels:
        columns = [Labels(table.names[k], *table.columns[k].coded) for k in self.labels]
        if not columns:
            return Labels("", np.zeros(len(table.row_numbers), np.uint8), [()])
        first = columns[0]
        keys = combined(columns) if columns[1:] else first._replace(levels=list(zip(first.levels)))
        _check_groups(keys.name, len(keys.levels))
        return keys

    def measurements(self, table: Table, index: int) -> Measurements:
        columns = {k: Measurements(table.numbers(k)) for k in self.paired or [index]}
        share_missing(list(columns.values()))
        return columns[index]

    def chosen(
        self, table: Table, index: int, wanted: frozenset[_Key]
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """A column's values, and which of them are present and have one of some keys."""
        column, keys = self.measurements(table, index), self.keys(table)
        has_key = np.array([key in wanted for key in keys.levels]).take(keys.codes)
        return column.values, has_key & ~column.missing


class _Census(NamedTuple):
    """Of one piece. `present`, `declared` and `units` go by the index of the column."""

    first_rows: dict[_Key, int]
    rows: Counter[_Key]
    present: dict[int, Counter[_Key]]
    declared: dict[int, Declared]
    units: dict[int, str]
    notes: list[str]
    met: set[str]


@dataclass
class _DatasetColumn(Measurements):
    """As `Measurements`, whose rows are here the distinct keys."""

    source: _Source
    index: int
    pieces: list[Piece]
    census: list[_Census]
    every_key: list[_Key]

    @property
    def has_rows(self) -> bool:
        return False

    def keys(self, rows: Positions | None) -> frozenset[_Key]:
        return frozenset(self.every_key if rows is None else (self.every_key[k] for k in rows))

    def sizes(self, rows: Positions | None) -> list[int]:
        """How many values each piece has."""
        keys = self.keys(rows)
        return [sum(each.present[self.index][key] for key in keys) for each in self.census]

    def weight(self, rows: Positions | None) -> int:
        return sum(each.rows[key] for key in self.keys(rows) for each in self.census)

    def present(self, rows: Positions | None = None) -> tuple[Sample, int]:
        sizes, keys = self.sizes(rows), self.keys(rows)
        tasks = [
            (partial(_values, self.source, self.index, piece, keys, size),)
            for piece, size in zip(self.pieces, sizes, strict=True)
            if size
        ]
        chunks = (tuple(filter(None, sizes)),)
        values = as_array(Parts({}, []).tasks("parquet", tasks), chunks) if tasks else np.empty(0)
        return Sample(values), self.weight(rows) - sum(sizes)


class DatasetColumns(ChosenColumns):
    columns: Sequence[_DatasetColumn]

    def __init__(self, dataset: Dataset, request: DataRequest) -> None:
        self._dataset, self.total_rows = dataset, sum(len(each.rows) for each in dataset.pieces)
        self._pieces, self.kept_rows = dataset.chosen(partial(_computed, "where", "choosing rows"))
        head = self._pieces[0].head()
        head.notes = dataset.notes
        super().__init__(head, request)

    def _read(self) -> list[_DatasetColumn]:
        table, pieces = self._table, self._pieces
        labels = list(map(table.find, self._request.label_columns))
        for index in (*self.indices, *labels):
            self._dataset.check_types(table.header[index])
        source = _Source(labels, self.indices if self._request.pairs_columns else [])
        tasks = [partial(_census, source, self.indices, piece) for piece in pieces]
        found: list[_Census] = _computed("census", "counting rows", tasks)
        table.notes += (note for each in found for note in each.notes)
        table.met.update(*(each.met for each in found))
        units = [sorted({each.units[k] for each in found if k in each.units}) for k in self.indices]
        for name, own in zip(self.names, units, strict=True):
            if len(own) > 1:
                raise FileError(f"the files differ in the unit of {quoted(name)}: {listed(own)}.")
        self._check_units(["".join(own) for own in units])

        first_rows: dict[_Key, int] = {}
        for each, before in zip(
            found, accumulate([0, *(len(p.rows) for p in pieces)]), strict=False
        ):
            first_rows = {key: before + row for key, row in each.first_rows.items()} | first_rows
        keys = sorted(first_rows, key=first_rows.__getitem__)
        _check_groups(", ".join(table.names[index] for index in labels), len(keys))
        columns = {
            index: (texts, [each.declared[index] for each in found])
            for index, texts in zip(labels, zip(*keys, strict=True), strict=True)
        }
        self._table = table.with_labels(columns, sorted(first_rows.values()))
        return [_DatasetColumn(source, index, pieces, found, keys) for index in self.indices]

    def _row_count(self, rows: Positions) -> int:
        return self.columns[0].weight(rows)

    def _repeated_subjects(self) -> list[str]:
        return []

    def _left_out(self, index: int, rows: Positions) -> str:
        name, count = quoted(self._table.names[index]), self._row_count(rows)
        return f"rows with no {name} are left out: {count:,} in all."

    def _grouped(self, title: str) -> tuple[Plan, list[str], Sequence[Measurements]]:
        if self.groups is None:
            raise click.UsageError("On Dask, --contrast needs --by, and so does --reference.")
        return super()._grouped(title)

    def sample_sets(self) -> list[SampleSet]:
        raise click.UsageError(
            "A score test (more than two samples, --kind or --method permutation) is not available "
            "on Dask. With --by, add --reference to test each group against one."
        )

    def scored(
        self, kind: ScoreKind, ties: ScoreTies, seed: int | None, workers: int | None
    ) -> Iterator[Scored]:
        """Scores everything on the workers, and then brings it here a piece at a time."""
        # For each piece: the place of a column, the keys of a group, and its scores there.
        blocks: list[list[tuple[int, frozenset[_Key], Parts]]] = [[] for _ in self._pieces]
        for (place, column), rows in product(enumerate(self.columns), self._ranked_together()):
            if len(values := column.present(rows)[0].values):
                lazy = rankwise.scores(values, kind, ties=ties, workers=workers)
                scores = Parts.of(lazy).persist("scoring")
                for k, own in enumerate(compress(blocks, column.sizes(rows))):
                    own.append((place, column.keys(rows), scores.take([k])))

        def scored_pieces() -> Iterator[Scored]:
            for piece, own in zip(self._pieces, blocks, strict=True):
                with piece.table() as table:
                    added = [np.full(len(table.row_numbers), np.nan) for _ in self.columns]
                    for place, keys, block in own:
                        column = self.columns[place]
                        _, chosen = column.source.chosen(table, column.index, keys)
                        (added[place][chosen],) = block.compute()
                    yield table, added

        return scored_pieces()


def _computed(name: str, activity: str, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    return Parts({}, []).tasks(name, [(task,) for task in tasks]).compute(activity)


def _check_groups(names: str, count: int) -> None:
    if count > _MOST_GROUPS:
        raise FileError(f"the labels of {quoted(names)} make more than {_MOST_GROUPS:,} groups.")


def _census(source: _Source, indices: list[int], piece: Piece) -> _Census:
    with piece.table() as table:
        _, codes, keys = source.keys(table)

        def tallied(rows: slice | NDArray[np.bool_]) -> Counter[_Key]:
            counts = np.bincount(codes[rows], minlength=len(keys)).tolist()
            return Counter(dict(zip(keys, counts, strict=True)))

        present = {}
        for index in indices:
            present[index] = tallied(~source.measurements(table, index).missing)
            del table.columns.made[index]
        first_rows = {
            key: table.row_numbers[int(np.argmax(codes == code))] - piece.rows.start + 1
            for code, key in enumerate(keys)
        }
        declared = {index: table.columns[index].declared for index in source.labels}
        return _Census(
            first_rows, tallied(slice(None)), present, declared, table.units, table.notes, table.met
        )


def _values(
    source: _Source, index: int, piece: Piece, keys: frozenset[_Key], size: int
) -> NDArray[Any]:
    with piece.table() as table:
        values, chosen = source.chosen(table, index, keys)
    if np.count_nonzero(chosen) != size:
        raise FileError(f"{piece.path} changed while it was being read.")
    return values[chosen]
