"""Reading files that store names and types: Parquet, SAS, SPSS and Stata."""

import io
from collections import Counter
from typing import Any

import numpy as np

from .complaints import FileError
from .file_columns import Column, NumberColumn, TextColumn, number_text
from .file_table import Table
from .headers import FileRow
from .read_options import ReadOptions
from .size_limits import check_width


def read_parquet(data: bytes, options: ReadOptions) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    from .arrow import column_of

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        check_width(file.metadata.num_columns)
        stored = file.read()
        stored.validate(full=True)
        names = stored.column_names
        kept = data_columns(stored.schema)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise FileError(f"the Parquet file cannot be read: {error}") from None
    columns = [column_of(stored.column(index)) for index in kept]
    return _table([names[index] for index in kept], columns, stored.num_rows, options)


def data_columns(schema: Any) -> list[int]:
    """The indices of all but the row labels that pandas saves, which have no name of their own."""
    row_labels = (schema.pandas_metadata or {}).get("index_columns", [])
    return [
        index
        for index, name in enumerate(schema.names)
        if not (name in row_labels and name.startswith("__index_level_"))
    ]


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
    types, labels = meta.readstat_variable_types, meta.variable_value_labels
    columns = [_column(list(stored[name]), types[name], labels.get(name, {})) for name in stored]
    names = [name or "" for name in stored]
    return _table(names, columns, len(next(iter(stored.values()), [])), options)


def _column(cells: list[Any], stored_as: str, names: dict[Any, str]) -> Column:
    if stored_as == "string" or not all(isinstance(cell, int | float | None) for cell in cells):
        return TextColumn(["" if cell is None or cell != cell else str(cell) for cell in cells])
    # Stata's default type comes widened, which would hide that 0.699999988 is the decimal 0.7.
    values = np.array(cells, dtype=np.float32 if stored_as == "float" else np.float64)
    names = {code: name for code, name in names.items() if not isinstance(code, str)}
    # Two codes with one label are two groups in the program that wrote them.
    uses = Counter(names.values())
    names |= {
        code: f"{name} ({number_text(code)})" for code, name in names.items() if uses[name] > 1
    }
    return NumberColumn(values, names)


def _table(names: list[str], columns: list[Column], size: int, options: ReadOptions) -> Table:
    numbers: range | list[int] = range(1, size + 1)
    if options.rows is not None:
        numbers = [number for number in numbers if any(number in span for span in options.rows)]
        columns = [column.take(np.array(numbers, dtype=np.intp) - 1) for column in columns]
    return Table(FileRow(0, names), columns, numbers, options, [])
