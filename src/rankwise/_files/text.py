"""Reading delimited text."""

import mmap
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from . import delimiters
from .body import check_overflow, data_rows, table_of
from .cell_text import is_number, trimmed
from .complaints import FileError
from .decoding import Content, to_utf8
from .file_table import Table
from .headers import FileRow, find_start
from .read_options import ReadOptions
from .size_limits import HEAD_ROWS, MAX_LINE_BYTES, check_width

# Above this, Arrow's parser saves more time than it takes to import.
BULK_BYTES = 1_000_000
# The head of a very wide file is cut short, but not to fewer lines than a preamble may have.
_HEAD_BYTES = 200_000
_FEWEST_HEAD_LINES = 12

_SEPARATOR_LINE = re.compile(rb'"?sep=([^\r\n"\x80-\xff])"?[,;\t ]*(?:\r\n?|\n)', re.IGNORECASE)
_LINE_END = re.compile(rb"\r\n?|\n")
_FILLED_LINE = re.compile(rb"[^\s,;][^\r\n]*(?:\r\n?|\n|\Z)")


def content_of(path: Path) -> Content:
    """A file's bytes. Where it cannot be mapped, as on some network drives, it is read."""
    with path.open("rb") as file:
        if path.stat().st_size > BULK_BYTES:
            with suppress(OSError, ValueError):
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return file.read()


def read_text(data: Content, options: ReadOptions) -> Table:
    notes: list[str] = []
    data = to_utf8(data, options, notes)
    _check_line_lengths(data)
    delimiter, first_number = options.delimiter, 1
    if declared := _SEPARATOR_LINE.match(data):
        delimiter = delimiter or declared[1].decode()
        data, first_number = data[declared.end() :], 2

    head_text = _head(data, HEAD_ROWS + (options.header_row or 0))
    _refuse_markup(head_text)
    delimiter = delimiter or delimiters.detect_delimiter(head_text, options)
    head = _filled_rows(head_text, delimiter, first_number)
    if len(head) > 1:
        check_width(max(len(row.cells) for row in head))
    top = find_start(head, options, notes)

    if len(data) > BULK_BYTES and delimiter != delimiters.BLANKS and options.rows is None:
        from .bulk import read_bulk

        start = _line_start(data, top.first_row - first_number)
        if table := read_bulk(data, start, delimiter, head, top, options, notes):
            return table

    text = str(data, "utf-8")
    rows = _filled_rows(text, delimiter, first_number)
    delimiters.check_quotes(text, delimiter, first_number)
    header, body = top.header, data_rows(rows, top, options, notes)
    if header and delimiter in (delimiters.BLANKS, "\t") and _has_row_names(header, body):
        header = FileRow(header.number, ["", *header.cells])
    if header:
        check_overflow(header, body)
    if delimiter == delimiters.BLANKS and body:
        body = delimiters.align(text, body, header, first_number)
    elif not header and body:
        check_overflow(body[0], body, "the first row")
    return table_of(header, body, options, notes, semicolons=delimiter == ";")


def _check_line_lengths(data: Content) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        window = (start, start + MAX_LINE_BYTES + 1)
        end = data.rfind(b"\n", *window)
        if end < 0 and (end := data.rfind(b"\r", *window)) < 0:
            line = len(data[:start].splitlines()) + 1
            raise FileError(f"line {line} is longer than the limit of {MAX_LINE_BYTES:,} bytes.")
        start = end + 1


def _head(data: Content, lines: int) -> str:
    end = 0
    for count, line in enumerate(islice(_FILLED_LINE.finditer(data), lines), 1):
        end = line.end()
        if end > _HEAD_BYTES and count >= lines - HEAD_ROWS + _FEWEST_HEAD_LINES:
            break
    return data[:end].decode()


def _line_start(data: Content, line: int) -> int:
    ends = [match.end() for match in islice(_LINE_END.finditer(data), line)]
    return ends[-1] if ends else 0


def _refuse_markup(head: str) -> None:
    if re.match(r'\s*(?:<\?xml|<!doctype|<html|<table|\[?\s*\{\s*"|\{\\rtf|%PDF)', head, re.I):
        raise FileError(
            "the file is a web page, a document, XML or JSON, which are not read. "
            "Save the table as CSV or xlsx."
        )


def _filled_rows(text: str, delimiter: str, first_number: int) -> list[FileRow]:
    rows = delimiters.split_rows(text, delimiter, first_number)
    return [row for row in rows if not row.is_blank()]


def _has_row_names(header: FileRow, body: list[FileRow]) -> bool:
    """Whether each row starts with a name that has no header, as R writes tables."""
    names = [row.cells[0] for row in body]
    return (
        len(body) > 1
        and all(len(row.cells) == len(header.cells) + 1 and trimmed(row.cells[-1]) for row in body)
        and len(set(names)) == len(names)
        and (
            names == [str(number + 1) for number in range(len(names))]
            or not any(map(is_number, names))
        )
    )
