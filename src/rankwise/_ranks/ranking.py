"""The scores of the values in each row of an array."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._checks import generator_from
from .._data import extended
from .._data.slices import Slices, bounds_of, even_bounds
from .._data.sorting import copy_rows, sort_rows, sort_slices
from .._types import Array, Bools, Floats, Ints
from .score_functions import ANTISYMMETRIC, score_table, scores_at

# A sort key holds an index and at least as many bits of the value.
MOST_VALUES = 2**32 - 1
_FEWEST_COUNTED = 512
_RULES = {"average": 0, "midrank": 0, "min": 1, "max": 2, "ordinal": 3}


def rankable(rows: Array, absent: Bools | None, threads: int) -> Array:
    """C-contiguous int64 or float64 rows in the same order, with NaN for what is absent."""
    if rows.shape[1] > MOST_VALUES:
        raise ValueError(
            f"a slice has {rows.shape[1]:,} values; at most 2**32 - 1 can be ranked in memory."
        )
    complete = absent is None or not absent.any()
    if complete and rows.dtype.kind in "iub":
        if rows.dtype.kind == "u" and rows.itemsize == 8:
            rows = (rows ^ np.uint64(1 << 63)).view(np.int64)
        return _as_type(rows, np.int64, threads)
    if extended.needs_extending(rows):
        rows = extended.order_codes(extended.extend(rows))
    if complete:
        return _as_type(rows, np.float64, threads)
    copy = copy_rows(rows, float, threads)
    copy[absent] = np.nan
    return copy


def _as_type(rows: Array, dtype: Any, threads: int) -> Array:
    is_ready = rows.dtype == dtype and rows.flags.c_contiguous and rows.flags.aligned
    return rows if is_ready else copy_rows(rows, dtype, threads)


def score_rows(rows: Array, kind: str, ties: str, rng: Any, threads: int) -> tuple[Floats, Ints]:
    """Scores for rankable rows, NaN for NaN, and the number of values present in each row."""
    if ties == "random":
        order = generator_from(rng).permuted(np.indices(rows.shape)[1], axis=1)
        found, present = score_rows(
            np.take_along_axis(rows, order, 1), kind, "ordinal", None, threads
        )
        out = np.empty(rows.shape)
        np.put_along_axis(out, order, found, 1)
        return out, present
    if ties == "dense":
        lowest, present = score_rows(rows, kind, "min", None, threads)
        return _dense(lowest), present
    tables = None if kind == "rank" or ties == "midrank" else _tables(kind, rows, threads)
    scorings = _RULES[ties], tables, kind in ANTISYMMETRIC
    out, present = np.empty(rows.shape), np.empty(len(rows), np.int64)
    may_count = ties != "ordinal" and rows.shape[1] >= _FEWEST_COUNTED
    if not (may_count and _core.count_scores(rows, scorings, out, present, threads)):
        keys, layouts = np.empty(rows.shape, np.uint64), np.empty((len(rows), 3), np.uint64)
        _core.pack_keys(rows.ravel(), even_bounds(*rows.shape), keys.ravel(), layouts, threads)
        sort_rows([keys.view(np.int64)], threads)
        _core.write_scores(rows, keys, layouts, scorings, out, threads)
        present[:] = layouts[:, 2]
    if kind != "rank" and ties == "midrank":
        for n in np.unique(present).tolist():
            same = present == n
            out[same] = scores_at(kind, out[same].ravel(), n).reshape(-1, rows.shape[1])
    return out, present


def sorted_keys(values: Floats, bounds: Ints, threads: int) -> tuple[Array, Array]:
    """Keys that put each slice in order, and their layouts, as the kernels take them."""
    keys, layouts = np.empty(len(values), np.uint64), np.empty((len(bounds), 3), np.uint64)
    _core.pack_keys(values, bounds, keys, layouts, threads)
    sort_slices(keys.view(np.int64), bounds, threads)
    return keys, layouts


def twice_ranks(values: Array, bounds: Ints, threads: int, is_y: Bools | None = None) -> Ints:
    """Twice each value's mid-rank in its slice; or twice its placement among the other sample."""
    values = extended.order_codes(values) if extended.is_extended(values) else values
    out = np.zeros(len(values), np.int64)
    _core.place_rows(values, bounds, *sorted_keys(values, bounds, threads), is_y, out, threads)
    return out


def _dense(ranks: Floats) -> Floats:
    """Numbers the distinct ranks of each row."""
    places = np.nan_to_num(ranks, copy=False).astype(np.intp)
    numbers = np.zeros((len(ranks), ranks.shape[1] + 1))
    np.put_along_axis(numbers, places, 1, axis=1)
    numbers[:, 0] = 0
    np.cumsum(numbers, axis=1, out=numbers)
    numbers[:, 0] = np.nan
    return np.take_along_axis(numbers, places, axis=1)


def _tables(kind: str, rows: Array, threads: int) -> Slices:
    present = np.count_nonzero(rows == rows, axis=1 if len(rows) != 1 else None)
    sizes, which = np.unique(np.atleast_1d(present), return_inverse=True)
    tables = [score_table(kind, n, threads) for n in sizes.tolist()]
    joined = tables[0] if len(tables) == 1 else np.concatenate([np.empty(0), *tables])
    return Slices(joined, None, bounds_of(sizes)[which])
