"""Making the zip package of an xlsx or ods workbook safe to hand to calamine.

Calamine gives an error cell, and a formula that was never calculated, as an empty cell, which
would pass for a missing value. It also allocates the whole rectangle that a sheet spans, and ends
the process if it cannot. So such cells are turned into text here, and the rectangle is measured.
"""

import io
import re
import zipfile
from xml.parsers import expat

from ..cells.complaints import FileError
from ..cells.size_limits import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES

_XLSX_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(["'])""")
_XLSX_UNCALCULATED = re.compile(
    rb"""<((?:\w+:)?)c(\s[^<>]*)?>\s*<\1f\b[^<>]*?(?:/>|>[^<]*</\1f>)\s*"""
    rb"""(?:<\1v\s*/>|<\1v></\1v>)?\s*</\1c>"""
)
_XLSX_RESULT = re.compile(
    rb"""(<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)[^<>]*>\s*<(?:\w+:)?f\b[^<>]*?(?:/>|>[^<]*</[^<>]*>))"""
    rb"""\s*<(?:\w+:)?v>([^<]+)</[^<>]*>"""
)
_PROJECT_MEMBER = re.compile(
    r"(?:analyses|xdata|manifest)\.json|internal\.sqlite|META-INF/MANIFEST\.MF"
)
_STALE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
# A sheet that is past the limit gives way to one cell, which stops only who reads that sheet.
TOO_LARGE = "\ue000"
_XLSX_STUB = b'<worksheet><sheetData><row><c t="str"><v>%b</v></c></row></sheetData></worksheet>'
_ODS_STUB = (
    b'<table:table-row><table:table-cell office:value-type="string"><text:p>%b</text:p>'
    b"</table:table-cell></table:table-row>"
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
_ODS_UNCALCULATED = re.compile(
    rb"<table:table-cell\s(?![^<>]*value)([^<>]*table:formula=[^<>]*?)(?:/>|></table:table-cell>)"
)
_ODS_FORMULA = rb'<table:table-cell office:value-type="string" office:string-value="=formula" \1/>'
_ODS_VALUE = re.compile(rb'\s(?:office|calcext):(?:value-type|value|string-value)="[^"]*"')


def check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise FileError(
            f"the workbook unpacks to {size:,} bytes or more; the limit is {MAX_UNPACKED_BYTES:,}. "
            "Save the sheet as CSV."
        )


def prepared(data: bytes) -> bytes:
    """The package with its faulty cells as text, or an error if it is past a limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as package:
        # zipfile stops at a member's declared size, so a false one cannot get past this.
        check_size(sum(member.file_size for member in package.infolist()))
        names = package.namelist()
        if not {"xl/workbook.xml", "content.xml"} & set(names):
            raise FileError(f"the file is {_archive_kind(names)}.")
        # A program that cannot calculate asks the spreadsheet to, and stores 0 meanwhile.
        is_stale = "xl/workbook.xml" in names and _STALE.search(package.read("xl/workbook.xml"))
        result = io.BytesIO()
        with zipfile.ZipFile(result, "w") as copy:
            for name in dict.fromkeys(names):
                with package.open(name) as member:
                    content = member.read(MAX_UNPACKED_BYTES)
                if name == "content.xml":
                    content = _ODS_ERROR.sub(_as_ods_text, _ods_within_limit(content))
                    content = _ODS_UNCALCULATED.sub(_ODS_FORMULA, content)
                elif b"sheetData" in content:
                    content = _xlsx_within_limit(content)
                    content = _without_stand_ins(content) if is_stale else content
                    content = _xlsx_faults_as_text(content)
                copy.writestr(name, content)
    return result.getvalue()


def _archive_kind(names: list[str]) -> str:
    if any(map(_PROJECT_MEMBER.fullmatch, names)):
        return (
            "a JASP (.jasp) or jamovi (.omv) project, which is not read. "
            "Open it there and export its data as CSV, with Export in the file menu"
        )
    return (
        "a zip archive but not an xlsx or ods workbook. Unpack it; or if it is a project of "
        "Prism or JASP, export its data from there as CSV"
    )


def _excess(rows: int, columns: int) -> bytes:
    extent = f"{TOO_LARGE}{rows:,} rows and {columns:,} columns"
    return extent.encode() if rows * columns > MAX_SHEET_CELLS else b""


def _xlsx_within_limit(sheet: bytes) -> bytes:
    # A cell that only has a format closes its own tag, and is not allocated.
    tags = b"".join(re.findall(rb"<(?:\w+:)?c\s[^<>]*(?<!/)>", sheet))
    references = _XLSX_REFERENCE.findall(tags)
    rows = max((int(row) for row in {row for _, row in references}), default=0)
    letters = {letters.upper() for letters, _ in references}
    columns = 0
    for letter in max(letters, key=lambda name: (len(name), name), default=b"")[:8]:
        columns = 26 * columns + letter - ord("A") + 1
    return _XLSX_STUB % fault if (fault := _excess(rows, columns)) else sheet


def _without_stand_ins(sheet: bytes) -> bytes:
    """Without the results of formulas, in each column where they are all 0."""
    results = list(_XLSX_RESULT.finditer(sheet))
    calculated = {match[2] for match in results if match[3] != b"0"}
    return _XLSX_RESULT.sub(lambda match: match[0] if match[2] in calculated else match[1], sheet)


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


def _ods_within_limit(content: bytes) -> bytes:
    """Measures each sheet, in a format where a row or a cell may say that it repeats."""
    parser, stubs = expat.ParserCreate(), []
    row = column = width = first = 0
    fault = b""

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, width, first, fault
        if tag == "table:table":
            row, width, first = 0, 0, parser.CurrentByteIndex
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                width = max(width, column)
                fault = fault or _excess(row, width)

    def end(tag: str) -> None:
        nonlocal fault
        if tag == "table:table" and fault:
            stubs.append((content.index(b"<", first + 1), parser.CurrentByteIndex, fault))
            fault = b""

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.Parse(content, True)
    for begin, stop, text in reversed(stubs):
        content = content[:begin] + _ODS_STUB % text + content[stop:]
    return content
