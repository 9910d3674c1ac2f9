"""Cells such as <3.1 and >500, which rank below and above every number."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cells.cell_text import as_label, is_value
from ..cells.complaints import FileError, quoted
from ..cells.file_columns import Coded, CodedColumn, Positions
from .file_table import Table

# The sign, and the limit unless a name such as LOD stands for it.
_LIMIT = re.compile(r"([<>]=?|[≤≥]) ?(?:([-+\u2212.,0-9].*)|[A-Za-z]+)")


def numbers_and_limits(
    table: Table, indices: Sequence[int], analyses: Sequence[Positions]
) -> list[NDArray[Any]]:
    """Columns that are ranked together in each analysis, with infinities for their limits."""
    read = [_with_signs(table, index) for index in indices]
    if not any(signs.any() for _, signs in read):
        return [values for values, _ in read]
    values = np.ma.filled(np.ma.vstack([own.astype(float) for own, _ in read]), np.nan)
    signs, places = np.array([own for _, own in read]), np.arange(values.size).reshape(values.shape)

    def cell(place: int) -> str:
        line, row = divmod(place, values.shape[1])
        text = quoted(table.columns[indices[line]].cell(row))
        return f"{text} in {table.locate(indices[line], row)}"

    for rows, side in ((rows, side) for rows in analyses for side in (-1, 1)):
        own, marks, at = (each[:, rows].ravel() for each in (side * values, side * signs, places))
        if not len(limits := np.flatnonzero(marks > 0)):
            continue
        first = limits[0]
        is_alike = np.isclose(own, own[first], 0, 0, equal_nan=True) & (marks == marks[first])
        if len(others := np.flatnonzero((marks > 0) & ~is_alike)):
            raise FileError(
                f"`limits`: {cell(at[first])} and {cell(at[others[0]])} are two limits on one "
                "side, so their order is unknown. Write the wider one for all that it covers."
            )
        is_beyond = own >= own[first] if marks[first] == 2 else own > own[first]
        if len(beyond := np.flatnonzero(is_beyond & (marks == 0))):
            raise FileError(
                f"`limits`: {cell(at[beyond[0]])} lies beyond the limit {cell(at[first])}, so "
                "their order is unknown. Write it as that limit too."
            )
    return list(np.where(signs == 0, values, np.copysign(np.inf, signs)))


def _with_signs(table: Table, index: int) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """A column's numbers and limits, and -1 for <, 1 for >, or twice that if it may be equal."""
    column, absent = table.columns[index], table.missing_cells(index)
    if column.stored_numbers() is not None or column.plain_numbers(".") is not None:
        return table.numbers(index), np.zeros(len(table.row_numbers), np.int64)
    codes, texts = column.coded.codes, list(column.coded.texts)
    signs = np.zeros(len(texts), np.int64)
    for code, text in enumerate(texts):
        if (found := _LIMIT.fullmatch(as_label(text))) and is_value(text) and text not in absent:
            signs[code] = (-1 if found[1][0] in "<≤" else 1) * (1 if found[1] in "<>" else 2)
            texts[code] = found[2] or ""
    table.columns.made[index] = CodedColumn(Coded(codes, texts)).declaring(column.declared)
    try:
        return table.numbers(index), signs[codes]
    finally:
        table.columns.made[index] = column
