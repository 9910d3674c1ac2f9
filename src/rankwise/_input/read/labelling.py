"""A sequence of labels in any container, as codes for its distinct values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._types import Ints
from . import times
from .containers import is_dask, library_of, native
from .reading import is_missing
from .series import arrow_categories


def coded(name: str, labels: Any, in_order: bool = True) -> tuple[Ints, list[Any]]:
    """Each label's position among the levels, or -1 if it is missing; and the levels.

    Those are in the order of the categories, if there are any, or else sorted.
    """
    labels = native(labels)
    labels = labels.compute() if is_dask(labels) else labels
    if library_of(labels) == "pandas":
        codes, distinct = labels.factorize()
        cells = list(distinct.tolist())
    elif type(labels) is np.ndarray and labels.ndim == 1 and labels.dtype.kind != "O":
        distinct, codes = np.unique(labels, return_inverse=True)
        cells = list(distinct) if labels.dtype.kind in "mM" else distinct.tolist()
    else:
        seen: dict[Any, int] = {}
        try:
            codes = np.array([seen.setdefault(each, len(seen)) for each in _cells(labels)], int)
        except TypeError:
            raise TypeError(
                f"{name} must be a sequence with one label for each observation, "
                f"not {labels!r:.60}."
            ) from None
        cells = list(seen)
    levels = [cell for cell in cells if not is_missing(cell)]
    if in_order:
        levels = _ordered(name, set(levels), _categories(name, labels))
    code_of = {level: code for code, level in enumerate(levels)}
    recoded = [-1 if is_missing(cell) else code_of[cell] for cell in cells]
    return np.array([*recoded, -1])[codes], levels


def _cells(labels: Any) -> Any:
    library = library_of(labels)
    if library == "polars" and labels.dtype.is_temporal():
        # Python's dates and times stop at microseconds, so finer ones stay NumPy's.
        kind, ticks = str(labels.dtype.base_type()), labels.to_physical()
        is_fine = kind == "Time" or getattr(labels.dtype, "time_unit", None) == "ns"
        if is_fine and (ticks % 1000 != 0).any():
            make = np.datetime64 if kind == "Datetime" else np.timedelta64
            return [None if tick is None else make(tick, "ns") for tick in ticks.to_list()]
    if isinstance(labels, str | bytes | dict | set):
        raise TypeError
    if library == "xarray":
        labels = labels.to_index()
    listing = ("to_pylist", "to_list", "tolist")
    return next((getattr(labels, way)() for way in listing if hasattr(labels, way)), labels)


def _categories(name: str, labels: Any) -> list[Any]:
    if hasattr(getattr(labels, "dtype", None), "pyarrow_dtype"):
        labels = getattr(labels, "array", labels).__arrow_array__()
    if library_of(labels) == "pyarrow":
        return arrow_categories(name, labels) if hasattr(labels.type, "ordered") else []
    # The categories of a Polars Categorical are in the order in which the process met them.
    if library_of(labels) == "polars" and str(labels.dtype.base_type()) != "Enum":
        return []
    return list(getattr(getattr(labels, "dtype", None), "categories", []))


def _ordered(name: str, found: set[Any], categories: list[Any]) -> list[Any]:
    try:
        return [level for level in categories if level in found] or sorted(found)
    except TypeError as error:
        if len(kinds := sorted({type(value).__name__ for value in found})) == 1:
            raise TypeError(f"{name} cannot be put in order: {error}") from None
        raise TypeError(f"{name} mixes {' and '.join(kinds)}, which have no order.") from None


def reference_code(name: str, levels: Sequence[Any], reference: Any) -> int:
    wanted, is_fine = reference, any(isinstance(x, np.datetime64 | np.timedelta64) for x in levels)
    if is_fine and isinstance(wanted, times.TYPES):
        ticks, unit, _ = times.as_ticks("reference", [wanted])
        finest = np.result_type(unit, levels[0].dtype)
        wanted = times.in_unit(ticks, unit, finest).view(finest)[0]
    if wanted not in levels:
        shown = ", ".join(map(repr, levels[:10])) + ", ..." * (len(levels) > 10)
        raise ValueError(f"reference={reference!r} does not occur in {name}, which has {shown}.")
    return levels.index(wanted)
