"""The quick way through a large text file whose rows all have the same number of cells."""

import numpy as np
import pyarrow as pa
from pyarrow import csv

from .arrow import ArrowTextColumn, blank_cells
from .cells import INVISIBLE
from .columns import Column
from .layout import Layout, Row, is_footnote
from .options import MAX_LINE_BYTES, ReadOptions
from .table import Table

# Arrow's cost for each column of each block outweighs its speed in wider tables.
_MOST_COLUMNS = 1000


def read_bulk(
    data: bytes,
    start: int,
    delimiter: str,
    head: list[Row],
    layout: Layout,
    options: ReadOptions,
    notes: list[str],
) -> Table | None:
    """The table whose data begin at byte `start`, or `None` if it needs the general reader."""
    width = len((layout.header or head[-1]).cells)
    if width > _MOST_COLUMNS or len(head) < 2 or not delimiter.isascii():
        return None
    # Arrow takes these for content, and drops a byte-order mark from the first cell.
    if not data.isascii() and any(character.encode() in data for character in INVISIBLE):
        return None
    names = [str(column) for column in range(width)]
    try:
        parsed = csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            csv.ReadOptions(column_names=names, block_size=MAX_LINE_BYTES + 2),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if b'"' in data and not _quotes_are_simple(data, start, parsed.num_rows, head):
        return None

    blank = blank_cells(parsed.column(0))
    for column in parsed.columns[1:]:
        if blank.any():
            blank &= blank_cells(column)
    columns: list[Column] = [ArrowTextColumn(column) for column in parsed.columns]
    numbers: range | list[int] = range(layout.start, layout.start + parsed.num_rows)
    if blank.any():
        kept = np.flatnonzero(~blank)
        columns = [column.take(kept) for column in columns]
        numbers = (kept + layout.start).tolist()
    if len(numbers) < 2:
        return None
    previous, last = (
        Row(numbers[place], [column.cells(place, place + 1)[0] for column in columns])
        for place in (len(numbers) - 2, len(numbers) - 1)
    )
    if is_footnote(last, previous):
        return None
    header = layout.header.cells if layout.header else None
    return Table(header, columns, numbers, options, notes, semicolons=delimiter == ";")


def _quotes_are_simple(data: bytes, start: int, rows: int, head: list[Row]) -> bool:
    """Whether each line is one row, and no blank hides an opening quotation mark from Arrow."""
    if any("\n" in cell or "\r" in cell for row in head for cell in row.cells):
        return False
    lines = data.count(b"\n", start) + (not data.endswith(b"\n"))
    return lines == rows and b' "' not in data
