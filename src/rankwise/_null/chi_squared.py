"""The upper tail of χ², with a logarithm that does not underflow, which SciPy's does."""

from __future__ import annotations

import math

import numpy as np

from .._numerics.normal import normal_cdf
from .._numerics.probability import Probability
from .._types import Floats


def chi_squared_tail(statistics: Floats, df: int) -> Probability:
    """A finite sum of Poisson terms, and a normal tail too if the degrees of freedom are odd."""
    x = statistics / 2
    logs = normal_cdf(-np.sqrt(statistics)).doubled().log if df % 2 else -x
    with np.errstate(divide="ignore", under="ignore"):
        log_x = np.log(x)
        for twice in range(2 - df % 2, df, 2):
            logs = np.logaddexp(logs, twice / 2 * log_x - x - math.lgamma(twice / 2 + 1))
    return Probability.from_log(logs + 0.0)
