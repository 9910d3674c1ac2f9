"""The saddlepoint formula for an urn's tail, and where it can be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.normal import normal_cdf
from ..._numerics.probability import Probability
from ..._types import Array, Bools, Floats

# The formula is trusted if the null has no lumps above 1 part in this many of the tail,
RESOLUTION = 300.0
# and a second approximation is as near to it as this.
_AGREEMENT = 0.012
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Tilt(NamedTuple):
    """The saddlepoints of some urns; the fields are described in tilting.hpp."""

    centre: Floats
    offset: Floats
    slope: Floats
    rate: Floats
    variance: Floats
    skewness: Floats
    count_variance: Floats
    stride: Floats
    shortfall: Floats
    is_smooth: Floats

    def take(self, which: Array) -> Tilt:
        return Tilt(*(field[which] for field in self))

    def tail(self) -> Probability:
        """Skovgaard's (1987) approximation for a lattice, in Barndorff-Nielsen's r* form."""
        w = -np.sqrt(2 * self.rate)
        return normal_cdf(w + np.log(self._wald() / w) / w + self.shortfall)

    def is_trusted(self) -> Bools:
        """Whether the null is smooth, and Esscher's approximation bears the formula out.

        The formula takes a small tail to fall off steeply. It does not if most of its smallness
        comes from one large group, and Esscher's, from the tilted distribution alone, shows that.
        """
        trusted: Bools = self.is_smooth > 0
        off_centre = np.flatnonzero(trusted & (self.shortfall == 0))
        tilt = self.take(off_centre)
        # Both are multiples of the leading term, exp(-rate) / (sqrt(2 pi) |Wald's statistic|).
        formula = np.exp(tilt.tail().log + tilt.rate) * (-_ROOT_TWO_PI * tilt._wald())
        steepness = np.minimum(-tilt.slope * np.sqrt(tilt.variance), 30)
        mills = _ROOT_TWO_PI * steepness * np.exp(steepness**2 / 2 + normal_cdf(-steepness).log)
        esscher = mills + tilt.skewness / 6 * (steepness**3 * (mills - 1) + steepness)
        trusted[off_centre] = abs(formula - esscher) < _AGREEMENT * formula
        return trusted

    def _wald(self) -> Floats:
        steps = 2 * np.sinh(np.maximum(self.slope * self.stride / 2, -300)) / self.stride
        wald: Floats = steps * np.sqrt(self.variance * self.count_variance)
        return wald
