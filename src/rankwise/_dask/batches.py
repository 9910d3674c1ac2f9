"""Many slices: the in-memory code on each block of whole slices, or a call for each tall slice."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from typing import Any, TypeVar

import dask
import numpy as np
from dask.array.core import block, from_array
from dask.utils import parse_bytes

from .._checks import generator_from
from .._input.layout import Layout
from .._input.read.alignment import check_columns, check_labels, lone_columns
from .._input.read.containers import is_dask, is_pandas, is_sparse
from .._input.request import Request
from .._warnings import Held, holding_warnings, warn_for_batch
from . import blocks
from .blocks import Given
from .graph import Parts
from .row_order import are_shuffled, unmatched

Result = TypeVar("Result")

# Blocks are not cut smaller than this, which takes about as long as a task's overhead.
LEAST_BLOCK = 1 << 14


@dataclass(frozen=True)
class Batch:
    """The samples of a call that has more than one slice."""

    samples: Given
    layout: Layout
    request: Request

    @classmethod
    def of(cls, samples: Given, request: Request) -> Batch | None:
        """None if the call has a single slice."""
        axis, keepdims, shapes = request.axis, request.keepdims, blocks.shapes_of(samples)
        ndim = max(map(len, shapes.values()))
        if Layout.of({"x": (1,) * ndim}, axis, keepdims).axes is None:
            return None
        columns = lone_columns(samples, shapes, axis)
        # A series is about to become an array, which is read apart from the frame.
        is_shuffled = request.paired and any(
            are_shuffled("x and y", *pair) for pair in pairwise(samples.values())
        )
        if is_shuffled and any(blocks.is_frame(d) and d.ndim == 1 for d in samples.values()):
            raise unmatched("x and y")
        samples = {name: _with_known_shape(data) for name, data in samples.items()}
        samples |= {name: samples[name][:, None] for name in columns if is_dask(samples[name])}
        layout = blocks.layout_of(samples, axis, keepdims)
        for name, data in samples.items():
            if blocks.is_frame(data) and (layout.axes != (0,) or ndim > 2):
                raise ValueError(
                    f"axis={axis!r} is not available here for {name}, a Dask data frame, whose "
                    f"slices are its columns. Pass {name}.to_dask_array(lengths=True)."
                )
        if request.paired and request.records:
            check_columns(samples, layout)
        else:
            check_labels(samples, request.paired, layout)
        return None if layout.slices == 1 else cls(samples, layout, request)

    @property
    def is_tall(self) -> bool:
        """Whether slices lie across blocks, and are too long to be brought together."""
        most = parse_bytes(dask.config.get("array.chunk-size")) // 8
        for data in self.samples.values():
            if blocks.is_frame(data):
                return True
            if blocks.is_array(data):
                along = self._own_axes(data.ndim)
                is_split = any(data.numblocks[k] > 1 for k in along)
                if is_split and math.prod(data.shape[k] for k in along) > most:
                    return self.layout.slices > 0
        return False

    def results(self, function: Callable[[Given, Request], Result]) -> Result:
        """The function's results for every block, or for every tall slice, joined."""
        request = replace(self.request, keepdims=True)
        call = partial(_holding_warnings, function, list(self.samples))
        if self.is_tall:
            edges = self._edges([1] * self.layout.ndim)
            pieces = zip(*(self._cut(name, edges) for name in self.samples), strict=True)
            found = [call(request, *samples) for samples in pieces]
        else:
            edges = self._block_edges()
            sides = [self._blocks(name, edges) for name in self.samples]
            found = _for_blocks(request, len(sides[0])).map(call, *sides).compute("computing")
        results, held = zip(*found, strict=True)
        warn_for_batch(results, held)
        fields = zip(*(vars(result).values() for result in results), strict=True)
        whole = (_joined(list(each), edges, np.block).reshape(self.layout.shape) for each in fields)
        combined: Result = type(results[0])(*whole)
        return combined

    def scores(self, function: Callable[..., Any]) -> Any:
        """The function's lazy result for an array, a block or a tall slice at a time."""
        x = self.samples["x"]
        if self.is_tall:
            edges = self._edges([1] * x.ndim)
            found = [function(piece, self.request) for piece in self._cut("x", edges)]
            return _joined(found, edges, block).rechunk(x.chunks)
        if x.size == 0:
            return from_array(function(np.empty(x.shape), self.request), x.chunks)
        whole = self._rechunked(x, self._block_edges())
        parts = Parts.of(whole).map(blocks.dense)
        scored = parts.map(function, _for_blocks(self.request, len(parts)))
        return blocks.as_array(scored, whole.chunks).rechunk(x.chunks)

    def _own_axes(self, ndim: int) -> list[int]:
        """The axes along a slice, as a sample of these dimensions numbers them."""
        first = self.layout.ndim - ndim
        return [axis - first for axis in self.layout.axes or () if axis >= first]

    def _lengths(self) -> list[int]:
        """Of the batch, with 1 for each axis along a slice."""
        lengths, along = iter(self.layout.batch), self.layout.axes or ()
        return [1 if k in along else next(lengths) for k in range(self.layout.ndim)]

    def _edges(self, steps: list[int]) -> list[list[int]]:
        return [[*range(0, max(n, 1), steps[k]), n] for k, n in enumerate(self._lengths())]

    def _block_edges(self) -> list[list[int]]:
        """Where to cut the batch, so that blocks of whole slices are as large as those given."""
        arrays, lengths = list(filter(blocks.is_array, self.samples.values())), self._lengths()
        steps = [max(length, 1) for length in lengths]
        for array in arrays:
            along, first = self._own_axes(array.ndim), self.layout.ndim - array.ndim
            room = max(math.prod(array.chunksize), LEAST_BLOCK)
            room //= max(math.prod(array.shape[k] for k in along), 1)
            for k in reversed(range(array.ndim)):
                if k not in along and array.shape[k] > 1:
                    steps[first + k] = max(min(steps[first + k], array.chunksize[k], room), 1)
                    room //= steps[first + k]
        edges = self._edges(steps)
        # Uneven chunks that are small enough stay as they are.
        for k, chunks in enumerate(arrays[0].chunks, self.layout.ndim - arrays[0].ndim):
            if sum(chunks) == lengths[k] and max(chunks) <= steps[k]:
                edges[k] = np.cumsum([0, *chunks]).tolist()
        return edges

    def _varies(self, shape: tuple[int, ...]) -> list[bool]:
        """For each of a sample's axes, whether its blocks differ along it."""
        along = self._own_axes(len(shape))
        return [k not in along and length > 1 for k, length in enumerate(shape)]

    def _cut(self, name: str, edges: list[list[int]]) -> list[Any]:
        """A sample's part in each block of the batch."""
        data, shapes = self.samples[name], blocks.shapes_of(self.samples)
        columns = lone_columns(self.samples, shapes, self.request.axis)
        varies = [] if name in columns else self._varies(shapes.get(name, ()))
        spans = list(product(*([slice(*ends) for ends in pairwise(each)] for each in edges)))
        if not any(varies):
            return [data] * len(spans)
        own = range(-len(varies), 0)
        indices = [tuple(at[k] if varies[k] else slice(None) for k in own) for at in spans]
        if is_pandas(data) or blocks.is_frame(data):
            data = data.iloc
        elif hasattr(data, "column_names"):
            return [data[at[0]].select(range(data.num_columns)[at[1]]) for at in indices]
        elif is_sparse(data):
            data = data.tocsr()
        elif isinstance(data, list | tuple):
            data = np.array(data, dtype=object)
        return [data[at if len(at) > 1 else at[0]] for at in indices]

    def _rechunked(self, array: Any, edges: list[list[int]]) -> Any:
        own = zip(self._varies(array.shape), edges[-array.ndim :], array.shape, strict=True)
        chunks = [tuple(np.diff(each).tolist()) if varies else (n,) for varies, each, n in own]
        return blocks.rechunked(array, chunks)

    def _blocks(self, name: str, edges: list[list[int]]) -> Parts:
        """A sample's block for each block of the batch."""
        if not is_dask(data := self.samples[name]):
            pieces = self._cut(name, edges)
            if all(piece is data for piece in pieces):
                return Parts.holding(data).take([0] * len(pieces))
            return Parts.holding(*pieces)
        whole = self._rechunked(data, edges)
        numbers = np.arange(whole.npartitions).reshape(whole.numblocks)
        spread = np.broadcast_to(numbers, [len(each) - 1 for each in edges])
        return Parts.of(whole).take(spread.ravel().tolist())


def _with_known_shape(data: Any) -> Any:
    if blocks.is_frame(data) and data.ndim == 1:
        data = data.to_dask_array(lengths=True)
    if blocks.is_array(data):
        data = blocks.graph_array(data)
        return blocks.with_known_chunks(data.reshape(1) if data.ndim == 0 else data)
    return data


def _for_blocks(request: Request, count: int) -> Parts:
    requests = [replace(request, workers=request.workers or 1)] * count
    if request.rng is not False:
        # Seeds, not generators: a task that is run again must draw the same numbers.
        entropy = generator_from(request.rng).integers(2**63, size=2).tolist()
        requests = [replace(each, rng=[*entropy, k]) for k, each in enumerate(requests)]
    return Parts.holding(*requests).inlined()


def _joined(pieces: list[Any], edges: list[list[int]], join: Callable[[Any], Any]) -> Any:
    for each in reversed(edges[1:]):
        count = len(each) - 1
        pieces = [pieces[start : start + count] for start in range(0, len(pieces), count)]
    return join(pieces)


def _holding_warnings(
    function: Callable[[Given, Request], Any], names: list[str], request: Request, *samples: Any
) -> tuple[Any, list[Held]]:
    with holding_warnings() as held:
        return function(dict(zip(names, map(blocks.readable, samples), strict=True)), request), held
