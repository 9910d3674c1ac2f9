"""The differences within strata, each with its stratum's weight."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._data.strata import Strata
from .._numerics.by_slice import BySlice
from .._types import Bools, Floats, Ints
from .pair_sums import PairSums
from .pair_values import PairValues

# As a goal, it asks for a balance that is positive.
_LEAST = math.ulp(0.0)


@dataclass(slots=True)
class WeightedSums(PairValues):
    """A place among them is a balance: the weight of those up to it, less that of the others."""

    within: PairSums  # With a slice for each stratum.
    strata: Strata
    n: Ints
    m: Ints | None
    scale: Floats | None

    def places(self, excluded: list[BySlice[int]], sides: list[bool]) -> Floats:
        """What is excluded is a weight."""
        total = self.strata.weighted(self.within.count())
        wanted = [np.zeros(len(total)), np.full(len(total), _LEAST)]
        for is_low, weight in zip(sides, excluded, strict=True):
            wanted.append(2 * weight - total + _LEAST if is_low else total - 2 * weight)
        return np.stack(wanted, axis=1)

    def select(self, places: Floats) -> Floats:
        """The least sum at which the balance reaches each place."""
        out, sums = np.empty(places.shape), self.within
        assert sums.y is not None
        _core.select_weighted(sums.x, sums.y, *self.strata, places, out, sums.threads())
        return out

    def halved(self) -> WeightedSums:
        return replace(self, within=self.within.halved())

    def ends(self) -> tuple[BySlice[float], BySlice[float], BySlice[float], BySlice[float]]:
        return self.within.ends()

    def undefined(self) -> Bools | None:
        found = self.within.undefined()
        return None if found is None else self.strata.sums(found) > 0

    def quotients(self, sums: Floats) -> Floats:
        found = self.within.quotients(self.strata.each(sums))
        return np.fmax.reduceat(found, self.strata.bounds[:, 0], axis=0)
