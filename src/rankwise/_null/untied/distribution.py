"""The null distribution for given sizes: the method that each size takes, and critical values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._numerics.by_slice import BySlice
from ..._numerics.normal import normal_cdf
from ..._numerics.probability import IMPOSSIBLE, Probability
from ..._numerics.search import last_within
from ..._types import Array, Ints
from . import contour, gaussian_binomial

# A table takes about n * maximum additions of Python integers: up to 20 ms, and 0.7 MB to keep.
_MOST_TABLE_WORK = 300_000
_LONGEST_TABLE = 20_000


class Untied(NamedTuple):
    """The signed rank of n values (m is None), or the rank sum of n and m values, n <= m."""

    n: int
    m: int | None

    @classmethod
    def of(cls, n: int, m: int | None = None) -> Untied:
        return cls(n, m) if m is None or n <= m else cls(m, n)

    @property
    def maximum(self) -> int:
        return self.n * (self.n + 1) // 2 if self.m is None else self.n * self.m

    @property
    def variance(self) -> float:
        return self.maximum * (2 * self.n + 1 if self.m is None else self.n + self.m + 1) / 12

    def cdf(self, t: BySlice[int]) -> Probability:
        """P(T <= t), for t from 0 to the maximum."""
        if self._has_table():
            return gaussian_binomial.tables(self.n, self.m)[1].take(t)
        return symmetric_cdf(partial(self._lower_half, cumulative=True), self.maximum, t)

    def pmf(self, t: Ints) -> Probability:
        """P(T = t), for t from 0 to the maximum."""
        if self._has_table():
            return gaussian_binomial.tables(self.n, self.m)[0].take(t)
        return self._lower_half(np.minimum(t, self.maximum - t), cumulative=False)

    def _has_table(self) -> bool:
        maximum = self.maximum
        return maximum <= _LONGEST_TABLE and self.n * maximum <= _MOST_TABLE_WORK

    def _lower_half(self, t: Ints, cumulative: bool) -> Probability:
        if self.m is not None and self.n <= gaussian_binomial.MOST_FOR_CLOSED_FORM:
            return gaussian_binomial.closed_form(self.n, self.m, t, cumulative)
        logs = contour.log_probabilities(((self.n, self.m, 1),), t, cumulative)
        return Probability.from_log(logs)


def symmetric_cdf(
    lower_half: Callable[[Ints], Probability], maximum: int, t: BySlice[int]
) -> Probability:
    """P(T <= t) for t from 0 to the maximum, given it up to the middle."""
    t = np.atleast_1d(t)
    above = 2 * t >= maximum
    nearer = np.where(above, maximum - 1 - t, t)
    result = lower_half(np.maximum(nearer, 0))
    result.put(nearer < 0, IMPOSSIBLE)
    result.put(2 * nearer + 1 == maximum, Probability(0.5, math.log(0.5)))
    return result.complement_where(above)


def by_size(n: BySlice[int], m: BySlice[int] | None) -> Iterator[tuple[Untied, Array]]:
    """The untied null of each distinct sample size, and the slices that have it."""
    sizes = np.array([n] if m is None else [n, m])
    if np.count_nonzero(sizes != sizes[:, :1]):
        order = np.lexsort(sizes)
        parts = np.split(order, np.flatnonzero(np.diff(sizes[:, order]).any(axis=0)) + 1)
    else:
        parts = [np.arange(sizes.shape[1])] if sizes.size else []
    for where in parts:
        yield Untied.of(*sizes[:, where[0]].tolist()), where


def critical_value(null: Untied, tail: float, method: str) -> tuple[int, float]:
    """The largest k with P(T <= k) <= tail, and that probability; k is 0 if there is none.

    Without ties, the sum through the saddlepoint is cheaper than any approximation to it.
    """
    deviation = math.sqrt(null.variance)

    def cdf(k: int) -> float:
        if method == "asymptotic":
            z = (2 * k + 1 - null.maximum) / (2 * deviation)
            return float(normal_cdf(z).value[0])
        return float(null.cdf(np.array([k])).value[0])

    k, reached = last_within(cdf, tail, null.maximum, deviation)
    return (k, reached) if k >= 0 else (0, cdf(0))
