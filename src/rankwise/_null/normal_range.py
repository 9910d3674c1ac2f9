"""The range of several normal values, to which Tukey's adjustment refers a difference."""

from __future__ import annotations

import math

import numpy as np

from .._threads import split
from .._types import Array, Floats

# The trapezoid rule on these offsets from half the range, about which the integrand's mass lies.
_STEP = 0.0625
_OFFSETS = np.arange(-9, 9, _STEP)


def range_tail(widths: Floats, counts: Array) -> Floats:
    """P(range > width) = k ∫ φ(z) Φ(z)ᵏ⁻¹ (1 − (1 − Φ(z − width)/Φ(z))ᵏ⁻¹) dz, with z the largest.

    Nothing cancels in this form, so far tails keep their digits, which SciPy's do not.
    """
    from scipy.special import log_ndtr

    tails = np.empty(len(widths))
    for part in split(len(widths), len(widths) // 4096 + 1):
        width, k = widths[part, None], counts[part, None]
        z = width / 2 + _OFFSETS
        below = log_ndtr(z)
        with np.errstate(divide="ignore", invalid="ignore", under="ignore"):
            beyond = -np.expm1((k - 1) * np.log1p(-np.exp(log_ndtr(z - width) - below)))
            terms = k * np.exp((k - 1) * below - z * z / 2) * beyond
        tails[part] = terms.sum(axis=1) * (_STEP / math.sqrt(2 * math.pi))
    return np.minimum(tails, 1)
