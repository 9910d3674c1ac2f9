"""Layouts and codes that make a sound column mean something else."""

from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._design.labels import Labels
from .._files import FileError, Table
from .._files.cell_text import is_empty, is_number, trimmed
from .._files.closing_rows import LONGEST_SEARCHED, find_closing_rows
from .._files.complaints import quoted
from .._files.size_limits import HEAD_ROWS

_MISSING_CODES = (-99, -999, -9999, -99999, 999, 9999, 99999)
# Enough rows to meet a code that is in use, and few enough to cost nothing.
_ROWS_SEARCHED = 100_000


def holds_row_names(table: Table, index: int) -> bool:
    """Whether a column is the unnamed first one in which R and pandas number the rows."""
    if index or trimmed(table.header[0]) or not any(map(trimmed, table.header)):
        return False
    cells = list(map(trimmed, table.columns[0].cells(0, HEAD_ROWS)))
    return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)


def refuse_replicates(table: Table, index: int) -> None:
    """Refuse a name that stands over several columns, as Prism and merged cells leave it."""

    def unnamed_after(named: int) -> int:
        def continues(other: int) -> bool:
            return (
                other < len(table.header)
                and not trimmed(table.header[other])
                and any(map(is_number, table.columns[other].cells(0, 2)))
            )

        if not trimmed(table.header[named]):
            return 0
        return len(list(takewhile(continues, count(named + 1))))

    # One unnamed column of numbers is more often a calculation at the side.
    if (more := unnamed_after(index)) and any(
        unnamed_after(other) for other in range(len(table.header)) if other != index
    ):
        raise FileError(
            f"the name {quoted(table.names[index])} seems to stand over columns {index + 1} to "
            f"{index + 1 + more}, of which only the first has it. If they are one sample, put "
            f"them in one column; for the first alone, write @{index + 1} in place of the name."
        )


def note_missing_code(table: Table, index: int, values: NDArray[Any]) -> None:
    """Point out a value such as -999 that lies far from all the others."""
    head = np.ma.filled(values[:_ROWS_SEARCHED].astype(float), np.nan)
    coded = np.isin(head, _MISSING_CODES)
    if not coded.any() or not len(others := head[~coded & np.isfinite(head)]):
        return
    position = int(coded.argmax())
    code = int(head[position])
    if abs(code) > 3 * np.abs(others).max() or code < 0 <= others.min():
        table.notes.append(
            f"{table.locate(index, position)}: {code} is used as a value. "
            f"If it means missing, pass --missing={code}."
        )


def note_closing_cells(table: Table, index: int, missing: NDArray[np.bool_]) -> None:
    """Point out a statistic at the foot of a short column, in a row that holds other data."""
    if len(missing) > LONGEST_SEARCHED or not missing[-1] or missing.all():
        return
    present = np.flatnonzero(~missing)
    numbers = [table.row_numbers[position] for position in present.tolist()]
    if found := find_closing_rows([table.columns[index].take(present)], numbers):
        table.notes.append(
            f"{table.locate(index, present[found.row])} is the {found.statistic} of the cells "
            "above it, and is used as a value. If it is no observation, remove it from the file."
        )


def filled_down(table: Table, index: int, labels: Labels) -> Labels:
    """Labels that are written once, as in merged cells, given to the empty cells below them."""
    codes = labels.codes
    if len(labels.levels) < 2 or 2 * np.count_nonzero(codes < 0) < len(codes):
        return labels
    empty = table.columns[index].coded.where(is_empty)
    if 2 * np.count_nonzero(empty) < len(codes):
        return labels
    once = np.count_nonzero(codes >= 0) == len(labels.levels)
    where = table.locate(index, int(empty.argmax()))
    heads_blocks = not empty[0] and (empty[1:] | empty[:-1]).all()
    # Read as it stands, such a column would give groups of one row.
    if once and heads_blocks and not _follows_gap(table, empty):
        table.notes.append(
            f"{where} is empty, and each label is written once, so a label is taken to hold for "
            "the empty cells below it. To leave those rows out instead, pass --missing ''."
        )
        above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(codes))))
        return labels._replace(codes=codes[above])
    if once or heads_blocks:
        raise FileError(
            f"{where} is empty, as most of that column is. If a label holds for the rows around "
            "it, write it in each of them; to leave those rows out, pass --missing ''."
        )
    return labels


def _follows_gap(table: Table, empty: NDArray[np.bool_]) -> bool:
    """Whether an empty row parts some unlabelled rows from the label above them."""
    steps = np.diff(table.row_numbers)
    return bool(np.any(empty[1:] & (steps > steps.min())))
