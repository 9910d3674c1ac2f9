"""Noticing a second table below the first."""

from functools import partial
from itertools import islice, pairwise

import numpy as np

from ..cells.cell_text import is_number, is_value, name_key, trimmed
from ..cells.complaints import FileError, quoted, spans
from ..cells.size_limits import HEAD_ROWS
from .file_table import Table
from .headers import is_footnote, is_units
from .summaries import find_summaries

_MOST_COLUMNS = 30
# In a longer table, a header is sought only after an empty row.
_MOST_ROWS = 10_000
_MOST_TABLES = 12


def refuse_second_table(table: Table) -> None:
    """Refuse a header among the data. A lone title between rows of numbers gets a note."""
    numbers, size = table.row_numbers, len(table.row_numbers)
    row = partial(table.row, width=_MOST_COLUMNS)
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
        k = headers[0][1]
        column = next(c for c in (*named, *row(k).filled()) if row(k).cell(c))
        raise FileError(
            f"{table.locate(column, k)}: {quoted(row(k).cell(column))} seems to begin another "
            f"table. {_remedies(table, headers)}"
        )
    if titles:
        table.notes.append(
            f"{row(titles[0]).summary()} may be the title of another table. The rows above and "
            "below it are pooled; `rows` chooses among them."
        )


def _remedies(table: Table, headers: list[tuple[int, int]]) -> str:
    """The options for each table, given the positions of each later one's title and header."""
    numbers, bounds = table.row_numbers, [(0, -1), *headers, (len(table.row_numbers), 0)]
    options, left_out = [], {position for pair in headers for position in pair}
    for (_, header), (stop, _) in islice(pairwise(bounds), _MOST_TABLES):
        around = _not_data(table, header + 1, stop)
        left_out |= {header + 1 + position for position in around}
        if rows := spans(numbers[header + 1 : stop], around, most=len(numbers)):
            options.append(f"`header_row` {numbers[header]} " * (header >= 0) + f"`rows` {rows}")
    if len(headers) >= _MOST_TABLES or len(options) < 2:
        return "Save each table in a file or on a sheet of its own."
    each = f"{options[0]} for the first, then with {', then with '.join(options[1:])}"
    # Under other names, one column would hold different things.
    names = list(map(name_key, table.header[1:]))
    are_alike = all(list(map(name_key, table.row(k).cells[1:])) == names for _, k in headers)
    pooled = are_alike and spans(numbers, left_out)
    pool = f" To pool them, pass `rows` {pooled}." if pooled else ""
    return f"Run the command once for each table: with {each}.{pool}"


def _not_data(table: Table, start: int, stop: int) -> set[int]:
    """The units, remarks and totals of one table, counted from its start: `rows` finds none."""
    end = stop
    while end > start + 1 and is_footnote(table.row(end - 1), table.row(end - 2)):
        end -= 1
    if end <= start:
        return set()
    first, *below = (table.row(k) for k in range(start, min(end, start + HEAD_ROWS)))
    units = int(bool(below) and is_units(first, below))
    sure, unknown, _ = find_summaries(table.take(np.arange(start + units, end)))
    totals = (units + position for position in sure.difference(unknown))
    return {*range(units), *totals, *range(end - start, stop - start)}
