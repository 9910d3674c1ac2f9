"""Reading a Parquet file, of which only the columns and rows that are used are decoded."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ..cells.complaints import FileError
from ..cells.file_columns import TIMES, FileColumn, LazyColumns, Positions
from ..cells.read_options import ReadOptions
from ..cells.size_limits import check_width
from ..tables.file_table import Table
from ..tables.headers import FileRow
from .arrow import column_of
from .buffers import index_array
from .decoding import Content

_BATCH_ROWS = 1 << 17


@contextmanager
def as_file_errors() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise FileError(f"the Parquet file cannot be read: {error}") from None


def parquet_file(source: Any) -> Any:
    # In nanoseconds, the timestamps that Spark and Hive write would wrap outside 1677 to 2262.
    return parquet.ParquetFile(source, coerce_int96_timestamp_unit="us")


def read_parquet(data: Content, options: ReadOptions) -> Table:
    with as_file_errors():
        file = parquet_file(pa.BufferReader(pa.py_buffer(data)))
        names, kept = file.schema_arrow.names, data_columns(file)

    def make(index: int, rows: Positions | None) -> FileColumn:
        return read_column(file, kept[index], range(file.num_row_groups), rows)

    header = FileRow(0, [names[index] for index in kept])
    rows = range(1, sum(group_sizes(file)) + 1)
    return Table(header, LazyColumns(len(kept), make), rows, options, [])


def data_columns(file: Any) -> list[int]:
    """The indices of all but the row labels that pandas saves, which have no name of their own."""
    check_width(file.metadata.num_columns)
    row_labels = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    return [
        index
        for index, name in enumerate(file.schema_arrow.names)
        if not (name in row_labels and name.startswith("__index_level_"))
    ]


def group_sizes(file: Any) -> list[int]:
    return [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]


def read_column(file: Any, index: int, groups: Sequence[int], rows: Positions | None) -> FileColumn:
    """A column of some row groups. `rows` ascend, and count from the first of those groups."""
    with as_file_errors():
        schema, sizes = file.schema_arrow, group_sizes(file)
        field = schema.field(index)
        twin = schema.get_all_field_indices(field.name).index(index)
        chunks, start = [], 0
        for group in groups:
            end = start + sizes[group]
            if rows is None or np.diff(np.searchsorted(rows, [start, end])):
                for batch in file.iter_batches(
                    _BATCH_ROWS, [group], [field.name], use_threads=False
                ):
                    chunk = batch.column(batch.schema.get_all_field_indices(field.name)[twin])
                    chunk.validate(full=True)
                    if rows is not None:
                        first, last = np.searchsorted(rows, [start, start + len(chunk)])
                        chunk = chunk.take(index_array(rows[first:last] - start))
                    chunks.append(chunk)
                    start += len(batch)
            start = end
        stored = pa.chunked_array(chunks, field.type)
        if len(stored) != (start if rows is None else len(rows)):
            raise ValueError(f"column {field.name!r} lacks some of its rows")
        column = column_of(stored)
        return column.declaring(column.declared._replace(role=_role(schema, field)))


def _role(schema: pa.Schema, field: pa.Field) -> str:
    # An extension type is a mere remark on the field until pandas has registered it.
    remark = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    if getattr(field.type, "extension_name", remark) == "pandas.period":
        return TIMES
    return "the index" * (field.name in (schema.pandas_metadata or {}).get("index_columns", []))
