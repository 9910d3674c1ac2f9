"""Dask's collections as blocks that the in-memory code can read, with pairs kept together."""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import partial
from itertools import accumulate, pairwise, product
from operator import methodcaller
from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import Array, from_array, normalize_chunks
from dask.core import flatten

from .._input.layout import Layout
from .._input.prepare.sources import check_lengths, empty_error, gather, named
from .._input.read.alignment import lone_columns
from .._input.read.containers import is_dask, is_pandas, is_sparse, library_of
from .._input.read.reading import read
from .._input.read.tally import Tally
from .._input.request import Request
from .._types import Axis
from .graph import Parts, unique_name

# By the name of the argument: whole samples, or the block of one, or the blocks of a pair.
Given = dict[str, Any]


def is_array(data: Any) -> bool:
    return isinstance(data, Array | da.Array)


def graph_array(array: Any) -> Any:
    """The array as a graph. Under `array.query-planning` it is an expression, which can do less."""
    if isinstance(array, Array):
        return array
    name = next(flatten(array.__dask_keys__()))[0]
    return Array(dict(array.__dask_graph__()), name, array.chunks, meta=array._meta)


def array_like(given: Any, array: Any) -> Any:
    """The reverse of `graph_array`, by Dask's protocol for rebuilding a collection."""
    if isinstance(given, Array) or not is_array(given) or math.isnan(array.size):
        return array
    template = da.empty(array.shape, chunks=array.chunks, name=unique_name("scores"))
    aliases = zip(*(flatten(each.__dask_keys__()) for each in (template, array)), strict=True)
    rebuild, state = template.__dask_postpersist__()
    layer = {key: (np.asarray, source) for key, source in aliases}
    return rebuild(dict(array.__dask_graph__()) | layer, *state)


def is_frame(data: Any) -> bool:
    """Whether it is a Dask series or data frame."""
    return is_dask(data) and hasattr(type(data), "divisions") and data.ndim > 0


def _shape_of(name: str, data: Any) -> tuple[int, ...]:
    """Without computing anything: a length that is not known stands as 2."""
    if is_array(data):
        return tuple(2 if math.isnan(length) else int(length) for length in data.shape) or (1,)
    if is_frame(data):
        if data.ndim == 2 and not data.columns.is_unique:
            twice = data.columns[data.columns.duplicated()][0]
            raise ValueError(f"{name} has two columns named {twice!r}, which Dask cannot part.")
        return (2,) if data.ndim == 1 else (2, len(data.columns))
    if is_dask(data):
        raise TypeError(
            f"{name} must be a Dask array, series or data frame, not {type(data).__name__}."
        )
    return tuple(data.shape) if is_sparse(data) else read(name, data).array.shape


def shapes_of(samples: Given) -> dict[str, tuple[int, ...]]:
    return {k: _shape_of(k, data) for k, data in samples.items() if not isinstance(data, Tally)}


def layout_of(samples: Given, axis: Axis, keepdims: bool) -> Layout:
    shapes = shapes_of(samples)
    unknown = {name: "(?" + str(shapes[name])[2:] for name in shapes if is_frame(samples[name])}
    shapes |= {name: (*shapes[name], 1) for name in lone_columns(samples, shapes, axis)}
    return Layout.of(shapes, axis, keepdims, unknown)


def with_known_chunks(array: Any) -> Any:
    """The array with no chunk that is empty or of unknown length. Finding a length reads it."""
    if math.isnan(array.size):
        array = array.copy().compute_chunk_sizes()
    return rechunked(array, [tuple(filter(None, lengths)) or (0,) for lengths in array.chunks])


def rechunked(array: Any, chunks: Any) -> Any:
    if array.size == 0:
        return from_array(np.empty(array.shape, array.dtype), tuple(chunks))
    chunks = normalize_chunks(tuple(chunks), array.shape)
    if chunks == array.chunks:
        return array
    # Only tasks are sure to keep a block sparse or masked.
    method = None if type(array._meta) is np.ndarray else "tasks"
    if array.ndim == 2:
        array = array.map_blocks(_sliceable, meta=_sliceable(array._meta))
    return array.rechunk(chunks, method=method)


def _sliceable(block: Any) -> Any:
    """Older versions of Dask can join SciPy's sparse matrices, but not its sparse arrays."""
    if not is_sparse(block):
        return block
    from scipy.sparse import csc_matrix, csr_matrix

    return csc_matrix(block) if block.format == "csc" else csr_matrix(block)


def in_flat_order(array: Any) -> Any:
    """Rechunked so that its blocks, each flattened, follow one another as its values do."""
    if array.ndim < 2:
        return array
    array = with_known_chunks(graph_array(array))
    room, chunks = math.prod(array.chunksize), []
    for length in reversed(array.shape):
        chunks.append(max(min(room, length), 1))
        room //= max(length, 1)
    return rechunked(array, chunks[::-1])


def readable(block: Any) -> Any:
    """A block of the `sparse` package becomes one of SciPy's."""
    if library_of(block) != "sparse":
        return block
    matrix = block if block.ndim == 2 else block.reshape((1, -1))
    return matrix.asformat("coo").to_scipy_sparse()


def dense(block: Any) -> Any:
    if is_sparse(block):
        return block.toarray()
    return block.todense() if library_of(block) == "sparse" else block


def size_of(block: Any) -> int:
    if isinstance(block, Tally):
        return int(np.count_nonzero(block.counts))
    return math.prod(block.shape if hasattr(block, "shape") else np.shape(block))


def separate_blocks(samples: Given) -> Parts:
    """The blocks of one sample and then those of the other."""
    sides = (_blocks(data).map(partial(_under, name)) for name, data in samples.items())
    return sum(sides, Parts()).inlined()


def blocks_side_by_side(x: Any, y: Any) -> Parts | None:
    """The blocks of paired samples, if they are likely to have the same lengths."""
    if is_frame(x) and is_frame(y) and x.npartitions == y.npartitions:
        # One graph reads both, since two readings of a frame need not list its rows in one order.
        options = {"meta": x._meta, "align_dataframes": False, "enforce_metadata": False}
        return Parts.of(x.map_partitions(named, y, **options))
    if is_array(x) and is_array(y):
        is_likely = x.chunks == y.chunks
        if math.isnan(x.size) or math.isnan(y.size):
            is_likely = x.ndim == y.ndim == 1 and x.npartitions == y.npartitions
        if is_likely:
            return Parts.of(x).map(named, Parts.of(y)).inlined()
    return None


def blocks_cut_to_match(x: Any, y: Any) -> Parts:
    """The blocks of paired samples, each cut wherever one of the other sample ends."""
    for name, data in named(x, y).items():
        if isinstance(data, Tally):
            gather({name: data}, Request("ranks", paired=True))
    samples = [in_flat_order(data) if is_array(data) else data for data in (x, y)]
    sides = [_blocks(data) for data in samples]
    starts = [
        [0, *accumulate(known_sizes(data) or side.map(size_of).compute("measuring"))]
        for data, side in zip(samples, sides, strict=True)
    ]
    for name, edges in zip("xy", starts, strict=True):
        if edges[-1] == 0:
            raise empty_error(name)
    check_lengths(starts[0][-1], starts[1][-1])
    tasks = []
    for first, last in pairwise(np.union1d(*starts).tolist()):
        cuts = []
        for side, edges in zip(sides, starts, strict=True):
            k = bisect_right(edges, first) - 1
            cuts.append((partial(_cut, first - edges[k], last - edges[k]), side.keys[k]))
        tasks.append((named, *cuts))
    return sum(sides, Parts()).tasks("pairs", tasks)


def known_sizes(data: Any) -> list[int]:
    """The number of values in each block; an empty list if that would take computing."""
    is_known = is_array(data) and not math.isnan(data.size)
    return list(map(math.prod, product(*data.chunks))) if is_known else []


def as_array(found: Parts, chunks: tuple[tuple[float, ...], ...]) -> Any:
    """An array of floats from its blocks in C order, which may be flat."""
    name, layer, places = unique_name("scores"), {}, np.ndindex(*map(len, chunks))
    for key, at, shape in zip(found.keys, places, product(*chunks), strict=True):
        layer[name, *at] = methodcaller("reshape", [-1 if math.isnan(n) else n for n in shape]), key
    return Array(found.under(name, layer), name, chunks, meta=np.empty((0,) * len(chunks)))


def _blocks(data: Any) -> Parts:
    return Parts.of(data) if is_dask(data) else Parts.holding(data)


def _under(name: str, block: Any) -> Given:
    return {name: block}


def _cut(start: int, stop: int, block: Any) -> Any:
    block = readable(block)
    if is_sparse(block):
        return block.tocoo().reshape((1, -1)).tocsr()[:, start:stop]
    if is_pandas(block):
        width = math.prod(block.shape[1:])
        if start % width == stop % width == 0:
            return block.iloc[start // width : stop // width]
        block = block.to_numpy(None if block.dtypes.nunique() == 1 else object)
    if isinstance(block, list | tuple):
        block = np.array(block, dtype=object)
    return (block if np.ndim(block) == 1 else np.asanyarray(block).reshape(-1))[start:stop]
