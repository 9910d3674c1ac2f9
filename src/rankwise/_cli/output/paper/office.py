"""A sheet as a Word document and as a workbook."""

import io
import math
import textwrap
from html import escape

from ..formats import Figure, portable
from .sheet import Sheet, as_text

# In points: the table's type, the space on each side of a cell, and the sides and margins of A4.
_TYPE, _PADDING, _PAGE, _MARGIN = 9, 4, (595, 842), 57
_WIDEST_PAGE = 1584  # Word's limit.
_TWIPS = 20  # To a point.


def as_docx(sheet: Sheet) -> bytes:
    import docx
    from docx.enum.section import WD_ORIENT
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Pt

    if len(sheet.names) > 63:
        raise ValueError(f"a table in Word has at most 63 columns, not {len(sheet.names):,}.")
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    style = document.styles["Normal"]
    style.font.name, style.font.size = "Times New Roman", Pt(_TYPE)
    style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(2)
    style.paragraph_format.line_spacing = 1
    widths = [_TYPE * width + 2 * _PADDING for width in sheet.widths()]
    page, (across, down), needed = document.sections[0], _PAGE, sum(widths) + 2 * _MARGIN
    if needed > across:
        page.orientation = WD_ORIENT.LANDSCAPE
        across, down = min(max(down, math.ceil(needed)), _WIDEST_PAGE), across
    page.page_width, page.page_height = Pt(across), Pt(down)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Pt(_MARGIN)
    twips = [round(_TWIPS * width * (across - 2 * _MARGIN) / sum(widths)) for width in widths]

    # The rows are parsed at once, since python-docx takes a millisecond to set each cell.
    rows, head = [], sheet.head()
    for spans in head:
        cells = (
            _cell(text, 0, span, is_head=True, is_ruled=spans is head[-1] or bool(text))
            for text, span in spans
        )
        rows.append(f"<w:tr><w:trPr><w:tblHeader/></w:trPr>{''.join(cells)}</w:tr>")
    for row in sheet.body():
        cells = (_cell(text, indent) for text, indent in row)
        rows.append(f"<w:tr><w:trPr><w:cantSplit/></w:trPr>{''.join(cells)}</w:tr>")
    rules = "".join(f'<w:{side} w:val="single" w:sz="8"/>' for side in ("top", "bottom"))
    padding = "".join(
        f'<w:{side} w:w="{_TWIPS * _PADDING}" w:type="dxa"/>' for side in ("left", "right")
    )
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in twips)
    table = parse_xml(
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblW w:w="{sum(twips)}" w:type="dxa"/>'
        f"<w:tblBorders>{rules}</w:tblBorders><w:tblCellMar>{padding}</w:tblCellMar></w:tblPr>"
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )
    title = document.add_paragraph()
    title.add_run(as_text(sheet.title)).bold = title.paragraph_format.keep_with_next = True
    document.element.body.sectPr.addprevious(table)
    document.add_paragraph().add_run(sheet.footnote).font.size = Pt(_TYPE - 1)
    document.save(file := io.BytesIO())
    return file.getvalue()


def _cell(
    text: str, indent: float, span: int = 1, *, is_head: bool = False, is_ruled: bool = False
) -> str:
    cell = f'<w:gridSpan w:val="{span}"/>' * (span > 1)
    cell += '<w:tcBorders><w:bottom w:val="single" w:sz="4"/></w:tcBorders>' * is_ruled
    cell += '<w:vAlign w:val="bottom"/>' * is_head
    paragraph = f'<w:ind w:left="{round(indent * _TYPE * _TWIPS)}"/>' * bool(indent)
    paragraph += '<w:jc w:val="center"/>' * (span > 1)
    run = "<w:rPr><w:b/></w:rPr>" * is_head + f'<w:t xml:space="preserve">{escape(text)}</w:t>'
    return (
        f"<w:tc><w:tcPr>{cell}</w:tcPr><w:p><w:pPr>{paragraph}</w:pPr><w:r>{run}</w:r></w:p></w:tc>"
    )


def as_xlsx(sheet: Sheet) -> bytes:
    """The names are the first row, so that programs can read it; the words come below the table."""
    import xlsxwriter

    book = xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True})
    page = book.add_worksheet("Results")
    bold = book.add_format({"bold": True, "bottom": 1})
    right = book.add_format({"align": "right"})
    # A footnote that names thousands of rows would not fit in one cell.
    words = [[part] for each in (sheet.title, *sheet.notes) for part in textwrap.wrap(each, 8000)]
    for number, row in enumerate([sheet.flat_names(), *sheet.rows, [], *words]):
        for column, cell in enumerate(map(portable, row)):
            style = bold if not number else right if isinstance(cell, Figure) else None
            if isinstance(cell, Figure) and cell.isdigit():
                cell = int(cell)
            # Excel would round a longer whole number to 15 digits.
            if isinstance(cell, str) or (isinstance(cell, int) and abs(cell) >= 10**15):
                text = str(cell) if isinstance(cell, Figure) else as_text(str(cell))
                if text.startswith("<r>") and text.endswith("</r>"):
                    text += " "  # XlsxWriter would take it for the markup of rich text.
                failed = page.write_string(number, column, text, style)
            else:
                failed = cell is not None and page.write_number(number, column, cell, style)
            if failed:
                raise ValueError(
                    "a workbook holds 1,048,576 rows, 16,384 columns and 32,767 characters in a "
                    "cell, which is too little for this table. Write it as CSV."
                )
    for column, cells in enumerate(zip(sheet.flat_names(), *sheet.rows[:1000], strict=True)):
        page.set_column(column, column, min(max(len(str(cell)) for cell in cells), 50) + 2)
    page.freeze_panes(1, 0)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    book.close()
    return file.getvalue()
