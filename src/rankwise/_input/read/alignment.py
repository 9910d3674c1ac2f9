"""The one rule by which samples, groups and strata are lined up with each other.

Dimensions that have names are matched by them. Rows are matched by position, and whatever names
them, a pandas index or xarray's coordinates, must agree. `_dask/row_order.py` adds that rows whose
order may change between readings are read once.
"""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from ..._types import Axis
from ..layout import Layout, normalize_axes
from .containers import is_pandas, is_tabular, library_of, native
from .labels import is_sequence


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
            if differ(index, data.indexes[dimension]):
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


def index_along(data: Any, axis: int) -> Any:
    """What names the places along an axis, as a pandas index; None if nothing does."""
    if is_pandas(data):
        return data.axes[axis]
    return data.indexes.get(data.dims[axis]) if has_dimensions(data) else None


def differ(first: Any, second: Any, are_of_one_kind: bool = True) -> bool:
    """Whether two indexes disagree. Those of two libraries do only if they share a label."""
    if first is None or second is None or first.equals(second):
        return False
    return are_of_one_kind or not set(first).isdisjoint(second)


def differ_along(first: Any, first_axis: int, second: Any, second_axis: int) -> bool:
    indexes = index_along(first, first_axis), index_along(second, second_axis)
    return differ(*indexes, library_of(first) == library_of(second))


def lined_up(name: str, labels: Any, data_name: str, data: Any, axis: Axis, ndim: int) -> Any:
    """Labels in the order of the data along the axis, which counts among `ndim` dimensions."""
    labels, data = native(labels), native(data)
    if not all(is_pandas(each) or has_dimensions(each) for each in (labels, data)):
        return labels
    along = list(range(data.ndim))
    if axis is not None and data.ndim > 1:
        axes = [k + data.ndim - ndim for k in normalize_axes(axis, ndim) if k + data.ndim >= ndim]
        along = axes if len(axes) < data.ndim else along
    if has_dimensions(labels) and has_dimensions(data):
        labels = _along_dimensions(name, labels, data_name, data, [data.dims[k] for k in along])
    # Labels of the wrong length are refused later, by their length.
    for own, theirs in zip(range(labels.ndim), along, strict=False):
        is_fit = labels.shape[own] == data.shape[theirs] and labels.ndim >= len(along)
        if is_fit and differ_along(labels, own, data, theirs):
            raise indexed_apart(name, data_name)
    return labels


def indexed_apart(name: str, data_name: str) -> ValueError:
    return ValueError(
        f"{data_name} and {name} have different indexes or coordinates. To match them by label, "
        "align them first; to match them by position, pass the labels' to_numpy()."
    )


def _along_dimensions(name: str, labels: Any, data_name: str, data: Any, dims: list[Any]) -> Any:
    for dimension, size in labels.sizes.items():
        if dimension not in dims and data.sizes.get(dimension) == size > 1:
            raise ValueError(
                f"{name} runs along {dimension!r}, but the observations of {data_name} run along "
                f"{', '.join(map(repr, dims))}. Pass axis={dimension!r}, or rename the dimension."
            )
    return labels.transpose(*dims, ...) if set(dims) <= set(labels.dims) else labels


def one_for_each(option: str, given: Any, samples: dict[str, Any]) -> list[Any]:
    """An option such as `strata`, which has a sequence of labels for each sample."""
    is_listed = isinstance(given, list | tuple | np.ndarray) and np.iterable(given)
    if not is_listed or len(given) != len(samples) or not all(map(is_sequence, given)):
        is_table = option == "covariates"
        each = "a column or a table" if is_table else "one sequence of labels"
        names = (f"{'table' if is_table else 'labels'}_of_{name[-1]}" for name in samples)
        raise (ValueError if is_listed else TypeError)(
            f"{option} must have {each} for each of the {len(samples)} samples, as "
            f"in {option}=({', '.join(names)}), not {given!r:.60}."
        )
    return list(given)


def check_labels(
    samples: dict[str, Any], paired: bool, layout: Layout, are_alike: bool = True
) -> None:
    if paired:
        _check_paired(samples, by_rows=layout.axes in (None, (0,)))
    if layout.ndim == 2 and len(samples) > 1:
        for axis in 0, 1:
            if paired or axis not in (layout.axes or (0, 1)):
                _check_places(samples, axis)
    if are_alike:
        _check_measures(samples)


def check_columns(samples: dict[str, Any], layout: Layout) -> None:
    """Samples that are the columns of one table."""
    for pair in combinations(samples.items(), 2):
        check_labels(dict(pair), True, layout, are_alike=False)


def _check_paired(pair: dict[str, Any], by_rows: bool) -> None:
    (first, x), (second, y) = pair.items()
    if not (is_pandas(x) or is_pandas(y)):  # `aligned` has seen to xarray's.
        return
    # Where the slices are rows, a series stands beside each of them.
    axis = 0 if by_rows or getattr(x, "ndim", 0) == getattr(y, "ndim", 0) else -1
    if differ_along(x, axis, y, axis):
        raise ValueError(
            f"{first} and {second} are paired but have different indexes. To pair them by label, "
            f"pass *{first}.align({second}{', axis=1' if axis else ''}); to pair them by position, "
            f"pass {first}.to_numpy() and {second}.to_numpy()."
        )


def _check_measures(samples: dict[str, Any]) -> None:
    """Arrays that carry a physical unit, as those of Astropy and Pint do, must share it."""
    units = {
        str(unit): name
        for name, data in samples.items()
        if type(data) is not np.ndarray and not library_of(data)
        if (unit := getattr(data, "unit", getattr(data, "units", None))) is not None
    }
    if len(units) > 1:
        found = " and ".join(f"{name} is in {unit}" for unit, name in units.items())
        raise TypeError(f"{found}. Convert them to one unit.")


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
