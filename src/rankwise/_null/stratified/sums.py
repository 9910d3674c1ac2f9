"""Lower tails of weighted sums of rank sums, and the kernels that find them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._data.slices import slice_sums
from ..._numerics.probability import Probability
from ..._types import Array, Bools, Floats, Ints
from .esscher import StratifiedTilt

# Measured: lumps closer together than 1 part in this many of the tail's scale move it by under 1%.
_RESOLUTION = 50.0


class Found(NamedTuple):
    probability: Probability  # NaN where the budget did not do.
    errors: Floats  # Relative.
    leeway: Floats  # By how much the limit could fall, and rise, and leave an exact tail the same.

    def is_found(self) -> Bools:
        found: Bools = ~np.isnan(self.probability.log)
        return found


class StratifiedSums(NamedTuple):
    """For each slice, P(Σ (S − share)/(size + 1) ≤ shift), where S is twice a centred rank sum."""

    ties: Ints  # The sizes of the ties.
    tie_bounds: Ints  # Of each stratum; empty if it has no ties.
    strata: Ints  # Rows of size, draws, copies, whether its ranks are reversed, and share.
    bounds: Ints  # Of each slice's strata, which all have some variance.
    shifts: Floats
    is_strict: Bools

    def take(self, which: Array) -> StratifiedSums:
        bounds, shifts, is_strict = self.bounds[which], self.shifts[which], self.is_strict[which]
        return self._replace(bounds=bounds, shifts=shifts, is_strict=is_strict)

    def takes_in_mean(self) -> Bools:
        size, _, copies, _, share = self.strata.T
        found: Bools = slice_sums(copies * (share / (size + 1)), self.bounds) + self.shifts > 0
        return found

    def opposite(self, where: Bools) -> StratifiedSums:
        """With the complements of some tails, as lower tails of the reversed ranks."""
        strata, chosen = self.strata.copy(), np.repeat(where, np.diff(self.bounds)[:, 0])
        strata[chosen, 3] ^= 1
        strata[chosen, 4] *= -1
        # A shift puts the limit between the values that the sum can take.
        is_strict = self.is_strict ^ (where & (self.shifts == 0))
        shifts = np.where(where, -self.shifts, self.shifts)
        return self._replace(strata=strata, shifts=shifts, is_strict=is_strict)

    def convolved(self, budget: float, trials: Floats, threads: int) -> Found:
        """Exact tails. Each gets its trial, or the `budget` if that seems enough."""
        out = np.empty((len(self.bounds), 5))
        _core.convolve_strata(self, budget, trials, out, threads)
        return _found(out)

    def listed(self, budget: float, threads: int) -> Found:
        """Exact tails at and next to the least sum."""
        out = np.empty((len(self.bounds), 5))
        _core.list_strata(self, budget, out, threads)
        return _found(out)

    def log_least(self) -> Floats:
        """The log of the least sum's chance."""
        out = np.empty((len(self.bounds), 5))
        _core.list_strata(self, 0, out, 1)
        return out[:, 1]

    def bracketed(self, tolerance: float, budget: float, threads: int) -> Found:
        out = np.empty((len(self.bounds), 5))
        _core.bracket_strata(self, tolerance, budget, out, threads)
        return _found(out)

    def expanded(self, tolerance: float, threads: int) -> Found:
        """By Edgeworth's series. The errors are estimates."""
        out = np.empty((len(self.bounds), 5))
        _core.expand_strata(self, tolerance, out, threads)
        return _found(out)

    def tilt(self, threads: int) -> StratifiedTilt:
        out = np.empty((len(self.bounds), len(StratifiedTilt._fields)))
        _core.tilt_strata(self, _RESOLUTION, out, threads)
        return StratifiedTilt(*out.T)


def _found(out: Floats) -> Found:
    """From the fields of `FoundTail` in strata/strata.hpp."""
    factors, log_scales = out[:, 0], out[:, 1]
    with np.errstate(divide="ignore"):
        value, log = Probability.from_log(np.log(factors) + log_scales)
    value = np.where(log_scales == 0, np.minimum(factors, 1), value)
    return Found(Probability(value, log), out[:, 2], out[:, 3:])
