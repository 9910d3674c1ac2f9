"""The quick way through a large text file whose rows all have the same number of cells."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import starmap
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from ..cells.cell_text import INVISIBLE, MISSING_LABELS, is_empty, name_key
from ..cells.file_columns import (
    LONG_INTEGER,
    Coded,
    CodedColumn,
    FileColumn,
    Positions,
    parse_plain,
)
from ..cells.read_options import ReadOptions
from ..cells.size_limits import HEAD_ROWS
from ..tables.file_table import Table
from ..tables.headers import FileRow, TableStart, is_footnote
from . import buffers
from .decoding import Content

# Arrow's cost for each column of each block outweighs its speed in wider tables.
_MOST_COLUMNS = 1000
# A file with a longer line than this goes to the general reader.
_BLOCK_BYTES = 1 << 20
_REPEATED_TEXT = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True)
class _Body:
    """The lines of data in a file: its bytes from `start` to `stop`."""

    data: Content
    start: int
    stop: int
    delimiter: str
    width: int

    def parse(self, types: dict[int, pa.DataType]) -> list[pa.ChunkedArray]:
        """Some columns, as the given types. An empty line is a row, so that rows can be counted."""
        named = {str(index): kind for index, kind in types.items()}
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(self.data)[self.start : self.stop]),
            csv.ReadOptions(
                column_names=list(map(str, range(self.width))), block_size=_BLOCK_BYTES
            ),
            csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=named,
                include_columns=list(named),
                null_values=sorted(MISSING_LABELS),
                check_utf8=False,
            ),
        )
        return list(table.columns)

    def as_text(self) -> list[pa.ChunkedArray]:
        return self.parse(dict.fromkeys(range(self.width), pa.string()))

    def ends(self) -> tuple[list[list[str]], list[list[str]]]:
        """The cells of each column in the first rows and in the last."""
        first, last = self.start, self.stop
        for _ in range(HEAD_ROWS + 2):
            first = self.data.find(b"\n", first) + 1 or self.stop
            last = max(self.start, self.data.rfind(b"\n", self.start, last - 1) + 1)
        head, tail = (
            [column.to_pylist() for column in part.as_text()]
            for part in (replace(self, stop=first), replace(self, start=last))
        )
        return head, tail


@dataclass
class _ParsedColumn(FileColumn):
    """Numbers parsed straight from the file. Their text is read only if it is asked for."""

    _values: NDArray[np.float64]
    _body: _Body
    _index: int
    _head: list[str]
    _tail: list[str]

    @cached_property
    def _text(self) -> FileColumn:
        return _text_column(*self._body.parse({self._index: pa.string()}))

    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        if stop is not None and stop <= len(self._head):
            return self._head[start:stop]
        if start >= (skipped := len(self._values) - len(self._tail)):
            return self._tail[start - skipped : None if stop is None else stop - skipped]
        return self._text.cells(start, stop)

    def _take(self, positions: Positions) -> FileColumn:
        return self._text.take(positions)

    def plain_numbers(self, mark: str) -> NDArray[Any] | None:
        return self._values if mark == "." else self._text.plain_numbers(mark)

    @cached_property
    def coded(self) -> Coded:
        return self._text.coded


def read_bulk(
    data: Content,
    start: int,
    head: list[FileRow],
    top: TableStart,
    options: ReadOptions,
    notes: list[str],
) -> Table | None:
    """The table whose data begin at byte `start`, or `None` if it needs the general reader."""
    header = top.header.cells if top.header else None
    width, delimiter = len(header or head[-1].cells), str(options.delimiter)
    if width > _MOST_COLUMNS or not delimiter.isascii():
        return None
    # Arrow takes these for content, and drops a byte-order mark from the first cell.
    is_ascii = not isinstance(data, bytes) or data.isascii()
    if not is_ascii and any(data.find(character.encode()) >= 0 for character in INVISIBLE):
        return None
    stop = len(data)
    while stop > start and data[stop - 1] in b"\r\n":
        stop -= 1
    body = _Body(data, start, stop, delimiter, width)
    keys = set(map(name_key, options.label_columns))
    labelled = {index for index, name in enumerate(header or []) if name_key(name) in keys}
    for read in partial(_read_typed, labelled=labelled), _read_as_text:
        with suppress(pa.ArrowInvalid):
            columns, kept, lines = read(body)
            break
    else:
        return None
    if len(kept) < 2 or (data.find(b'"') >= 0 and not _quotes_are_simple(body, lines, head)):
        return None

    numbers: Sequence[int] = range(top.first_row, top.first_row + lines)
    if len(kept) < lines:
        numbers = (np.asarray(kept) + top.first_row).tolist()
    table = Table(top.header, columns, numbers, options, notes)
    return None if is_footnote(table.row(len(kept) - 1), table.row(len(kept) - 2)) else table


def _read_typed(body: _Body, labelled: set[int]) -> tuple[list[FileColumn], range, int]:
    """Read each column as what its first rows are. All rows must be so, and none blank."""
    head, tail = body.ends()
    parsed = body.parse({k: _type_of(cells, k in labelled) for k, cells in enumerate(head)})

    def column(index: int, array: pa.ChunkedArray) -> FileColumn:
        if array.type == pa.float64():
            values = buffers.gathered(array, _floats, np.float64)
            return _ParsedColumn(values, body, index, head[index], tail[index])
        return (
            _text_column(array) if array.type == pa.string() else CodedColumn(buffers.coded(array))
        )

    columns = list(starmap(column, enumerate(parsed)))
    if all(map(_may_have_blanks, parsed, columns)) and _blank_rows(parsed, columns).any():
        raise pa.ArrowInvalid("only the text tells a blank row from one of missing values")
    return columns, range(len(parsed[0])), len(parsed[0])


def _type_of(head: list[str], labelled: bool) -> pa.DataType:
    present = [cell for cell in map(str.strip, head) if cell not in MISSING_LABELS]
    if present and not labelled and parse_plain(present) is not None:
        return pa.float64()
    numeric = not labelled and any(character.isdigit() for character in "".join(present[:1]))
    return _REPEATED_TEXT if 2 * len(set(head)) <= len(head) and not numeric else pa.string()


def _floats(chunk: pa.Array) -> NDArray[np.float64]:
    values = buffers.view(chunk, np.float64)
    if not chunk.null_count and max(values.max(), -values.min()) < LONG_INTEGER:
        return values
    missing = buffers.nulls(chunk)
    if not np.all(missing | (np.abs(values) < LONG_INTEGER)):
        raise pa.ArrowInvalid("a huge value, or a NaN that is not missing, needs a closer look")
    return np.where(missing, np.nan, values)


def _may_have_blanks(array: pa.ChunkedArray, column: FileColumn) -> bool:
    if isinstance(column, CodedColumn):
        return any(map(is_empty, column.coded.texts))
    return bool(array.null_count or array.type == pa.string())


def _blank_rows(parsed: list[pa.ChunkedArray], columns: list[FileColumn]) -> NDArray[np.bool_]:
    """The rows that may be blank: a null among numbers may also have been written as NA."""
    from .arrow import blank_cells

    blank = np.ones(len(parsed[0]), dtype=bool)
    for array, column in zip(parsed, columns, strict=True):
        if isinstance(column, CodedColumn):
            blank &= column.coded.where(is_empty)
        elif blank.any():
            test = blank_cells if array.type == pa.string() else buffers.nulls
            blank &= buffers.gathered(array, test, np.bool_)
    return blank


def _read_as_text(body: _Body) -> tuple[list[FileColumn], Positions, int]:
    parsed = body.as_text()
    columns = list(map(_text_column, parsed))
    kept = np.flatnonzero(~_blank_rows(parsed, columns))
    if len(kept) < len(parsed[0]):
        columns = [column.take(kept) for column in columns]
    return columns, kept, len(parsed[0])


def _text_column(text: pa.ChunkedArray) -> FileColumn:
    # Arrow's kernels take a tenth of a second to import, and a file of numbers needs none.
    from .arrow import ArrowTextColumn

    return ArrowTextColumn(text)


def _quotes_are_simple(body: _Body, rows: int, head: list[FileRow]) -> bool:
    """Whether each line is one row, and no blank hides an opening quotation mark from Arrow."""
    if any("\n" in cell or "\r" in cell for row in head for cell in row.cells):
        return False
    if body.data.find(b'"', body.start) < 0:
        return True
    last_line = body.data[body.data.rfind(b"\n", 0, body.stop) : body.stop]
    if last_line.count(b'"') % 2:
        return False
    characters, lines = np.frombuffer(body.data, np.uint8)[body.start : body.stop], 1
    for start in range(0, len(characters), _BLOCK_BYTES):
        block = characters[start : start + _BLOCK_BYTES + 1]
        if np.any((block[:-1] == ord(" ")) & (block[1:] == ord('"'))):
            return False
        lines += int(np.count_nonzero(block[:_BLOCK_BYTES] == ord("\n")))
    return lines == rows
