"""A matrix in blocks of whole columns, with the code of the row of each value that it stores."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ... import _core
from ..._data.slices import bounds_of, even_bounds, owners_of
from ..._data.sorting import copy_rows
from ..._progress import Progress
from ..._threads import for_each, portions, threads_for
from ..._types import Array, Ints
from ..._warnings import with_usual_float_errors
from ..layout import Layout
from ..read.containers import is_sparse
from ..read.reading import Values, read
from ..request import Request

Found = TypeVar("Found")

# A block takes about 35 bytes for each value, and has a fixed cost.
_BLOCKS_FOR_A_THREAD, _FEWEST_VALUES, _MOST_VALUES = 4, 1 << 13, 1 << 20


class Block(NamedTuple):
    """Some whole columns. What is not stored in them is 0."""

    sample: Values  # One-dimensional: each column in turn, in the order of the data.
    codes: Array  # Those of each value's row.
    bounds: Ints

    @classmethod
    def of(cls, sample: Values, codes: Array) -> Block:
        """From a dense sample with a line for each column."""
        columns = len(sample.array)
        tiled = codes if columns == 1 else np.tile(codes, columns)
        return cls(sample.changed(np.ravel), tiled, even_bounds(columns, len(codes)))

    def dense(self, rows: int) -> Values:
        """With a row for each column. The codes must be the numbers of the rows."""
        shape = len(self.bounds), rows
        if len(self.codes) == math.prod(shape):
            return self.sample.changed(lambda array: array.reshape(shape))
        array = np.zeros(shape, self.sample.array.dtype)
        array[owners_of(self.bounds), self.codes] = self.sample.array
        return replace(self.sample, array=array)


def map_blocks(
    work: Callable[[Block, slice, Request], Found],
    data: Any,
    codes: Array,
    request: Request,
    overhead: int,
    progress: Progress,
) -> tuple[list[Found], Layout]:
    """The work on each block and its columns' numbers, on threads.

    The rows have `codes`, as int32. Each column costs as much as `overhead` more values.
    """
    threads = threads_for(request.workers, sys.maxsize)  # The blocks then say how many are useful.
    read_block, stored, layout = _reader(data, codes, request.axis)
    progress.total = progress.total or len(stored)
    parts, found = _parts(stored + overhead + 16, threads), {}
    threads = min(threads, len(parts))
    request = replace(request, workers=1) if threads > 1 else request

    @with_usual_float_errors
    def run(k: int) -> None:
        with progress.working(parts[k].stop - parts[k].start):
            found[k] = work(read_block(parts[k]), parts[k], request)

    try:
        for_each(run, range(len(parts)), threads)
    except ValueError:
        if threads > 1:  # The first column at fault is named, whichever thread met one first.
            for_each(run, [k for k in range(len(parts)) if k not in found], 1)
        raise
    return [found[k] for k in range(len(parts))], layout


def _reader(data: Any, codes: Array, axis: Any) -> tuple[Callable[[slice], Block], Ints, Layout]:
    """A function that reads some columns, and the number of values that each stores."""
    sample = None if is_sparse(data) else read("data", data)
    shape = tuple(data.shape) if sample is None else sample.array.shape
    layout = Layout.of({"data": shape}, axis, False)
    check_label_count(len(codes), layout.length(shape), axis)
    if sample is not None:
        reader = partial(_dense_block, sample.changed(layout.rows), codes)
        return reader, np.full(layout.slices, len(codes)), layout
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
        return partial(_compressed_columns, matrix, codes), np.diff(matrix.indptr), layout
    indices, entries = (
        np.ascontiguousarray(each[: matrix.nnz]) for each in (matrix.indices, matrix.data)
    )
    stored = count_keys(indices, even_bounds(1, matrix.nnz), matrix.shape[1])[0]
    offsets = matrix.indptr.astype(np.int64)
    return partial(_compressed_rows, offsets, indices, entries, stored, codes), stored, layout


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


def _parts(costs: Ints, threads: int) -> list[slice]:
    share = int(costs.sum(dtype=np.int64)) // (_BLOCKS_FOR_A_THREAD * threads) + 1
    return portions(costs, min(max(share, _FEWEST_VALUES), _MOST_VALUES))


def _dense_block(sample: Values, codes: Array, part: slice) -> Block:
    def contiguous(rows: Array) -> Array:
        return rows[part] if rows[part].flags.c_contiguous else copy_rows(rows[part], rows.dtype, 1)

    return Block.of(sample.changed(contiguous), codes)


def _compressed_columns(matrix: Any, codes: Array, part: slice) -> Block:
    offsets = matrix.indptr[part.start : part.stop + 1].astype(np.int64)
    stored = slice(offsets[0], offsets[-1])
    sample = read("data", matrix.data[stored])
    return Block(sample, codes[matrix.indices[stored]], bounds_of(np.diff(offsets)))


def _compressed_rows(
    offsets: Ints, indices: Array, entries: Array, stored: Ints, codes: Array, part: slice
) -> Block:
    bounds, size = bounds_of(stored[part]), int(stored[part].sum())
    listed, labels = np.empty(size, entries.dtype), np.empty(size, np.int32)
    source, target = (each[:, None].view(np.uint8) for each in (entries, listed))
    _core.list_columns(offsets, indices, source, codes, part.start, bounds, target, labels)
    return Block(read("data", listed), labels, bounds)
