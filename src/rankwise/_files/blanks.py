"""Empty cells that stand for the label above them, or for the name beside them."""

import numpy as np
from numpy.typing import NDArray

from .cell_text import is_empty, is_number, is_value, trimmed
from .complaints import FileError, pasted, quoted
from .file_columns import Column, TextColumn
from .file_table import Table
from .headers import FileRow


def fill_down(table: Table, index: int, *, asked: bool) -> None:
    """Give empty cells the value above: if asked to, or if each label is written just once."""
    column = table.columns[index]
    if not any(map(is_empty, column.coded.texts)):
        return
    empty = column.coded.where(is_empty)
    if asked or _is_written_once(table, index, empty):
        above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))
        table.columns.made[index] = column.take(above)


def _is_written_once(table: Table, index: int, empty: NDArray[np.bool_]) -> bool:
    """Merged cells and pivot tables are saved so. As they stand, they give groups of one row."""
    if 2 * np.count_nonzero(empty) < len(empty):
        return False
    codes, levels = table.labels(index)
    if len(levels) < 2:
        return False
    once = np.count_nonzero(codes >= 0) == len(levels)
    where = table.locate(index, int(empty.argmax()))
    heads_blocks = not empty[0] and (empty[1:] | empty[:-1]).all()
    steps = np.diff(table.row_numbers)
    if once and heads_blocks and not np.any(empty[1:] & (steps > steps.min())):
        table.notes.append(
            f"{where} is empty, and each label is written once, so a label is taken to hold for "
            "the empty cells below it. To leave those rows out instead, pass `missing` ''."
        )
        return True
    if once or heads_blocks:
        raise FileError(
            f"{where} is empty, as most of that column is. If a label holds for the rows below it, "
            f"pass `fill_down` {pasted(table.names[index])}; if for others, write it in each of "
            "them. To leave those rows out, pass `missing` ''."
        )
    return False


def replicates_as_columns(table: Table) -> Table:
    """A table of one row, with the cells that stand under one name as the column of that name."""
    names, samples = list(map(trimmed, table.header)), [[each.cell(0)] for each in table.columns]
    owners = list(range(len(names)))
    for index, owner in ((k, owners[k - 1]) for k in range(1, len(names))):
        if names[owner] and names[index] in ("", names[owner]) and is_value(samples[owner][0]):
            samples[owner] += samples[index]
            owners[index] = owner
    found = [
        name for name, cells in zip(names, samples, strict=True) if any(map(is_number, cells[1:]))
    ]
    # One name that is written twice is more likely a slip.
    if len(found) < (1 if "" in names[1:] else 2):
        return table
    table.notes.append(f"the cells under one name, such as {quoted(found[0])}, are one sample.")
    length = max(k + 1 for cells in samples for k, cell in enumerate(cells) if trimmed(cell))
    # The other columns stay, empty, so that positions such as @3 keep their meaning.
    kept = [(names[k], samples[k]) if owners[k] == k else ("", []) for k in range(len(names))]
    columns: list[Column] = [TextColumn([*cells, *[""] * length][:length]) for _, cells in kept]
    header = FileRow(table.header_row, [name for name, _ in kept])
    return table.with_cells(header, columns, [table.row_numbers[0]] * length)
