"""Which library a container comes from, found without importing any or looking into one."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, cast

import numpy as np

_LIBRARIES = ("pandas", "polars", "pyarrow", "narwhals", "xarray", "anndata", "sparse")


def library_of(data: object) -> str | None:
    """That of its class or of a base class. SciPy's sparse types give "scipy"."""
    return None if (kind := type(data)) is np.ndarray else library_of_class(cast(Any, kind))


@lru_cache(maxsize=256)
def library_of_class(kind: type) -> str | None:
    # Whoever derived it, as anndata does for its views.
    if any(base.__module__.startswith("scipy.sparse._base") for base in kind.__mro__):
        return "scipy"
    for base in kind.__mro__:
        if (package := base.__module__.partition(".")[0]) in _LIBRARIES:
            return package
    # Not before the others: xarray has Dask's methods whether or not Dask holds its values.
    return "dask" if hasattr(kind, "__dask_graph__") else None


def native(data: Any) -> Any:
    """What a narwhals object wraps."""
    return data.to_native() if library_of(data) == "narwhals" else data


def unwrapped(name: str, data: Any) -> Any:
    """The container that holds the values, with all that they mean. `numpy.asarray` loses that."""
    library, kind = library_of(data := native(data)), type(data)
    if library == "xarray" and hasattr(kind, "ndim"):
        variable = getattr(data, "variable", data)
        # What a pandas index holds, such as a time zone, is not in `data`.
        held = variable.to_index() if type(variable).__name__ == "IndexVariable" else variable.data
        return unwrapped(name, held.compute() if is_dask(held) else held)
    if library in ("xarray", "anndata") and not hasattr(kind, "dtype"):
        part = "one of its variables" if library == "xarray" else "its X, or call compare"
        raise TypeError(f"{name} must be an array, not a whole {kind.__name__}. Pass {part}.")
    return data


def columns_of(data: Any) -> list[tuple[Any, Any]]:
    """Those of a frame in memory, with their names. Where Arrow stores a pandas index is none."""
    library, kind = library_of(data), type(data)
    if is_pandas(data) and data.ndim == 2:
        return list(data.items())
    if library == "polars" and hasattr(kind, "get_columns"):
        return [(column.name, column) for column in data.get_columns()]
    if library == "pyarrow" and hasattr(kind, "column_names"):
        columns, index = zip(data.column_names, data.columns, strict=True), stored_index(data)
        return [(label, column) for label, column in columns if label not in index]
    return []


def stored_index(table: Any) -> list[Any]:
    """The columns of an Arrow table that were the index of a pandas frame."""
    described = (table.schema.pandas_metadata or {}).get("index_columns", [])
    stored = [name for name in described if isinstance(name, str)]  # A range has no column.
    return stored if any(name not in stored for name in table.column_names) else []


def dimensions_of(data: Any) -> int:
    """Without reading its values."""
    if isinstance(data, list | tuple):
        has_rows = len(data) > 0 and np.iterable(data[0]) and not isinstance(data[0], str | bytes)
        return 1 + dimensions_of(data[0]) if has_rows else 1
    return int(data.ndim) if hasattr(type(data), "ndim") else len(getattr(data, "shape", (1,)))


def has_mask(data: Any) -> bool:
    return isinstance(data, np.ndarray) and hasattr(data, "mask")


def is_pandas(data: object) -> bool:
    """Whether it is a pandas series or frame."""
    return library_of(data) == "pandas" and hasattr(type(data), "axes")


def is_tabular(data: object) -> bool:
    """Whether it is a series or a frame, in memory or on Dask."""
    is_partitioned = is_dask(data) and hasattr(type(data), "divisions")
    return is_partitioned or library_of(data) in ("pandas", "polars", "pyarrow")


def is_sparse(data: object) -> bool:
    return library_of(data) == "scipy"


def is_dask(data: object) -> bool:
    return library_of(data) == "dask"
