"""Reading one sheet of an xlsx, xls or ods workbook."""

import datetime
import io
import struct
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from ..cells.cell_text import is_number
from ..cells.complaints import FileError, listed, nearest, quoted
from ..cells.file_columns import number_text
from ..cells.read_options import ReadOptions
from ..cells.size_limits import MAX_SHEET_CELLS
from ..tables.body import table_in
from ..tables.file_table import Table
from ..tables.headers import FileRow, filled_rows
from .decoding import Content
from .packages import TOO_LARGE, check_size, prepared

_XLS_FORMULA, _XLS_END = 0x06, 0x0A
_XLS_EMPTY_TEXT, _XLS_RECALCULATE = 0xFFFF_0000_0000_0003, 0b11


class _Sheet(NamedTuple):
    name: str
    visible: bool
    read: Callable[[], Iterable[list[Any]]]


def read_workbook(data: Content, options: ReadOptions, *, zipped: bool) -> Table:
    notes: list[str] = []
    try:
        if zipped:
            check_size(len(data))
        sheets = (_zipped_sheets if zipped else _xls_sheets)(bytes(data))
        rows = _chosen_rows(sheets, options.sheet, notes)
    except (FileError, MemoryError, KeyboardInterrupt):
        raise
    # The parsers have no common error for a damaged file, and a Rust panic is no Exception.
    except BaseException as error:
        raise FileError(
            f"the workbook cannot be read: it is damaged or protected by a password ({error})."
        ) from None
    return table_in(rows, options, notes)


def _chosen_rows(sheets: list[_Sheet], wanted: str | None, notes: list[str]) -> list[FileRow]:
    if wanted is not None:
        sheet = sheets[find_sheet([each.name for each in sheets], wanted)]
        if rows := _filled_rows(sheet):
            return rows
        raise FileError(f"sheet {quoted(sheet.name)} is empty.")
    visible = [sheet for sheet in sheets if sheet.visible]
    found = []
    for sheet in visible:
        found.append((sheet, rows := _filled_rows(sheet)))
        # A cover sheet has no numbers. Where no sheet has any, the longest is read.
        if any(is_number(cell) for row in rows for cell in row.cells):
            del found[:-1]
            break
    if not any(rows for _, rows in found):
        raise FileError("every visible sheet of the workbook is empty. `sheet` chooses a sheet.")
    sheet, rows = max(found, key=lambda each: len(each[1]))
    if others := [other.name for other in visible if other is not sheet]:
        notes.append(f"read sheet {quoted(sheet.name)}; `sheet` chooses another: {listed(others)}.")
    return rows


def find_sheet(names: list[str], wanted: str) -> int:
    for keys in (
        [name.strip().casefold() for name in names],
        [str(k + 1) for k in range(len(names))],
    ):
        if (key := wanted.strip().casefold()) in keys:
            return keys.index(key)
    raise FileError(f"there is no sheet {quoted(wanted)}. {nearest(wanted, names, 'sheets')}")


def _filled_rows(sheet: _Sheet) -> list[FileRow]:
    # One stray cell far down leaves a million empty rows, which are not worth converting.
    filled = filled_rows(
        list(map(_text, cells)) if cells.count("") < len(cells) else [] for cells in sheet.read()
    )
    if filled and (extent := filled[0].cell(0)).startswith(TOO_LARGE):
        raise FileError(
            f"sheet {quoted(sheet.name)} spans {extent[1:]}; the limit is {MAX_SHEET_CELLS:,} "
            "cells. Delete stray cells far from the table, or save it as CSV."
        )
    return filled


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return number_text(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def _zipped_sheets(data: bytes) -> list[_Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(prepared(data)))

    def read(name: str) -> Iterable[list[Any]]:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    return [
        _Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(read, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _xls_sheets(data: bytes) -> list[_Sheet]:
    # Not calamine, which gives an error cell as an empty one.
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, on_demand=True
    )

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            # Past the calendar's end, the number is all there is.
            with suppress(OverflowError):
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def read(sheet: Any) -> Iterable[list[Any]]:
        rows = [list(map(value, row)) for row in sheet.get_rows()]
        if book.on_demand:  # It is not, for the formats before Excel 5.
            for row, column in _uncalculated(book.mem, book._sh_abs_posn[sheet.number]):
                rows[row][column] = "=formula"
        return rows

    return [
        _Sheet(sheet.name, not sheet.visibility, partial(read, sheet)) for sheet in book.sheets()
    ]


def _uncalculated(records: bytes, start: int) -> list[tuple[int, int]]:
    """The formulas of an xls sheet, if all their results are stand-ins, which xlrd cannot tell.

    A program that cannot calculate stores the empty text, or 0 with a request to recalculate.
    """
    cells, code = [], None
    while code != _XLS_END:
        code, size = struct.unpack_from("<HH", records, start)
        if code == _XLS_FORMULA:
            row, column, result, flags = struct.unpack_from("<HH2xQH", records, start + 4)
            if not (result == _XLS_EMPTY_TEXT or (result == 0 and flags & _XLS_RECALCULATE)):
                return []
            cells.append((row, column))
        start += 4 + size
    return cells
