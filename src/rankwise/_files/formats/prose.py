"""Finding where the prose above a table of text ends."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ..cells.cell_text import is_number, is_value, name_key
from ..cells.read_options import ReadOptions
from ..tables.headers import FileRow, is_rule, is_units
from .delimiters import BLANKS, SEPARATORS, split_rows

# Wider tables have a header that no sentence resembles.
_MOST_CHARACTERS = 50_000


def prose_lines(lines: Sequence[str], options: ReadOptions, first_number: int) -> int:
    """How many of a file's first lines are no part of its table."""
    if options.header_row is not None:
        first = options.header_row or min((rows.start for rows in options.rows or ()), default=0)
        count = max(0, first - first_number)
    elif options.transpose or sum(map(len, lines)) > _MOST_CHARACTERS:
        return 0
    else:
        text, wanted = "".join(lines), set(map(name_key, options.wanted))
        delimiters = options.delimiter or [mark for mark in SEPARATORS if mark in text] + [BLANKS]
        # The delimiter is the one whose rows of numbers reach farthest down.
        rows = max((split_rows(text, mark) for mark in delimiters), key=_reach)
        count = _end_of_prose(rows, lines, wanted)
    # A line break inside a cell would put lines and rows out of step.
    is_open = any(re.search(r'(?:^|[,;\t])"(?:[^"]|"")*$', line) for line in lines[:count])
    return 0 if is_open or count >= len(lines) else count


def _numeric(row: FileRow) -> set[int]:
    return {column for column, text in row.filled().items() if is_number(text)}


def _last_pair(rows: list[FileRow]) -> tuple[FileRow, FileRow] | None:
    """The last two rows that are as long as each other and have numbers in one column."""
    pairs = ((a, b) for b, a in pairwise(reversed(rows)) if len(a.cells) == len(b.cells))
    return next(((a, b) for a, b in pairs if _numeric(a) & _numeric(b)), None)


def _reach(rows: list[FileRow]) -> tuple[int, int]:
    pair = _last_pair(rows)
    return (pair[1].number, len(_numeric(pair[1]))) if pair else (0, 0)


def _is_tabular(line: str) -> bool:
    words, cells = re.findall(r"[^\s,;|]+", line), re.split(r"[\t;|]|,(?! )", line)
    is_numeric = 2 * sum(map(is_number, words)) > len(words)
    return is_numeric or (len(cells) > 1 and any(map(is_number, cells)))


def _end_of_prose(rows: list[FileRow], lines: Sequence[str], wanted: set[str]) -> int:
    """The data are the first run of rows like the last ones. Above them stands a rule or names."""
    if not (pair := _last_pair(rows)):
        return 0
    width, measured = len(pair[0].cells), _numeric(pair[0]) & _numeric(pair[1])

    def is_data(row: FileRow) -> bool:
        is_filled = all(is_value(row.cell(column)) for column in measured)
        return len(row.cells) == width and is_filled and bool(measured & _numeric(row))

    def names(row: FileRow) -> bool:
        is_text = not (_numeric(row) or ruled(row) or _is_tabular(lines[row.number - 1]))
        return is_text and width - 1 <= len(row.cells) <= width

    def ruled(row: FileRow) -> bool:
        return is_rule(lines[row.number - 1])

    def adjoins(position: int) -> bool:
        return position > 0 and rows[position - 1].number + 1 == rows[position].number

    def found(some: list[FileRow]) -> int:
        return max((len(wanted & set(map(name_key, row.cells))) for row in some), default=0)

    starts = [k for k, (a, b) in enumerate(pairwise(rows)) if is_data(a) and is_data(b)]
    start = next(
        (k for k in starts if k > 1 and ruled(rows[k - 1]) and names(rows[k - 2])), starts[0]
    )
    # Faulty or short rows of data may come first.
    while adjoins(start) and _numeric(above := rows[start - 1]) and len(above.cells) <= width:
        start -= 1
    has_rule = start > 0 and ruled(rows[start - 1])
    top = start - has_rule

    def continues_upwards(k: int) -> bool:
        """Whether the row above a row of names belongs to the header too."""
        is_better = not has_rule or found(rows[k - 1 : k]) > found(rows[k:start])
        return is_units(rows[k], rows[start:]) or (adjoins(k) and is_better)

    if top and names(rows[top - 1]):
        top -= 1
        while top and names(rows[top - 1]) and continues_upwards(top):
            top -= 1
    elif has_rule or not adjoins(start):
        top = start if top > 2 else 0
    else:
        return 0
    prose = rows[:top]
    tabular = sum(_is_tabular(lines[row.number - 1]) for row in prose)
    is_prose = 3 * tabular < len(prose) and (has_rule or not any(map(is_data, prose)))
    is_header = found([row for row in prose if names(row)]) > found(rows[top : start + 1])
    return rows[top].number - 1 if is_prose and not is_header else 0
