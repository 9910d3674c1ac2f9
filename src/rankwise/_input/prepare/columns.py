"""A matrix in blocks of whole columns, with the group of each value that it stores."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._data import extended
from ..._data.slices import bounds_of, even_bounds
from ..._data.sorting import copy_rows
from ..._types import Array, Bools, Floats, Ints
from ..layout import Layout
from ..read.containers import is_sparse
from ..read.reading import Values, read

# A block takes about 35 bytes for each value, and has a fixed cost.
_BLOCKS_FOR_A_THREAD, _FEWEST_VALUES, _MOST_VALUES = 4, 1 << 13, 1 << 20


class Block(NamedTuple):
    values: Floats  # In the order of the data; NaN for what is missing or masked.
    groups: Array  # As int32. The last group is those without a label.
    bounds: Ints
    masked: Bools | None


def column_blocks(
    data: Any, codes: Ints, axis: Any, threads: int
) -> tuple[list[Callable[[], Block]], Layout]:
    """Functions that each read one block. What is not stored in it is 0."""
    sample = None if is_sparse(data) else read("data", data)
    shape = tuple(data.shape) if sample is None else sample.array.shape
    layout = Layout.of({"data": shape}, axis, False)
    check_label_count(len(codes), layout.length(shape), axis)
    groups = np.where(codes < 0, codes.max() + 1, codes).astype(np.int32)
    if sample is not None:
        arranged = sample.changed(layout.rows)
        parts = _parts(np.full(layout.slices, len(codes)), threads)
        return [partial(_dense_block, arranged, groups, part) for part in parts], layout
    sparse = import_module("scipy.sparse")
    if layout.axes is None:
        data = sparse.coo_array(data).reshape((-1, 1)).tocsc()
    elif len(shape) > 2:
        raise ValueError("data is sparse, so it cannot have more than two dimensions.")
    matrix = data.T if layout.axes == (1,) else data
    if matrix.format != "csr":
        matrix = matrix.tocsc()
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    if matrix.format == "csc":
        parts = _parts(np.diff(matrix.indptr), threads)
        return [partial(_compressed_columns, matrix, groups, part) for part in parts], layout
    indices, entries = (
        np.ascontiguousarray(each[: matrix.nnz]) for each in (matrix.indices, matrix.data)
    )
    stored = count_keys(indices, even_bounds(1, matrix.nnz), matrix.shape[1])[0]
    offsets = matrix.indptr.astype(np.int64)
    reader = partial(_compressed_rows, offsets, indices, entries, stored, groups)
    return [partial(reader, part) for part in _parts(stored, threads)], layout


def count_keys(keys: Array, bounds: Ints, kinds: int) -> Ints:
    """How often each key below `kinds` occurs; a row for each slice."""
    counts = np.zeros((len(bounds), kinds), np.int64)
    _core.count_keys(keys, bounds, counts)
    return counts


def check_label_count(labels: int, observations: int, axis: Any) -> None:
    if labels != observations:
        raise ValueError(
            f"groups has {labels:,} labels, but data has {observations:,} observations along "
            f"axis {axis}. Give one label for each."
        )


def _parts(stored: Ints, threads: int) -> list[slice]:
    through = np.cumsum(stored + 16)
    share = through.max(initial=0) // (_BLOCKS_FOR_A_THREAD * threads) + 1
    size = np.clip(share, _FEWEST_VALUES, _MOST_VALUES)
    cuts = np.flatnonzero(np.diff(through // size)) + 1
    return [slice(*ends) for ends in pairwise([0, *cuts.tolist(), len(stored)])]


def _floats(values: Array) -> Floats:
    """A flat copy with the same order and the same zeros."""
    if extended.needs_extending(values):
        codes = extended.order_codes(extended.extend(values))
        return np.where(np.isnan(values), np.nan, codes).ravel()
    return copy_rows(np.atleast_2d(values), float, 1).ravel()


def _dense_block(sample: Values, groups: Array, part: slice) -> Block:
    some = sample.changed(lambda array: array[part])
    values, columns = _floats(some.array), len(some.array)
    if (absent := some.absent()) is not None:
        values[absent.ravel()] = np.nan
    masked = None if some.masked is None else some.masked.ravel()
    return Block(values, np.tile(groups, columns), even_bounds(columns, len(groups)), masked)


def _compressed_columns(matrix: Any, groups: Array, part: slice) -> Block:
    offsets = matrix.indptr[part.start : part.stop + 1].astype(np.int64)
    stored = slice(offsets[0], offsets[-1])
    values = _floats(read("data", matrix.data[stored]).array)
    return Block(values, groups[matrix.indices[stored]], bounds_of(np.diff(offsets)), None)


def _compressed_rows(
    offsets: Ints, indices: Array, entries: Array, stored: Ints, groups: Array, part: slice
) -> Block:
    bounds, size = bounds_of(stored[part]), int(stored[part].sum())
    listed, labels = np.empty(size, entries.dtype), np.empty(size, np.int32)
    source, target = (each[:, None].view(np.uint8) for each in (entries, listed))
    _core.list_columns(offsets, indices, source, groups, part.start, bounds, target, labels)
    return Block(_floats(read("data", listed).array), labels, bounds, None)
