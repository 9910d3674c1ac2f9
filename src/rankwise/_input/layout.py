"""Which slices a call has, by SciPy's rules for `axis`, and the shape of its results."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._checks import check_flag, is_integer
from .._types import Array, Axis, Bools

Result = TypeVar("Result")


@dataclass(slots=True)
class Layout:
    ndim: int
    axes: tuple[int, ...] | None  # None: everything is one slice.
    batch: tuple[int, ...]
    shape: tuple[int, ...]  # The batch, with the axes kept if that was asked for.

    @classmethod
    def of(
        cls,
        shapes: dict[str, tuple[int, ...]],
        axis: Axis,
        keepdims: bool,
        shown: dict[str, str] | None = None,
    ) -> Layout:
        """`shown` has the words for any shape that is only a stand-in."""
        check_flag("keepdims", keepdims)
        ndim = max(map(len, shapes.values()), default=1)
        is_whole = ndim == 1 and type(axis) is int and axis == 0
        axes = None if axis is None or is_whole else normalize_axes(axis, ndim)
        if axes is None or len(axes) == ndim:
            return cls(ndim, None, (), (1,) * ndim if keepdims else ())
        reduced = [
            tuple(1 if k in axes else length for k, length in enumerate(_padded(shape, ndim)))
            for shape in shapes.values()
        ]
        try:
            kept = np.broadcast_shapes(*reduced)
        except ValueError:
            described = (shapes | (shown or {})).items()
            listed = ", ".join(f"{name} has shape {shape}" for name, shape in described)
            raise ValueError(
                f"the samples cannot be broadcast together apart from axis {axis}: {listed}."
            ) from None
        batch = tuple(length for k, length in enumerate(kept) if k not in axes)
        return cls(ndim, axes, batch, kept if keepdims else batch)

    @classmethod
    def of_batch(cls, slices: int) -> Layout:
        return cls(2, (0,), (slices,), (slices,))

    @property
    def slices(self) -> int:
        return math.prod(self.batch)

    def rows(self, array: Array) -> Array:
        """The array with a row for each slice; a view where that is possible."""
        if self.axes is None:
            return array.reshape(1, -1)
        padded = array.reshape(_padded(array.shape, self.ndim))
        moved = np.moveaxis(padded, self.axes, range(-len(self.axes), 0))
        along = moved.shape[len(self.batch) :]
        return np.broadcast_to(moved, self.batch + along).reshape(self.slices, math.prod(along))

    def length(self, shape: tuple[int, ...]) -> int:
        """The number of entries in each slice of a sample."""
        padded = _padded(shape, self.ndim)
        return math.prod(shape if self.axes is None else [padded[axis] for axis in self.axes])

    def shaped(self, result: Result) -> Result:
        """Reshapes a new result whose fields have an entry for each slice, or one for all."""
        fields = vars(result)  # No one else has it yet, and a frozen dataclass is slow to copy.
        if self.shape:
            fields.update({name: self._shaped(value) for name, value in fields.items()})
        elif np.ndarray in map(type, fields.values()):
            fields.update({k: v.item() for k, v in fields.items() if type(v) is np.ndarray})
        return result

    def _shaped(self, value: Any) -> Array:
        if isinstance(value, np.ndarray):
            return value.reshape(self.shape).copy()
        return np.full(self.shape, value)


def among_nan(result: Result, kept: Bools | None) -> Result:
    """The result of the kept slices, with that of the others NaN."""
    if kept is None:
        return result
    fields = vars(result).values()
    return type(result)(*[everywhere(v, kept) if type(v) is np.ndarray else v for v in fields])


def everywhere(field: Array, kept: Bools | None) -> Array:
    """A field of the kept slices, with NaN, 0, False or "none" for the others."""
    if kept is None:
        return field
    full = np.full(len(kept), {"f": np.nan, "U": "none"}.get(field.dtype.kind, 0), field.dtype)
    full[kept] = field
    return full


def normalize_axes(axis: Any, ndim: int) -> tuple[int, ...]:
    axes = axis if isinstance(axis, tuple) else (axis,)
    for each in axes:
        if not is_integer(each):
            raise TypeError(f"axis must be an integer, a tuple of them or None, not {axis!r}.")
        if not -ndim <= each < ndim:
            raise np.exceptions.AxisError(each, ndim)
    normalized = tuple({int(each) % ndim: None for each in axes})
    if len(normalized) < max(len(axes), 1):
        raise ValueError(f"axis must name one or more different axes, not {axis!r}.")
    return normalized


def _padded(shape: tuple[int, ...], ndim: int) -> tuple[int, ...]:
    return (1,) * (ndim - len(shape)) + shape
