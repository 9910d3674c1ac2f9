"""The untied null distributions by counting in integers.

Both have the generating function prod (1 - q^a) / (1 - q^i) over i = 1..n: a = 2i for the signed
rank, and a = m + i for the rank sum, where it is the Gaussian binomial coefficient.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import lru_cache

import numpy as np

from ..._numerics.probability import Probability
from ..._types import Array, Ints

# The period of the closed form is the least common multiple of 1..n.
MOST_FOR_CLOSED_FORM = 6
_PERIOD = 60


def _divide(series: Array, i: int) -> None:
    """Divides a power series by 1 - q^i."""
    if i * i < len(series):
        for start in range(i):
            series[start::i] = np.cumsum(series[start::i])
        return
    for start in range(i, len(series), i):
        block = series[start : start + i]
        block += series[start - i : start - i + len(block)]


def _ratio(counts: Array, total: int) -> Probability:
    values = (counts / total).astype(float)
    with np.errstate(divide="ignore"):
        logs = np.where(
            values < 0.5, np.log(values), np.log1p(((counts - total) / total).astype(float))
        )
    return Probability(values, logs)


@lru_cache(maxsize=128)
def tables(n: int, m: int | None) -> tuple[Probability, Probability]:
    """P(T = t) and P(T <= t) for every t, correctly rounded."""
    maximum = n * (n + 1) // 2 if m is None else n * m
    half = np.zeros(maximum // 2 + 1, object)
    half[0] = 1
    for i in range(1, n + 1):
        if m is None:
            half[i:] = half[i:] + half[:-i]
        else:
            used = half[: i * m + 1]
            used[m + i :] = used[m + i :] - used[: -(m + i)]
            _divide(used, i)
    counts = np.concatenate([half, half[: (maximum + 1) // 2][::-1]])
    total = counts.sum()
    return _ratio(counts, total), _ratio(np.cumsum(counts), total)


@lru_cache(maxsize=2 * MOST_FOR_CLOSED_FORM)
def _differences(n: int, cumulative: bool) -> list[Array]:
    """The coefficients of 1 / prod (1 - q^i) are a polynomial on each residue of the period."""
    series = np.zeros(_PERIOD * (n + 1), object)
    series[0] = 1
    for i in [*range(1, n + 1), *[1] * cumulative]:
        _divide(series, i)
    return [np.diff(series.reshape(-1, _PERIOD), order, axis=0)[0] for order in range(n + 1)]


def closed_form(n: int, m: int, t: Ints, cumulative: bool) -> Probability:
    """P(U = t) or P(U <= t) for a small n and any m."""
    numerator = Counter({0: 1})
    for i in range(1, n + 1):
        numerator.subtract({power + m + i: factor for power, factor in numerator.items()})
    counts = np.zeros(len(t), object)
    for power, factor in numerator.items():
        reached = np.flatnonzero(t >= power)
        if not len(reached):
            continue
        periods, residues = np.divmod(t[reached] - power, _PERIOD)
        binomial = np.full(len(reached), factor, object)
        for order, differences in enumerate(_differences(n, cumulative)):
            counts[reached] += binomial * differences[residues]
            binomial = binomial * (periods - order).astype(object) // (order + 1)
    return _ratio(counts, math.comb(n + m, n))
