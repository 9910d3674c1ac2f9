"""A folder or glob of Parquet files, as pieces that are read one at a time, anywhere."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from ..cells.complaints import FileError, listed, quoted
from ..cells.file_columns import Coded, CodedColumn, FileColumn, LazyColumns, Positions
from ..cells.read_options import ReadOptions
from ..cells.size_limits import HEAD_ROWS
from ..tables.conditions import Seen, check_matches, conditions_of, matching_rows
from ..tables.file_table import Table
from ..tables.headers import FileRow
from .folders import is_parquet, listed_files
from .parquet import as_file_errors, data_columns, group_sizes, parquet_file, read_column

# Row groups are joined into pieces of up to this many rows; a larger one stays whole.
PIECE_ROWS = 1 << 20
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Piece:
    """Some row groups of one file."""

    path: Path
    groups: range
    rows: range  # Numbered from 1, within the file.
    # The columns that folders named like arm=placebo stand for.
    constants: dict[str, str]
    options: ReadOptions
    # The columns of the whole dataset, in its order.
    names: list[str]

    @contextmanager
    def whole(self) -> Iterator[Table]:
        """All rows of the piece. An error in the block names the file."""

        def make(index: int, rows: Positions | None) -> FileColumn:
            if (name := self.names[index]) in self.constants:
                codes = np.zeros(len(self.rows if rows is None else rows), np.int8)
                return CodedColumn(Coded(codes, [self.constants[name]]))
            with _opened(self.path) as file:
                return read_column(file, file.schema_arrow.names.index(name), self.groups, rows)

        columns = LazyColumns(len(self.names), make)
        try:
            yield Table(FileRow(0, self.names), columns, self.rows, self.options, [])
        except FileError as error:
            raise FileError(f"{self.path}: {str(error).removeprefix(f'{self.path}: ')}") from None

    def matches(self) -> tuple[int, Seen]:
        """How many rows meet the conditions, and the labels that were seen."""
        with self.whole() as table:
            rows, seen = matching_rows(table, conditions_of(table))
        return len(rows), seen

    @contextmanager
    def table(self) -> Iterator[Table]:
        """The rows that meet the conditions, of which there must be some."""
        with self.whole() as table:
            conditions = conditions_of(table)
            yield table.take(matching_rows(table, conditions)[0]) if conditions else table

    def head(self) -> Table:
        """The first of those rows, which cannot show that a column is empty."""
        with self.table() as table:
            head = table.take(np.arange(min(HEAD_ROWS, len(table.row_numbers))))
        head.is_whole = False
        return head


@dataclass(frozen=True)
class Dataset:
    pieces: list[Piece]
    notes: list[str]
    # For each column, the first file that has it in each type.
    types: dict[str, dict[str, Path]]

    def check_types(self, name: str) -> None:
        """Refuse a column whose numbers or labels mean one thing here and another there."""
        if len(self.types.get(name, ())) > 1:
            (first, first_path), (other, other_path), *_ = self.types[name].items()
            raise FileError(
                f"column {quoted(name)} is {first} in {first_path} but {other} in {other_path}. "
                "Write all files with one type and unit."
            )

    def chosen(
        self, run: Callable[[list[Callable[[], Any]]], list[Any]]
    ) -> tuple[list[Piece], int]:
        """The pieces with rows that meet the conditions, and how many do. `run` calls tasks."""
        with self.pieces[0].whole() as whole:
            pass
        if not (conditions := conditions_of(whole)):
            return self.pieces, sum(len(piece.rows) for piece in self.pieces)
        for condition in conditions:
            self.check_types(whole.header[whole.find(condition.column)])
        counts, seen = zip(*run([piece.matches for piece in self.pieces]), strict=True)
        labels = {key: set().union(*(each[key] for each in seen)) for key in seen[0]}
        check_matches(whole, labels, sum(counts))
        return list(compress(self.pieces, counts)), sum(counts)


def dataset_at(source: str, options: ReadOptions) -> Dataset:
    """Reads the footers of the files, which must all have the same columns."""
    root, paths = listed_files(source)
    others = [path for path in paths if not is_parquet(path)]
    names: list[str] = []
    pieces: list[Piece] = []
    types: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in (path for path in paths if path not in others):
        with _opened(path) as file:
            schema, sizes = file.schema_arrow, group_sizes(file)
            fields = list(map(schema.field, data_columns(file)))
        own = [field.name for field in fields]
        constants = {key: text for key, text in _partitions(path, root) if key not in own}
        own += constants
        if len(set(own)) < len(own):
            twice = next(name for name in own if own.count(name) > 1)
            indices = " and ".join(str(k) for k, name in enumerate(own, 1) if name == twice)
            raise FileError(
                f"{path}: columns {indices} have one name, {quoted(twice)}. The columns of several "
                "files are matched by name, so rename them."
            )
        names = names or own
        if odd := sorted(set(own) ^ set(names)):
            raise FileError(f"{path} and the files before it differ in columns: {listed(odd)}.")
        for field in fields:
            if any(sizes) and not pa.types.is_null(field.type):
                types[field.name].setdefault(_meaning(field.type), path)
        pieces += [
            Piece(path.absolute(), *span, constants, options, names) for span in _spans(sizes)
        ]
    if not names:
        raise FileError(
            f"there is no Parquet file at {quoted(source)}. "
            "No other kind is read as a folder, as a pattern or on a cluster."
        )
    if not pieces:
        raise FileError("the table has no rows of data.")
    left_out = [str(path.relative_to(root)) for path in others]
    return Dataset(pieces, [f"left out as not Parquet: {listed(left_out)}."] * bool(others), types)


def _meaning(kind: pa.DataType) -> str:
    """Integers, doubles, decimals and text are read by value, and so mix. No other types do."""
    name = str(kind.value_type if pa.types.is_dictionary(kind) else kind)
    is_plain = re.match(r"u?int|double|decimal|(?:large_)?string", name)
    return "plain numbers or text" if is_plain else {"float": "float32"}.get(name, name)


def _partitions(path: Path, root: Path) -> Iterator[tuple[str, str]]:
    for folder in path.relative_to(root).parts[:-1]:
        key, equals, text = folder.partition("=")
        if key and equals:
            yield unquote(key), "" if text == _NULL_PARTITION else unquote(text)


def _spans(sizes: list[int]) -> Iterator[tuple[range, range]]:
    """The row groups and the rows of each piece."""
    first, start, stop = 0, 1, 1
    for group, size in enumerate(sizes):
        if stop > start and stop - start + size > PIECE_ROWS:
            yield range(first, group), range(start, stop)
            first, start = group, stop
        stop += size
    if stop > start:
        yield range(first, len(sizes)), range(start, stop)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with as_file_errors(), parquet_file(path) as file:
            yield file
    except FileError as error:
        raise FileError(f"{path}: {error}") from None
