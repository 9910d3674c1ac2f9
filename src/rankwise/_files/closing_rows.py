"""Recognising by their values the rows of statistics that close a table.

An ordinary row equals a statistic of the rows above it now and then. So each match is weighed by
its chance, and the less a row stands out from the data, the smaller that chance must be.
"""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cell_text import is_number, is_value, read_number, trimmed, without_digits
from .file_columns import Column
from .size_limits import HEAD_ROWS

# Labels that prove nothing alone: SD is also a state, N an element and Max a name.
STATISTIC_LABELS = {
    "sum": r"sum|total|Σ",
    "mean": r"mean|average|mw|av[eg]?\.?|media|promedio|durchschnitt|gemiddelde|ø",
    "median": r"median[ae]?|médiane|mdn?|med\.?",
    "standard deviation": (
        r"s\.?d\.?|std?\.? ?(?:dev(?:iation)?)?\.?[ps]?|standard dev\w*\.?|stabw|standardabw\w*"
        r"|[ée]cart[- ]type"
    ),
    "standard error": r"s\.?e\.?(?:m\.?)?|(?:std?\.?|standard) ?err\w*\.?(?: of mean)?",
    "variance": r"var\.?|varian(?:ce|z)",
    "coefficient of variation": r"%? ?(?:cv|rsd) ?(?:%|\(%\))?",
    "count": r"n|count|anzahl|number of values",
    "minimum": r"min\.?|minimum",
    "maximum": r"max\.?|maximum",
}
_LABELS = {
    name: re.compile(rf"(?:{words}) ?[:=]?", re.IGNORECASE)
    for name, words in STATISTIC_LABELS.items()
}
# These equal a value in the data.
_EXTREMES = {"minimum", "maximum"}
_ORDER_STATISTICS = {*_EXTREMES, "median"}

_MOST_ROWS = 12
_MOST_COLUMNS = 12
_FEWEST_VALUES = 3
# Rows that do not stand out are sought only this far from the end, and in tables this short,
# since the search reads whole columns.
_MOST_PLAIN_ROWS = 6
LONGEST_SEARCHED = 2000

# The chance below which a block is taken for a summary, by how it stands out.
_CHANCE_IF_SET_APART = 0.05
_CHANCE_IF_ODD = 3e-3
_CHANCE_IF_PLAIN = 1e-4
# A label that names the statistic in its row is enough for any of them.
_CHANCE_OF_LABEL = 1e-6
# Coarse columns, such as ratings, often agree with each other, so their chances do not multiply.
_COARSE = 0.05
# Where a block could begin in two places, each further row must be this much less likely as data.
_ODDS_PER_ROW = 100


class Finding(NamedTuple):
    """The rows from `start` on are summaries, as the cell at `row` and `column` shows."""

    chance: float
    start: int
    row: int
    column: int
    statistic: str


class _Match(NamedTuple):
    chance: float
    column: int
    statistic: str


def find_closing_rows(columns: list[Column], numbers: Sequence[int]) -> Finding | None:
    """The block of last rows that is least likely to be data, if it is unlikely enough."""
    size = len(numbers)
    if numbers[0] == numbers[-1]:
        return None  # a list on one line
    first = max(0, size - HEAD_ROWS)
    recent = [column.cells(first) for column in columns[:HEAD_ROWS]]
    starts = range(max(_FEWEST_VALUES, size - _MOST_ROWS), size)
    labels = {row: _named(recent, row - first) for row in starts}
    limits = {}
    for start in starts:
        limit = _limit(recent[0], numbers[first:], start - first)
        is_near = size <= LONGEST_SEARCHED and size - start <= _MOST_PLAIN_ROWS
        if limit > _CHANCE_IF_PLAIN or is_near or labels[start]:
            limits[start] = limit
    if not limits:
        return None
    ending = (p for p, cells in enumerate(recent) if any(map(is_number, cells[-_MOST_ROWS:])))
    read = {p: _Numbers(columns[p], recent[p]) for p in islice(ending, _MOST_COLUMNS)}
    found = [
        (finding.chance / limit * _ODDS_PER_ROW ** (size - start), finding)
        for start, limit in limits.items()
        if (finding := _block(read, range(start, size), labels, limit)) and finding.chance < limit
    ]
    return min(found)[1] if found else None


def _named(columns: list[Sequence[str]], row: int) -> set[str]:
    """The statistics that a row's labels name. One that is repeated is a category, as "med" is."""
    cells = [column[row] for column in columns if column.count(column[row]) == 1]
    words = [trimmed(cell) for cell in cells if cell[-1:].isalpha() or not is_number(cell)]
    return {name for name, label in _LABELS.items() if any(map(label.fullmatch, words))}


def _limit(first_column: Sequence[str], numbers: Sequence[int], start: int) -> float:
    """The chance that is small enough, given an empty row or a strange label at `start`."""
    *steps, step = (after - before for before, after in pairwise(numbers[: start + 1]))
    if step > max(steps):
        return _CHANCE_IF_SET_APART
    label, above = trimmed(first_column[start]), list(map(trimmed, first_column[:start]))
    if label and is_value(label):
        strange = False
    elif label:
        shapes = set(map(without_digits, above))
        strange = 2 * len(shapes) <= len(above) and without_digits(label) not in shapes
    else:
        # Below measurements, an empty cell is only the end of a short column.
        whole = all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in above)
        counted = whole and int(above[-1]) - int(above[0]) == start - 1
        strange = all(above) and (counted or not any(map(is_number, above)))
    if strange:
        return _CHANCE_IF_SET_APART if start + 1 == len(numbers) else _CHANCE_IF_ODD
    return _CHANCE_IF_ODD if step > min(steps) else _CHANCE_IF_PLAIN


class _Numbers:
    """A column with NaN for all but finite numbers, and the decimals shown in its last cells."""

    def __init__(self, column: Column, recent: Sequence[str]) -> None:
        readings = list(map(read_number, recent))
        mark = "," if any(each and each.only_mark == "," for each in readings) else "."
        values = column.stored_numbers()
        if values is None:
            values = column.plain_numbers(mark)
        if values is None:
            forms = (each and each.under(mark) for each in map(read_number, column.coded.texts))
            values = np.array([float(form or "nan") for form in forms])[column.coded.codes]
        self.values = np.ma.masked_invalid(values.astype(float)).filled(np.nan)
        self._first = len(values) - len(recent)
        self._units = [_unit(each.under(mark) if each else None) for each in readings]

    def unit(self, row: int) -> float:
        """The value of the last digit that a cell shows."""
        return self._units[row - self._first]

    def finest_unit(self, stop: int) -> float:
        return min(self._units[: stop - self._first], default=1.0)

    def is_index(self, row: int) -> bool:
        """Whether the column counts on evenly through a row, as one of times or numbers does."""
        a, b, c, d = self.values[row - 3 : row + 1].tolist()
        return a != b and math.isclose(b - a, c - b) and math.isclose(c - b, d - c)


def _unit(form: str | None) -> float:
    # The length keeps an absurd exponent from Decimal, which would refuse it.
    exponent = Decimal(form).as_tuple().exponent if form and len(form) < 20 else None
    if isinstance(exponent, int):
        return 10.0 ** min(exponent, 300)
    return 0.0 if form else math.inf


class _Above:
    """The values of a column above a block."""

    def __init__(self, column: _Numbers, start: int) -> None:
        self._column = column
        self._unit = column.finest_unit(start)
        values = column.values[:start]
        self._values = values[~np.isnan(values)]
        self.statistics = _statistics(self._values) if len(self._values) >= _FEWEST_VALUES else []

    def chance(self, row: int, statistic: str, exact: float) -> float | None:
        """How often an ordinary cell would be as near to a statistic, if this one shows it."""
        value, unit = float(self._column.values[row]), self._column.unit(row)
        noise = 1e-9 * abs(value)
        # A spreadsheet drops the zeros of 6.00, so the decimals of the data are tried first.
        reaches = (min(unit, self._unit) / 2 + noise, unit / 2 + noise)
        reach = next((reach for reach in reaches if abs(value - exact) <= reach), None)
        # Any small deviation would round to 0.
        if reach is None or (value == 0 and exact != 0):
            return None
        with np.errstate(over="ignore"):
            distances = np.sort(np.abs(self._values - value))
        if statistic in _ORDER_STATISTICS and distances[0] <= reach:
            distances = distances[1:]  # the value that the statistic itself is
        # The density of the data there, from the distance to some near neighbours.
        neighbours = max(2, math.isqrt(len(distances)))
        near = neighbours * reach / max(float(distances[neighbours - 1]), reach, math.ulp(0))
        return max(near, int(np.count_nonzero(distances <= reach))) / len(distances)


def _statistics(values: NDArray[np.float64]) -> list[tuple[str, float]]:
    with np.errstate(all="ignore"):
        mean, deviation = values.mean(), values.std(ddof=1)
        found = [
            ("mean", mean),
            ("sum", values.sum()),
            ("median", np.median(values)),
            ("standard deviation", deviation),
            ("standard deviation", values.std()),
            ("standard error", deviation / math.sqrt(len(values))),
            ("variance", deviation**2),
            ("coefficient of variation", 100 * deviation / mean),
            ("count", len(values)),
            ("minimum", values.min()),
            ("maximum", values.max()),
        ]
    return [(name, float(value)) for name, value in found]


def _block(
    columns: dict[int, _Numbers], rows: range, labels: dict[int, set[str]], limit: float
) -> Finding | None:
    """The chance of a block in which half the rows or more are different statistics."""
    above = {
        index: each
        for index, column in columns.items()
        if not column.is_index(rows.start) and (each := _Above(column, rows.start)).statistics
    }
    matches: dict[str, tuple[int, _Match]] = {}
    for row in rows:
        filled = {p: each for p, each in above.items() if not np.isnan(columns[p].values[row])}
        if not labels[row] and _is_repeat([columns[p] for p in filled], row, rows.start, limit):
            continue
        # An extreme seldom stands alone, but Max is a name and ties in one column are common.
        is_alone = len(rows) == 1
        named = labels[row] - (_EXTREMES if is_alone and limit == _CHANCE_IF_PLAIN else set())
        found = _row_matches(filled, row, named, limit)
        if is_alone and len(filled) == 1:
            found = [each for each in found if each.statistic not in _EXTREMES - named]
        if match := min((each for each in found if each.statistic not in matches), default=None):
            matches[match.statistic] = row, match
    if not matches or 2 * len(matches) < len(rows):
        return None
    row, match = min(matches.values())
    # Without an empty row to show where the block begins, its first row must show that itself.
    if limit < _CHANCE_IF_SET_APART and (row > rows.start or match.chance >= 1):
        return None
    chance = math.prod(each.chance for _, each in matches.values())
    chance *= math.comb(len(rows), len(matches))
    return Finding(chance, rows.start, row, match.column, match.statistic)


def _is_repeat(columns: list[_Numbers], row: int, start: int, limit: float) -> bool:
    """Whether a row that does not stand out repeats one above, as the last of sorted rows may."""
    same = [column.values[:start] == column.values[row] for column in columns]
    return limit == _CHANCE_IF_PLAIN and bool(np.all(same, axis=0).any())


def _row_matches(above: dict[int, _Above], row: int, named: set[str], limit: float) -> list[_Match]:
    """The statistics that a row shows in half its cells or more."""
    matches = []
    for candidates in zip(*(each.statistics for each in above.values()), strict=True):
        statistic = candidates[0][0]
        chances = {
            index: chance
            for (index, each), (_, exact) in zip(above.items(), candidates, strict=True)
            if (chance := each.chance(row, statistic, exact)) is not None
        }
        # Where columns rise together, a large row often ties with the largest in some of them.
        needs_all = limit == _CHANCE_IF_PLAIN and statistic in _ORDER_STATISTICS - named
        if len(chances) < len(above) / (1 if needs_all else 2):
            continue
        # Equal chances come from one measurement in two columns, as in two units.
        least, *others = sorted(set(chances.values()))
        if limit < _CHANCE_IF_SET_APART:
            others = [chance for chance in others if chance < _COARSE]
        chance = least * math.prod(others) * math.comb(len(above), len(chances))
        # A row had as many tries as there are statistics, of which few lie among the data.
        chance = min(1.0, 4 * chance) * (_CHANCE_OF_LABEL if statistic in named else 1)
        matches.append(_Match(chance, min(chances, key=chances.__getitem__), statistic))
    return matches
