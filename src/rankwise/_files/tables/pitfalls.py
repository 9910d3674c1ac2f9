"""Layouts and codes that make a sound column mean something else."""

from itertools import count, islice, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cells.cell_text import is_number, name_key, trimmed
from ..cells.complaints import FileError, NoColumn, listed, pasted, quoted
from .file_table import Table
from .summaries import LONGEST_SEARCHED, SUSPICIOUS, chances

_MISSING_CODES = (-99, -999, -9999, -99999, 999, 9999, 99999)
# Enough rows to meet a code that is in use, and few enough to cost nothing.
_ROWS_SEARCHED = 100_000
# Replicates begin at the top of a table, and a calculation at the side may not.
_FIRST_ROWS = 5
_FIRST_COLUMNS = 8
_MOST_LISTED = 24


def find_column(table: Table, name: str) -> int:
    """As `Table.find`, with a hint for one who has named a group or a row in place of a column."""
    try:
        return table.find(name)
    except NoColumn as error:
        key = name_key(name)
        for index, column in enumerate(islice(table.columns, _FIRST_COLUMNS)):
            keys = list(map(name_key, column.head))
            if not key or key not in keys or is_number(name):
                continue
            hint = "a sample must be a column, under the row that --header-row names"
            if keys.count(key) > 1:
                by = pasted(table.names[index])
                hint = f"to compare its groups, pass --by {by} in place of their names"
            elif index == 0 and not table.options.transpose:
                hint = "a sample must be a column. For rows, pass --transpose"
            where = table.locate(index, keys.index(key))
            raise FileError(f"{error} {quoted(name)} is in {where}: {hint}.") from None
        raise


def refuse_replicates(table: Table, index: int) -> None:
    """Refuse a name that stands over several columns, as Prism and merged cells leave it."""

    def continues(other: int) -> bool:
        is_unnamed = other < len(table.header) and not trimmed(table.header[other])
        return is_unnamed and any(map(is_number, table.columns[other].cells(0, _FIRST_ROWS)))

    def unnamed_after(k: int) -> int:
        return len(list(takewhile(continues, count(k + 1)))) if trimmed(table.header[k]) else 0

    # One unnamed column of numbers is more often a calculation at the side.
    others = (other for other in range(len(table.header)) if other != index)
    if (more := unnamed_after(index)) and any(map(unnamed_after, others)):
        filled = [table.columns[index + k].coded.where(is_number) for k in range(more + 1)]
        rows = [f"--rows {row}" for row in np.asarray(table.row_numbers)[np.any(filled, axis=0)]]
        raise FileError(
            f"the name {quoted(table.names[index])} seems to stand over columns {index + 1} to "
            f"{index + 1 + more}, of which only the first has it. If they are one sample, put "
            "them in one column. If each row is an experiment, run the command once for each, "
            f"with {listed(rows, _MOST_LISTED, str)}. If the other columns are something else, "
            f"write @{index + 1} in place of the name."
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


def note_closing_cells(
    table: Table, index: int, values: NDArray[Any], missing: NDArray[np.bool_]
) -> None:
    """Point out a statistic at the foot of a short column, in a row that holds other data."""
    if len(missing) > LONGEST_SEARCHED or not missing[-1] or missing.all() or not table.header_row:
        return
    *above, last = np.flatnonzero(~missing).tolist()
    found = chances(float(values[last]), np.ma.getdata(values)[above].astype(float))
    if found and found[statistic := min(found, key=found.__getitem__)] < SUSPICIOUS:
        table.notes.append(
            f"{table.locate(index, last)} is the {statistic} of the cells above it, and is used "
            "as a value. If it is no observation, remove it from the file."
        )
