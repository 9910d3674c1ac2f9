"""Reading SAS, SPSS and Stata files."""

import codecs
import pickle
import re
import subprocess
import sys
from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..cells.cell_text import by_value
from ..cells.complaints import FileError
from ..cells.file_columns import (
    TIMES,
    Declared,
    FileColumn,
    LazyColumns,
    NumberColumn,
    Positions,
    TextColumn,
    number_text,
)
from ..cells.read_options import ReadOptions
from ..cells.size_limits import check_width
from ..tables.file_table import Table
from ..tables.headers import FileRow
from .decoding import Content
from .times import clock_of
from .transport import whole_member

_SCRIPT = Path(__file__).with_name("run_readstat.py")


def read_statistical(data: Content, kind: str, options: ReadOptions) -> Table:
    """Read with pyreadstat's function for a `kind` of file, such as "sav"."""
    if find_spec("pyreadstat") is None:
        raise FileError("SAS, SPSS and Stata files need an extra: pip install 'rankwise[readstat]'")
    # The value labels come last, and pyreadstat does not miss them.
    if data[:11] == b"<stata_dta>" and data.rfind(b"</stata_dta>") < 0:
        raise FileError("the file cannot be read as dta: it is cut short.")
    content = whole_member(data, options.sheet) if kind == "xport" else data
    result = _read_apart(content, kind, _iconv_name(options.encoding or ""))
    if isinstance(result, MemoryError):
        raise result
    if isinstance(result, ValueError):
        raise FileError(f"the file cannot be read as {kind}: {result}.")
    variables, notes = result
    check_width(len(variables))
    header = FileRow(0, [name for name, *_ in variables])
    rows = range(1, len(variables[0][2]) + 1 if variables else 1)

    def make(index: int, chosen: Positions | None) -> FileColumn:
        column = _column(kind, *variables[index][2:])
        column.declaring(column.declared._replace(title=variables[index][1].strip()))
        return column if chosen is None else column.take(chosen)

    return Table(header, LazyColumns(len(variables), make), rows, options, notes)


def _read_apart(data: Content, kind: str, encoding: str) -> Any:
    command = [sys.executable, "-P", str(_SCRIPT), kind, encoding]
    done = subprocess.run(command, input=memoryview(data), capture_output=True, check=False)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = cause or "it is damaged, or too large for the memory"
        raise FileError(f"the file cannot be read as {kind}, and ended pyreadstat: {cause}.")
    return pickle.loads(done.stdout)


def _iconv_name(encoding: str) -> str:
    """ReadStat converts text with iconv, which spells some encodings otherwise than Python."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding
    name = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}.get(name, name)
    return re.sub("^iso(?=[0-9])", "iso-", re.sub("(?<!shift)_", "-", name))


def _column(
    kind: str, cells: Any, labels: dict[Any, str], measure: str | None, format: str | None
) -> FileColumn:
    if not isinstance(cells, list) and not labels and (clock := clock_of(kind, format)):
        times = NumberColumn(cells, clock.text)
        return times.declaring(Declared(times.coded.texts, unit=clock.unit, role=TIMES))
    column: FileColumn
    if isinstance(cells, list):
        column = TextColumn(cells)
        names = {str(code).rstrip(): label for code, label in labels.items()}
        codes = sorted({*names, *cells} - {""}, key=by_value) if names else []
    else:
        column = NumberColumn(cells)
        numbers = sorted(code for code in labels if not isinstance(code, str))
        names = {number_text(code): labels[code] for code in numbers}
        codes = list(names)
    # Two codes with one label are two groups in the program that wrote them.
    uses = Counter([*names.values(), *(code for code in codes if code not in names)])
    names = {
        code: text if uses[text] == 1 else f"{text} ({code})"
        for code, text in names.items()
        if text
    }
    role = "declared nominal" * (measure == "nominal")
    return column.declaring(Declared([names.get(code, code) for code in codes], names, role=role))
