"""The standard normal distribution."""

from __future__ import annotations

import math

import numpy as np

from .by_slice import BySlice
from .probability import Probability

_erfc = np.frompyfunc(math.erfc, 1, 1)


def normal_cdf(z: BySlice[float]) -> Probability:
    z = np.atleast_1d(z)
    # The C library's erfc spares a short program the import of SciPy, which outlasts all its work.
    smaller = np.asarray(_erfc(np.abs(z) * math.sqrt(0.5)), float) / 2
    result = Probability(smaller, np.log(np.maximum(smaller, 1e-300)))
    if np.count_nonzero(far := (smaller < 1e-300) & (z < 0)):
        from scipy.special import log_ndtr

        result.log[far] = log_ndtr(z[far])
    return result.complement_where(z > 0)


def normal_quantile(p: float) -> float:
    from statistics import NormalDist

    return NormalDist().inv_cdf(min(max(p, 1e-300), 1 - 1e-16))
