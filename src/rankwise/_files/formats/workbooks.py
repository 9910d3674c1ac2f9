"""Reading one sheet of an xlsx, xls or ods workbook."""

import datetime
import io
from collections.abc import Callable, Iterable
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
from .packages import TOO_LARGE, prepared


class _Sheet(NamedTuple):
    name: str
    visible: bool
    read: Callable[[], Iterable[list[Any]]]


def read_workbook(data: bytes, options: ReadOptions, *, zipped: bool) -> Table:
    notes: list[str] = []
    try:
        sheets = _zipped_sheets(data) if zipped else _xls_sheets(data)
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
        sheet = _find_sheet(sheets, wanted)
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


def _find_sheet(sheets: list[_Sheet], wanted: str) -> _Sheet:
    names = [sheet.name for sheet in sheets]
    for keys in (
        [name.strip().casefold() for name in names],
        [str(k + 1) for k in range(len(names))],
    ):
        if (key := wanted.strip().casefold()) in keys:
            return sheets[keys.index(key)]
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

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def read(sheet: Any) -> Iterable[list[Any]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    return [
        _Sheet(sheet.name, not sheet.visibility, partial(read, sheet)) for sheet in book.sheets()
    ]
