"""Writing rows as workbooks and as the files of statistical programs."""

import odf.opendocument
import odf.table
import odf.text
import openpyxl
import pandas as pd
import pyreadstat
import xlwt

DIVISION_BY_ZERO = "#DIV/0!"


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_xls(path, sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for place, cell in enumerate(row):
                if cell == DIVISION_BY_ZERO:
                    sheet.row(number).set_cell_error(place, DIVISION_BY_ZERO)
                elif cell is not None:
                    sheet.write(number, place, cell)
    book.save(path)


def write_ods(path, sheets):
    book = odf.opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        sheet = odf.table.Table(name=name)
        for row in rows:
            line = odf.table.TableRow()
            for cell in row or [None]:
                line.addElement(_ods_cell(cell))
            sheet.addElement(line)
        book.spreadsheet.addElement(sheet)
    book.save(str(path))


def _ods_cell(value):
    if value is None:
        return odf.table.TableCell()
    if value == DIVISION_BY_ZERO:
        cell = odf.table.TableCell(valuetype="string", stringvalue="", formula="of:=1/0")
    elif isinstance(value, str):
        cell = odf.table.TableCell(valuetype="string")
    else:
        cell = odf.table.TableCell(valuetype="float", value=value)
    cell.addElement(odf.text.P(text=str(value)))
    return cell


WORKBOOKS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}
TYPED = {
    "parquet": pd.DataFrame.to_parquet,
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "por": pyreadstat.write_por,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}
