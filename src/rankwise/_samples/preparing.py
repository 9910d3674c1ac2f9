"""The steps that estimates and tests share: decimals, differences, sorting, missing values."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .. import _core
from .._messages import (
    NAN_POLICIES,
    DegenerateDataWarning,
    check_choice,
    check_number,
    in_slices,
    is_integer,
    warn,
)
from .._threads import check_workers, for_each, split, threads_for
from .._types import Array, Axis, Bools, Decimals, Floats, Ints, NanPolicy
from . import wide
from .gathering import Source, any_wide, gather, round_sources
from .layout import Layout, Result, everywhere
from .reading import float_bytes, require_numbers
from .rows import Rows
from .slices import Slices, as_floats, for_each_value, slice_sums
from .sorting import sort_rows

# Doubled rank sums must fit in 64 bits.
MOST_PAIR_VALUES = 2**60

_ONE_SLICE = Layout(1, None, (), ())
_FLOAT64_BYTES = np.array([8])


@dataclass(slots=True)
class Prepared:
    """Sorted samples, less any slices whose result is NaN.

    Pairs have become their differences, and x has had `mu` subtracted. For pair values `y` is
    negated, so that they are all sums. Values are in units of 1 / `scale`.
    """

    x: Slices
    y: Slices | None
    n_x: Ints
    n_y: Ints | None
    scale: Floats | None
    layout: Layout
    kept: Bools | None = None  # None if no slice was left out.

    def drop(self, unwanted: Bools) -> None:
        wanted = ~unwanted
        self.x, self.n_x = self.x.take(wanted), self.n_x[wanted]
        if self.y is not None and self.n_y is not None:
            self.y, self.n_y = self.y.take(wanted), self.n_y[wanted]
        self.scale = None if self.scale is None else self.scale[wanted]
        self.kept = everywhere(wanted, self.kept)

    def result(self, kind: type[Result], **fields: Any) -> Result:
        return self.layout.result(kind, self.kept, **fields)


def check_decimals(decimals: Decimals) -> None:
    if not (decimals is None or (isinstance(decimals, str) and decimals == "auto")):
        error = ValueError if isinstance(decimals, str) else TypeError
        if not is_integer(decimals):
            raise error(f"decimals must be 'auto', an integer or None, not {decimals!r}.")
        if abs(int(decimals)) > 300:
            raise ValueError(f"decimals must lie between -300 and 300, not {decimals}.")


def prepare(
    x: Any,
    y: Any,
    *,
    need: Literal["pair values", "signed ranks", "ranks"],
    paired: bool,
    mu: float,
    decimals: Decimals,
    axis: Axis,
    nan_policy: NanPolicy,
    keepdims: bool,
    workers: int | None,
) -> Prepared:
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    check_decimals(decimals)
    check_number("mu", mu)
    check_workers(workers)
    is_short = y is None and not mu and decimals == "auto" and _is_one_short_row(x, axis, keepdims)
    if is_short and (short := _prepare_short_row(x, need == "pair values")):
        return short
    samples = {"x": x} if y is None else {"x": x, "y": y}
    sources, layout = gather(samples, paired, axis, keepdims, workers)
    check_unit(sources[0], need, paired, mu)
    if isinstance(decimals, int | np.integer):
        round_sources(sources, int(decimals))
        mu = without_noise(mu, int(decimals))
    subtracts = need == "pair values" or paired or mu != 0
    large_mu = is_integer(mu) and abs(int(mu)) >= wide.NARROW_LIMIT
    is_wide = large_mu or any_wide(sources)
    threads = threads_for(workers, sum(source.values.array.size for source in sources))
    negated = [False, need == "pair values" and not paired]
    # Two samples already make two pieces to sort.
    halves = threads > len(sources) and not (paired or is_wide)
    rows = [
        source.rows(layout, is_wide, negate, threads, halves)
        for source, negate in zip(sources, negated, strict=False)
    ]
    if paired:
        drop_half_pairs(rows, nan_policy)
    scale = None
    if decimals is not None and (subtracts or differ_in_precision(rows)):
        scale = count_in_decimal_steps(rows, mu, threads)
    shifts = shifts_for(mu, scale, layout.slices, is_wide) if mu else None
    undefined = None
    if paired:
        undefined, scale, shifts = subtract_pairs(rows, scale, shifts)
    sort_samples(rows, threads)
    trimmed = [without_missing(part, nan_policy, threads) for part in rows]
    parts = [slices for slices, _ in trimmed]
    if shifts is not None:
        parts[0] = shifted(parts[0], shifts)
    if is_wide:
        parts = as_floats(parts, keep_sums=need == "pair values")
    second = parts[1] if len(parts) > 1 else None
    n_y = None if second is None else second.sizes()
    prepared = Prepared(parts[0], second, parts[0].sizes(), n_y, scale, layout)
    drop_hopeless(prepared, [lost for _, lost in trimmed if lost is not None], undefined)
    if any(part.counts is not None or len(part.values) > 2**30 for part in parts):
        check_pair_count(prepared.n_x, prepared.n_y)
    return prepared


def _is_one_short_row(x: Any, axis: Axis, keepdims: bool) -> bool:
    is_plain = type(x) is np.ndarray and x.dtype == np.float64 and x.ndim == 1
    return is_plain and 0 < len(x) < 4096 and type(axis) is int and axis == 0 and keepdims is False


def _prepare_short_row(x: Floats, finds_grid: bool) -> Prepared | None:
    """The commonest call, for which the general steps would take longer than the statistic."""
    values = x.copy()
    values.sort()
    if math.isnan(values[-1]):
        return None
    bounds, scale = np.array([[0, len(x)]]), None
    if finds_grid:
        scale = count_in_decimal_steps([Rows("x", values, bounds, _FLOAT64_BYTES)], 0, 1)
        scale = None if math.isnan(scale[0]) else scale
    return Prepared(Slices(values, None, bounds), None, bounds[:, 1], None, scale, _ONE_SLICE)


def without_noise(mu: float, places: int) -> float:
    """Rounding the hypothesis would change it, so `mu` loses only its floating-point error."""
    near = round(mu, places) if isinstance(mu, float) else mu
    return near if math.isclose(near, mu, rel_tol=1e-12) else mu


def check_unit(source: Source, need: str, paired: bool, mu: float) -> None:
    unit = source.values.unit
    if unit is None:
        return
    if need == "pair values":
        require_numbers(source.values, "an estimate needs their differences")
    if mu != 0:
        require_numbers(source.values, "mu has to be subtracted")
    if need == "signed ranks" and (isinstance(unit, tuple) or (unit.kind == "M" and not paired)):
        require_numbers(source.values, "the signed-rank test needs their signs and magnitudes")


def check_pair_count(n_x: Ints, n_y: Ints | None) -> None:
    most = float((n_x * ((n_x + 1) / 2 if n_y is None else n_y.astype(float))).max(initial=0))
    if most > MOST_PAIR_VALUES:
        raise ValueError(
            f"the samples have {most:.3g} pair values, more than the 2**60 (1.15e+18) that can "
            "be counted exactly: about 1.5e9 observations in one sample, or 1e9 in each of two."
        )


def missing_error(name: str) -> ValueError:
    return ValueError(
        f"{name} contains missing values (NaN), and nan_policy is 'raise'. "
        "To leave them out, pass nan_policy='omit'."
    )


def differ_in_precision(rows: list[Rows]) -> bool:
    return any(np.any(rows[0].float_bytes != other.float_bytes) for other in rows[1:])


def drop_half_pairs(rows: list[Rows], nan_policy: NanPolicy) -> None:
    """A value whose partner is absent must not decide the decimal grid."""
    x, y = rows
    absent = np.isnan(x.values) | np.isnan(y.values)
    if not np.count_nonzero(absent):
        return
    if y.masked is not None:
        x.masked = y.masked if x.masked is None else x.masked | y.masked
    for part in rows if nan_policy == "raise" else []:
        if np.any(np.isnan(part.values if x.masked is None else part.values[~x.masked])):
            raise missing_error(part.name)
    x.values[absent] = y.values[absent] = np.nan


def count_in_decimal_steps(rows: list[Rows], mu: float, threads: int, least: int = 0) -> Floats:
    """Rescales each slice that lies on a decimal grid; the scale is NaN for the others."""
    is_wide = wide.is_wide(rows[0].values)
    # A value that needs its remainder is on no grid, and 1e300 stands in for it.
    floats = [np.where(p.values.imag, 1e300, p.values.real) if is_wide else p.values for p in rows]
    x, *others = [(v, part.bounds, part.float_bytes) for v, part in zip(floats, rows, strict=True)]
    scale = np.empty(len(rows[0].bounds))
    mu_bytes = float_bytes(np.asarray(mu)) if isinstance(mu, np.floating) else 8
    _core.find_grids(x, others[0] if others else None, float(mu), mu_bytes, least, scale, threads)
    for steps, part in zip(floats, rows, strict=True) if is_wide else []:
        np.copyto(part.values.real, steps, where=part.values.imag == 0)
    return scale


def shifts_for(mu: float, scale: Floats | None, slices: int, is_wide: bool) -> Array:
    given = (
        float(mu) if not is_wide else wide.from_integer(int(mu)) if is_integer(mu) else complex(mu)
    )
    if scale is None:
        return np.full(slices, given)
    return np.where(np.isnan(scale), given, np.rint(float(mu) * scale))


def subtract_pairs(
    rows: list[Rows], scale: Floats | None, shifts: Array | None
) -> tuple[Bools | None, Floats | None, Array | None]:
    """Leaves the differences as the only sample, and says where one is infinity minus infinity."""
    y, x = rows.pop(), rows[0]
    if not wide.is_wide(x.values):
        try:
            with np.errstate(over="raise", invalid="raise"):
                x.values = x.values - y.values
            return None, scale, shifts
        except FloatingPointError:
            pass
    clashes = np.isinf(x.values) & (x.values == y.values)
    x.values[clashes] = y.values[clashes] = 0
    undefined = slice_sums(clashes, x.bounds) > 0
    if wide.is_wide(x.values):
        x.values = wide.subtract(x.values, y.values)
        return undefined, scale, shifts
    # Where finite values overflow, the whole slice is halved, which keeps its order.
    with np.errstate(over="ignore"):
        overflows = np.isinf(x.values - y.values) & np.isfinite(x.values) & np.isfinite(y.values)
    factors = np.where(slice_sums(overflows, x.bounds) > 0, 0.5, 1.0)
    spread = for_each_value(factors, x.bounds, len(x.values))
    x.values = x.values * spread - y.values * spread
    scale = factors if scale is None else np.where(factors < 1, factors, scale)
    return undefined, scale, None if shifts is None else shifts * factors


def sort_samples(rows: list[Rows], threads: int) -> None:
    plain = []
    for part in rows:
        if part.width is None:
            _sort_ragged(part, threads)
        elif part.half is not None:
            plain += np.split(part.values[None], [part.half], axis=1)
        elif part.counts is None:
            plain.append(part.values.reshape(-1, part.width))
        else:
            order = (part.values.reshape(-1, part.width).argsort() + part.bounds[:, :1]).ravel()
            part.values, part.counts = part.values[order], part.counts[order]
    sort_rows(plain, threads)


def _sort_ragged(part: Rows, threads: int) -> None:
    def sort_some(some: slice) -> None:
        for start, stop in part.bounds[some].tolist():
            part.values[start:stop].sort()

    # Short sorts would only make the threads queue for the GIL.
    threads = threads if len(part.values) > 1000 * len(part.bounds) else 1
    for_each(sort_some, split(len(part.bounds), 8 * threads), threads)


def without_missing(
    part: Rows, nan_policy: NanPolicy, threads: int = 1
) -> tuple[Slices, Bools | None]:
    """The sorted slices without their NaN, and those that the policy makes NaN altogether."""
    bounds, lost = part.bounds, None
    if part.width is None:
        last = part.values[bounds[bounds[:, 1] > 0, 1] - 1]
    else:
        last = part.values[part.width - 1 :: part.width]
    if np.count_nonzero(np.isnan(last)):
        is_nan = np.isnan(part.values)
        if part.width is None:
            absent = slice_sums(is_nan, bounds)
        else:
            absent = np.count_nonzero(is_nan.reshape(-1, part.width), axis=1)
        missing = absent > (0 if part.masked is None else slice_sums(part.masked, bounds))
        if nan_policy == "raise" and missing.any():
            raise missing_error(part.name)
        lost = missing if nan_policy == "propagate" else None
        bounds = np.stack([bounds[:, 0], bounds[:, 1] - absent], axis=1)
    slices = Slices(part.values, part.counts, bounds)
    return slices.compacted() if part.zeros is None else slices.tallied(part.zeros, threads), lost


def shifted(slices: Slices, shifts: Array) -> Slices:
    """Subtracting keeps the order, so it can follow the sort and include the unstored zeros."""
    spread = for_each_value(shifts, slices.bounds, len(slices.values))
    if wide.is_wide(slices.values):
        return slices._replace(values=wide.subtract(slices.values, spread))
    try:
        with np.errstate(over="raise"):
            return slices._replace(values=np.subtract(slices.values, spread, out=slices.values))
    except FloatingPointError:
        raise ValueError("x minus mu overflows float64; rescale the data and mu.") from None


def drop_hopeless(prepared: Prepared, lost: list[Bools], undefined: Bools | None) -> None:
    smaller = prepared.n_x if prepared.n_y is None else np.minimum(prepared.n_x, prepared.n_y)
    if not lost and undefined is None and np.count_nonzero(smaller) == len(smaller):
        return
    quiet = np.any([np.zeros(len(smaller), bool), *lost], axis=0)
    empty = (smaller == 0) & ~quiet
    if empty.any():
        warn_empty(empty)
    if undefined is not None and np.any(undefined & ~quiet):
        warn_undefined(undefined & ~quiet, "a paired difference")
    prepared.drop(quiet | empty | (False if undefined is None else undefined))


def warn_empty(empty: Bools) -> None:
    warn(
        DegenerateDataWarning,
        f"a sample is empty once its missing values are left out{in_slices(empty)}, "
        "so the result is NaN.",
    )


def warn_undefined(undefined: Bools, what: str) -> None:
    warn(
        DegenerateDataWarning,
        f"{what} is infinity minus infinity{in_slices(undefined)}, so the result is NaN.",
    )
