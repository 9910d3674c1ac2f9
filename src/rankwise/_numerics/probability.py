"""Probabilities kept beside their logarithms."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._types import Bools, Floats, Ints
from .by_slice import minimum

_LOG_TWO = math.log(2)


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
            power = np.fmin(np.fmax(exponent, -2000), 2000).astype(np.int32)
            value = np.minimum(np.ldexp(mantissa, power), 1.0)
            far = np.log(mantissa) + exponent * _LOG_TWO
            return cls(value, np.where(value > 1e-300, np.log(value), far))

    @classmethod
    def unknown(cls, size: int) -> Probability:
        return cls(np.full(size, np.nan), np.full(size, np.nan))

    def put(self, where: Any, other: Probability) -> None:
        self.value[where], self.log[where] = other

    def take(self, where: Any) -> Probability:
        if type(where) is int:
            return Probability(self.value.item(where), self.log.item(where))
        return Probability(self.value[where], self.log[where])

    def complement(self) -> Probability:
        with np.errstate(divide="ignore"):
            return Probability(1 - self.value, np.log1p(-self.value) + 0.0)

    def complement_where(self, where: Bools) -> Probability:
        self.put(where, self.take(where).complement())
        return self

    def doubled(self) -> Probability:
        return Probability(minimum(2 * self.value, 1.0), minimum(self.log + _LOG_TWO, 0.0))

    def plus(self, other: Probability) -> Probability:
        value = np.minimum(self.value + other.value, 1.0)
        return Probability(value, np.minimum(np.logaddexp(self.log, other.log), 0.0))


IMPOSSIBLE = Probability(0.0, -math.inf)
CERTAIN = Probability(1.0, 0.0)

_SMALL_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(64)])


def log_factorials(counts: Ints) -> Floats:
    """From a table, and beyond it by Stirling's series, to an absolute 1e-12 or to rounding."""
    logs: Floats = _SMALL_LOG_FACTORIALS.take(counts, mode="clip")
    k = counts[large := counts >= len(_SMALL_LOG_FACTORIALS)].astype(float)
    logs[large] = (
        k * np.log(k) - k + np.log(2 * math.pi * k) / 2 + (1 - 1 / (30 * k * k)) / (12 * k)
    )
    return logs
