"""Finding rows that sum up the data and are not part of it.

A row stops the reading if its numbers are a statistic of other rows, to the digits that they show,
and it is labelled as one, is set apart, or agrees too closely for chance. Doubt gets a note.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import islice, pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cells.cell_text import (
    is_number,
    is_value,
    proves_comma,
    read_number,
    trimmed,
    without_digits,
)
from ..cells.complaints import FileError, quoted, spans
from ..cells.file_columns import FileColumn, Positions, TextColumn
from ..cells.size_limits import HEAD_ROWS
from .file_table import Table

_STATISTICS: dict[str, Callable[[NDArray[np.float64]], Any]] = {
    "sum": np.sum,
    "mean": np.mean,
    "median": np.median,
    "standard deviation": lambda values: values.std(ddof=1),
    "standard error": lambda values: values.std(ddof=1) / math.sqrt(len(values)),
    "variance": lambda values: values.var(ddof=1),
    "count": len,
    "minimum": np.min,
    "maximum": np.max,
}
# In the syntax that Python and Arrow share; to Arrow, a no-break space is no white space.
_WORDS = {
    "sum": r"(?:sub-?)?totals?|sum|summe|gesamt|totaal|totale|suma|somme|итого|всего|合計|合计",
    "mean": r"mean|average|avg\.?|overall|mittelwert|durchschnitt|moyenne|promedio|gemiddelde",
    "median": "median",
    "standard deviation": r"st(?:d?\.? ?|andard )dev(?:iation)?|standardabw\w*|[ée]cart[- ]type",
    "standard error": r"st(?:d?\.? ?|andard )err(?:or)?",
}
_HAS_WORD = f"(?i)(?:^|[ \t\u00a0])(?:({')|('.join(_WORDS.values())}))(?:$|[ \t\u00a0.:=(±])"
# These say little alone: SD is also a state, N an answer and Max a name.
_SHORT_WORD = re.compile(
    r"(?i)(?:Σ|ø|mw|ave|media|mdn?|med|s\.?d|std|stdev\S*|s\.?e\.?m?|var(?:iance)?|%? ?cv ?%?|n"
    r"|count|anzahl|min(?:imum)?|max(?:imum)?|range)\.? ?[:=]?"
)

_LAST_ROWS = 12
_MOST_COLUMNS = 12
# Rows that do not stand out are examined only in a table this short: each takes a pass over it.
LONGEST_SEARCHED = 2000
# How seldom data may agree so closely: in a row that stands out, for a note, and in any row.
_UNLIKELY, SUSPICIOUS, _IMPOSSIBLE = 0.05, 0.01, 1e-4


class Agreement(NamedTuple):
    """A row holds a statistic, as one column shows best. Data would do so by this chance."""

    chance: float
    statistic: str
    column: int


def _unit(value: float) -> float:
    """The value of a number's last digit, rounding error aside, and at most 1."""
    return 10.0 ** min(0, max(-300, int(Decimal(f"{value:.10g}").normalize().as_tuple().exponent)))


def chances(
    value: float, others: NDArray[np.float64], names: Collection[str] = _STATISTICS
) -> dict[str, float]:
    """The statistics of `others` that a value shows, each with the chance that data would."""
    others = others[np.isfinite(others)]
    if len(others) < 2 or not math.isfinite(value):
        return {}
    found: dict[str, float] = {}
    shown, usual = _unit(value), min(map(_unit, others[-_LAST_ROWS:]))
    with np.errstate(all="ignore"):
        deviation = float(others.std())
        distance = max(deviation, abs(value - float(others.mean())))
        # A spreadsheet drops the zeros of 6.00, so the decimals of the data count if they fit.
        for name, unit in product(names, dict.fromkeys((shown, min(shown, usual)))):
            # Nobody rounds the mean of ratings to a whole number, nor anything to 0.
            reach = 1e-9 * abs(value) + unit / 2 * (bool(value) and (unit < 1 or deviation > 3))
            if abs(value - _STATISTICS[name](others)) <= reach:
                near = unit / max(distance, unit) / (10 if shown < usual else 1)
                found[name] = max(near, float(np.mean(np.abs(others - value) <= reach)))
    if "sum" in found and (others.min() >= 0 or others.max() <= 0):
        # Each further term takes a sum farther from any one value.
        found["sum"] *= 0.1 ** min(20, max(0, int(np.count_nonzero(others)) - 2))
    if others[-1] + 1 == value:
        found.pop("count", None)  # The rows are numbered.
    return found


def _statistic_in(label: str) -> str | None:
    match = re.search(_HAS_WORD, label)
    return match and list(_WORDS)[(match.lastindex or 0) - 1]


def _floats(column: FileColumn) -> NDArray[np.float64]:
    mark = "," if proves_comma(column.head) else "."
    values = column.plain_numbers(mark)
    if values is None:
        forms = (each and each.under(mark) for each in map(read_number, column.coded.texts))
        values = np.array([float(form or "nan") for form in forms])[column.coded.codes]
    return np.asarray(values, dtype=float)


class _SummarySearch:
    def __init__(self, table: Table) -> None:
        self.numbers, self.size = table.row_numbers, len(table.row_numbers)
        self.columns = list(islice(table.columns, HEAD_ROWS))
        # The last rows, by their distance from the end.
        first = max(0, self.size - HEAD_ROWS)
        self.recent = [list(map(trimmed, column.cells(first))) for column in self.columns]
        self.numeric = [
            2 * sum(map(is_number, cells)) >= sum(map(bool, cells)) > 0 for cells in self.recent
        ]

    @cached_property
    def values(self) -> dict[int, NDArray[np.float64]]:
        indices = np.flatnonzero(self.numeric)[:_MOST_COLUMNS].tolist()
        return {index: _floats(self.columns[index]) for index in indices}

    def agreements(self, row: int, others: slice | Positions, named: str | None) -> list[Agreement]:
        """The statistics that most of a row's numbers are, the least likely first."""
        filled = {k: values for k, values in self.values.items() if not np.isnan(values[row])}
        names = [named] if named else _STATISTICS
        shown: dict[str, list[tuple[float, int]]] = defaultdict(list)
        for index, values in filled.items():
            for name, chance in chances(values[row], values[others], names).items():
                shown[name].append((chance, index))
        # A row of totals may also hold a rate or a mean, so one close agreement will do.
        found = [
            Agreement(math.prod(chance for chance, _ in each), name, min(each)[1])
            for name, each in shown.items()
            if 2 * len(each) > len(filled) or (named and min(each)[0] < SUSPICIOUS)
        ]
        is_repeat = found and np.all([v[others] == v[row] for v in filled.values()], axis=0).any()
        return sorted(each._replace(chance=1) if is_repeat else each for each in found)

    def words(self, row: int) -> list[tuple[str, list[str]]]:
        """The words in one of the last rows, each with the last cells of its column."""
        return [
            (word, cells) for cells in self.recent if not is_value(word := cells[row - self.size])
        ]

    def label(self, row: int) -> str:
        """The name of a statistic in one of the last rows. One that recurs is a category."""
        lone = (word for word, cells in self.words(row) if cells.count(word) == 1)
        return next(
            (word for word in lone if _statistic_in(word) or _SHORT_WORD.fullmatch(word)), ""
        )

    def is_set_apart(self, row: int) -> bool:
        """By the widest gap so far, or by the first empty cell among names or numbers of rows."""
        *above, cell = self.recent[0][: row + 1 - self.size or None]
        *steps, step = np.diff(self.numbers[row - len(above) : row + 1])
        is_key = not self.numeric[0] or (above[-1].isdigit() and len(set(above)) == len(above))
        return bool(step > max(steps)) or (is_key and not cell and all(above))

    def is_outsized(self) -> bool:
        """Whether the last row may hold sums, which spares reading long columns for nothing."""
        ends = (np.abs(_floats(TextColumn(cells))) for cells in self.recent[:_MOST_COLUMNS])
        return any(sizes[-1] > 2 * np.fmax.reduce(sizes[:-1]) for sizes in ends)

    def closing_block(self, start: int) -> tuple[bool, Agreement, list[int]] | None:
        """Whether the rows from `start` on surely sum up those above, and the first sign of it.

        Also the rows among them that neither a label nor their numbers show to be statistics.
        """
        label, apart, count = self.label(start), self.is_set_apart(start), self.size - start
        is_searched = label or apart or self.size <= LONGEST_SEARCHED
        if not (is_searched or (count == 1 and self.is_outsized())):
            return None
        named = _statistic_in(label)
        as_named = self.agreements(start, slice(start), named) if named else []
        found: dict[str, Agreement] = {}
        unexplained, unknown = 0, []
        for row in range(start, self.size):
            agreements = (not found and as_named) or self.agreements(row, slice(start), None)
            if best := next((each for each in agreements if each.statistic not in found), None):
                found[best.statistic] = best
            elif not found:
                return None
            elif not self.label(row):
                # A row whose label is like those above, as P7 is like P1, is data.
                is_data = any(
                    without_digits(word) in map(without_digits, cells[:-count])
                    for word, cells in self.words(row)
                )
                unexplained += count if is_data else 1
                unknown.append(row)
        first, *others = found.values()
        # Each further row had a try at several statistics.
        chance = first.chance * math.prod(min(1, 10 * each.chance) for each in others)
        # A row with other words in it, such as its group, is more likely a record.
        is_bare = bool(as_named) and len(self.words(start)) == 1 and 2 * unexplained < count
        is_usual = apart and not unexplained and not found.keys().isdisjoint(("sum", "mean"))
        stands_out = apart or as_named or (label and not named)
        is_rare = first.chance < 1 and chance < (_UNLIKELY if stands_out else _IMPOSSIBLE)
        return (is_bare or is_usual or is_rare) and 2 * unexplained <= count, first, unknown

    def subtotals(self, index: int) -> tuple[list[int], list[int]]:
        """The rows of a column whose label other rows bear out, and those in doubt."""
        column = self.columns[index]
        positions = column.words_matching(_HAS_WORD).tolist()
        if not 0 < len(positions) <= min(LONGEST_SEARCHED, self.size / 2):
            return [], []
        labels = dict(zip(positions, column.take(np.array(positions)).cells(), strict=True))
        edges = [-1, *_with_neighbours(positions, column, self.size), self.size]
        blocks = [slice(a + 1, b) for a, b in pairwise(edges) if b > a + 1]
        sure, doubtful = [], []
        for name in _WORDS if blocks else ():
            rows = [row for row, label in labels.items() if _statistic_in(label) == name]
            found = [self._least_chance(row, name, blocks) for row in rows[:_LAST_ROWS]]
            held = sorted(chance for chance in found if chance <= 1)
            is_held = 2 * len(held) > len(found)
            has_company = len(_with_neighbours(rows, column, self.size)) > len(rows)
            # "Total protein" and "about average" are data, wherever they stand.
            alone = [row for row in rows if len(labels[row].split()) == 1 or row >= blocks[-1].stop]
            if is_held and (has_company or math.prod(held[:2]) < SUSPICIOUS):
                sure += rows
            elif self.numeric[index]:
                sure += alone
            elif is_held or len(alone) == 1 or min(rows, default=0) >= blocks[-1].stop:
                doubtful += alone
        return sure, doubtful

    def _least_chance(self, row: int, name: str, blocks: list[slice]) -> float:
        """Of agreeing with the block above, the one below, all of them, or the row's own group."""
        after = sum(block.start < row for block in blocks)
        near = blocks[max(0, after - 1) : after + 1]
        candidates: list[slice | Positions] = [
            b for b in near if b.stop - b.start <= LONGEST_SEARCHED
        ]
        if self.size <= LONGEST_SEARCHED and not 0 < after < len(blocks):
            data = np.concatenate([np.arange(block.start, block.stop) for block in blocks])
            groups = [
                self.columns[k].coded.codes for k in np.flatnonzero(~np.array(self.numeric))[:4]
            ]
            candidates += [data, *(data[codes[data] == codes[row]] for codes in groups)]
        found = (each for others in candidates for each in self.agreements(row, others, name))
        return min((each.chance for each in found), default=math.inf)


def _with_neighbours(rows: Sequence[int], column: FileColumn, size: int) -> list[int]:
    """Some summary rows, and the rows such as SD and N next to them, unless those are answers."""
    found = set(rows)
    for row, step in product(rows, (-1, 1)):
        while 0 <= (row := row + step) < size and _SHORT_WORD.fullmatch(trimmed(column.cell(row))):
            near = column.cells(max(0, row - HEAD_ROWS), row + HEAD_ROWS)
            if near.count(column.cell(row)) > len(rows):
                break
            found.add(row)
    return sorted(found)


class Summaries(NamedTuple):
    """Positions of rows in a table."""

    sure: set[int]
    # Those that stand among the closing statistics, but are no known one.
    unknown: list[int]
    # The start of a sentence on each row that was noticed, in doubt too.
    causes: dict[int, str]


def find_summaries(table: Table) -> Summaries:
    size = len(table.row_numbers)
    if table.row_numbers[0] == table.row_numbers[-1]:
        return Summaries(set(), [], {})  # a list on one line
    search = _SummarySearch(table)
    sure: set[int] = set()
    causes: dict[int, str] = {}
    for index, column in enumerate(search.columns):
        rows, doubtful = search.subtotals(index)
        sure.update(_with_neighbours(rows, column, size))
        for row in (*rows, *doubtful):
            causes[row] = f"{table.locate(index, row)}: {quoted(column.cell(row))} looks like"
    # Data between two subtotals are no part of the closing block.
    last_run = max((row for row in sure if row - 1 not in sure), default=0)
    first = max(2, size - _LAST_ROWS, last_run * (min(sure, default=0) < last_run))
    for start in range(first, size):
        if block := search.closing_block(start):
            is_sure, (chance, statistic, index), unknown = block
            if is_sure or (start == size - 1 and (chance < SUSPICIOUS or search.label(start))):
                where = table.locate(index, start)
                causes.setdefault(start, f"{where} is the {statistic} of the cells above it, like")
            if is_sure:
                unknown = [row for row in unknown if row not in sure]
                return Summaries(sure | set(range(start, size)), unknown, causes)
    return Summaries(sure, [], causes)


def refuse_summaries(table: Table, kept: Positions | None) -> None:
    """Raise for rows of statistics among the kept ones, naming the option that settles it."""
    numbers, (sure, unknown, causes) = table.row_numbers, find_summaries(table)
    rows = sorted(causes if kept is None else kept[np.isin(kept, list(causes))].tolist())

    def without(left_out: set[int]) -> str:
        value = spans(numbers, left_out)
        return f"pass `rows` {value}" if value else "remove them from the file"

    if stopping := [row for row in rows if row in sure]:
        others = f" (one of {len(sure):,} such rows)" * (len(sure) > 1)
        them, they_are = ("them", "they are") if others else ("it", "it is")
        remedy = f"To leave {them} out, {without(sure)}"
        if unknown:
            remedy = (
                f"Row {numbers[unknown[0]]} is no known statistic. To leave out only those that "
                f"are, {without(sure.difference(unknown))}; to leave out all, {without(sure)}"
            )
        raise FileError(
            f"{causes[stopping[0]]} a summary of other rows{others}. {remedy}; "
            f"if {they_are} data, pass `rows` {numbers[0]}-{numbers[-1]}."
        )
    if rows:
        table.notes.append(
            f"{causes[rows[0]]} a summary of other rows, but is used as data. "
            "If it is a summary, name the rows that are data with `rows`."
        )
