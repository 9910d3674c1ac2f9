"""Regular subsamples of sorted samples, and how far they move the ranks of the pair sums."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._data.slices import Slices
from .runs import Run

# The workers keep a subsample with this stride. Its sums place a window of about 125 √n sums.
STRIDE = 11
# The client gets one of about this many values, which places a window of 1 in 10⁷ of the sums.
SKETCH_VALUES = 1 << 18
# In trials on seven shapes of data, this made a margin three to nine standard deviations.
_LIKELY = 1.2


class Sketch(NamedTuple):
    """The subsample that the client holds."""

    run: Run
    stride: int  # 0 if it has every distinct value.


def strides(total: int) -> tuple[int, int]:
    """Of the subsample and of the sketch. The middle of an even one would bias every count."""
    stride = math.ceil(total / SKETCH_VALUES) | 1
    return min(STRIDE, stride), stride


def sure_margin(sketches: list[Sketch]) -> int:
    """A value's count of partners below a limit is off by at most the other sketch's stride."""
    (x, x_stride), (y, y_stride) = sketches[0], sketches[-1]
    return (x_stride * y.size() + y_stride * x.size()) // (3 - len(sketches)) + x_stride + y_stride


def likely_margin(sketches: list[Sketch], most_stride: float = math.inf) -> int:
    """The margin if the errors in those counts are independent, at strides of at most this.

    They are so for most data, except that all of a heavy tie makes the same error.
    """
    strides, norms = [min(sketch.stride, most_stride) for sketch in sketches], []
    for (run, own), stride in zip(sketches, strides, strict=True):
        ties = np.maximum(run.weights() - own, 0).astype(float)
        norms.append(math.sqrt(run.size() * stride + np.sum(ties**2)))
    return math.ceil(_LIKELY * math.hypot(strides[0] * norms[-1], strides[-1] * norms[0]))


def thinned(stride: int, run: Run) -> Run:
    """The middle one of each `stride` observations, counted for them all."""
    size = run.size()
    if size > stride * (len(run.values) - 1):
        return run
    starts = np.arange(0, size, stride)
    counts = np.diff(starts, append=size)
    middles = starts + counts // 2
    if run.counts is not None:
        middles = np.searchsorted(np.cumsum(run.counts, dtype=np.int64), middles, side="right")
    return Run.of(Slices.single(run.values[middles], counts))
