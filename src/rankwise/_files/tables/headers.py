"""Finding the table in a grid of cells: its header, and the titles, units and notes around it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..cells.cell_text import (
    as_label,
    is_missing,
    is_number,
    is_value,
    name_key,
    rough_value,
    split_unit,
    trimmed,
    without_digits,
)
from ..cells.complaints import FileError, quoted
from ..cells.read_options import ReadOptions

_UNIT_WORD = (
    r"(?:[kMGcdmµμunpf]?(?:g|m|L|l|mol|M|s|Hz|Pa|V|W|J|N|Eq|U|IU|Gy|Sv|bp|B|cal|Da)|[mµμu]?A"
    r"|°[CF]?|K|%|‰|[$€£¥]|mmHg|ppm|ppb|bpm|rpm|dB|a\.u\.|AU|lbs?|oz|in|ft|h|d"
    r"|(?i:(?:sec|second|min|minute|hr|hour|day|week|wk|month|yr|year|point|score|count|cell"
    r"|unit|degree|gram|met(?:er|re)|percent|ratio)s?|usd|eur|gbp))"
)
_UNIT = re.compile(
    rf"\(\D.*\)|\[\D.*\]|(?:1/)?(?:{_UNIT_WORD}(?:\^?-?[1-3]|[⁻¹²³]+)?(?:[/·* ]|$))+"
)
_RULE = re.compile(r":?[-=_]+:?")
# The rows of questions and of import keys, which Qualtrics writes under the names.
_QUALTRICS = re.compile(r"""\{["']ImportId["']|Response ?ID$|Start Date$""")
_FOOTNOTE = re.compile(r"[#*†`]|(?:notes?|source|n)\s*[:=]", re.IGNORECASE)
# Enough columns to tell a header from data.
_EXAMINED_COLUMNS = 200


class FileRow(NamedTuple):
    number: int  # From 1; 0 for names that a typed file stores.
    cells: list[str]

    def cell(self, column: int) -> str:
        return trimmed(self.cells[column]) if column < len(self.cells) else ""

    def filled(self) -> dict[int, str]:
        texts = map(trimmed, self.cells[:_EXAMINED_COLUMNS])
        return {column: text for column, text in enumerate(texts) if text}

    def summary(self) -> str:
        return f"row {self.number} ({quoted(' '.join(self.filled().values()))})"


def filled_rows(rows: Iterable[list[str]], first_number: int = 1) -> list[FileRow]:
    """Those that are not blank, numbered as a spreadsheet would number them."""
    numbered = enumerate(rows, first_number)
    return [FileRow(number, cells) for number, cells in numbered if trimmed("".join(cells))]


class TableStart(NamedTuple):
    header: FileRow | None
    # The number of the first row that may be data.
    first_row: int


def find_start(
    head: list[FileRow], options: ReadOptions, notes: list[str], prose: Sequence[FileRow] = ()
) -> TableStart:
    """The header and the first row of data in the filled rows that follow some prose."""
    if not head:
        raise FileError("the file is empty.")
    header: FileRow | None
    if options.header_row is None and options.transpose:
        header, start = head[0], head[0].number + 1
    elif options.header_row is None:
        header, start = _find_header(head, options)
    elif header := next((row for row in head if row.number == options.header_row), None):
        start = header.number + 1
    elif options.header_row:
        raise FileError(f"`header_row` {options.header_row}: that row is empty.")
    else:
        start = head[0].number
    if options.rows is not None:
        if header and min(rows.start for rows in options.rows) <= header.number:
            raise FileError(
                f"`rows` must begin below the header, which is row {header.number}. Rows are "
                "numbered as in a spreadsheet; `header_row` names another header."
            )
        return TableStart(header, header.number + 1 if header else 1)

    def skip(rows: list[FileRow], reason: str) -> int:
        more = f" and {len(rows) - 1} more" * (len(rows) > 1)
        notes.append(f"skipped {rows[0].summary()}{more} {reason}.")
        return rows[-1].number + 1

    if above := [
        row for row in (*prose, *head) if row.number < (header.number if header else start)
    ]:
        skip(above, "above the table; see `header_row`")
    below = [row for row in head if row.number >= start] if header else []
    if count := _heading_rows(below):
        start = skip(below[:count], "as part of the header; see `rows`")
    if below[count:] and is_units(below[count], below[count + 1 :]):
        start = skip([below[count]], "as units; see `rows`")
    return TableStart(header, start)


def _heading_rows(below: list[FileRow]) -> int:
    """How many rows under the names describe them: up to a rule, or as Qualtrics has them."""
    count = 0
    for position, row in enumerate(below[:3], 1):
        texts = row.filled().values()
        if any(map(_QUALTRICS.match, texts)) or (position > 1 and is_rule("".join(texts))):
            count = position
        elif any(map(is_number, texts)):
            break
    return count


def _is_qualtrics(head: list[FileRow]) -> bool:
    names = {"responseid", "startdate", "v1"} & set(map(name_key, head[0].cells))
    return bool(names) and _heading_rows(head[1:]) > 0


def is_rule(text: str) -> bool:
    return bool(re.fullmatch(r"[-=_+|:,;\s]*", text) and re.search("[-=_]{3}", text))


def _find_header(head: list[FileRow], options: ReadOptions) -> tuple[FileRow | None, int]:
    wanted = set(map(name_key, options.wanted))
    if _is_qualtrics(head):
        # A column may be called by its name or by its question.
        top = max(head[:2], key=lambda row: len(wanted & set(map(name_key, row.cells))))
        return top, top.number + 1
    measured = _measured_columns(head)
    first_data = next(
        (index for index in range(len(head)) if _is_data(head, index, measured)), len(head)
    )
    above = head[:first_data]
    # The first column may be a row index, which has no name.
    needed = measured - {0} or measured
    spanning = [
        row
        for row in above
        if needed <= row.filled().keys() and not any(map(is_number, row.filled().values()))
    ]

    def most_wanted(rows: list[FileRow]) -> FileRow | None:
        found = [len(wanted.intersection(map(name_key, row.cells))) for row in rows if wanted]
        return rows[found.index(max(found))] if any(found) else None

    header = most_wanted(spanning) or most_wanted([row for row in above if len(row.filled()) > 1])
    if header is None and first_data < len(head):
        row, rest = head[first_data], head[first_data + 1 :]
        named = spanning or [each for each in above if len(each.filled()) >= len(row.filled()) > 1]
        set_apart = not named or named[-1].number + 1 < row.number
        if set_apart and _has_numbers_as_names(row, rest, measured, wanted, bool(named)):
            header = row
    header = header or _first_of_last_block(spanning, head[first_data:]) or _partial_header(above)
    if header:
        return header, header.number + 1
    return None, head[min(first_data, len(head) - 1)].number


def _measured_columns(rows: Sequence[FileRow]) -> set[int]:
    """The columns in which numbers are the rule."""
    numeric = []
    balance: Counter[int] = Counter()
    for row in rows:
        filled = row.filled()
        numbers = {column for column, text in filled.items() if is_number(text)}
        numeric += [numbers] if numbers else []
        if numeric:
            balance.update(numbers)
            balance.subtract(column for column, text in filled.items() if not is_value(text))
    # The first row with a number may be a title, so it makes no column numeric by itself.
    return {
        column for numbers in numeric[1:] or numeric for column in numbers if balance[column] >= 0
    }


def _is_data(head: list[FileRow], index: int, measured: set[int]) -> bool:
    filled = head[index].filled()
    examined = [text for column, text in filled.items() if column in measured]
    if not any(map(is_number, examined)) and not all(map(is_value, examined or filled.values())):
        return False
    return not _is_detail(head, index, measured)


def _is_detail(head: list[FileRow], index: int, measured: set[int]) -> bool:
    """Whether a row such as "Temperature, 25" belongs to a preamble above a header."""
    row, below = head[index], head[index + 1 :]
    texts = list(row.filled().values())
    if not texts or is_value(texts[0]):
        return False
    if texts[0].startswith("#"):
        return True
    if sum(map(is_value, texts)) > max(1, len(texts) // 2):
        return False
    for previous, later, following in zip([row, *below], below, below[1:], strict=False):
        names = later.filled()
        if any(map(is_value, list(names.values())[:1])):
            break
        if any(map(is_value, names.values())) or not (measured - {0} or measured) <= names.keys():
            continue
        gap = later.number - previous.number > following.number - later.number
        # A header that comes again begins a second table, and leaves the first one data.
        repeated = any(above.filled() == names for above in head[:index])
        if gap or texts[0].endswith(":") or len(names) != len(texts):
            return not repeated and not _resembles(row, below, measured)
    return False


def _resembles(row: FileRow, below: Sequence[FileRow], measured: set[int]) -> bool:
    """Whether the words in a row recur below it, apart from their digits, as P1 does in P2."""
    words = {
        column: without_digits(text)
        for column, text in row.filled().items()
        if column not in measured
    }
    return any(
        without_digits(later.cell(column)) == word
        for later in below
        for column, word in words.items()
    )


def _has_numbers_as_names(
    row: FileRow, below: list[FileRow], measured: set[int], wanted: set[str], titled: bool
) -> bool:
    """Whether a first row with numbers is a header, such as "site, 2019, 2020"."""
    filled = row.filled()
    words = [text for text in filled.values() if not is_value(text)]
    if not below or _resembles(row, below, measured):
        return False
    positions = {str(column + 1) for column in range(len(row.cells))}
    named = wanted.intersection(map(name_key, row.cells))
    if named - positions:
        return True
    numbers = [text for text in filled.values() if is_number(text)]
    if words:
        over_numbers = any(not is_value(filled.get(column, "")) for column in measured)
        doubtful = over_numbers or all(map(str.isdigit, numbers)) or _ascending(numbers)
    else:
        doubtful = _counts_off(list(filled.values()), below)
    if titled or not doubtful:
        return False
    raise FileError(
        f"{row.summary()} could be a header or data. Pass `header_row` {row.number} if it names "
        "the columns, or `header_row` 0 if it is data."
    )


def _ascending(texts: list[str]) -> bool:
    numbers = list(map(rough_value, texts))
    return len(numbers) > 1 and all(a < b for a, b in pairwise(numbers))


def _counts_off(texts: list[str], below: list[FileRow]) -> bool:
    """Whether whole numbers look like years, doses or positions above data that do not."""
    if not all(re.fullmatch(r"[0-9]{1,4}", text) for text in texts):
        return False
    if len(numbers := list(map(int, texts))) > 1 and not _ascending(texts):
        return False
    data = [text for row in below for text in row.filled().values() if is_number(text)]
    if all(1900 <= number <= 2100 for number in numbers):
        return not any(re.fullmatch(r"(?:1[5-9]|2[0-4])[0-9]{2}(?:[.,][0-9]+)?", x) for x in data)
    if len(numbers) == 1:
        # The name that pandas gives a series, above numbers that are all written with a mark.
        return numbers == [0] and len(data) >= 5 and not any(map(str.isdigit, data))
    return len(data) >= 6 and not any(map(str.isdigit, data))


def _first_of_last_block(spanning: list[FileRow], data: list[FileRow]) -> FileRow | None:
    """The header among rows of text. What follows it without a gap must be units or data."""
    header = spanning[0] if spanning else None
    for previous, row in pairwise(spanning):
        if row.number > previous.number + 1:
            header = row
        elif previous is header and _is_title(previous, row, data):
            header = previous if is_units(row, data) else row
    return header


def _is_title(row: FileRow, below: FileRow, data: list[FileRow]) -> bool:
    if len(row.cells) > len(below.cells) == max((len(each.cells) for each in data), default=0):
        return True
    texts, others = set(row.filled().values()), set(below.filled().values())
    if len(texts) == len(others) == 1:
        (text,) = texts
        return len(re.sub(r"[(\[].*", "", text).split()) > 2 or text[0] in "#`" or ":" in text
    return len(texts) < len(others) or row.cell(0).startswith("#") or row.cell(0).endswith(":")


def _partial_header(above: list[FileRow]) -> FileRow | None:
    """A header that leaves some columns unnamed. One cell alone is a title."""
    widest = max(above, key=lambda row: len(row.filled()), default=None)
    return widest if widest and widest.filled().keys() != {0} else None


def is_units(row: FileRow, below: Sequence[FileRow]) -> bool:
    measured = _measured_columns(below)
    filled = row.filled()
    # A rule under the header, or a dash for each column that has no unit.
    if all(_RULE.fullmatch(text) for text in filled.values()):
        return len(filled) > 1 or len(row.cell(0)) > 2
    examined = [
        text
        for column, text in filled.items()
        if column in measured and not is_missing(text) and text != "-"
    ]
    units = [text for text in examined if len(text) < 40 and _UNIT.fullmatch(as_label(text))]
    return (
        2 * len(units) > len(examined)
        and not any(map(is_value, examined))
        and not _resembles(row, below, measured)
    )


def is_quantity(cell: str) -> bool:
    """Whether a cell is a number, with a usual unit or without."""
    return is_number(cell) or bool((parts := split_unit(cell)) and _UNIT.fullmatch(parts[1]))


def is_footnote(row: FileRow, previous: FileRow) -> bool:
    """Whether a row at the end of a table is a remark and not data."""
    filled = row.filled()
    if next(iter(filled), None) != 0 or any(map(is_value, filled.values())):
        return False
    prose = row.number > previous.number + 1 and len(" ".join(filled.values()).split()) > 2
    return bool(_FOOTNOTE.match(filled[0])) or (
        prose and not 1 < len(filled) <= len(previous.cells)
    )
