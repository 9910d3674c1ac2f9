"""Quantities with an entry for each slice: arrays, or Python numbers where a call has no batch.

NumPy takes twenty times as long over an array of one entry as Python takes over a number. Operators
read the same for both, except `~`; these are the other operations. `numpy.atleast_1d` leads back.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from .._types import Array, Ints

Entry = TypeVar("Entry", bound=float | str)
BySlice: TypeAlias = np.ndarray[Any, np.dtype[Any]] | Entry


def is_any(flags: BySlice[bool]) -> bool:
    return flags if type(flags) is bool else bool(np.count_nonzero(flags))


def where(flags: BySlice[bool], chosen: BySlice[Entry], other: BySlice[Entry]) -> BySlice[Entry]:
    if type(flags) is bool:
        return chosen if flags else other
    return np.where(flags, chosen, other)


def minimum(values: BySlice[float], most: float) -> BySlice[float]:
    return min(values, most) if type(values) is float else np.minimum(values, most)


def sign(values: BySlice[float]) -> BySlice[int]:
    return (values > 0) - (values < 0) if type(values) is int else np.sign(values)


def sqrt(values: BySlice[float]) -> BySlice[float]:
    return math.sqrt(values) if type(values) is float else np.sqrt(values)


def greatest_magnitude(quantities: list[float] | Array) -> float:
    """Over all slices. It may be NaN if an entry is."""
    if isinstance(quantities, list):
        return max(map(abs, quantities))
    return float(np.abs(quantities).max(initial=0))


@lru_cache(maxsize=1024)
def constant(entry: int | tuple[int, ...]) -> Ints:
    """An array of one entry, which is shared: making it takes as long as sorting 40 values."""
    array = np.array([entry])
    array.flags.writeable = False
    return array


def side_by_side(quantities: list[BySlice[int]]) -> Ints:
    """Whole numbers, with a row for each slice and a column for each quantity."""
    if np.ndarray in map(type, quantities):
        return np.stack(np.broadcast_arrays(*quantities), axis=1)
    return constant(cast("tuple[int, ...]", tuple(quantities)))
