"""An `axis` that names dimensions of xarray's arrays, and results that keep their coordinates."""

from __future__ import annotations

from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from .alignment import has_dimensions

Result = TypeVar("Result")


def is_named(axis: Any) -> bool:
    return isinstance(axis, str) or (type(axis) is tuple and any(isinstance(a, str) for a in axis))


class Dimensions(NamedTuple):
    arrays: list[Any]  # The samples that are labelled, the one with the most dimensions first.
    names: tuple[Any, ...]  # Those of the axis.

    @classmethod
    def of(cls, samples: dict[str, Any], axis: Any) -> Dimensions:
        labelled = {name: data for name, data in samples.items() if has_dimensions(data)}
        if not labelled:
            raise TypeError(
                f"axis must be an integer, a tuple of them or None, not {axis!r}. It can be the "
                "name of a dimension only for an xarray DataArray."
            )
        arrays = sorted(labelled.values(), key=lambda data: -data.ndim)
        names = axis if isinstance(axis, tuple) else (axis,)
        for name, data in samples.items():
            if name in labelled and not set(names) <= set(data.dims):
                raise ValueError(f"axis={axis!r}, but {name} has the dimensions {data.dims}.")
            is_within = set(data.dims) <= set(arrays[0].dims) if name in labelled else True
            if not is_within or getattr(data, "ndim", 0) > arrays[0].ndim:
                raise ValueError(
                    f"{name} has dimensions that are not among {arrays[0].dims}. With a named "
                    "axis, broadcast the samples first, or give their dimensions the same names."
                )
        return cls(arrays, names)

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(map(self.arrays[0].dims.index, self.names))

    def labelled(self, result: Result, keepdims: bool, groups: list[Any] | None = None) -> Result:
        """With each field an array that has the remaining coordinates, after any of `groups`."""
        dims = [name for name in self.arrays[0].dims if keepdims or name not in self.names]
        coords: dict[Any, Any] = {}
        clashes = set()
        for array in self.arrays:
            for name, coordinate in array.coords.items():
                if set(coordinate.dims).isdisjoint(self.names):
                    first = coords.setdefault(name, coordinate.variable)
                    clashes |= set() if first.broadcast_equals(coordinate.variable) else {name}
        # As in xarray's arithmetic, what tells the samples apart says nothing of the result.
        kept = set(coords) - clashes
        parts = [
            each.coords.to_dataset().drop_vars(set(each.coords) - kept) for each in self.arrays
        ]
        shared = import_module("xarray").merge(parts, compat="override", join="override")
        if groups is not None:
            if "group" in {*dims, *kept}:
                raise ValueError("the result has a dimension 'group'; rename that of the data.")
            shared, dims = shared.assign_coords(group=groups), ["group", *dims]
        wrap, fields = type(self.arrays[0]), vars(result).items()
        return type(result)(*[wrap(value, shared.coords, dims, name) for name, value in fields])

    def like_first(self, values: Any) -> Any:
        first = self.arrays[0]
        return type(first)(values, first.coords, first.dims, first.name)
