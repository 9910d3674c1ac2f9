"""pandas, Polars and PyArrow columns in and out."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from itertools import chain
from typing import Any

import numpy as np

from ..._types import Floats, Ints
from .containers import columns_of, is_pandas, library_of
from .reading import Values, read, stacked


def read_columns(name: str, data: Any) -> Values:
    if is_pandas(data) and data.ndim == 2:
        kinds = set(data.dtypes)
        if len(kinds) == 1 and isinstance(kind := kinds.pop(), np.dtype) and kind.kind != "O":
            return read(name, data.to_numpy())
    if columns := columns_of(data):
        parts = [read_columns(f"column {label!r} of {name}", column) for label, column in columns]
        return stacked(name, parts, 1)
    if getattr(data, "shape", ())[1:] == (0,):
        raise ValueError(f"{name} has no columns.")
    is_column = hasattr(data, "null_count") or hasattr(data, "isna")
    if not is_column or not (hasattr(data, "dtype") or hasattr(data, "type")):
        raise TypeError(f"{name} must be a series or a frame in memory, not {type(data).__name__}.")
    readers = {"polars": _from_polars, "pyarrow": _from_arrow, "pandas": _from_pandas}
    return readers[str(library_of(data))](name, data)


def _unordered(name: str) -> TypeError:
    return TypeError(
        f"{name} is a categorical with no order. Make it ordered (an Enum in Polars) to rank it."
    )


def _from_pandas(name: str, data: Any) -> Values:
    pandas = import_module("pandas")
    dtype, array = data.dtype, getattr(data, "array", data)
    if isinstance(dtype, np.dtype):
        return read(name, np.asarray(data))
    if isinstance(dtype, pandas.CategoricalDtype):
        if not dtype.ordered:
            raise _unordered(name)
        return Values(name, array.codes, array.codes < 0, unit=tuple(dtype.categories))
    if isinstance(dtype, pandas.DatetimeTZDtype):
        return replace(read(name, np.asarray(array.tz_convert(None))), is_zoned=True)
    if isinstance(dtype, pandas.ArrowDtype):
        return _from_arrow(name, array.__arrow_array__())
    if isinstance(dtype, pandas.SparseDtype) and dtype.kind in "iu":
        return read(name, np.array(array.tolist(), object))  # Its fill value may be NaN.
    if dtype.kind in "fiub" and hasattr(dtype, "numpy_dtype"):
        filled = array.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
        return Values(name, filled, np.asarray(array.isna()))
    return read(name, np.asarray(array))


def _from_polars(name: str, data: Any) -> Values:
    polars = import_module("polars")
    missing = data.is_null().to_numpy() if data.null_count() else None
    if data.dtype == polars.Enum:
        codes = data.to_physical().fill_null(0).to_numpy()
        return Values(name, codes, missing, unit=tuple(data.dtype.categories))
    if data.dtype == polars.Categorical:
        raise _unordered(name)
    if str(data.dtype).endswith("128") or data.dtype == polars.Null:
        return read(name, np.array(data.to_list(), dtype=object))
    if missing is not None and (data.dtype.is_integer() or data.dtype == polars.Boolean):
        return Values(name, data.fill_null(strategy="zero").to_numpy(), missing)
    is_zoned = getattr(data.dtype, "time_zone", None) is not None
    return replace(read(name, data.to_numpy()), is_zoned=is_zoned)


def _from_arrow(name: str, data: Any) -> Values:
    arrow = import_module("pyarrow")
    if arrow.types.is_dictionary(data.type):
        if not data.type.ordered:
            raise _unordered(name)
        codes, categories = arrow_codes(name, data)
        return Values(name, codes, codes < 0, unit=tuple(categories))
    if arrow.types.is_run_end_encoded(data.type):
        return _from_arrow(name, import_module("pyarrow.compute").run_end_decode(data))
    if data.null_count and (arrow.types.is_integer(data.type) or data.type == arrow.bool_()):
        filled = data.fill_null(False if data.type == arrow.bool_() else 0)
        return Values(name, np.asarray(filled), np.asarray(data.is_null()))
    try:
        array = np.asarray(data)
    except arrow.ArrowException:
        raise TypeError(f"{name} must hold numbers, dates or durations, not {data.type}.") from None
    return replace(read(name, array), is_zoned=getattr(data.type, "tz", None) is not None)


def arrow_codes(name: str, data: Any) -> tuple[Ints, list[Any]]:
    """Those of a dictionary array, with -1 for null; and the categories of all of its chunks."""
    chunks = getattr(data, "chunks", [data])
    lists = [chunk.dictionary.to_pylist() for chunk in chunks]
    known = [[category for category in own if category is not None] for own in lists]
    categories = _all_categories(name, known, data.type.ordered)
    code = dict(zip(categories, range(len(categories)), strict=True)) | {None: -1}
    codes = [
        np.array([*map(code.get, own), -1])[np.asarray(chunk.indices.cast("int64").fill_null(-1))]
        for chunk, own in zip(chunks, lists, strict=True)
    ]
    return np.concatenate([np.empty(0, np.int64), *codes]), categories


def _all_categories(name: str, lists: list[list[Any]], is_ordered: bool) -> list[Any]:
    if not is_ordered:
        return list(dict.fromkeys(chain.from_iterable(lists)))
    longest = max(lists, key=len, default=[])
    for categories in lists:
        remaining = iter(longest)
        if not all(category in remaining for category in categories):
            raise TypeError(
                f"the chunks of {name} have different ordered categories: {longest!r:.200} and "
                f"{categories!r:.200}. Give them one list of categories."
            )
    return list(dict.fromkeys(longest))


def like(data: Any, scores: Floats) -> Any:
    """The scores in the kind of container that the data came in."""
    if is_pandas(data) and scores.shape == data.shape:
        pandas = import_module("pandas")
        if data.ndim == 1:
            return pandas.Series(scores, index=data.index, name=data.name, copy=False)
        return pandas.DataFrame(scores, index=data.index, columns=data.columns, copy=False)
    if library_of(data) == "polars" and scores.shape == data.shape:
        polars = import_module("polars")
        if scores.ndim == 1:
            return polars.Series(data.name, scores, nan_to_null=True)
        return polars.DataFrame(dict(zip(data.columns, scores.T, strict=True)), nan_to_null=True)
    return scores
