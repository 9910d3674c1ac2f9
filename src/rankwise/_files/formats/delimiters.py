"""Splitting lines of text into cells, and finding what separates them."""

import _csv as csv_parser
import importlib.util
import io
import re
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

from ..cells.cell_text import is_number, is_value, name_key, proves_comma, trimmed
from ..cells.complaints import FileError, quoted
from ..cells.read_options import ReadOptions
from ..cells.size_limits import check_width
from ..tables.headers import FileRow, filled_rows, is_quantity

BLANKS = " "
# The unit separator, which no text holds: each line is one cell.
WHOLE_LINE = "\x1f"

# In order of preference: the earlier ones are less likely to stand inside a cell.
SEPARATORS = "\t;|,"
# Enough cells of a row to judge a delimiter by.
_EXAMINED_CELLS = 50
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|[^ \t]+')
lines_of = partial(io.StringIO, newline="")

# The limit on a cell's length is a setting of the parser's module, so this is a copy of its own.
_csv: Any = importlib.util.module_from_spec(csv_parser.__spec__)
_csv.__loader__.exec_module(_csv)
_csv.field_size_limit(2**31 - 1)


def split_rows(text: str, delimiter: str, first_number: int = 1) -> list[FileRow]:
    rows = map(_words, lines_of(text)) if delimiter == BLANKS else _reader(text, delimiter)
    return filled_rows(rows, first_number)


def _reader(text: str, delimiter: str, *, strict: bool = False) -> Any:
    spaced = f'{delimiter} "' in text
    return _csv.reader(lines_of(text), delimiter=delimiter, skipinitialspace=spaced, strict=strict)


def _words(line: str) -> list[str]:
    line = line.rstrip("\r\n")
    if '"' in line:
        words = _WORD.finditer(line)
        cells = [word[0] if word[1] is None else word[1].replace('""', '"') for word in words]
    else:
        cells = list(filter(None, line.replace("\t", " ").split(" ")))
    # A comment line may hold the names of the columns, as `numpy.savetxt` writes them.
    return cells[1:] if cells[:1] == ["#"] and not any(map(is_number, cells)) else cells


def check_quotes(text: str, delimiter: str, first_number: int) -> None:
    """Refuse a stray quotation mark that has pulled the next rows into one cell."""
    if delimiter == BLANKS or '"' not in text:
        return
    edges = delimiter + "\r\n"
    strict = _reader(text, delimiter, strict=True)
    for number, cells in enumerate(_reader(text, delimiter), first_number):
        try:
            next(strict, None)
            well_formed = True
        except _csv.Error:
            well_formed = False
        for cell in cells:
            # Ditto marks in two rows are well formed, and enclose whatever is between them.
            if ("\n" in cell or "\r" in cell) and (
                not well_formed or (cell[0] in edges and cell[-1] in edges)
            ):
                raise FileError(
                    f"row {number}: a quotation mark is not closed, so that the cell "
                    f"{quoted(cell)} runs on into the next rows. Remove or close the mark."
                )


def align(
    text: str, rows: list[FileRow], header: FileRow | None, first_number: int
) -> list[FileRow]:
    """Put the cells of short blank-separated rows under the columns that they stand in."""
    width = max(len(row.cells) for row in ([header] if header else rows))
    short = [row for row in rows if len(row.cells) < width]
    if not short:
        return rows
    lines = list(lines_of(text))

    def spans(row: FileRow) -> list[tuple[int, int]]:
        line = lines[row.number - first_number].rstrip("\r\n").expandtabs()
        return [word.span() for word in _WORD.finditer(line)]

    full = [spans(row) for row in rows if len(row.cells) == width]
    # A column is aligned if all its cells start, or all end, at one place.
    columns = {
        (side, edges.pop()): column
        for column in range(width)
        for side in (0, 1)
        if len(edges := {row[column][side] for row in full}) == 1
    }
    # One long row with no header above it shows no columns: it is more likely a title.
    aligned = len(set(columns.values())) == width and (header is not None or len(full) > 1)
    placed = {}
    for row in short:
        indices = [columns.get((0, start), columns.get((1, end), -1)) for start, end in spans(row)]
        if not aligned or -1 in indices or len(set(indices)) != len(row.cells):
            raise FileError(
                f"row {row.number} has {len(row.cells)} of {width} cells, and blanks do not show "
                "which are missing. Write NA for a missing value, name the separator with "
                "`delimiter`, or name the rows that are data with `rows`."
            )
        cells = dict(zip(indices, row.cells, strict=True))
        placed[row.number] = FileRow(row.number, [cells.get(index, "") for index in range(width)])
    return [placed.get(row.number, row) for row in rows]


class _Fit(NamedTuple):
    """How well a delimiter splits the first rows."""

    # The usual number of cells in a row of data.
    width: int
    # Whether a row of names above the data has at least that many.
    headed: bool
    # The share of the digits that end up in numbers.
    numeric: float
    # How many of the wanted columns are named.
    found: int


def detect_delimiter(head: str, options: ReadOptions) -> str:
    """The delimiter that makes a table of the first lines of a file."""
    wanted = set(map(name_key, options.wanted))
    fits = {
        delimiter: _fit(head, delimiter, wanted)
        for delimiter in (WHOLE_LINE, *SEPARATORS, BLANKS)
        if delimiter == WHOLE_LINE or delimiter in head
    }
    single = fits.pop(WHOLE_LINE)
    fits = {key: fit for key, fit in fits.items() if fit.width > 1 or fit.found > single.found}
    if not fits:
        return WHOLE_LINE

    def merit(delimiter: str) -> tuple[bool, bool, bool, float]:
        fit = fits[delimiter]
        # Almost any text splits at blanks, so they come last unless only they give numbers.
        explicit = fit.headed and delimiter != BLANKS
        return fit.headed and 0 < fit.found == len(wanted), fit.numeric > 0, explicit, fit.numeric

    best = max(fits, key=merit)
    if not single.numeric >= fits[best].numeric > 0:
        return best
    if single.found != fits[best].found:
        return WHOLE_LINE if single.found > fits[best].found else best
    return _one_column_or(best, head, fits[best], options)


def _fit(head: str, delimiter: str, wanted: set[str]) -> _Fit:
    widths: list[int] = []
    text_rows: list[list[str]] = []
    names: set[str] = set()
    digits = in_numbers = 0
    spaced = titled = False
    for _, cells in split_rows(head, delimiter):
        check_width(len(cells) if delimiter != BLANKS else 0)
        examined = [cell for cell in cells[:_EXAMINED_CELLS] if trimmed(cell)]
        numbers = "".join(filter(is_quantity, examined))
        if wanted and not (widths and numbers):
            names.update(map(name_key, cells))
        if numbers:
            # The first row with a number may be a title.
            titled |= not widths and not all(map(is_value, examined))
            widths.append(len(cells))
            in_numbers += sum(map(str.isdigit, numbers))
            spaced |= _is_spaced(cells) and not (titled and len(widths) == 1)
        elif not all(map(is_value, examined)) and "\t" not in "".join(map(trimmed, examined)):
            text_rows.append(cells)
        digits += sum(map(str.isdigit, "".join(examined)))
    # Columns of unequal length leave many short rows, so any row that splits shows the width.
    usual = widths[titled:] or widths or [len(cells) for cells in text_rows]
    split = Counter(width for width in usual if width > 1)
    width = max(split, key=lambda width: (split[width], width), default=1)
    # A blank after the comma of "weight, kg", and none in the data, makes it one name.
    prose = delimiter == "," and not spaced
    # R writes no name over its row names.
    least = max(2, width - 1) if delimiter == "\t" else width
    headed = any(len(cells) >= least and not (prose and _is_spaced(cells)) for cells in text_rows)
    return _Fit(width, headed, in_numbers / max(digits, 1), len(wanted & names))


def _is_spaced(cells: list[str]) -> bool:
    return any(cell.startswith(" ") for cell in cells[1:_EXAMINED_CELLS])


def _one_column_or(delimiter: str, head: str, fit: _Fit, options: ReadOptions) -> str:
    """Choose where each line is one number but splits too, as 1,5 and 1 234 do."""
    lines = split_rows(head, WHOLE_LINE)
    numbers = [row for row in lines if is_number(row.cell(0)) and row.number != options.header_row]
    split = [row for row in numbers if delimiter in row.cell(0)]
    if not split:
        return WHOLE_LINE
    title = next((row.cell(0) for row in reversed(lines) if row.number < numbers[0].number), "")
    names = sum(len(row.cells) for row in split_rows(title, delimiter))
    # No number in a column of its own is written as -0 or as 05.
    joined = any(re.search(r"^-0,|[, ]0[0-9]", row.cell(0)) for row in split)
    if len(options.wanted) > 1 and not title:
        return delimiter
    if delimiter == BLANKS:
        if joined or (names and (names != fit.width or len(split) < len(numbers))):
            return WHOLE_LINE
        # Under two names, 120 118 is two readings; 4 700.8 may as well be one.
        if names and not any(re.search("[.,]", row.cell(0)) for row in split):
            return BLANKS
    elif names >= fit.width and fit.headed:
        return delimiter
    elif joined or names == 1 or options.decimal_mark == ",":
        return WHOLE_LINE
    elif options.decimal_mark and proves_comma(row.cell(0) for row in split):
        return delimiter
    name = "space" if delimiter == BLANKS else "comma"
    raise FileError(
        f"row {split[0].number}: {quoted(split[0].cell(0))} could be one number or several. "
        f"Pass `delimiter` none for one column or `delimiter` {name} for several."
    )
