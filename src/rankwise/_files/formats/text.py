"""Reading delimited text."""

import mmap
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

from ..cells.cell_text import is_number, is_value, trimmed
from ..cells.complaints import FileError
from ..cells.file_columns import ROW_LABELS, Declared
from ..cells.read_options import ReadOptions
from ..cells.size_limits import HEAD_ROWS, MAX_LINE_BYTES, check_width
from ..tables.body import check_overflow, data_rows, table_in, table_of
from ..tables.file_table import Table
from ..tables.headers import FileRow, filled_rows, find_start, is_rule
from . import delimiters
from .decoding import Content, to_utf8
from .kinds import refuse_foreign
from .prose import prose_lines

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
    delimiter, first_number, offset = options.delimiter, 1, 0
    if declared := _SEPARATOR_LINE.match(data):
        delimiter = delimiter or declared[1].decode()
        first_number, offset = 2, declared.end()

    head_text = _head(data, offset, HEAD_ROWS + (options.header_row or 0))
    refuse_foreign(head_text.encode())
    lines = list(delimiters.lines_of(head_text))
    count = prose_lines(lines, replace(options, delimiter=delimiter), first_number)
    prose = filled_rows(([line] for line in lines[:count]), first_number)
    head_text, first_number = "".join(lines[count:]), first_number + count
    offset += len("".join(lines[:count]).encode())
    delimiter = delimiter or delimiters.detect_delimiter(head_text, options)
    options = replace(options, delimiter=delimiter)

    def all_rows() -> tuple[str, list[FileRow]]:
        text = str(memoryview(data)[offset:], "utf-8")
        delimiters.check_quotes(text, delimiter, first_number)
        return text, delimiters.split_rows(text, delimiter, first_number)

    if options.transpose:
        return table_in(all_rows()[1], options, notes)
    head = delimiters.split_rows(head_text, delimiter, first_number)
    if len(head) > 1:
        check_width(max(len(row.cells) for row in head))
    is_quoted = all(line.startswith('"') for line in lines[count:][:3])
    short = max(
        (k for k, row in enumerate(head[:5]) if len(row.cells) != len(head[-1].cells)), default=0
    )
    has_row_names = options.header_row != 0 and _has_row_names(head[short:], delimiter, is_quoted)
    if has_row_names:
        head[short] = FileRow(head[short].number, ["", *head[short].cells])
        notes.append("the header is one name short, so the first cells are taken for row names.")
    top = find_start(head, options, notes, prose)

    table = None
    if len(data) > BULK_BYTES and delimiter != delimiters.BLANKS and options.rows is None:
        from .bulk import read_bulk

        start = _line_start(data, offset, top.first_row - first_number)
        table = read_bulk(data, start, head, top, options, notes)
    if table is None:
        text, rows = all_rows()
        header, body = top.header, data_rows(rows, top, options, notes)
        if header:
            check_overflow(header, body)
        if delimiter == delimiters.BLANKS and body:
            body = delimiters.align(text, body, header, first_number)
        elif not header and body:
            check_overflow(body[0], body, "the first row")
        table = table_of(header, body, options, notes)
    table.columns[0].declaring(Declared(role=ROW_LABELS * has_row_names))
    return table


def _check_line_lengths(data: Content) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        window = (start, start + MAX_LINE_BYTES + 1)
        end = data.rfind(b"\n", *window)
        if end < 0 and (end := data.rfind(b"\r", *window)) < 0:
            line = len(data[:start].splitlines()) + 1
            raise FileError(f"line {line} is longer than the limit of {MAX_LINE_BYTES:,} bytes.")
        start = end + 1


def _head(data: Content, start: int, lines: int) -> str:
    end = start
    for count, line in enumerate(islice(_FILLED_LINE.finditer(data, start), lines), 1):
        end = line.end()
        if end > _HEAD_BYTES and count >= lines - HEAD_ROWS + _FEWEST_HEAD_LINES:
            break
    return data[start:end].decode()


def _line_start(data: Content, start: int, line: int) -> int:
    ends = [match.end() for match in islice(_LINE_END.finditer(data, start), line)]
    return ends[-1] if ends else start


def _has_row_names(head: list[FileRow], delimiter: str, quoted: bool) -> bool:
    """Whether each row starts with a name that has no header, as R writes tables."""
    body = head[1:]
    if len(body) < 2 or any(len(row.cells) != len(head[0].cells) + 1 for row in body):
        return False
    if is_rule("".join(head[0].cells)):
        return False
    # A title may also be one word shorter than the header below it.
    if not quoted and (any(map(is_number, head[0].cells)) or not any(map(is_value, body[0].cells))):
        return False
    names, ends = {row.cells[0] for row in body}, [trimmed(row.cells[-1]) for row in body]
    if len(names) < len(body) or quoted:
        return len(names) == len(body) and any(ends)

    def splits_a_number(row: FileRow) -> bool:
        return any(is_number(f"{left},{right}") for left, right in pairwise(row.cells))

    is_measured = any(is_number(name) and not name.isdigit() for name in names)
    return (
        all(ends) and not is_measured and not (delimiter == "," and all(map(splits_a_number, body)))
    )
