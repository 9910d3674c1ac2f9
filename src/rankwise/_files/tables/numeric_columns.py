"""The columns that a command uses if none is named."""

import re
from collections import defaultdict

import numpy as np

from ..cells.cell_text import as_label, name_key, trimmed
from ..cells.complaints import FileError, listed
from ..cells.file_columns import ROW_LABELS
from .file_table import Table

# What pandas, Dask and R's readers call the column of row numbers, once it has been saved.
_ROW_NUMBERS = re.compile(r"|Unnamed: 0|\.\.\.1|index|level_0|rownames")
_SAVED_INDEX = re.compile(r"__(?:index_level_[0-9]+|null_dask_index)__")


def numeric_columns(table: Table, labels: list[int], grouped: bool) -> list[int]:
    """Those that hold measurements, apart from the `labels`. A note names the rest."""
    others = [index for index in range(len(table.names)) if index not in labels]
    roles = {index: table.columns[index].declared.role for index in others}
    roles |= {k: ROW_LABELS for k in others if _SAVED_INDEX.fullmatch(table.header[k])}
    if len(others) > 1 and _holds_row_numbers(table, others[0]):
        roles[others[0]] = ROW_LABELS
    is_ordered = [index for index in others if table.options.order and table.is_ordered(index)]
    free = [index for index in others if not roles[index]]
    # Truth values and numbers with a unit are often labels, so they come last.
    numeric = sorted({*is_ordered, *filter(table.is_numeric, free)}) or [
        index for index in free if _is_readable(table, index)
    ]
    unused = defaultdict(list)
    for index in sorted(set(others) - set(numeric)):
        if table.header[index].strip() or not table.is_empty(index):
            unused[roles[index] or "not numeric"].append(table.names[index])
    left_out = [f"left out as {role}: {listed(names)}." for role, names in unused.items()]
    if not numeric:
        raise FileError(
            f"no column of numbers was found; {' '.join(left_out) or 'there is no other.'} "
            "Name the column to use it or to see why not; one of words needs --order. "
            "Or check --delimiter and --header-row."
        )
    if not grouped and (len(numeric) > 2 or (len(numeric) == 2 and _is_index(table, numeric[0]))):
        choices = listed([table.names[index] for index in numeric])
        raise FileError(f"name the columns to use, after the file. These hold numbers: {choices}.")
    for index in numeric:
        # Two columns of one name are refused here as they are when the name is typed.
        table.find(as_label(table.header[index]) or table.names[index])
    table.notes += left_out
    return numeric


def _is_readable(table: Table, index: int) -> bool:
    try:
        table.numbers(index)
    except FileError:
        return False
    return index in table.units


def _holds_row_numbers(table: Table, index: int) -> bool:
    """Whether a column is the first one, in which R and pandas number the rows."""
    name = trimmed(table.header[0])
    if index or not _ROW_NUMBERS.fullmatch(name) or not any(map(trimmed, table.header)):
        return False
    cells = list(map(trimmed, table.columns[0].head))
    if not all(map(str.isdecimal, cells)) or len(set(cells)) < len(cells):
        return False
    # An index may also be a measurement, which would hardly ascend.
    return name != "index" or cells == sorted(cells, key=int)


def _is_index(table: Table, index: int) -> bool:
    """Whether a column is an index or an identifier rather than a measurement."""
    values = np.ma.getdata(table.numbers(index))
    return name_key(table.names[index]) in ("id", "subject", "patient") or bool(
        len(values) > 2 and values[0] in (0, 1) and (values[1:] == values[:-1] + 1).all()
    )
