"""A sheet as a web page and as a LaTeX document. Neither needs a library."""

import unicodedata
from collections.abc import Iterator
from html import escape

from .sheet import Sheet, as_text, ems

_STYLE = """\
table { font: 11pt "Times New Roman", Times, serif; border-collapse: collapse }
caption { text-align: left; font-weight: bold; padding: .4em 0 }
th, td { text-align: left; padding: .2em .6em; vertical-align: bottom }
thead, tbody { border-top: 1px solid; border-bottom: 1px solid }
th[colspan] { text-align: center; border-bottom: 1px solid }
tbody td { white-space: nowrap }
tfoot td { font-size: 9pt; max-width: 0 }
"""


def as_html(sheet: Sheet) -> Iterator[str]:
    title = escape(as_text(sheet.title))
    yield f'<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{title}</title>\n'
    yield f"<style>\n{_STYLE}</style>\n<table>\n<caption>{title}</caption>\n<thead>\n"
    for spans in sheet.head():
        cells = (
            f'<th colspan="{span}">{escape(text)}</th>'
            if text and span > 1
            else f"<th>{escape(text)}</th>" * span
            for text, span in spans
        )
        yield f"<tr>{''.join(cells)}</tr>\n"
    yield "</thead>\n<tbody>\n"
    for row in sheet.body():
        cells = (
            f'<td style="text-indent: {indent}em">{escape(text)}</td>'
            if indent
            else f"<td>{escape(text)}</td>"
            for text, indent in row
        )
        yield f"<tr>{''.join(cells)}</tr>\n"
    yield "</tbody>\n<tfoot>\n"
    yield f'<tr><td colspan="{len(sheet.names)}">{escape(sheet.footnote)}</td></tr>\n'
    yield "</tfoot>\n</table>\n</html>\n"


# pdfLaTeX knows accented Latin letters, but Greek ones and these signs only as mathematics.
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_MATHEMATICS = {"<": "<", ">": ">", "|": "|", "−": "-", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq"}
_MATHEMATICS |= {
    unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER "
        + name.removeprefix("var").upper().replace("LAMBDA", "LAMDA")
    ): f"\\{name}"
    for name in _GREEK.split()
}
_MATHEMATICS |= {chr(0x2080 + digit): f"_{digit}" for digit in range(10)}
_LATEX = str.maketrans(
    {sign: f"${command}$" for sign, command in _MATHEMATICS.items()}
    | {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[*"}  # After the end of a row they would be its options.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"`": r"\textasciigrave{}"}
)
_LATEX_SIGN = 0.778  # The width of a minus in ems of Computer Modern.
_LATEX_EM, _LATEX_PAGE = (
    10,
    (483, 730),
)  # Points: of \small with a tenth to spare, and of A4's text.
_ROWS_ON_A_PAGE = 20


def _latex(text: str) -> str:
    return text.translate(_LATEX).replace("--", "-{}-{}")


def as_latex(sheet: Sheet) -> Iterator[str]:
    """A long table goes on from page to page, and a wide one turns or widens the page."""
    *above, names = sheet.head()
    body = sheet.body(_LATEX_SIGN)
    lengths = (
        max(ems(text, _LATEX_SIGN) + indent for text, indent in own)
        for own in zip([(text, 0.0) for text, _ in names], *body, strict=True)
    )
    width = round(sum(_LATEX_EM * length + 12 for length in lengths))
    page = "a4paper" + ",landscape" * (width > _LATEX_PAGE[0])
    if width > _LATEX_PAGE[1]:
        page = f"paperwidth={min(width + 114, 16000)}pt,paperheight=21cm"
    yield f"\\documentclass{{article}}\n\\usepackage[{page},margin=2cm]{{geometry}}\n"
    yield "\\usepackage{booktabs,longtable,iftex}\n\\ifPDFTeX\\usepackage[T1]{fontenc}\\fi\n"
    yield "\\begin{document}\n"
    head = "\\toprule\n"
    for spans in above:
        cells, rules, first = [], "", 1
        for text, span in spans:
            cells.append(f"\\multicolumn{{{span}}}{{c}}{{{_latex(text)}}}")
            rules += f"\\cmidrule(lr){{{first}-{first + span - 1}}}" * bool(text)
            first += span
        head += f"{' & '.join(cells)} \\\\\n{rules}\n"
    head += f"{' & '.join(_latex(text) for text, _ in names)} \\\\\n\\midrule\n"
    caption, columns = f"\\caption{{{_latex(as_text(sheet.title))}}}", "l" * len(names)
    if is_long := len(body) > _ROWS_ON_A_PAGE:
        yield "{\\small\\setlength{\\LTcapwidth}{\\textwidth}\n"
        yield f"\\begin{{longtable}}{{{columns}}}\n"
        yield f"{caption} \\\\\n{head}\\endfirsthead\n{head}\\endhead\n"
    else:
        yield f"\\begin{{table}}[ht]\n\\centering\\small\n{caption}\\medskip\n"
        yield f"\\begin{{tabular}}{{{columns}}}\n{head}"
    for row in body:
        texts = (f"\\hspace*{{{indent}em}}" * bool(indent) + _latex(text) for text, indent in row)
        yield f"{' & '.join(texts)} \\\\\n"
    yield f"\\bottomrule\n\\end{{{'longtable' if is_long else 'tabular'}}}\n"
    yield "\\par\\smallskip\\footnotesize\\raggedright\n"
    yield f"{_latex(sheet.footnote)}\\par\n"
    yield ("}" if is_long else "\\end{table}") + "\n\\end{document}\n"
