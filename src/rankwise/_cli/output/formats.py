"""Rows as JSON, CSV, Markdown or aligned text. Text from a file stays text in each."""

import csv
import json
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from types import SimpleNamespace
from typing import Any

from ..._files import PLAIN_NUMBER, is_number
from ..terminal import printable

DOCUMENTS = ("html", "latex", "docx", "xlsx")
FORMATS = ("table", "json", "csv", "markdown", "tsv", *DOCUMENTS)
ROUNDED = ("table", "markdown", "html", "latex", "docx")

Cell = str | int | float | None

_FORMULA_START = re.compile(rf"(?!{PLAIN_NUMBER}\Z)(?:\s*[-=+@\uff1d\uff0b\uff0d\uff20]|[\t\r])")
# An underscore inside a word is no emphasis, and stays readable.
_MARKDOWN_SYNTAX = re.compile(r"[\\|`*\[\]~$]|(?<![^\W_])_|_(?![^\W_])")
_HTML_SYNTAX = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_ROWS_AT_ONCE = 10_000


class Figure(str):
    """Numbers that a report has set in words, such as "-1.5 (-2.0, 0.5)". It is never a label."""


def whole_part(text: str) -> str:
    """What stands before the decimal point of its first number."""
    return re.split("[. e†]", text, maxsplit=1)[0]


def as_format(
    format: str, names: Sequence[str], rows: Iterable[Any], *, verbatim: bool = False
) -> Iterator[str]:
    """The `ROUNDED` formats take rows of text, and the others numbers too."""
    if format in ROUNDED:
        return (_as_table if format == "table" else _as_markdown)(names, list(rows))
    if format == "json":
        return _as_json(names, rows)
    return _as_csv(names, rows, "," if format == "csv" else "\t", verbatim=verbatim)


def _as_json(names: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    yield "["
    for index, row in enumerate(rows):
        record = dict(zip(names, map(portable, row), strict=True))
        yield f"{',' if index else ''}\n  {json.dumps(record, allow_nan=False)}"
    yield "\n]\n"


def portable(cell: Cell) -> Cell:
    if not isinstance(cell, float) or math.isfinite(cell):
        return cell
    return None if math.isnan(cell) else "Infinity" if cell > 0 else "-Infinity"


def _as_csv(
    names: Sequence[str], rows: Iterable[Sequence[Cell]], delimiter: str, *, verbatim: bool
) -> Iterator[str]:
    """CSV or TSV without formulas. Unless `verbatim`, control characters are spelled out."""

    def safe(cell: Cell) -> Cell:
        if not isinstance(cell, str):
            return portable(cell)
        if _FORMULA_START.match(cell) and not (is_number(cell) or isinstance(cell, Figure)):
            cell = f"'{cell}"
        return cell if verbatim else printable(cell)

    # The writer quotes a carriage return in a cell only if its own line ends hold one.
    sink = SimpleNamespace(write=lambda line: line[:-2] + "\n")
    writer = csv.writer(sink, delimiter=delimiter, lineterminator="\r\n")
    lines = (writer.writerow(map(safe, row)) for row in chain([names], rows))
    while block := "".join(islice(lines, _ROWS_AT_ONCE)):
        yield block


def markdown_text(text: str) -> str:
    if isinstance(text, Figure):
        return text
    return _MARKDOWN_SYNTAX.sub(r"\\\g<0>", printable(text)).translate(_HTML_SYNTAX)


def _as_markdown(names: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    right = _numeric_columns(len(names), rows)
    header, *body = _padded([list(map(markdown_text, row)) for row in (names, *rows)], right, 3)
    rule = [
        "-" * (_width(name) - 1) + (":" if to_right else "-")
        for name, to_right in zip(header, right, strict=True)
    ]
    return (f"| {' | '.join(row)} |\n" for row in (header, rule, *body))


def _as_table(names: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    cells = [list(map(printable, row)) for row in (names, *rows)]
    right = _numeric_columns(len(names), rows)
    for column, own in enumerate(zip(*rows, strict=True)):
        if isinstance(own[0], Figure) and not own[0].isdigit():
            leads, right[column] = [len(whole_part(cell)) for cell in own], False
            widest = max(leads)
            for row, lead in zip(cells[1:], leads, strict=True):
                row[column] = " " * (widest - lead) + row[column]
    padded = _padded(cells, right, 1)
    return ("  ".join(row).rstrip() + "\n" for row in padded)


def _numeric_columns(count: int, rows: Sequence[Sequence[str]]) -> list[bool]:
    return [any(is_number(row[column]) for row in rows[:100]) for column in range(count)]


def _padded(rows: list[list[str]], right: list[bool], narrowest: int) -> Iterator[list[str]]:
    widths = [max(narrowest, *map(_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = (" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True))
        yield [
            gap + cell if to_right else cell + gap
            for cell, gap, to_right in zip(row, gaps, right, strict=True)
        ]


def _width(text: str) -> int:
    """The cells of a terminal that a text fills."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
        if not unicodedata.combining(character)
    )
