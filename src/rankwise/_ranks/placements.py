"""Placements: how many of the other sample's values lie below an observation, a tie counting ½."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.slices import Slices, as_floats
from .._threads import threads_for
from .._types import Array, Floats, Ints


class End(NamedTuple):
    """The lowest or the highest value in each slice, and how often x and y have it."""

    value: Floats
    in_x: Floats
    in_y: Floats


class ClusterSums(NamedTuple):
    """Each is indexed by sample, slice and cluster. A cluster may be empty."""

    sizes: Array
    twice_placements: Array


class Placements(NamedTuple):
    """What one scan of two samples finds in each slice."""

    twice_u: Ints  # Twice the sum of the placements of x.
    n_x: Ints
    n_y: Ints
    squares: Floats  # About their mean: a row for the placements of x, and one for those of y.
    lowest: End
    highest: End

    @classmethod
    def scan(cls, samples: list[Slices], sizes: list[Ints], workers: int | None) -> Placements:
        x, y = as_floats(samples, keep_sums=False)
        twice_u, squares = np.empty(len(x.bounds), np.int64), np.empty((2, len(x.bounds)))
        threads = threads_for(workers, len(x.values) + len(y.values))
        ends = np.empty((len(x.bounds), 6))
        _core.scan_placements(x, y, twice_u, squares, ends, threads)
        return cls.of(twice_u, sizes, squares, ends)

    @classmethod
    def of(cls, twice_u: Ints, sizes: list[Ints], squares: Floats, ends: Floats) -> Placements:
        """From what the kernels write."""
        return cls(twice_u, sizes[0], sizes[1], squares, End(*ends.T[:3]), End(*ends.T[3:]))
