"""Choosing rows by conditions such as visit=2 and age>=65."""

import operator
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..cells.cell_text import (
    MISSING_LABELS,
    as_label,
    by_value,
    exact_value,
    is_number,
    label_key,
    name_key,
    read_number,
)
from ..cells.complaints import FileError, listed, nearest, quoted
from ..cells.file_columns import LONG_INTEGER, Positions
from ..cells.words import word_codes
from .file_table import Table

_SIGN = re.compile(r"!=|<=|>=|==?|<|>")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}(?:-[0-9]{2}(?:[ T][0-9:.]+)?)?")
# So many labels of a column are kept, to show what it does hold.
_MOST_LABELS = 1000


class Condition(NamedTuple):
    column: str
    sign: str
    value: str

    def __str__(self) -> str:
        return "".join(self)


# For each condition of equality: the labels that it matched, or else some that it did not.
Seen = dict[Condition, set[str]]


def splittings(text: str) -> list[Condition]:
    """The ways to read a condition. A name or a value may hold a sign too, as age=<65 does."""
    return [
        Condition(text[: m.start()].strip(), m[0].replace("==", "="), as_label(text[m.end() :]))
        for m in _SIGN.finditer(text)
        if text[: m.start()].strip()
    ]


def conditions_of(table: Table) -> list[Condition]:
    """Each in the first way that names a column, if one does."""
    every = map(splittings, table.options.where)
    return [next((way for way in ways if table.has(way.column)), ways[0]) for ways in every]


def described(conditions: Sequence[Condition]) -> str:
    """The conditions in words, as in "visit=1 or 2 and age>=65"."""
    values = defaultdict(list)
    for position, (column, sign, value) in enumerate(conditions):
        values[name_key(column) if sign == "=" else position].append((column + sign, value))
    return " and ".join(
        each[0][0] + " or ".join(value or "''" for _, value in each) for each in values.values()
    )


def matching_rows(table: Table, conditions: Sequence[Condition]) -> tuple[Positions, Seen]:
    """The rows that meet the conditions. Each is judged alone, so a piece of a table will do."""
    seen: Seen = {}
    kept = np.ones(len(table.row_numbers), dtype=bool)
    alternatives: dict[int, Any] = defaultdict(bool)
    for condition in conditions:
        if condition.sign not in _ORDERINGS:
            index = table.find(condition.column)
            equal, seen[condition] = _equal(table, index, condition)
            if condition.sign == "=":
                alternatives[index] |= equal
            else:
                kept &= ~equal
    for equal in alternatives.values():
        kept &= equal
    rows = np.flatnonzero(kept)
    # These come last, so that only the cells of the remaining rows must be numbers.
    for condition in conditions:
        if condition.sign in _ORDERINGS and len(rows):
            rows = rows[_ordered(table if len(rows) == len(kept) else table.take(rows), condition)]
    return rows, seen


def _is_match(label: str, value: str, table: Table) -> bool:
    if not value:
        return label in table.options.missing_labels
    if label == value or table.options.label_case == "keep":
        return label == value
    mark = table.options.decimal_mark or "."
    forms = [(reading := read_number(text)) and reading.under(mark) for text in (label, value)]
    if forms[0] and forms[1]:
        # As floats, two long identifiers could be equal.
        return float(forms[0]) == float(forms[1]) and (
            abs(float(forms[0])) < LONG_INTEGER or forms[0] == forms[1]
        )
    return label_key(label) == label_key(value)


def _equal(table: Table, index: int, condition: Condition) -> tuple[NDArray[np.bool_], set[str]]:
    column, value = table.columns[index], condition.value
    names = column.declared.value_labels
    if not any(_is_match(as_label(name), value, table) for name in names.values()):
        stored = column.stored_numbers()
        if stored is not None and is_number(value):
            equal = _compared(stored, operator.eq, _number(table, condition))
            return equal, {value} if equal.any() else set(
                column.named(column.cells(0, _MOST_LABELS))
            )
        if value in names:
            return column.coded.where(value.__eq__), {value} & set(column.coded.texts)
    labels = {text: as_label(names.get(text, text)) for text in column.coded.texts}
    missing = set() if value else table.missing_cells(index)
    matched = {text for text, label in labels.items() if _is_match(label, value, table)} | missing
    shown = matched or column.coded.texts[:_MOST_LABELS]
    return column.coded.where(matched.__contains__), {
        "" if text in missing else labels[text] for text in shown
    }


def _number(table: Table, condition: Condition) -> Any:
    """A condition's value, read as a cell would be."""
    value, start = condition.value, f"`where` {quoted(str(condition))}: {quoted(condition.value)}"
    coded = word_codes([value], table.options.order, ())
    if coded and (not is_number(value) or table.is_ordered(table.find(condition.column))):
        return coded[0].item()
    if not (reading := read_number(value)):
        raise FileError(f"{start} is not a number, a date such as 2031-12-31 or a word of `order`.")
    form = reading.under(table.options.decimal_mark or reading.only_mark or ".")
    if form is None or (reading.ambiguous and "," in value and not table.options.decimal_mark):
        raise FileError(f"{start} is in doubt. Write it without a mark for thousands, as 1234.5.")
    return exact_value(form)


def _compared(values: NDArray[Any], holds: Any, number: float) -> NDArray[np.bool_]:
    # A masked array would widen the number, so that a float32 0.3 would not equal 0.3.
    with np.errstate(over="ignore"):
        return np.asarray(holds(np.ma.getdata(values), number) & ~np.ma.getmaskarray(values))


def _ordered(table: Table, condition: Condition) -> NDArray[np.bool_]:
    index, holds = table.find(condition.column), _ORDERINGS[condition.sign]
    if not _DATE.fullmatch(bound := condition.value):
        return _compared(table.numbers(index), holds, _number(table, condition))
    coded = table.columns[index].coded
    dates = {text: as_label(text).replace("T", " ") for text in coded.texts}
    for code, (text, date) in enumerate(dates.items()):
        if not _is_match(as_label(text), "", table) and not _DATE.match(date):
            where = table.locate(index, coded.first(code))
            raise FileError(f"{where}: {quoted(text)} is not a date such as 2031-12-31.")
    # A day includes all of its hours.
    bound = bound.replace("T", " ")
    return coded.where(
        lambda text: _DATE.match(dates[text]) and holds(dates[text][: len(bound)], bound)
    )


def check_matches(table: Table, seen: Seen, kept: int) -> None:
    """Refuse a label that never occurs or has several spellings, and a choice of no rows."""
    for condition, labels in seen.items():
        matched = sorted(label for label in labels if _is_match(label, condition.value, table))
        others = sorted(labels - {""}, key=by_value)
        start = f"`where` {quoted(str(condition))}: column {quoted(condition.column)} has"
        if len(matched) > 1 and condition.value and table.options.label_case is None:
            raise FileError(
                f"{start} {listed(matched)}. Pass `label_case` merge if they are the same, "
                "or `label_case` keep if they differ."
            )
        # To exclude a number, or empty cells, is no slip even where there are none.
        is_idle = condition.sign == "!=" and (
            not condition.value
            or all(map(is_number, [condition.value, *set(others) - MISSING_LABELS]))
        )
        if not matched and not is_idle:
            value = condition.value
            raise FileError(f"{start} no {quoted(value)}. {nearest(value, others, 'labels')}")
    if not kept:
        raise FileError(f"no row meets all of `where`: {listed(table.options.where)}.")
