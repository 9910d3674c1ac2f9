"""From the contents of a file of any kind to its table."""

from dataclasses import replace

import numpy as np

from .cells.complaints import FileError
from .cells.read_options import ReadOptions
from .formats.decoding import Content
from .formats.kinds import kind_of, unpacked
from .formats.text import read_text
from .tables.blanks import fill_down, replicates_as_columns, settle_sparse_labels
from .tables.conditions import check_matches, conditions_of, matching_rows, splittings
from .tables.file_table import Table
from .tables.stacking import refuse_second_table
from .tables.summaries import refuse_summaries


def read_table(data: Content, options: ReadOptions) -> Table:
    """The table in the contents of a file of any supported kind, with the rows that are wanted."""
    data = unpacked(data)
    kind = kind_of(data)
    # A column of a condition points to the header as any other does, and is read as labels.
    ways = [way for text in options.where for way in splittings(text)[:1]]
    options = replace(options, wanted=(*options.wanted, *(way.column for way in ways)))
    named = options.label_columns
    options = replace(
        options, label_columns=(*named, *(way.column for way in ways if way.sign in "!="))
    )
    table = _whole_table(data, kind, options)
    # What people type around a table is not found in files that programs write.
    is_searched = kind in ("text", "zip", "xls") and options.rows is None
    if is_searched:
        refuse_second_table(table)

    conditions = conditions_of(table)
    for name in options.fill_down:
        fill_down(table, table.find(name))
    # Of a Parquet file, no label is read before the rows are chosen.
    if not ("" in options.missing or options.blank_label or (kind == "parquet" and conditions)):
        for name in options.label_columns:
            if table.has(name) or name.lstrip("@").isdigit():
                settle_sparse_labels(table, table.find(name), is_grouping=name in named)
    rows = None
    if conditions:
        rows, seen = matching_rows(table, conditions)
        check_matches(table, seen, len(rows))
    if is_searched:
        refuse_summaries(table, rows)
    table = table if rows is None else table.take(rows)
    is_one_row = len(table.row_numbers) == 1 and table.header_row
    return replicates_as_columns(table) if is_one_row else table


def _whole_table(data: Content, kind: str, options: ReadOptions) -> Table:
    if kind != "text":
        options = replace(options, delimiter=None)
    if kind in ("zip", "xls"):
        from .formats.workbooks import read_workbook

        return read_workbook(data, options, zipped=kind == "zip")
    if options.sheet is not None and kind != "xport":
        raise FileError("`sheet` is for workbooks and SAS transport files, and this is neither.")
    if kind == "text":
        return read_text(data, options)
    if options.header_row is not None or options.transpose:
        name = "transpose" if options.transpose else "header_row"
        raise FileError(f"`{name}` does not apply: this file stores the names of its columns.")
    if kind == "parquet":
        from .formats.parquet import read_parquet

        table = read_parquet(data, options)
    else:
        from .formats.statistical import read_statistical

        table = read_statistical(data, kind, options)
    if options.rows is None:
        return table
    every = np.arange(len(table.row_numbers))
    chosen = [every[span.start - 1 : span.stop - 1] for span in options.rows]
    return table.take(np.unique(np.concatenate(chosen)))
