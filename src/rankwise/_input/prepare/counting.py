"""Long samples of few distinct decimals, which are counted in one pass in place of being sorted."""

from __future__ import annotations

import math

import numpy as np

from ... import _core
from ..._types import Floats
from ..request import Request
from .arithmetic import count_in_decimal_steps
from .rows import Rows
from .sources import Source

_FEWEST_VALUES = 1 << 18
_SPOTS = 4096
_MOST_BINS = 1 << 19  # 4 MB for each thread.
# Values outside the bins are listed one by one, if they are at most one in this many.
_STRAYS = 32


def counted_rows(
    sources: list[Source], request: Request, threads: int
) -> tuple[list[Rows], Floats] | None:
    """One slice's samples, or its paired differences, in steps of their grid; and its scale.

    Some of the values suggest the grid and the bins. None if the others do not bear that out.
    """
    arrays = [source.values.array for source in sources]
    if request.decimals is None or sum(map(np.size, arrays)) < _FEWEST_VALUES:
        return None
    needs_operands = request.paired and request.decimals == "fuzzy"
    if needs_operands or not all(source.is_plain for source in sources):
        return None
    flat = [array.ravel() for array in arrays]
    spots = [Rows.single("", values[:: len(values) // _SPOTS + 1].copy()) for values in flat]
    scale = count_in_decimal_steps(spots, request.mu_on_grid, 1)
    if math.isnan(scale[0]) or not all(np.isfinite(part.values).all() for part in spots):
        return None
    samples: list[tuple[Floats, Floats | None, Floats]]
    if request.paired:
        samples = [(flat[0], flat[1], spots[0].values - spots[1].values)]
    else:
        samples = [(values, None, part.values) for values, part in zip(flat, spots, strict=True)]
    rows = []
    for source, (x, y, steps) in zip(sources, samples, strict=False):
        if (part := _counted(source.values.name, x, y, steps, scale[0], threads)) is None:
            return None
        rows.append(part)
    if request.negates_y and len(rows) > 1:
        np.negative(rows[1].values, out=rows[1].values)
    return rows, scale


def _counted(
    name: str, x: Floats, y: Floats | None, spots: Floats, scale: float, threads: int
) -> Rows | None:
    trimmed = len(spots) // (8 * _STRAYS)
    low, high = np.sort(spots)[[trimmed, -1 - trimmed]]
    size = int(3 * (high - low)) + 1024
    if size > min(_MOST_BINS, max(len(x), _FEWEST_VALUES) // 8):
        return None
    first = (low + high - size) // 2
    bins, strays = np.zeros((threads, size), np.int64), np.empty(len(x) // _STRAYS + 1024)
    listed = _core.count_steps(x, y, scale, first, bins, strays)
    if listed < 0:
        return None
    counts = bins.sum(axis=0)
    filled = np.flatnonzero(counts)
    others, repeats = np.unique(strays[:listed], return_counts=True)
    part = Rows.single(name, np.append(first + filled, others))
    part.counts = np.append(counts[filled], repeats)
    return part
