"""Copying and sorting with NumPy, on several threads."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _core
from .._threads import for_each, split
from .._types import Array, Floats, Ints

# Rows are copied in blocks that fit the cache, which matters when the copy is a transposition.
_BLOCK_VALUES = 1 << 16
# Of so many slices, those as short as this are sorted together with the others of their length.
_MANY_SLICES, _SHORT_SLICE = 256, 32


def copy_rows(rows: Array, dtype: Any, threads: int, negate: bool = False) -> Array:
    """A C-contiguous copy of a two-dimensional array."""
    if rows.size <= _BLOCK_VALUES:
        copy = rows.astype(dtype, order="C")
        return np.negative(copy, out=copy) if negate else copy
    copy = np.empty(rows.shape, dtype)
    height, width = rows.shape

    def fill(block: tuple[slice, slice]) -> None:
        if negate:
            np.negative(rows[block], out=copy[block], dtype=dtype)
        else:
            copy[block] = rows[block]

    if height < threads or (width > _BLOCK_VALUES and not rows.flags.c_contiguous):
        parts = threads if height == 1 else rows.size // _BLOCK_VALUES
        blocks = [(slice(None), part) for part in split(width, parts)]
    else:
        blocks = [(part, slice(None)) for part in split(height, threads)]
    for_each(fill, blocks, threads)
    return copy


def copy_in_halves(values: Floats, threads: int, negate: bool) -> tuple[Floats, int]:
    """A copy with about the lower half of the values first, and the length of that half.

    This does on all threads, during the copy, what `partition` would do on one after it.
    """
    sign = -1.0 if negate else 1.0
    spots = np.sort(sign * values[:: len(values) // 4093 + 1])
    copy = np.empty(len(values))
    return copy, _core.copy_split(values, sign, spots[len(spots) // 2], copy, threads)


def sort_rows(arrays: list[Array], threads: int) -> None:
    """Sorts each row of each two-dimensional array in place, NaN last."""
    if threads == 1:
        for array in arrays:
            array.sort()
        return
    share = 1.3 * sum(array.size for array in arrays) / threads
    pieces = []
    for array in arrays:
        parts = min(len(array), 4 * threads)
        pieces += [array[part] for part in split(len(array), parts)] if parts else []
    done: list[Array] = []
    while pieces:
        long: list[Array] = []
        for piece in pieces:
            (
                long if len(piece) == 1 and piece.size > share and _is_varied(piece[0]) else done
            ).append(piece)
        for_each(lambda row: row.partition(row.size // 2), long, threads)
        pieces = [half for row in long for half in np.split(row, [row.size // 2], axis=1)]
    for_each(np.ndarray.sort, sorted(done, key=np.size, reverse=True), threads)


def _is_varied(values: Array) -> bool:
    """Where one value dominates, NumPy partitions more slowly than it sorts."""
    spots = values[:: len(values) // 61 + 1]
    return bool(np.unique(spots, return_counts=True)[1].max() < len(spots) / 3)


def sort_slices(values: Array, bounds: Ints, threads: int) -> None:
    if len(bounds) > _MANY_SLICES:
        lengths = bounds[:, 1] - bounds[:, 0]
        for length in np.flatnonzero(np.bincount(lengths[lengths <= _SHORT_SLICE])[2:]) + 2:
            places = bounds[lengths == length, :1] + np.arange(length)
            values[places] = np.sort(values[places])
        bounds = bounds[lengths > _SHORT_SLICE]

    def sort_some(some: slice) -> None:
        for start, stop in bounds[some].tolist():
            values[start:stop].sort()

    # Short sorts would only make the threads queue for the GIL.
    threads = threads if len(values) > 1000 * len(bounds) else 1
    for_each(sort_some, split(len(bounds), 8 * threads), threads)


def sorted_by(keys: Array, entries: Array, count: int) -> tuple[Array, Ints]:
    """Entries of 8 bytes in the order of their keys, and where those of each key start."""
    out, starts = np.empty_like(entries), np.empty(count + 1, np.int64)
    _core.sort_by_key(keys, entries.view(np.uint64), starts, out.view(np.uint64))
    return out, starts
