"""Finding rows that sum up the data and are not part of it."""

import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from .cell_text import is_number, read_number, trimmed
from .closing_rows import STATISTIC_LABELS, find_closing_rows
from .complaints import FileError, quoted
from .file_columns import Column
from .size_limits import HEAD_ROWS

_TOTAL = (
    r"(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|totale|suma|somme|итого|всего|合計|合计"
)
_AVERAGE = (
    r"mean|average|avg\.?|median|overall|mittelwert|durchschnitt|moyenne|promedio|gemiddelde"
    r"|(?:std?\.? ?|standard )(?:dev(?:iation)?|err(?:or)?)\.?|standardabweichung|[ée]cart[- ]type"
)
# In the syntax that Python and Arrow share; to Arrow, a no-break space is no white space.
_WORD = f"(?:{_TOTAL}|{_AVERAGE})"
_GAP = "[ \t\u00a0]"
_SUMMARY = rf"(?i)^{_GAP}*{_WORD}{_GAP}*(?:\(.*\)|(?:±|\+/-).*)?[:=]?{_GAP}*$"
# "Total cholesterol" is a measurement, so a longer label counts only where the row stands out.
_SUMMARY_OF_PART = rf"(?i)^{_GAP}*(?:{_WORD}{_GAP}.*|.*{_GAP}{_WORD}:?{_GAP}*)$"
_SUMMARY_OR_PART = rf"(?i)(?:^|{_GAP}){_WORD}(?:$|{_GAP}|[:=(±])"
_STATISTIC = rf"(?i)^{_GAP}*(?:{'|'.join(STATISTIC_LABELS.values())})[ :=]*$"

# With fewer values than this, the last is often the sum of the others by chance.
_FEWEST_SUMMED = 5
_MOST_LISTED_SPANS = 12


def refuse_summaries(names: list[str], columns: list[Column], numbers: Sequence[int]) -> None:
    """Raise for rows of statistics, labelled or not, naming the flag that settles it."""
    found = find_closing_rows(columns, numbers)
    closing = list(range(found.start, len(numbers))) if found else []
    labelled = [_labelled_rows(column, len(numbers)) for column in columns]
    # The remedy must leave out all of them: once `rows` is given, nothing more is checked.
    indices = sorted({*closing, *(row for rows in labelled for row in rows)})
    for name, column, rows in zip(names, columns, labelled, strict=True):
        if rows:
            label = column.cells(rows[0], rows[0] + 1)[0]
            cause = f"column {quoted(name)}: {quoted(label)} looks like"
            _refuse(rows[0], cause, _with_neighbours(indices, column), numbers)
    if found:
        name = quoted(names[found.column])
        cause = f"column {name} is the {found.statistic} of the cells above it, like"
        _refuse(found.row, cause, indices, numbers)
    if len(numbers) > _FEWEST_SUMMED and (summed := _summed_column(names, columns, numbers)):
        cause = f"column {quoted(summed)} is the sum of the cells above it, like"
        _refuse(len(numbers) - 1, cause, [len(numbers) - 1], numbers)


def _with_neighbours(indices: list[int], column: Column) -> list[int]:
    """Some summary rows, and the rows such as SD and N that follow them."""
    doubtful = column.words_matching(_STATISTIC)
    labels = dict(zip(doubtful.tolist(), column.take(doubtful).cells(), strict=True))
    found = set(indices)
    for row, label in labels.items():
        if row - 1 in found and label != labels.get(row + 1):
            found.add(row)
    return sorted(found)


def _labelled_rows(column: Column, size: int) -> list[int]:
    indices = column.words_matching(_SUMMARY_OR_PART)
    if not len(indices):
        return []
    found = column.take(indices)
    codes = found.coded.codes
    # A label on neighbouring rows is a category, as "total" is among kinds of surgery.
    categories = codes[1:][(np.diff(indices) == 1) & (np.diff(codes) == 0)]
    single = np.bincount(codes)[codes] == 1
    flagged = np.zeros(len(indices), dtype=bool)
    flagged[found.words_matching(_SUMMARY)] = True
    if indices[-1] == size - 1:
        partial = found.words_matching(_SUMMARY_OF_PART)
        flagged[partial] |= single[partial]
    rows: list[int] = indices[flagged & ~np.isin(codes, categories)].tolist()
    return rows


def _summed_column(names: list[str], columns: list[Column], numbers: Sequence[int]) -> str | None:
    """A column whose last cell is the exact sum of the others, in a table of any length."""
    last = len(numbers) - 1
    gap = numbers[last] - numbers[last - 1] > numbers[last - 1] - numbers[last - 2]
    set_apart = gap or not trimmed(columns[0].cells(last)[0])
    found = {
        name: _ends_in_sum(column, last, set_apart)
        for name, column in zip(names[:HEAD_ROWS], columns, strict=False)
        if is_number(column.cells(last)[0])
    }
    # Among many columns of counts, one will end in its sum by chance.
    return max(found, key=found.__getitem__) if 0 < len(found) <= 2 * sum(found.values()) else None


def _ends_in_sum(column: Column, last: int, set_apart: bool) -> bool:
    values = column.stored_numbers()
    if values is None and last > HEAD_ROWS:
        # The sum of many values stands out, which spares reading a long column for nothing.
        *recent, final = _values(column.cells(last - HEAD_ROWS)) or [0]
        if abs(final) <= 2 * max(map(abs, recent), default=0):
            return False
        values = column.plain_numbers(".")
    if values is None:
        values = np.array(_values(column.cells()))
    present = np.ma.masked_invalid(values).compressed().astype(float)
    terms = present[:-1]
    if np.count_nonzero(terms) < _FEWEST_SUMMED or not (set_apart or terms.min() >= 0):
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        total = terms.sum()
    return bool(total) and math.isclose(total, present[-1], rel_tol=1e-9)


def _values(cells: Sequence[str]) -> list[float]:
    readings = [reading for reading in map(read_number, cells) if reading]
    mark = "," if any(reading.only_mark == "," for reading in readings) else "."
    values = [float(reading.under(mark) or "nan") for reading in readings]
    return values if all(map(math.isfinite, values)) else []


def _refuse(row: int, cause: str, indices: list[int], numbers: Sequence[int]) -> NoReturn:
    starts, stops = [0, *(index + 1 for index in indices)], [*indices, len(numbers)]
    spans = [
        f"{numbers[start]}-{numbers[stop - 1]}"
        for start, stop in zip(starts, stops, strict=True)
        if start < stop
    ]
    others, it, it_is = "", "it", "it is"
    if len(indices) > 1:
        others, it, it_is = f" (one of {len(indices):,} such rows)", "them", "they are"
    remedy = f"remove {it} from the file"
    if 0 < len(spans) <= _MOST_LISTED_SPANS:
        remedy = f"pass `rows` {','.join(spans)}"
    raise FileError(
        f"row {numbers[row]}, {cause} a summary of other rows{others}. To leave {it} out, "
        f"{remedy}; if {it_is} data, pass `rows` {numbers[0]}-{numbers[-1]}."
    )
