"""Inverting a distribution function on the integers."""

from __future__ import annotations

import math
from collections.abc import Callable

from .normal import normal_quantile

# A tail that equals its target up to this much rounding counts as reaching it.
ROUNDING = 1 + 2e-13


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
