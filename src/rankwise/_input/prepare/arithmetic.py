"""Subtracting pairs and `mu`, on the decimal grid that the values lie on."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ... import _core
from ..._checks import is_integer
from ..._data import extended
from ..._data.slices import Slices, for_each_value, slice_sums
from ..._types import Array, Bools, Floats, Ints
from ..read.reading import float_bytes
from ..request import Request
from .rows import Rows


def needs_grid(float_bytes: list[Ints], request: Request) -> bool:
    """On a common grid, a float32 decimal also ties with the same decimal in float64."""
    if request.decimals is None or request.subtracts:
        return request.decimals is not None
    return any(
        np.any(float_bytes[0] != other) for other in float_bytes if other is not float_bytes[0]
    )


def count_in_decimal_steps(rows: list[Rows], mu: float, threads: int, least: int = 0) -> Floats:
    """Rescales each slice that lies on a decimal grid; the scale is NaN for the others."""
    is_extended = extended.is_extended(rows[0].values)
    # A value that needs its remainder is on no grid, and 1e300 stands in for it.
    parts = [
        (
            np.where(p.values.imag, 1e300, p.values.real) if is_extended else p.values,
            p.bounds,
            p.float_bytes,
        )
        for p in rows
    ]
    scale = np.empty(len(rows[0].bounds))
    mu_bytes = float_bytes(np.asarray(mu)) if isinstance(mu, np.floating) else 8
    _core.find_grids(parts, float(mu), mu_bytes, least, scale, threads)
    for (steps, _, _), part in zip(parts, rows, strict=True) if is_extended else []:
        np.copyto(part.values.real, steps, where=part.values.imag == 0)
    return scale


def shifts_of(mu: float, scale: Floats | None, slices: int, is_extended: bool) -> Array:
    given: complex = float(mu)
    if is_extended:
        given = extended.from_integer(int(mu)) if is_integer(mu) else complex(mu)
    if scale is None:
        return np.full(slices, given)
    shifts, typed = np.full(slices, given), _as_typed(mu)
    for each in np.unique(scale[~np.isnan(scale)]).tolist():
        shifts[scale == each] = float(typed * Fraction(each))
    return shifts


def _as_typed(mu: float) -> Fraction:
    """The decimal that a float stands for, so that on a grid it is a whole number of steps."""
    if not isinstance(mu, float | np.floating):
        return Fraction(int(mu) if is_integer(mu) else mu)
    text = f"{float(mu):.{min(np.finfo(type(mu)).precision, 15)}g}"
    return Fraction(text) if type(mu)(text) == mu else Fraction(float(mu))


def factors_of(factor: float) -> tuple[float, float]:
    """What multiplies x and y in place of dividing x: whole numbers, which keep ties on a grid."""
    ratio = _as_typed(factor)
    return (
        (float(ratio.denominator), float(ratio.numerator))
        if ratio.denominator < 1e9
        else (1, factor)
    )


def subtract_pairs(rows: list[Rows], scale: Floats | None) -> tuple[Bools | None, Floats | None]:
    """Leaves the differences as the only sample, and says where one is infinity minus infinity."""
    y, x = rows.pop(), rows[0]
    if not extended.is_extended(x.values):
        try:
            with np.errstate(over="raise", invalid="raise"):
                x.values = x.values - y.values
            return None, scale
        except FloatingPointError:
            pass
    clashes = np.isinf(x.values) & (x.values == y.values)
    x.values[clashes] = y.values[clashes] = 0
    undefined = slice_sums(clashes, x.bounds) > 0
    if extended.is_extended(x.values):
        x.values = extended.subtract(x.values, y.values)
        return undefined, scale
    # Where finite values overflow, the whole slice is halved, which keeps its order.
    with np.errstate(over="ignore"):
        overflows = np.isinf(x.values - y.values) & np.isfinite(x.values) & np.isfinite(y.values)
    factors = np.where(slice_sums(overflows, x.bounds) > 0, 0.5, 1.0)
    each = for_each_value(factors, x.bounds, len(x.values))
    x.values = x.values * each - y.values * each
    scale = factors if scale is None else np.where(factors < 1, factors, scale)
    return undefined, scale


def shifted(slices: Slices, mu: float, scale: Floats | None) -> Slices:
    """Subtracting keeps the order, so it can follow the sort and include the unstored zeros."""
    is_extended = extended.is_extended(slices.values)
    shifts = shifts_of(mu, scale, len(slices.bounds), is_extended)
    shifts = for_each_value(shifts, slices.bounds, len(slices.values))
    if is_extended:
        return slices._replace(values=extended.subtract(slices.values, shifts))
    try:
        with np.errstate(over="raise"):
            return slices._replace(values=np.subtract(slices.values, shifts, out=slices.values))
    except FloatingPointError:
        raise ValueError("x minus mu overflows float64; rescale the data and mu.") from None
