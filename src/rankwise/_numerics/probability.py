"""Probabilities kept beside their logarithms, and the normal distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Bools, Floats

# A tail that equals its target up to this much rounding counts as reaching it.
ROUNDING = 1 + 2e-13


class Probability(NamedTuple):
    """Floats or arrays. The value keeps exact fractions exact; the logarithm never underflows."""

    value: Any
    log: Any

    @classmethod
    def from_log(cls, log: Any) -> Probability:
        log = np.minimum(log, 0.0)
        with np.errstate(under="ignore"):
            return cls(np.exp(log), log)

    @classmethod
    def from_binary(cls, mantissa: Any, exponent: Any) -> Probability:
        with np.errstate(divide="ignore", under="ignore"):
            value = np.minimum(np.ldexp(mantissa, np.asarray(exponent, np.int32)), 1.0)
            far = np.log(mantissa) + exponent * math.log(2)
            return cls(value, np.where(value > 1e-300, np.log(value), far))

    @classmethod
    def unknown(cls, size: int) -> Probability:
        return cls(np.full(size, np.nan), np.full(size, np.nan))

    def put(self, where: Any, other: Probability) -> None:
        self.value[where], self.log[where] = other

    def take(self, where: Any) -> Probability:
        return Probability(self.value[where], self.log[where])

    def complement(self) -> Probability:
        with np.errstate(divide="ignore"):
            return Probability(1 - self.value, np.log1p(-self.value) + 0.0)

    def complement_where(self, where: Bools) -> Probability:
        self.put(where, self.take(where).complement())
        return self

    def doubled(self) -> Probability:
        value = np.minimum(2 * self.value, 1.0)
        return Probability(value, np.minimum(self.log + math.log(2), 0.0))

    def plus(self, other: Probability) -> Probability:
        value = np.minimum(self.value + other.value, 1.0)
        return Probability(value, np.minimum(np.logaddexp(self.log, other.log), 0.0))


IMPOSSIBLE = Probability(0.0, -math.inf)
CERTAIN = Probability(1.0, 0.0)

_erfc = np.frompyfunc(math.erfc, 1, 1)


def log_sum(logs: Floats) -> float:
    peak = float(logs.max(initial=-math.inf))
    with np.errstate(under="ignore"):
        return peak if peak == -math.inf else peak + math.log(np.exp(logs - peak).sum())


def normal_cdf(z: Array) -> Probability:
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


def last_within(
    cdf: Callable[[int], float], tail: float, maximum: int, deviation: float
) -> tuple[int, float]:
    """The largest k in [-1, maximum) with cdf(k) <= tail, and cdf(k).

    Secant steps on the normal scale find it in a few calls; bisection stands behind them.
    """
    low, high, reached = -1, maximum, 0.0
    goal = normal_quantile(tail)
    guess, slope = maximum / 2 - 0.5 + goal * deviation, deviation
    previous: tuple[int, float] | None = None
    calls = 0
    while high - low > 1:
        calls += 1
        if calls > 8 and calls % 2:
            k = (low + high) // 2
        else:
            k = min(max(math.floor(guess), low + 1), high - 1)
        value = cdf(k)
        if value <= tail * ROUNDING:
            low, reached = k, value
        else:
            high = k
        z = normal_quantile(value)
        if previous and z != previous[1]:
            slope = abs((k - previous[0]) / (z - previous[1]))
        guess = k + math.floor((goal - z) * slope)
        previous = k, z
    return low, reached
