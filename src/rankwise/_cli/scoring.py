"""A table with columns of scores added."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rankwise

from .._compare_contrasts import Measurements
from .._compare_text import number_text
from .._files import FileError, Table
from .._files.options import quoted
from .._types import ScoreKind
from .formats import Cell, as_csv, as_json, as_markdown, as_table
from .output import Destination
from .samples import Selection
from .terminal import tell

_ROWS_AT_ONCE = 10_000


def score_columns(
    table: Table, selection: Selection, kind: ScoreKind, seed: int | None, **options: Any
) -> dict[str, NDArray[np.float64]]:
    """The scores of each selected column, under a name that the table does not have yet."""
    rng = np.random.default_rng(seed) if options["ties"] == "random" else None
    groups = (
        selection.groups.positions()[1] if selection.groups else [np.arange(len(table.row_numbers))]
    )
    added: dict[str, NDArray[np.float64]] = {}
    for name, column in zip(selection.names, selection.columns, strict=True):
        scores = np.full(len(column.values), np.nan)
        for group in groups:
            if len(rows := group[~column.missing[group]]):
                scores[rows] = rankwise.scores(column.values[rows], kind, rng=rng, **options)
        new_name = f"{name}_{kind}"
        while new_name in table.names or new_name in added:
            new_name += "_new"
        added[new_name] = scores
    return added


def tell_unscored(added: dict[str, NDArray[np.float64]]) -> None:
    for name, scores in added.items():
        if missing := np.count_nonzero(np.isnan(scores)):
            tell("note", f"{quoted(name)} is empty in {missing:,} of {len(scores):,} rows.")


def write_scored(
    table: Table, added: dict[str, NDArray[np.float64]], destination: Destination
) -> None:
    if destination.format == "json":
        columns = [_typed_cells(table, place) for place in range(len(table.names))]
        rows = zip(*columns, *(scores.tolist() for scores in added.values()), strict=True)
        destination.write(as_json([*table.names, *added], rows))
        return
    names = [*(table.header if any(table.header) else table.names), *added]
    if destination.format == "csv":
        lines = as_csv(names, _text_rows(table, added, 17), verbatim=not destination.is_terminal)
    else:
        layout = as_table if destination.format == "table" else as_markdown
        lines = layout(names, list(_text_rows(table, added, 6)))
    destination.write(lines)


def _text_rows(
    table: Table, added: dict[str, NDArray[np.float64]], decimals: int
) -> Iterator[tuple[str, ...]]:
    def text(score: float) -> str:
        return (
            ""
            if math.isnan(score)
            else number_text(score if decimals > 15 else round(score, decimals))
        )

    for start in range(0, len(table.row_numbers), _ROWS_AT_ONCE):
        stop = start + _ROWS_AT_ONCE
        cells = (column.cells(start, stop) for column in table.columns)
        scores = (map(text, column[start:stop].tolist()) for column in added.values())
        yield from zip(*cells, *scores, strict=True)


def _typed_cells(table: Table, place: int) -> Sequence[Cell]:
    """A column as numbers if it is nothing else, but not if it holds codes such as 007."""
    cells = table.columns[place].cells()
    if not table.is_numeric(place) or any(
        re.match(r"\s*0[0-9]|.*[%$€£¥₹]", cell) for cell in cells
    ):
        return cells
    try:
        column = Measurements(table.numbers(place))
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
