"""Samples are matched by position, which must be a slip if their labels say otherwise."""

from __future__ import annotations

from typing import Any

from .layout import Layout
from .reading import is_pandas, library_of


def check_labels(samples: dict[str, Any], paired: bool, layout: Layout) -> None:
    if paired and all(map(is_pandas, samples.values())):
        _check_paired(samples["x"], samples["y"], is_flat=layout.axes is None)
    if layout.ndim == 2 and len(samples) > 1:
        for axis in 0, 1:
            if paired or axis not in (layout.axes or (0, 1)):
                _check_places(samples, axis)


def _check_paired(x: Any, y: Any, is_flat: bool) -> None:
    # A series is broadcast along the rows of a frame.
    axis = 0 if is_flat or x.ndim == y.ndim else -1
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
