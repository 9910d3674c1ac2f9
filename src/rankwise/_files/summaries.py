"""Finding rows that sum up the data and are not part of it."""

import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from .cells import read_number, trimmed
from .columns import Column
from .options import HEAD_ROWS, FileError, quoted

_TOTAL = (
    r"(?:grand |sub-? ?)?totals?|sum|summe|gesamt|totaal|totale|suma|somme|итого|всего|合計|合计"
)
_AVERAGE = r"mean|average|avg\.?|median|overall|std\.? ?dev\.?|mittelwert|moyenne"
# In the syntax that Python and Arrow share; to Arrow, a no-break space is no white space.
_WORD = f"(?:{_TOTAL}|{_AVERAGE})"
_GAP = "[ \t\u00a0]"
_SUMMARY = rf"(?i)^{_GAP}*{_WORD}{_GAP}*(?:\(.*\)|(?:±|\+/-).*)?[:=]?{_GAP}*$"
# "Total cholesterol" is a measurement, so a longer label counts only where the row stands out.
_SUMMARY_OF_PART = rf"(?i)^{_GAP}*(?:{_WORD}{_GAP}.*|.*{_GAP}{_WORD}:?{_GAP}*)$"
_SUMMARY_OR_PART = rf"(?i)(?:^|{_GAP}){_WORD}(?:$|{_GAP}|[:=(±])"

# With fewer values than this, the last is often the sum of the others by chance.
_FEWEST_SUMMED = 5
_MOST_LISTED_ROWS = 12


def refuse_summaries(names: list[str], columns: list[Column], numbers: Sequence[int]) -> None:
    """Raise for a Total or Mean row, labelled or not, naming the flag that settles it."""
    for name, column in zip(names, columns, strict=True):
        places = _labelled_rows(column, len(numbers))
        if places:
            label = column.cells(places[0], places[0] + 1)[0]
            _refuse(f"column {quoted(name)}: {quoted(label)} looks like", places, numbers)
    if len(numbers) > _FEWEST_SUMMED and (summed := _summed_column(names, columns, numbers)):
        cause = f"column {quoted(summed)} is the sum of the cells above it, like"
        _refuse(cause, [len(numbers) - 1], numbers)


def _labelled_rows(column: Column, size: int) -> list[int]:
    places = column.words_matching(_SUMMARY_OR_PART)
    if not len(places):
        return []
    found = column.take(places)
    codes = found.coded.codes
    # A label on neighbouring rows is a category, as "total" is among kinds of surgery.
    categories = codes[1:][(np.diff(places) == 1) & (np.diff(codes) == 0)]
    single = np.bincount(codes)[codes] == 1
    flagged = np.zeros(len(places), dtype=bool)
    flagged[found.words_matching(_SUMMARY)] = True
    if places[-1] == size - 1:
        partial = found.words_matching(_SUMMARY_OF_PART)
        flagged[partial] |= single[partial]
    rows: list[int] = places[flagged & ~np.isin(codes, categories)].tolist()
    return rows


def _summed_column(names: list[str], columns: list[Column], numbers: Sequence[int]) -> str | None:
    """A column whose last cell is its sum, where chance is no likely explanation."""
    last = len(numbers) - 1
    for name, column in zip(names[:HEAD_ROWS], columns, strict=False):
        # A sum is seldom below its terms, which spares reading a long column for nothing.
        recent = _values(column.cells(max(0, last - HEAD_ROWS)))
        if not recent or not trimmed(column.cells(last)[0]):
            continue
        if last > HEAD_ROWS and not recent[-1] > 2 * max(map(abs, recent[:-1]), default=0):
            continue
        *terms, total = _values(column.cells()) or [0.0]
        set_apart = numbers[last] > numbers[last - 1] + 1 or not trimmed(columns[0].cells(last)[0])
        telling = set_apart or min(terms, default=0) >= 0
        enough = sum(term != 0 for term in terms) >= _FEWEST_SUMMED
        if telling and enough and total and math.isclose(sum(terms), total, rel_tol=1e-9):
            return name
    return None


def _values(cells: Sequence[str]) -> list[float]:
    readings = [reading for reading in map(read_number, cells) if reading]
    mark = "," if any(reading.only_mark == "," for reading in readings) else "."
    values = [float(reading.under(mark) or "nan") for reading in readings]
    return values if all(map(math.isfinite, values)) else []


def _refuse(cause: str, places: list[int], numbers: Sequence[int]) -> NoReturn:
    shown = places[:_MOST_LISTED_ROWS]
    starts, stops = [0, *(place + 1 for place in shown)], [*shown, len(numbers)]
    spans = ",".join(
        f"{numbers[start]}-{numbers[stop - 1]}"
        for start, stop in zip(starts, stops, strict=True)
        if start < stop
    )
    others = f" ({len(places)} rows do)" if len(places) > 1 else ""
    remedy = f"pass --rows {spans}" if spans and shown == places else "remove it from the file"
    raise FileError(
        f"row {numbers[places[0]]}, {cause} a summary of other rows{others}. To leave it out, "
        f"{remedy}; if it is data, pass --rows {numbers[0]}-{numbers[-1]}."
    )
