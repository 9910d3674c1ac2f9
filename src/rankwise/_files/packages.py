"""Making the zip package of an xlsx or ods workbook safe to hand to calamine.

Calamine gives an error cell, and a formula that was never calculated, as an empty cell, which
would pass for a missing value. It also allocates the whole rectangle that a sheet spans, and ends
the process if it cannot. So such cells are turned into text here, and the rectangle is measured.
"""

import io
import re
import zipfile
from xml.parsers import expat

from .complaints import FileError
from .size_limits import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES

_XLSX_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(["'])""")
_XLSX_UNCALCULATED = re.compile(
    rb"""<((?:\w+:)?)c(\s[^<>]*)?>\s*<\1f\b[^<>]*?(?:/>|>[^<]*</\1f>)\s*"""
    rb"""(?:<\1v\s*/>|<\1v></\1v>)?\s*</\1c>"""
)
_XLSX_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)["']""")
# Excel and OpenOffice store an error as the number 0, so that only its text gives it away.
_ODS_ERROR = re.compile(
    rb"""<table:table-cell\s(?:[^<>]*(?:calcext:value-type="error"|office:string-value="")[^<>]*>"""
    rb"""|[^<>]*office:value="0"[^<>]*(?<!/)>"""
    # A comment on the cell comes before its text.
    rb"""(?=\s*(?:<office:annotation\b(?:[^<]|<(?!/?office:annotation\b))*"""
    rb"""</office:annotation>\s*)?<text:p>(?:#[^#<0-9 ]|Err:[0-9])))"""
)
_ODS_VALUE = re.compile(rb'\s(?:office|calcext):(?:value-type|value|string-value)="[^"]*"')


def prepared(data: bytes) -> bytes:
    """The package with its faulty cells as text, or an error if it is past a limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as package:
        # zipfile stops at a member's declared size, so a false one cannot get past this.
        size = sum(member.file_size for member in package.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise FileError(
                f"the workbook unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}. "
                "Save the sheet as CSV."
            )
        names = package.namelist()
        if not {"xl/workbook.xml", "content.xml"} & set(names):
            raise FileError(
                "the file is a zip archive but not an xlsx or ods workbook. "
                "Unpack it, or save the table as xlsx or CSV."
            )
        result = io.BytesIO()
        with zipfile.ZipFile(result, "w") as copy:
            for name in dict.fromkeys(names):
                with package.open(name) as member:
                    content = member.read(MAX_UNPACKED_BYTES)
                if name == "content.xml":
                    _OdsExtent().check(content)
                    content = _ODS_ERROR.sub(_as_ods_text, content)
                elif b"sheetData" in content:
                    _check_xlsx_extent(content)
                    content = _xlsx_faults_as_text(content)
                copy.writestr(name, content)
    return result.getvalue()


def _check_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise FileError(
            f"a sheet spans {rows:,} rows and {columns:,} columns; the limit is "
            f"{MAX_SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
        )


def _check_xlsx_extent(sheet: bytes) -> None:
    # A cell that only has a format closes its own tag, and is not allocated.
    tags = b"".join(re.findall(rb"<(?:\w+:)?c\s[^<>]*(?<!/)>", sheet))
    references = _XLSX_REFERENCE.findall(tags)
    rows = max((int(row) for row in {row for _, row in references}), default=0)
    letters = {letters.upper() for letters, _ in references}
    columns = 0
    for letter in max(letters, key=lambda name: (len(name), name), default=b"")[:8]:
        columns = 26 * columns + letter - ord("A") + 1
    _check_cells(rows, columns)


def _xlsx_faults_as_text(sheet: bytes) -> bytes:
    def uncalculated(cell: re.Match[bytes]) -> bytes:
        prefix, attributes = cell[1], cell[2] or b""
        if re.search(rb"""\bt=["']str["']""", attributes):
            return cell[0]  # a formula whose result is the empty text
        attributes = re.sub(rb"""\st=["']\w*["']""", b"", attributes)
        return b'<%bc%b t="str"><%bv>=formula</%bv></%bc>' % (prefix, attributes, *[prefix] * 3)

    if re.search(rb"[<:]f[ >/]", sheet):
        sheet = _XLSX_UNCALCULATED.sub(uncalculated, sheet)
    if b'"e"' in sheet or b"'e'" in sheet:
        sheet = _XLSX_ERROR.sub(rb"\1str\2", sheet)
    return sheet


def _as_ods_text(tag: re.Match[bytes]) -> bytes:
    """Without a stored value, the cell is the text that it shows."""
    bare = _ODS_VALUE.sub(b"", tag[0])
    return bare.replace(b"table-cell", b'table-cell office:value-type="string"', 1)


class _OdsExtent:
    """The rectangle of each sheet, in a format where one cell may say that it repeats."""

    def __init__(self) -> None:
        self._row = self._column = self._width = 0

    def check(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.Parse(content, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._row = self._width = 0
        elif tag == "table:table-row":
            self._row += int(attributes.get("table:number-rows-repeated", 1))
            self._column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self._width = max(self._width, self._column)
                _check_cells(self._row, self._width)
