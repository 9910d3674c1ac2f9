"""Which library a container comes from, found without importing any or looking into one."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, cast

import numpy as np

_LIBRARIES = ("pandas", "polars", "pyarrow", "narwhals", "xarray", "anndata", "sparse")


def library_of(data: object) -> str | None:
    """That of its class or of a base class. SciPy's sparse types give "scipy"."""
    return None if (kind := type(data)) is np.ndarray else _library_of_class(cast(Any, kind))


@lru_cache(maxsize=256)
def _library_of_class(kind: type) -> str | None:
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
