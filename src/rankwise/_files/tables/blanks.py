"""Empty cells that stand for the label above them, or for the name beside them."""

import numpy as np

from ..cells.cell_text import MISSING_LABELS, as_label, is_empty, is_number, is_value, trimmed
from ..cells.complaints import FileError, pasted, quoted
from ..cells.file_columns import TextColumn
from .file_table import Table


def fill_down(table: Table, index: int) -> None:
    """Give the empty cells of a column the value above."""
    empty = table.columns[index].coded.where(is_empty)
    above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))
    table.columns.made[index] = table.columns[index].take(above)


def settle_sparse_labels(table: Table, index: int, *, is_grouping: bool) -> None:
    """Fill down groups that are each written once, as merged cells and pivot tables are saved."""
    coded = table.columns[index].coded
    if len(coded.texts) < 3 or not any(map(is_empty, coded.texts)):
        return
    empty = coded.where(is_empty)
    if 2 * np.count_nonzero(empty) < len(empty):
        return
    missing = MISSING_LABELS.difference(table.options.label)
    labels = [label for text in coded.texts if (label := as_label(text)) not in missing]
    once = np.count_nonzero(~empty) == len(set(labels))
    heads_blocks = not empty[0] and (empty[1:] | empty[:-1]).all()
    if len(set(labels)) < 2 or not (once or heads_blocks):
        return
    where, steps = table.locate(index, int(empty.argmax())), np.diff(table.row_numbers)
    doubt = (
        f"{where} is empty, as most of that column is. If a label holds for the rows below it, "
        f"pass `fill_down` {pasted(table.names[index])}; if for others, write it in each of them."
    )
    if not is_grouping:
        table.notes.append(doubt)
    elif once and heads_blocks and not np.any(empty[1:] & (steps > steps.min())):
        table.notes.append(
            f"{where} is empty, and each label is written once, so a label is taken to hold for "
            "the empty cells below it. To leave those rows out instead, pass `missing` ''."
        )
        fill_down(table, index)
    else:
        raise FileError(f"{doubt} To leave those rows out, pass `missing` ''.")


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
    columns = [TextColumn([*cells, *[""] * length][:length]) for _, cells in kept]
    return table.with_cells([name for name, _ in kept], columns, [table.row_numbers[0]] * length)
