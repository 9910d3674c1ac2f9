"""A table with columns of scores added."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ..._design.measurements import Measurements
from ..._files import TIMES, FileError, Table, is_number, quoted
from ..._number_text import number_text
from ..terminal import tell
from .destination import Destination
from .formats import DOCUMENTS, ROUNDED, Cell, as_format
from .paper.sheet import Sheet

Scored = tuple[Table, list[NDArray[np.float64]]]

_ROWS_AT_ONCE = 10_000


def write_scored(pieces: Iterator[Scored], labels: list[str], destination: Destination) -> None:
    """Writes the pieces as one table, with the scores named by `labels` if those are free."""
    table, _ = first = next(pieces)
    added: list[str] = []
    for name in labels:
        while name in table.names or name in added:
            name += "_new"
        added.append(name)
    total, unscored = 0, np.zeros(len(added), np.int64)

    def rows() -> Iterator[Sequence[Cell]]:
        nonlocal total, unscored
        for piece, scores in chain([first], pieces):
            total += len(piece.row_numbers)
            unscored += [np.count_nonzero(np.isnan(column)) for column in scores]
            yield from _typed_rows(piece, scores) if is_typed else _text_rows(piece, scores, rounds)

    is_json, rounds = destination.format == "json", destination.format in ROUNDED
    is_typed = is_json or destination.format == "xlsx"
    names = [*(table.header if any(table.header) and not is_json else table.names), *added]
    verbatim = not destination.is_terminal
    if destination.format in DOCUMENTS:
        destination.write_document(Sheet(names, list(rows())))
    else:
        destination.write(as_format(destination.format, names, rows(), verbatim=verbatim))
    for name, missing in zip(added, unscored.tolist(), strict=True):
        if missing:
            tell("note", f"{quoted(name)} is empty in {missing:,} of {total:,} rows.")


def _typed_rows(table: Table, added: list[NDArray[np.float64]]) -> Iterator[Sequence[Cell]]:
    columns = [_typed_cells(table, index) for index in range(len(table.names))]
    return zip(*columns, *(scores.tolist() for scores in added), strict=True)


def _text_rows(
    table: Table, added: list[NDArray[np.float64]], rounds: bool
) -> Iterator[tuple[str, ...]]:
    def text(score: float) -> str:
        return "" if math.isnan(score) else number_text(round(score, 6) if rounds else score)

    for start in range(0, len(table.row_numbers), _ROWS_AT_ONCE):
        stop = start + _ROWS_AT_ONCE
        cells = (column.cells(start, stop) for column in table.columns)
        scores = (map(text, column[start:stop].tolist()) for column in added)
        yield from zip(*cells, *scores, strict=True)


def _typed_cells(table: Table, index: int) -> Sequence[Cell]:
    """A column as numbers if it is nothing else, but not if it holds codes such as 007."""
    cells = table.columns[index].cells()
    is_time = table.columns[index].declared.role == TIMES and not all(
        map(is_number, filter(None, cells))
    )
    if (
        is_time
        or not table.is_numeric(index)
        or any(re.match(r"\s*0[0-9]|.*[%$€£¥₹(]|.+-\s*$", cell) for cell in cells)
    ):
        return cells
    try:
        column = Measurements(table.numbers(index))
    except FileError:
        return cells
    # By way of its text, a float32 keeps its short decimal form.
    numbers = (str(value) for value in column.values)
    return [
        None if missing else int(text.removesuffix(".0")) if _is_whole(cell, text) else float(text)
        for cell, text, missing in zip(cells, numbers, column.missing, strict=True)
    ]


def _is_whole(cell: str, text: str) -> bool:
    return "." not in cell and text.removesuffix(".0").lstrip("-").isdigit()
