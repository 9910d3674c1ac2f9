"""Strata as more slices: which of them belong to each slice of the call, and their weights."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._numerics.by_slice import BySlice
from .._types import Array, Bools, Floats, Ints
from .slices import bounds_of


class Strata(NamedTuple):
    bounds: Ints  # The strata of each slice. They follow one another, and no slice is without.
    divisors: Ints  # One more than the observations in each stratum; its weight is the inverse.

    def counts(self) -> Ints:
        return self.bounds[:, 1] - self.bounds[:, 0]

    def each(self, by_slice: Array) -> Array:
        """A slice's entry for each of its strata."""
        return np.repeat(by_slice, self.counts(), axis=0)

    def sums(self, by_stratum: BySlice[float]) -> Any:
        kind = np.result_type(by_stratum, np.int64)
        return np.add.reduceat(by_stratum, self.bounds[:, 0], axis=-1, dtype=kind)

    def weighted(self, by_stratum: BySlice[float]) -> Floats:
        sums: Floats = self.sums(by_stratum / self.divisors)
        return sums

    def only(self, which: Bools) -> Strata:
        """Some of the strata, and the slices that have any of those."""
        counts = self.sums(which)
        return Strata(bounds_of(counts[counts > 0]), self.divisors[which])
