"""Reading SAS, SPSS and Stata files."""

import io
from collections import Counter
from typing import Any

import numpy as np

from .cell_text import by_value
from .complaints import FileError
from .file_columns import Declared, FileColumn, NumberColumn, TextColumn, number_text
from .file_table import Table
from .headers import FileRow
from .read_options import ReadOptions
from .size_limits import check_width


def read_statistical(data: bytes, kind: str, options: ReadOptions) -> Table:
    """Read with pyreadstat's function for a `kind` of file, such as "sav"."""
    try:
        import pyreadstat
    except ImportError:
        raise FileError(
            "SAS, SPSS and Stata files need an extra: pip install 'rankwise[readstat]'"
        ) from None

    extra = {"encoding": options.encoding} if options.encoding and kind != "por" else {}
    try:
        stored, meta = getattr(pyreadstat, f"read_{kind}")(
            io.BytesIO(data), output_format="dict", **extra
        )
    except MemoryError:
        raise
    # Besides its own errors, a damaged file makes pyreadstat raise several of Python's.
    except Exception as error:
        raise FileError(
            f"the file cannot be read as {kind}: {error}. "
            "If its text is in another encoding, pass `encoding`."
        ) from None
    check_width(len(stored))
    columns = [_column(list(cells), meta, name) for name, cells in stored.items()]
    rows = range(1, len(next(iter(stored.values()), [])) + 1)
    return Table(FileRow(0, [name or "" for name in stored]), columns, rows, options, [])


def _column(cells: list[Any], meta: Any, name: str) -> FileColumn:
    stored_as, labels = meta.readstat_variable_types[name], meta.variable_value_labels.get(name, {})
    column: FileColumn
    if stored_as == "string" or not all(isinstance(cell, int | float | None) for cell in cells):
        column = TextColumn(["" if cell is None or cell != cell else str(cell) for cell in cells])
        names = {str(code).rstrip(): label for code, label in labels.items()}
        codes = sorted({*names, *column.cells()} - {""}, key=by_value) if names else []
    else:
        # Stata's default type comes widened, which would hide that 0.699999988 is the decimal 0.7.
        column = NumberColumn(np.array(cells, np.float32 if stored_as == "float" else np.float64))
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
    role = "declared nominal" * (meta.variable_measure.get(name) == "nominal")
    return column.declaring(Declared([names.get(code, code) for code in codes], names, role=role))
