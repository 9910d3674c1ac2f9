"""From rows of cells to the columns of a table."""

from bisect import bisect_right
from itertools import zip_longest

from ..cells.cell_text import is_value, trimmed
from ..cells.complaints import FileError, quoted
from ..cells.file_columns import TextColumn
from ..cells.read_options import ReadOptions
from ..cells.size_limits import HEAD_ROWS, MAX_SHEET_CELLS, check_width
from .file_table import Table
from .headers import FileRow, TableStart, filled_rows, find_start, is_footnote


def data_rows(
    rows: list[FileRow], top: TableStart, options: ReadOptions, notes: list[str]
) -> list[FileRow]:
    """The rows below the header, without footnotes and those that the caller left out."""
    body = rows[bisect_right(rows, top.first_row - 1, key=lambda row: row.number) :]
    if options.rows is not None:
        return [row for row in body if any(row.number in span for span in options.rows)]
    end = len(body)
    while end > 1 and is_footnote(body[end - 1], body[end - 2]):
        end -= 1
    notes.extend(f"skipped {row.summary()} below the table; see `rows`." for row in body[end:])
    return body[:end]


def _transposed(rows: list[FileRow]) -> list[FileRow]:
    """The filled columns as rows."""
    check_width(len(rows))
    _check_cells(rows, max((len(row.cells) for row in rows), default=0))
    return filled_rows(map(list, zip_longest(*(row.cells for row in rows), fillvalue="")))


def table_in(rows: list[FileRow], options: ReadOptions, notes: list[str]) -> Table:
    """The table in the filled rows of a sheet."""
    rows = _transposed(rows) if options.transpose else rows
    top = find_start(rows[: HEAD_ROWS + (options.header_row or 0)], options, notes)
    return table_of(top.header, data_rows(rows, top, options, notes), options, notes)


def _check_cells(rows: list[FileRow], width: int) -> None:
    if width * len(rows) > max(MAX_SHEET_CELLS, 4 * sum(len(row.cells) for row in rows)):
        raise FileError(
            f"the table spans {len(rows):,} rows and {width:,} columns but is mostly empty; "
            f"the limit for such a table is {MAX_SHEET_CELLS:,} cells."
        )


def check_overflow(header: FileRow, body: list[FileRow], role: str = "the header") -> None:
    """Refuse a row with more cells than the header: its cells may be in the wrong columns."""
    width = len(header.cells)
    for row in body:
        if len(row.cells) > width and trimmed("".join(row.cells[width:])):
            raise FileError(
                f"row {row.number} has {len(row.cells)} cells but {role}, row "
                f"{header.number}, has {width}; the first extra one is "
                f"{quoted(row.cells[width])}. If a cell holds the delimiter, as 1,234 may, put "
                "it in quotation marks. Otherwise pass `delimiter`, `header_row` or `rows`."
            )


def table_of(
    header: FileRow | None, body: list[FileRow], options: ReadOptions, notes: list[str]
) -> Table:
    if header is None and len(body) == 1 and all(map(is_value, body[0].cells)):
        # One line of numbers is a list.
        cells = [cell for cell in body[0].cells if trimmed(cell)]
        return Table(None, [TextColumn(cells)], [body[0].number] * len(cells), options, notes)

    names = header.cells if header else []
    width = max([len(names), *(len(row.cells) for row in body)])
    check_width(width)
    _check_cells(body, width)
    cells_by_column = zip_longest([""] * width, *(row.cells for row in body), fillvalue="")
    columns = [TextColumn(cells[1:]) for cells in cells_by_column]
    header = header and header._replace(cells=names + [""] * (width - len(names)))
    return Table(header, columns, [row.number for row in body], options, notes)
