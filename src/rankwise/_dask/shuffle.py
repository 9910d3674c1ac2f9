"""Sorting across partitions, with Dask's shuffle."""

from __future__ import annotations

import math
import pickle
from collections import UserDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa

from .._types import Array, Floats, Ints
from .graph import Parts, persist_together, unique_name
from .runs import Run
from .subsamples import Sketch, strides, thinned

# A counting task holds two partitions and about six arrays of their length: 130 MB at this size.
MOST_VALUES = 1 << 21
# Unless that limit demands it, blocks are not cut into pieces smaller than this.
LEAST_PIECE = 256
_LEAST_SAMPLE, _MANY_BLOCKS = 256, 16
_GOLDEN = (math.sqrt(5) - 1) / 2

# By the number of the part that each piece goes to, or that it came from.
Pieces = dict[int, Any]
# Some entries of a block, how many entries each stands for, and the block's observations.
_Sample = tuple[Array, Floats, int]


@dataclass(frozen=True)
class SortedRuns:
    """One sample's runs, in ascending order of value. Some may be empty."""

    runs: Parts
    sizes: Ints
    ends: Array  # The least and the greatest value of each.
    subsample: Parts  # Of each. It and the sketch mean nothing unless they were asked for.
    sketch: Sketch

    def occupied(self) -> SortedRuns:
        which = np.flatnonzero(self.sizes).tolist()
        runs, subsample = self.runs.take(which), self.subsample.take(which)
        return SortedRuns(runs, self.sizes[which], self.ends[which], subsample, self.sketch)

    def mapped(self, function: Callable[[Array], Array]) -> SortedRuns:
        """By a function that keeps the order. Each task applies it anew, so no copy is kept."""
        change = partial(_changed, function)
        runs, subsample = (each.map(change).inlined() for each in (self.runs, self.subsample))
        ends = function(self.ends.ravel()).reshape(-1, 2)
        sketch = self.sketch._replace(run=change(self.sketch.run))
        return SortedRuns(runs, self.sizes, ends, subsample, sketch)


def _changed(function: Callable[[Array], Array], run: Run) -> Run:
    return Run(function(run.values), run.counts)


def partitions_for(sizes: Sequence[int], blocks_each: int = 1) -> int:
    """How many sorted partitions to make of blocks with these sizes: about as large as they are.

    If they are many, each may take several blocks' worth, since the shuffle pays for every piece.
    """
    total, blocks = sum(sizes), np.count_nonzero(sizes)
    if total == 0:
        return 1
    alike = min(total / max(sizes), total / blocks / LEAST_PIECE)
    alike = min(alike, max(alike / blocks_each, _MANY_BLOCKS))
    return math.ceil(max(total / MOST_VALUES, alike))


def sorted_sides(runs: Parts, count: int, totals: Sequence[int] = ()) -> list[SortedRuns]:
    """Sorts pairs of runs into `count` partitions, with both sides cut at the same values.

    Given the size of one side or of both, it sorts those and takes their subsamples.
    """
    (pieces, sent), kinds = by_value(runs, count), []
    for side, (fine, coarse) in enumerate(map(strides, totals) if totals else [(0, 2**62)] * 2):
        merged = pieces.inlined().map(partial(_merged, side))
        # These are taken now, since a partition may be on disk by the time that all are sorted.
        subsample = merged.map(partial(thinned, fine)) if totals else merged
        kinds += [merged, subsample, merged.map(partial(_outline, coarse)).join(list)]
    *kept, sent = persist_together([*kinds, sent], "sorting")
    expected, *outlines = sum(kept[2::3], sent).compute()
    sides = []
    for merged, subsample, outline in zip(kept[::3], kept[1::3], outlines, strict=True):
        sizes, ends, kept_runs, kept_strides = zip(*outline, strict=True)
        sketch = Sketch(Run.merged(kept_runs), max(kept_strides))
        sides.append(SortedRuns(merged, np.array(sizes), np.array(ends), subsample, sketch))
    check_delivery(sum(side.sizes.sum() for side in sides), expected)
    return sides


def _merged(side: int, pieces: Pieces) -> Run:
    return Run.merged([runs[side] for runs in pieces.values() if len(runs[side].values)])


def _outline(stride: int, run: Run) -> tuple[int, Array, Run, int]:
    ends = run.values[[0, -1]] if len(run.values) else np.zeros(2)
    kept = thinned(stride, run)
    return run.size(), ends, kept, 0 if kept is run else stride


def by_value(runs: Parts, partitions: int) -> tuple[Parts, Parts]:
    """Deals out tuples of runs, so that each partition has all that lies in one range of values.

    The second result is the number of observations that must arrive.
    """
    samples = runs.map(_sample, numbered=True)
    bounds = samples.join(partial(_bounds, partitions))
    return exchange(runs.map(_cut, bounds), partitions), samples.join(_sent)


def exchange(pieces: Parts, partitions: int) -> Parts:
    """Turns pieces by where they go into pieces by where they came from, in ascending order.

    A whole piece is one row of the frame that Dask shuffles, so that no value is handled singly.
    """
    frames = as_frame(pieces.inlined().map(_packed, numbered=True), _packed(0, {}), None)
    divisions = [*range(partitions), partitions - 1]
    return Parts.of(frames.set_index("to", divisions=divisions).optimize()).map(_unpacked)


def as_frame(parts: Parts, meta: Any, divisions: tuple[Any, ...] | None) -> Any:
    divisions = divisions or (None,) * (len(parts) + 1)
    return dd.from_graph(_Graph(parts.graph), meta, divisions, parts.keys, "rankwise")


class _Graph(UserDict[Any, Any]):
    """Has a token of its own, so that Dask does not hash all the data that the graph holds."""

    def __init__(self, graph: dict[Any, Any]) -> None:
        self.data, self._token = graph, unique_name("graph")

    def __dask_tokenize__(self) -> str:
        return self._token


def _sample(number: int, runs: tuple[Run, ...]) -> _Sample:
    """Evenly spaced entries. Those of blocks that are alike interleave."""
    values, weights = [], []
    for run in runs:
        entries = len(run.values)
        size = min(entries, max(_LEAST_SAMPLE, entries >> 12))
        step = entries / max(size, 1)
        places = (np.arange(size) + (number * _GOLDEN + 0.5) % 1) * step
        values.append(run.values[np.minimum(places.astype(np.int64), entries - 1)])
        weights.append(np.full(size, step))
    return np.concatenate(values), np.concatenate(weights), sum(map(Run.size, runs))


def _sent(samples: list[_Sample]) -> int:
    return sum(size for _, _, size in samples)


def _bounds(partitions: int, samples: list[_Sample]) -> Array:
    """The least value of each partition but the first. They share out entries, not observations."""
    values, weights = (np.concatenate([sample[k] for sample in samples]) for k in range(2))
    if len(values) == 0:
        return values
    order = np.argsort(values)
    through = np.cumsum(weights[order])
    # Where ties have shrunk the data, fewer partitions are filled.
    filled = min(partitions, math.ceil(through[-1] / LEAST_PIECE))
    chosen = np.searchsorted(through, np.arange(1, filled) * (through[-1] / filled), side="right")
    return np.unique(values[order[chosen]])


def _cut(runs: tuple[Run, ...], bounds: Array) -> Pieces:
    edges = np.array([[0, *np.searchsorted(run.values, bounds), len(run.values)] for run in runs])
    return {
        k: tuple(run.part(slice(*at[k : k + 2])) for run, at in zip(runs, edges, strict=True))
        for k in np.flatnonzero(np.diff(edges).any(axis=0)).tolist()
    }


def _packed(number: int, pieces: Pieces) -> Any:
    """Pickles the pieces straight into Arrow's layout, since each copy of them counts."""
    stream, offsets = pa.BufferOutputStream(), [0]
    for piece in pieces.values():
        pickle.dump(piece, stream, pickle.HIGHEST_PROTOCOL)
        offsets.append(stream.tell())
    buffers = [None, pa.py_buffer(np.array(offsets, np.int64)), stream.getvalue()]
    pickled = pa.Array.from_buffers(pa.large_binary(), len(pieces), buffers)
    frame = pd.DataFrame({"to": np.array(list(pieces), np.int64), "from": number})
    return frame.assign(piece=pd.arrays.ArrowExtensionArray(pickled))


def _unpacked(frame: Any) -> Pieces:
    column, pickles = pa.array(frame["piece"], pa.large_binary()), []
    for chunk in filter(len, getattr(column, "chunks", [column])):
        _, offsets, data = chunk.buffers()  # Arrow's scalars would be copies.
        edges = np.frombuffer(offsets, np.int64, len(chunk) + 1, 8 * chunk.offset).tolist()
        pickles += [data[start:stop] for start, stop in pairwise(edges)]
    pieces = dict(zip(frame["from"].tolist(), pickles, strict=True))
    return {source: pickle.loads(pieces[source]) for source in sorted(pieces)}


def check_delivery(arrived: int, sent: int) -> None:
    if arrived != sent:
        raise RuntimeError(
            "Dask's shuffle did not deliver every value. Its 'disk' method, the default until a "
            "Client exists, cannot cross machines: create the Client first."
        )
