"""The steps from input to sorted slices, in the order that estimates and tests share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._threads import threads_for
from .._types import Axis, Bools, Floats, Ints
from .arithmetic import (
    count_in_decimal_steps,
    differ_in_precision,
    shifted,
    shifts_for,
    subtract_pairs,
)
from .broken_ties import near_grids, warn_of_broken_ties
from .counting import counted_rows
from .gathering import Source, any_extended, gather, round_sources
from .layout import Layout, Result, everywhere
from .missing import drop_half_pairs, warn_empty, warn_undefined, without_missing
from .reading import require_numbers
from .request import Request
from .rows import Rows, sort_samples
from .slices import Slices, as_floats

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


def prepare(x: Any, y: Any, request: Request) -> Prepared:
    need, paired, mu, decimals = request.need, request.paired, request.mu, request.decimals
    axis, keepdims, workers = request.axis, request.keepdims, request.workers
    nan_policy = request.nan_policy
    is_short = y is None and not mu and decimals == "auto" and _is_one_short_row(x, axis, keepdims)
    if is_short and (short := _prepare_short_row(x, need == "pair values")):
        return short
    samples = {"x": x} if y is None else {"x": x, "y": y}
    sources, layout = gather(samples, paired, axis, keepdims, workers)
    check_unit(sources[0], need, paired, mu)
    if isinstance(decimals, int | np.integer):
        round_sources(sources, int(decimals))
    is_extended = request.has_extended_mu or any_extended(sources)
    threads = threads_for(workers, sum(source.values.array.size for source in sources))
    scale: Floats | None
    may_count = layout.axes is None and not is_extended
    if may_count and (counted := counted_rows(sources, request, threads)):
        rows, scale = counted
    else:
        rows, scale = _copied_rows(sources, layout, request, is_extended, threads)
    shifts = shifts_for(mu, scale, layout.slices, is_extended) if mu else None
    undefined = near = None
    may_be_noisy = decimals == "auto" and not is_extended and sources[0].values.unit is None
    if paired and len(rows) > 1:
        if may_be_noisy:
            near = near_grids([(r.values, r.bounds, r.float_bytes) for r in rows], scale, threads)
        undefined, scale, shifts = subtract_pairs(rows, scale, shifts)
    sort_samples(rows, threads)
    trimmed = [without_missing(part, nan_policy, threads) for part in rows]
    parts = [slices for slices, _ in trimmed]
    if may_be_noisy and not paired:
        stored = [(p.values, p.bounds, r.float_bytes) for p, r in zip(parts, rows, strict=True)]
        near = near_grids(stored, scale, threads)
    if shifts is not None:
        parts[0] = shifted(parts[0], shifts)
    if near is not None:
        for _, lost in trimmed:
            near[False if lost is None else lost] = -1
        warn_of_broken_ties(parts, near, request)
    if is_extended:
        parts = as_floats(parts, keep_sums=need == "pair values")
    second = parts[1] if len(parts) > 1 else None
    n_y = None if second is None else second.sizes()
    prepared = Prepared(parts[0], second, parts[0].sizes(), n_y, scale, layout)
    drop_nan_slices(prepared, [lost for _, lost in trimmed if lost is not None], undefined)
    if any(part.counts is not None or len(part.values) > 2**30 for part in parts):
        check_pair_count(prepared.n_x, prepared.n_y)
    return prepared


def _copied_rows(
    sources: list[Source], layout: Layout, request: Request, is_extended: bool, threads: int
) -> tuple[list[Rows], Floats | None]:
    negated = [False, request.need == "pair values" and not request.paired]
    # Two samples already make two pieces to sort.
    halves = threads > len(sources) and not (request.paired or is_extended)
    rows = [
        source.rows(layout, is_extended, negate, threads, halves)
        for source, negate in zip(sources, negated, strict=False)
    ]
    if request.paired:
        drop_half_pairs(rows, request.nan_policy)
    if request.decimals is not None and (request.subtracts or differ_in_precision(rows)):
        return rows, count_in_decimal_steps(rows, request.mu_on_grid, threads)
    return rows, None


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
    if near_grids([(values, bounds, _FLOAT64_BYTES)], scale, 1) is not None:
        return None
    scale = None if scale is None or math.isnan(scale[0]) else scale
    return Prepared(Slices(values, None, bounds), None, bounds[:, 1], None, scale, _ONE_SLICE)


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


def drop_nan_slices(prepared: Prepared, lost: list[Bools], undefined: Bools | None) -> None:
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
