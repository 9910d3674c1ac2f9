"""The upper tail of χ², with a logarithm that does not underflow."""

from __future__ import annotations

import math

import numpy as np

from .._types import Floats
from .probability import Probability


def chi_squared_tail(statistics: Floats, df: int) -> Probability:
    from scipy.special import chdtr, chdtrc

    values = chdtrc(df, statistics)
    with np.errstate(divide="ignore"):
        logs = np.where(values < 0.5, np.log(values), np.log1p(-chdtr(df, statistics)) + 0.0)
    far = values < 1e-290
    # Integrating by parts gives a series whose terms shrink fast, since x far exceeds the shape.
    x, shape = statistics[far] / 2, df / 2
    term, series, k = np.ones(len(x)), np.ones(len(x)), 1
    while np.any(abs(term) > 1e-17):
        term = term * (shape - k) / x
        series, k = series + term, k + 1
    logs[far] = (shape - 1) * np.log(x) - x - math.lgamma(shape) + np.log(series)
    return Probability(values, logs)
