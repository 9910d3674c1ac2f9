"""From a column of text to numbers, under one decimal mark that the file itself proves."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cell_text import (
    MISSING_LABELS,
    Reading,
    as_label,
    is_accounting_negative,
    is_censored,
    is_missing,
    is_spreadsheet_error,
    is_value,
    read_number,
    split_unit,
    trimmed,
)
from .complaints import BadCell, pasted, quoted
from .file_columns import LONG_INTEGER
from .read_options import ReadOptions
from .words import joined_words

# Two decimals or fewer, or four or more, cannot be a group of thousands.
_PROVES_POINT = re.compile(r"-?(?:0\.[0-9]+|[0-9]+\.(?![0-9]{3}$)[0-9]+)")
_MOST_WORDS = 15
_MARK_NAMES = {".": "point", ",": "comma"}


class MarkEvidence(NamedTuple):
    """The decimal marks that some cells prove, and whether they separate thousands."""

    marks: frozenset[str]
    grouped: bool

    @classmethod
    def of(cls, readings: Iterable[Reading | None]) -> "MarkEvidence":
        proofs = {(each.only_mark, each.grouped) for each in readings if each}
        return cls(
            frozenset(mark for mark, _ in proofs if mark),
            any(grouped for mark, grouped in proofs if mark),
        )


class Notation(NamedTuple):
    """What is known of a file's numbers, apart from the column at hand."""

    options: ReadOptions
    missing: frozenset[str]
    evidence: Callable[[], MarkEvidence]

    def is_present(self, cell: str) -> bool:
        return not is_missing(cell) and trimmed(cell) not in self.missing

    def mark_for(self, written: str, own: MarkEvidence) -> str | None:
        """The decimal mark by which to read 1,234 or 1.234, or `None` if that is open.

        `written` is the mark in that cell. It separates thousands only if another cell shows
        that thousands are separated: among 1.5 and 2.5, the cell 1,234 may be a slip.
        """
        if self.options.decimal_mark:
            return self.options.decimal_mark
        evidence = own if own.marks else self.evidence()
        if len(evidence.marks) == 1:
            (mark,) = evidence.marks
            return mark if mark == written or evidence.grouped else None
        # Semicolons between cells suggest a language in which 1.234 is over a thousand.
        is_usual = written == "." and not evidence.marks and self.options.delimiter != ";"
        return "." if is_usual else None

    def mark_of(self, head: Sequence[str]) -> str | None:
        """The decimal mark of a column of ungrouped numbers that begins with these cells."""
        if not self.options.decimal_mark and any(map(_PROVES_POINT.fullmatch, head)):
            return "."
        own = MarkEvidence.of(read_number(cell) for cell in head if not cell.isdigit())
        return next((mark for mark in ".," if self.mark_for(mark, own) == mark), None)


def parse_numbers(texts: Sequence[str], notation: Notation) -> tuple[NDArray[Any], str]:
    """The values of some texts, and the unit or sign that they all carry."""
    present = {index: text for index, text in enumerate(texts) if notation.is_present(text)}
    readings = {index: each for index, text in present.items() if (each := read_number(text))}
    if 2 * len(readings) < len(present):
        for index, text in present.items():
            if (parts := split_unit(text)) and (reading := read_number(parts[0])):
                readings[index] = reading._replace(symbol=parts[1])
    if faulty := [index for index in present if index not in readings]:
        raise BadCell(faulty[0], _why_no_number(trimmed(texts[faulty[0]]), texts, notation))

    _refuse_mixtures(texts, readings, marks=not notation.options.decimal_mark)
    own = MarkEvidence.of(readings.values())
    forms = {k: _settled(k, texts[k], reading, notation, own) for k, reading in readings.items()}
    return _to_array(forms, len(texts)), readings[min(readings)].symbol if readings else ""


def _why_no_number(text: str, texts: Sequence[str], notation: Notation) -> str:
    column = {as_label(each) for each in texts if notation.is_present(each)}
    leave_out = f"or pass `missing` {pasted(text)} to leave such cells out."
    if not text.isprintable():
        leave_out = "or empty the cell."
    is_measured = 2 * sum(map(is_value, column)) >= len(column)
    if is_censored(text) and is_measured:
        return (
            "is a limit, not a value, and leaving it out would bias the result. "
            f"Pass `limits` to rank it beyond every number, replace it in the file, {leave_out}"
        )
    if text.startswith("="):
        return (
            "is a formula without a result. Open the file in a spreadsheet, "
            "recalculate it (Ctrl-Alt-F9 in Excel, Ctrl-Shift-F9 in LibreOffice) and save it."
        )
    if is_spreadsheet_error(text):
        return f"is a spreadsheet error. Mend it in the file, {leave_out}"
    if is_measured:
        return (
            f"is not a number. Correct it in the file, {leave_out} If the row is not data, "
            "name the rows that are with `rows`, or the header with `header_row`."
        )
    if notation.options.order:
        return "is not listed in `order`, nor is any other word of the column."
    # Among words, None is an answer like any other.
    answers = sorted(set(map(as_label, texts)) - MISSING_LABELS - notation.missing)
    words = f" {pasted(joined_words(answers))}, rearranged" if len(answers) <= _MOST_WORDS else ","
    return (
        "is not a number, nor is most of the column. If it is an outcome in words, "
        f"list them with `order`{words} from lowest to highest."
    )


def _refuse_mixtures(texts: Sequence[str], readings: dict[int, Reading], *, marks: bool) -> None:
    """Refuse a column with two units, two kinds of negative number or two decimal marks."""

    def refuse(kinds: Mapping[int, object], usual: object, fault: str, advice: str = "") -> None:
        if len(set(kinds.values())) > 1:
            like = quoted(texts[min(k for k, kind in kinds.items() if kind == usual)])
            index = min(k for k, kind in kinds.items() if kind != usual)
            raise BadCell(
                index, f"{fault.format(like)}. Write the whole column in one way{advice}."
            )

    units = {k: _singular(each.symbol) for k, each in sorted(readings.items())}
    refuse(units, next(iter(units.values()), ""), "may not be in the same unit as {} above it")
    # Where a minus sign marks negative numbers, brackets mark something else.
    negative = (k for k, each in readings.items() if str(each.point or each.comma)[0] == "-")
    styles = {k: is_accounting_negative(texts[k]) for k in negative}
    refuse(styles, False, "may not be negative, since {} has a minus sign in front")
    proved = {k: each.only_mark for k, each in readings.items() if marks and each.only_mark}
    usual = max(".,", key=list(proved.values()).count)
    fault = "has another decimal mark than {} in the same column"
    refuse(proved, usual, fault, "; `decimal_mark` says which is right")


def _singular(unit: str) -> str:
    return unit.removesuffix("s") if len(unit) > 3 else unit


def _settled(index: int, text: str, reading: Reading, notation: Notation, own: MarkEvidence) -> str:
    mark: str | None = notation.options.decimal_mark or reading.only_mark or "."
    if reading.ambiguous:
        mark = notation.mark_for("." if "." in text or "\uff0e" in text else ",", own)
    if mark is None:
        raise BadCell(
            index,
            f"could be {reading.point} or {reading.comma}. Pass `decimal_mark` point for "
            "the first or `decimal_mark` comma for the second.",
        )
    if (form := reading.under(mark)) is None:
        raise BadCell(index, f"is not a number under `decimal_mark` {_MARK_NAMES[mark]}.")
    return form


def _to_array(forms: dict[int, str], size: int) -> NDArray[Any]:
    values = np.full(size, np.nan)
    values[list(forms)] = [float(form) for form in forms.values()]
    long = np.flatnonzero(np.abs(values) >= LONG_INTEGER).tolist()
    for index in long:
        if math.isinf(values[index]) and "inf" not in forms[index].lower():
            raise BadCell(index, "is beyond the range of floating-point numbers.")
    # A long run of digits is an exact integer; with an exponent it is a rounded measurement.
    long = [index for index in long if re.fullmatch(r"[+-]?[0-9]+(?:\.0*)?", forms[index])]
    if not long:
        return values
    if (integers := _to_integers(forms, values)) is not None:
        return integers
    for index in long:
        digits = Decimal(forms[index])
        if digits not in (Decimal(values[index]), Decimal(str(values[index]))):
            raise BadCell(
                index,
                "has more digits than can be kept: long integers are exact only in a column of "
                "whole numbers that fit in 64 bits. Subtract a constant from the column.",
            )
    return values


def _to_integers(forms: dict[int, str], values: NDArray[np.float64]) -> NDArray[Any] | None:
    if np.isinf(values).any():
        return None
    exact = [Decimal(form if values[index] else 0) for index, form in forms.items()]
    if any(number != number.to_integral_value() for number in exact):
        return None
    for dtype in (np.int64, np.uint64):
        if np.iinfo(dtype).min <= min(exact) and max(exact) <= np.iinfo(dtype).max:
            integers = np.zeros(len(values), dtype)
            integers[list(forms)] = np.array([int(number) for number in exact], dtype)
            return np.ma.masked_array(integers, np.isnan(values))
    return None
