"""Noticing a second table below the first."""

from itertools import islice

import numpy as np

from .cell_text import is_number, is_value, name_key, trimmed
from .complaints import FileError, quoted, spans
from .file_table import Table
from .headers import FileRow
from .size_limits import HEAD_ROWS

_MOST_COLUMNS = 30
# In a longer table, a header is sought only after an empty row.
_MOST_ROWS = 10_000


def refuse_second_table(table: Table) -> None:
    """Refuse a header among the data. A lone title between rows of numbers gets a note."""
    numbers, size = table.row_numbers, len(table.row_numbers)
    columns = list(islice(table.columns, _MOST_COLUMNS))
    heads = [column.cells(0, min(HEAD_ROWS, size // 2 + 1)) for column in columns]
    measured = [k for k, head in enumerate(heads) if 2 * sum(map(is_number, head)) >= len(head)]
    named = [k for k in measured if trimmed(table.header[k])] or measured
    gaps = np.empty(0, np.intp)
    if not isinstance(numbers, range) and size > 2:
        gaps = np.flatnonzero((steps := np.diff(numbers)) > steps.min())[:HEAD_ROWS] + 1
    worded = np.empty(0, np.intp)
    if columns and size <= _MOST_ROWS:
        # Among numbers any word may be a name; among words, only the first header's own.
        first = columns[named[0] if named else 0].coded
        worded = np.flatnonzero(
            first.where(lambda text: not is_value(text) if named else text == table.header[0])
        )[:HEAD_ROWS]

    def row(position: int) -> FileRow:
        return FileRow(numbers[position], [column.cell(position) for column in columns])

    def is_title(position: int) -> bool:
        texts = list(row(position).filled().values())
        return len(texts) == 1 < len(columns) and not is_value(texts[0])

    headers, titles = [], []
    for k in sorted({*gaps.tolist(), *(gaps + 1).tolist(), *worded.tolist()}):
        if not 0 < k < size - 1:
            continue
        cells = row(k).filled()
        same = sum(name_key(text) == name_key(table.header[c]) for c, text in cells.items())
        words = sum(not is_value(cells.get(c, "")) for c in named)
        bare = not any(is_number(cells.get(c, "")) for c in measured)
        titled = is_title(k - 1) and k > 1
        if same > max(1, len(cells) / 2) or (
            bare and (same or (2 * words > len(named) and (titled or k in gaps))) and words
        ):
            headers.append((k - titled, k))
        elif k in gaps and bare and measured and is_title(k):
            titles.append(k)
    if headers:
        (start, k), stop = headers[0], headers[1][0] if headers[1:] else size
        column = next(c for c in (*named, *row(k).filled()) if row(k).cell(c))
        pooled = spans(numbers, {p for a, b in headers for p in (a, b)})
        second = f"{numbers[k + 1]}-{numbers[max(k + 1, stop - 1)]}"
        raise FileError(
            f"{table.locate(column, k)}: {quoted(row(k).cell(column))} seems to begin another "
            f"table. Take one at a time: `rows` {numbers[0]}-{numbers[start - 1]} for the first, "
            f"`header_row` {numbers[k]} `rows` {second} for the second."
            + (f" To pool them, pass `rows` {pooled}." if pooled else "")
        )
    if titles:
        table.notes.append(
            f"{row(titles[0]).summary()} may be the title of another table. The rows above and "
            "below it are pooled; `rows` chooses among them."
        )
