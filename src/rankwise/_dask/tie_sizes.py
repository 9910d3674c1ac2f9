"""The sizes of the tie groups of sorted partitions, brought to the client for the null."""

from __future__ import annotations

import zlib
from functools import partial

import numpy as np

from .._types import Ints
from .graph import Parts
from .runs import Run
from .shuffle import SortedRuns

# The null takes 16 bytes of the client's memory for each. Beyond this, neighbours are merged.
MOST_TIES = 1 << 23
# A merged group spans at most this part of all places, which costs 4e-12 of the variance...
_EVEN_TIES = 1 << 19
# ...and at most this part of its distance from the nearest place about which a far tail turns.
_TIES_PER_E_FOLD = 1 << 14


def fetch(x: SortedRuns, y: SortedRuns, merge_for_draws: int | None) -> Ints:
    """The sizes in ascending order of value: all of them, or merged for a null with these draws."""
    sizes = x.sizes + y.sizes
    pack = partial(_packed_sizes, int(sizes.sum()), merge_for_draws)
    starts = Parts.holding(*(np.cumsum(sizes) - sizes).tolist()).inlined()
    packed = starts.map(pack, x.runs, y.runs).compute("listing ties")
    unpacked = [np.frombuffer(zlib.decompress(data), dtype) for data, dtype in packed]
    return np.concatenate(unpacked, dtype=np.int64, casting="unsafe")


def _packed_sizes(total: int, draws: int | None, start: int, x: Run, y: Run) -> tuple[bytes, str]:
    sizes = Run.merged([x, y]).weights()
    if draws is not None and len(sizes):
        sizes = _merged(sizes, start, total, draws)
    narrow = sizes.astype(np.min_scalar_type(sizes.max(initial=0)))
    return zlib.compress(narrow.tobytes(), 1), narrow.dtype.str


def _merged(sizes: Ints, start: int, total: int, draws: int) -> Ints:
    """Joins neighbours as if they were tied, which keeps their mean rank.

    A far tail turns on the lowest and highest places, and on those where the sample that is drawn
    would end if it held them. Near these, nothing is joined.
    """
    stops = start + np.cumsum(sizes)
    steps = np.arange(_TIES_PER_E_FOLD * max(np.log(total / _TIES_PER_E_FOLD), 0))
    distances = np.append(
        np.arange(_TIES_PER_E_FOLD), _TIES_PER_E_FOLD * np.exp(steps / _TIES_PER_E_FOLD)
    ).astype(np.int64)
    step = total // _EVEN_TIES + 1
    marks = [np.arange(start + -start % step, stops[-1], step)]
    for pivot in {0, draws, total - draws, total}:
        for places in pivot - distances, pivot + distances:
            marks.append(places[(start <= places) & (places < stops[-1])])
    # A group that holds a mark stays alone, so a large one never takes in its neighbours.
    marked = np.searchsorted(stops, np.concatenate(marks), side="right")
    firsts = np.unique(np.concatenate([[0], marked, marked + 1]))
    return np.add.reduceat(sizes, firsts[firsts < len(sizes)])
