"""Esscher's (1932) approximation to a stratified tail, from the null tilted to its limit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.normal import normal_cdf
from ..._numerics.probability import Probability
from ..._types import Array, Bools, Floats

# Measured: with the series' last terms and the lumps below these, the tail is within 3%.
_MOST_LAST_TERMS, _MOST_LUMPS = 0.06, 0.005
_SLIGHT_LAST_TERMS = 0.01  # A cost: above it, a tail that can be convolved had better be.
# Proved: past this steepness, a normal tail over its density falls as 1/steepness to 0.2%.
_STEEPEST = 30
# Guards for a tilt that is not trusted, which keep its rough answer finite.
_FLATTEST, _LEAST_STEP, _LONGEST_STEP = -5, 1e-9, 300
_BLUR_NODES = 512  # Measured: enough to average over a normal blur.


class StratifiedTilt(NamedTuple):
    """The fields are described in strata/cumulants.hpp."""

    log_bound: Floats
    slope: Floats
    deviation: Floats
    skewness: Floats
    kurtosis: Floats
    stride: Floats
    lumps: Floats
    phase: Floats
    blur: Floats

    def is_trusted(self, is_countable: Bools) -> Bools:
        with np.errstate(over="ignore"):
            last_terms = abs(self.kurtosis) / 8 + 5 / 24 * self.skewness**2
        most = np.where(is_countable, _SLIGHT_LAST_TERMS, _MOST_LAST_TERMS)
        trusted: Bools = (last_terms < most) & (self.lumps < _MOST_LUMPS)
        return trusted

    def tail(self) -> Probability:
        """The tilted distribution's Edgeworth series, integrated against the tilt."""
        steepness = -self.slope * self.deviation
        near = steepness.clip(_FLATTEST, _STEEPEST)
        # The integrals of the Hermite polynomials' terms, of which each follows from the last.
        terms = [np.exp(near * near / 2 + normal_cdf(-near).log)]
        for at_zero in 1, 0, -1, 0, 3, 0:
            terms.append(at_zero / math.sqrt(2 * math.pi) - near * terms[-1])
        beyond = np.maximum(steepness / _STEEPEST, 1)
        skewness, kurtosis = self.skewness.clip(-1, 1), self.kurtosis.clip(-1, 1)
        series = terms[0] - skewness / 6 * terms[3] / beyond
        series += kurtosis / 24 * terms[4] + skewness**2 / 72 * terms[6]
        step = abs(self.slope * self.stride / 2).clip(_LEAST_STEP, _LONGEST_STEP)
        factor = np.maximum(series, terms[0] / 2) / beyond * step / np.sinh(step)
        if len(blurred := np.flatnonzero(self.blur > 0)):
            hazard = beyond / (math.sqrt(2 * math.pi) * terms[0] * self.deviation)
            factor[blurred] *= self._lattice_factor(blurred, hazard[blurred])
        return Probability.from_log(self.log_bound + np.log(factor))

    def _lattice_factor(self, which: Array, hazard: Floats) -> Floats:
        """A lattice's tail is the smooth one half a step past its last point, here blurred."""
        from scipy.special import ndtri

        stride, nodes = (
            self.stride[which, None],
            ndtri((np.arange(_BLUR_NODES) + 0.5) / _BLUR_NODES),
        )
        gaps = (self.phase[which, None] - self.blur[which, None] * nodes) % stride
        factors: Floats = np.exp(hazard[:, None] * (stride / 2 - gaps)).mean(axis=1)
        return factors
