"""Numbers that need more than 53 bits, held as complex: the nearest float, and the remainder.

NumPy sorts complex numbers by real part and then by imaginary part, which is their order here too.
"""

from __future__ import annotations

import numpy as np

from .._types import Array, Bools, Floats

# Below this, an integer survives the three sums and differences that a statistic may take.
NARROW_LIMIT = 2**50


def is_extended(values: Array) -> bool:
    return values.dtype.kind == "c"


def needs_extending(values: Array) -> bool:
    if values.dtype.kind == "f":
        return values.itemsize > 8 and bool(np.any(extend(values).imag))
    if values.dtype.kind in "iu" and values.itemsize == 8 and values.size:
        return int(values.max()) >= NARROW_LIMIT or int(values.min()) <= -NARROW_LIMIT
    return is_extended(values)


def extend(values: Array) -> Array:
    if is_extended(values):
        return values.copy()
    if values.dtype.kind in "iu" and values.itemsize == 8:
        return _sum((values >> 32).astype(float) * 2.0**32, (values & 0xFFFFFFFF).astype(float))
    with np.errstate(invalid="ignore", over="ignore"):
        nearest = values.astype(float)
        if np.any(np.isinf(nearest) & np.isfinite(values)):
            raise ValueError("values beyond the range of float64 are not supported; rescale them.")
        return _join(nearest, values - nearest)


def from_integer(value: int) -> complex:
    if value.bit_length() > 1023:
        raise ValueError("integers beyond the range of float64 are not supported; rescale them.")
    nearest = float(value)
    remainder = value - int(nearest)
    if int(float(remainder)) != remainder:
        raise ValueError(f"the integer {value} has more than the 106 bits that can be kept exact.")
    return complex(nearest, remainder)


def subtract(a: Array, b: Array) -> Array:
    with np.errstate(invalid="ignore"):
        leading = _sum(a.real, -b.real)
        exact = _sum(leading.real, leading.imag + (a.imag - b.imag))
    # Plain floats subtract as they would in a call that had no extended number.
    exact.imag[_is_plain(a) & _is_plain(b)] = 0
    return exact


def _is_plain(values: Array) -> Bools:
    plain: Bools = (values.imag == 0) & (abs(values.real) < NARROW_LIMIT)
    return plain


def order_codes(values: Array) -> Floats:
    """Floats with the same signs as the values, and magnitudes in the same order."""
    return coded(values)[0]


def coded(values: Array) -> tuple[Floats, Array]:
    """The `order_codes`, and the magnitude that each whole number from 0 stands for."""
    signs = np.sign(values.real)
    magnitudes, places = np.unique(
        np.where(signs < 0, -values, values).ravel(), return_inverse=True
    )
    return signs * (places + 1).reshape(values.shape), np.append(0, magnitudes)


def decoded(codes: Floats, magnitudes: Array) -> Array:
    found = magnitudes[abs(codes).astype(np.int64)]
    return np.where(codes < 0, -found, found)


def _sum(a: Floats, b: Floats) -> Array:
    """Knuth's error-free sum."""
    nearest = a + b
    from_b = nearest - a
    return _join(nearest, (a - (nearest - from_b)) + (b - from_b))


def _join(nearest: Floats, remainder: Array) -> Array:
    joined = nearest.astype(complex)
    joined.imag = np.where(np.isfinite(nearest), remainder, 0)
    return joined
