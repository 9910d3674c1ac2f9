"""The steps from input to sorted slices, for every statistic and every Dask block."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._data.slices import Slices
from ..._numerics.by_slice import constant
from ..._threads import threads_for
from ..._types import Array, Bools, Floats, Ints
from ..layout import Layout
from ..request import Request
from .counting import counted_rows
from .missing import drop_half_pairs, kept_slices
from .ratios import check_positive
from .rows import Rows
from .sizes import check_sizes
from .sources import Source, any_extended, gather
from .steps import Ordered, in_order, least_places, settle

_ONE_SLICE, _FLOAT = Layout(1, None, (), ()), np.dtype(float)


class Prepared(NamedTuple):
    """Sorted samples. Pairs have become their differences, and x has had `mu` subtracted."""

    samples: list[Slices]
    sizes: list[Ints]
    scale: Floats | None  # Values are in units of its inverse, unless it is NaN.
    negates_y: bool  # As pair values need it.

    def take(self, which: Array) -> Prepared:
        samples, sizes = [s.take(which) for s in self.samples], [n[which] for n in self.sizes]
        scale = None if self.scale is None else self.scale[which]
        return Prepared(samples, sizes, scale, self.negates_y)


def prepare(samples: dict[str, Any], request: Request) -> tuple[Prepared, Layout, Bools | None]:
    """The slices whose result is not NaN, the layout of all, and which those are if not all."""
    if short := _prepare_short_rows(samples, request):
        return short, _ONE_SLICE, None
    sources, layout = gather(samples, request)
    request = fitted(request, sources)
    is_extended = request.has_extended_mu or any_extended(sources)
    threads = threads_for(request.workers, sum(source.values.array.size for source in sources))
    may_count = layout.axes is None and not is_extended and not request.is_ratio
    if counted := may_count and counted_rows(sources, request, threads):
        ordered = in_order(counted[0], request, threads, None, counted[1])
    else:
        rows = copied_rows(sources, layout, request, is_extended, threads)
        ordered = in_order(rows, request, threads, least_places(rows, request))
    prepared, kept = settled(ordered, request, threads)
    return prepared, layout, kept


def settled(ordered: Ordered, request: Request, threads: int) -> tuple[Prepared, Bools | None]:
    """The slices whose result is not NaN, and which those are if not all."""
    sizes = [part.sizes() for part in ordered.samples]
    kept = kept_slices(sizes, ordered.lost, ordered.undefined)
    settle(ordered, request, threads, kept)
    prepared = Prepared(ordered.samples, sizes, ordered.scale, request.negates_y)
    prepared = prepared if kept is None else prepared.take(kept)
    if any(part.counts is not None or len(part.values) > 2**30 for part in ordered.samples):
        check_sizes(prepared.sizes, request.need)
    return prepared, kept


def fitted(request: Request, sources: list[Source]) -> Request:
    """Dates and categories have no rounding error to mend."""
    is_exact = request.decimals == "fuzzy" and sources[0].values.unit is not None
    return replace(request, decimals="auto") if is_exact else request


def copied_rows(
    sources: list[Source], layout: Layout, request: Request, is_extended: bool, threads: int
) -> list[Rows]:
    # Two samples already make two pieces to sort.
    halves = threads > len(sources) and not (request.paired or is_extended)
    rows, negated = [], []
    for source in sources:
        negated.append(request.negates_y and source.values.name == "y")
        rows.append(source.rows(layout, is_extended, negated[-1], threads, halves))
    if request.is_ratio:
        check_positive(rows, negated)
    if request.paired:
        drop_half_pairs(rows, request.nan_policy)
    return rows


def _prepare_short_rows(samples: dict[str, Any], request: Request) -> Prepared | None:
    """The commonest calls, which need no gathering; that would take longer than the statistic."""
    is_plain = type(request.axis) is int and request.axis == 0 and request.keepdims is False
    if (
        not is_plain
        or request.paired
        or request.mu
        or request.is_ratio
        or request.decimals != "auto"
    ):
        return None
    arrays: list[Floats] = []
    parts, sizes, negates_y = [], [], request.negates_y
    for x in samples.values():
        if type(x) is not np.ndarray or not (extent := _short_extent(x.dtype, x.shape)):
            return None
        values = -x if negates_y and arrays else x.copy()
        values = values if values.dtype is _FLOAT else values.astype(float)
        values.sort()
        arrays.append(values)
        parts.append(Slices(values, None, extent[0]))
        sizes.append(extent[1])
    if (scale := _core.find_grid(arrays, request.subtracts, negates_y)) is None:
        return None
    return Prepared(parts, sizes, None if math.isnan(scale) else np.array([scale]), negates_y)


@lru_cache(maxsize=1024)
def _short_extent(dtype: np.dtype[Any], shape: tuple[int, ...]) -> tuple[Ints, Ints] | None:
    """The bounds and the size of one short slice of plain numbers."""
    is_short = len(shape) == 1 and 0 < shape[0] < 4096 and dtype in (_FLOAT, np.int64)
    return (constant((0, shape[0])), constant(shape[0])) if is_short else None
