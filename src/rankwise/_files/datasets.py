"""A folder or glob of Parquet files, as pieces that are read one at a time, anywhere."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import parquet

from .arrow import column_of
from .complaints import FileError, listed, quoted
from .file_table import Table
from .headers import FileRow
from .read_options import ReadOptions
from .size_limits import HEAD_ROWS, check_width
from .typed import data_columns

# FileRow groups are joined into pieces of up to this many rows; a larger one stays whole.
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

    @contextmanager
    def table(self, names: Sequence[str], head: bool = False) -> Iterator[Table]:
        """Some columns of the piece, or of its first rows. An error in the block names the file."""
        stored = [name for name in names if name not in self.constants]
        rows = self.rows[:HEAD_ROWS] if head else self.rows
        with _opened(self.path) as file:
            if head:
                found = pa.table(next(file.iter_batches(HEAD_ROWS, list(self.groups), stored)))
            else:
                found = file.read_row_groups(list(self.groups), stored, use_threads=False)
            found.validate(full=True)
        columns = [
            pa.chunked_array([pa.repeat(self.constants[name], len(rows))])
            if name in self.constants
            else found[name]
            for name in names
        ]
        # Giving `rows` says that all are data: the end of a piece is no place for a row of totals.
        options = replace(self.options, rows=(rows,))
        try:
            yield Table(FileRow(0, list(names)), list(map(column_of, columns)), rows, options, [])
        except FileError as error:
            raise FileError(f"{self.path}: {error}") from None


@dataclass(frozen=True)
class Dataset:
    names: list[str]
    pieces: list[Piece]
    notes: list[str]


def open_dataset(source: str, options: ReadOptions) -> Dataset:
    """Reads the footers of the files, which must all have the same columns."""
    root, paths = _listed(source)
    others = [path for path in paths if not _is_parquet(path)]
    names: list[str] = []
    pieces: list[Piece] = []
    for path in (path for path in paths if path not in others):
        with _opened(path) as file:
            check_width(file.metadata.num_columns)
            stored = data_columns(file.schema_arrow)
            sizes = [file.metadata.row_group(k).num_rows for k in range(file.num_row_groups)]
        own = [file.schema_arrow.names[index] for index in stored]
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
        pieces += [Piece(path.absolute(), *span, constants, options) for span in _spans(sizes)]
    if not names:
        raise FileError(
            f"there is no Parquet file at {quoted(source)}. "
            "A folder, a pattern and `scheduler` are for Parquet files only."
        )
    if not pieces:
        raise FileError("the table has no rows of data.")
    left_out = [str(path.relative_to(root)) for path in others]
    return Dataset(names, pieces, [f"left out as not Parquet: {listed(left_out)}."] * bool(others))


def _listed(source: str) -> tuple[Path, list[Path]]:
    """The folder below which files were sought, and the files, with part.9 before part.10."""
    root = Path(source)
    if root.exists():
        matches = [root]
        root = root if root.is_dir() else root.parent
    else:
        # Path.glob takes no absolute pattern.
        matches = list(map(Path, glob.glob(source, recursive=True)))  # noqa: PTH207
        root = next(each for each in (root, *root.parents) if not glob.has_magic(str(each)))
    found = {path for match in matches for path in _files_in(match)}
    # A file that links lead to as well is read once.
    distinct: dict[Path, Path] = {}
    for path in sorted(found, key=_natural_order):
        if path == Path(source) or not _is_hidden(path, root):
            distinct.setdefault(path.resolve(), path)
    return root, list(distinct.values())


def _files_in(path: Path) -> Iterator[Path]:
    """Unlike rglob, this follows links to folders, and stops at one that it may not read."""
    if not path.is_dir():
        yield path
        return
    for child in path.iterdir():
        yield from _files_in(child)


def _is_hidden(path: Path, root: Path) -> bool:
    """Writers keep their logs, summaries and unfinished files under such names."""
    parts = path.relative_to(root).parts
    if "_delta_log" in parts:
        raise FileError(
            f"{root} is a Delta table, whose folder also holds deleted rows. Export it as Parquet."
        )
    return any(part.startswith(("_", ".")) and "=" not in part for part in parts)


def _natural_order(path: Path) -> tuple[list[Any], Path]:
    parts = re.split("([0-9]+)", str(path))
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], path


def _is_parquet(path: Path) -> bool:
    """A damaged file that is named as one is an error later, not a file to pass over."""
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() in (".parquet", ".parq", ".pq")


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
        with parquet.ParquetFile(path) as file:
            yield file
    except (pa.ArrowException, OSError) as error:
        raise FileError(f"{path}: the Parquet file cannot be read: {error}") from None
