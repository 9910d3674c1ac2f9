"""Rounding to the places that an integer `decimals` asks for."""

from __future__ import annotations

import numpy as np

from ..._data import extended
from ..._types import Array, Floats, Ints


def rounded(array: Array, float_bytes: Ints | None, places: int) -> Array:
    """As `numpy.round`, but floats come back as float64, whose digits hold any of their grids.

    `float_bytes` says which values of a float64 array came from a narrower type.
    """
    if float_bytes is not None:
        result = rounded(array, None, places)
        for size in np.unique(float_bytes[float_bytes < 8]).tolist():
            narrow = np.broadcast_to(float_bytes == size, array.shape)
            result[narrow] = rounded(array[narrow].real.astype(f"f{size}"), None, places)
        return result
    if extended.is_extended(array) or (array.dtype.kind in "iu" and places < 0):
        return _rounded_exactly(array, places)
    if array.dtype.kind != "f":
        return array
    with np.errstate(all="ignore"):
        if array.itemsize < 8:
            # With more steps than the type counts exactly, NumPy's rounding would move the values.
            is_coarse = abs(array.astype(float)) * 10.0**places < 2 ** np.finfo(array.dtype).nmant
            array = _as_typed(np.where(is_coarse, _round(array, places), array))
        return _round(array, places)


def _round(array: Array, places: int) -> Array:
    result = np.round(array, places)
    # NumPy scales by a power of ten, which overflows for values that need no rounding.
    return np.where(np.isfinite(result), result, array)


def _as_typed(narrow: Array) -> Floats:
    """For each float32 or float16, the shortest decimal that it stands for."""
    exact: Floats = narrow.astype(float)
    result, exponents = exact.copy(), np.floor(np.log10(abs(exact)))
    fewest = np.finfo(narrow.dtype).precision
    for digits in range(fewest + 3, fewest - 1, -1):
        scales = 10.0 ** (digits - 1 - exponents)
        decimal = np.rint(exact * scales) / scales
        np.copyto(result, decimal, where=decimal.astype(narrow.dtype) == narrow)
    return result


def _rounded_exactly(array: Array, places: int) -> Array:
    """In Python's integers, which neither wrap around nor pass through a float."""

    def round_one(value: complex) -> complex:
        if abs(value.real) < extended.NARROW_LIMIT or not np.isfinite(value):
            return complex(np.round(value.real, places))
        return extended.from_integer(round(int(value.real) + round(value.imag), places))

    if not extended.needs_extending(array):
        return np.round(array.astype(float), places)
    result: Array = np.vectorize(round_one, otypes=[complex])(extended.extend(array))
    return result
