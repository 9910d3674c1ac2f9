"""Samples are matched by position, once their labels have been heard."""

from __future__ import annotations

from typing import Any

from ..._types import Axis
from ..layout import Layout, normalize_axes
from .containers import is_pandas, is_tabular, library_of, native


def aligned(samples: dict[str, Any], paired: bool, axis: Axis) -> dict[str, Any]:
    """The samples without wrappers, and xarray's with their dimensions in one order."""
    samples = {name: native(data) for name, data in samples.items()}
    labelled = {name: data for name, data in samples.items() if has_dimensions(data)}
    if len(labelled) < 2:
        return samples
    first = max(labelled, key=lambda name: labelled[name].ndim)
    order = labelled[first].dims
    along = range(len(order)) if axis is None else normalize_axes(axis, len(order))
    free = [] if paired else [order[k] for k in along]
    indexes: dict[Any, tuple[str, Any]] = {}
    for name, data in labelled.items():
        for dimension in set(data.dims) & set(data.indexes) - set(free):
            other, index = indexes.setdefault(dimension, (name, data.indexes[dimension]))
            if not index.equals(data.indexes[dimension]):
                raise ValueError(
                    f"{other} and {name} have different coordinates along {dimension!r}. To match "
                    "them by label, pass them through xarray.align; to match them by position, "
                    "pass their to_numpy()."
                )
        samples[name] = _in_order(data, order)
    return samples


def has_dimensions(data: Any) -> bool:
    return library_of(data) == "xarray" and hasattr(data, "ndim") and data.ndim > 0


def _in_order(data: Any, order: tuple[Any, ...]) -> Any:
    """Shared dimensions go where `order` has them, and the others fill in from the right."""
    if set(data.dims).isdisjoint(order):
        return data
    others = [dimension for dimension in data.dims if dimension not in order]
    wanted = [d if d in data.dims or not others else others.pop() for d in order[::-1]][::-1]
    return data.expand_dims([d for d in wanted if d not in data.dims]).transpose(*wanted)


def lone_columns(
    samples: dict[str, Any], shapes: dict[str, tuple[int, ...]], axis: Axis
) -> list[str]:
    """The one-dimensional samples that stand for one column, beside a table of columns.

    Only arrays beside arrays are broadcast as in SciPy, which would make each value a sample.
    """
    tables = [name for name, shape in shapes.items() if len(shape) > 1]
    if not 0 < len(tables) < len(shapes) or max(map(len, shapes.values())) > 2:
        return []
    if axis is None or normalize_axes(axis, 2) != (0,):
        return []
    beside_frame = any(is_tabular(samples[name]) for name in tables)
    return [k for k in shapes if k not in tables and (beside_frame or is_tabular(samples[k]))]


def check_labels(samples: dict[str, Any], paired: bool, layout: Layout) -> None:
    if paired and all(map(is_pandas, samples.values())):
        _check_paired(samples["x"], samples["y"], by_rows=layout.axes in (None, (0,)))
    if layout.ndim == 2 and len(samples) > 1:
        for axis in 0, 1:
            if paired or axis not in (layout.axes or (0, 1)):
                _check_places(samples, axis)


def _check_paired(x: Any, y: Any, by_rows: bool) -> None:
    # Where the slices are rows, a series stands beside each of them.
    axis = 0 if by_rows or x.ndim == y.ndim else -1
    if not x.axes[axis].equals(y.axes[axis]):
        raise ValueError(
            "x and y are paired but have different indexes. To pair them by label, pass "
            f"*x.align(y{', axis=1' if axis else ''}); to pair them by position, pass "
            "x.to_numpy() and y.to_numpy()."
        )


def _check_places(samples: dict[str, Any], axis: int) -> None:
    places: dict[Any, tuple[str, list[Any]]] = {}
    for name, data in samples.items():
        labels = _labels(data, axis)
        for place, label in enumerate(labels):
            first, theirs = places.setdefault(label, (name, labels))
            if theirs[place : place + 1] != [label] and label == label:
                raise ValueError(
                    f"{first} and {name} both have the {('row', 'column')[axis]} {label!r}, "
                    "but in different places. Put them in one order, or pass arrays to match "
                    "them by position."
                )


def _labels(data: Any, axis: int) -> list[Any]:
    if is_pandas(data):
        return list(data.axes[axis]) if data.ndim == 2 else []
    is_frame = library_of(data) in ("polars", "pyarrow") or getattr(data, "ndim", 0) == 2
    if axis == 0 or not is_frame:
        return []
    return list(getattr(data, "column_names", getattr(data, "columns", [])))


def check_group_labels(data: Any, groups: Any, axis: Axis) -> None:
    if is_pandas(data) and is_pandas(groups) and axis is not None:
        along = normalize_axes(axis, data.ndim)
        if (
            len(along) == 1
            and len(groups) == data.shape[along[0]]
            and not data.axes[along[0]].equals(groups.index)
        ):
            raise ValueError(
                "data and groups have different indexes. To match them by label, reindex groups; "
                "to match them by position, pass groups.to_numpy()."
            )
