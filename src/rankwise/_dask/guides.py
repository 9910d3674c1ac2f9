"""Stand-ins for the pair sums, which say roughly where the sum of a rank lies."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .._pairs.pair_sums import PairSums
from .._types import Array, Floats

# By Hoeffding's inequality, a rank escapes its next window with a chance below 1e-4.
_DEVIATIONS = 4.5


class Tie(NamedTuple):
    """A sum, how many are below it, and how many are at most it."""

    value: float
    below: int
    through: int


class Guide(NamedTuple):
    ranks: range  # Those that it stands for.
    margin: int  # Its ranks are off by about this much at most.
    at: Callable[[int], Tie]

    @classmethod
    def from_sums(cls, sums: PairSums, margin: int) -> Guide:
        def through(limit: float) -> int:
            return int(sums.locate(np.array([limit]))[0][0])

        @cache
        def at(rank: int) -> Tie:
            value = float(sums.select(np.array([[rank]]))[0, 0])
            return Tie(value, through(before(value)) if value > -math.inf else 0, through(value))

        return cls(range(1, sums.count() + 1), margin, at)

    @classmethod
    def from_draws(cls, draws: Floats, weights: Array, skipped: int) -> Guide:
        """For the sums that follow the first `skipped`, with one drawn from each stratum."""
        deviation = math.sqrt(np.sum(weights[weights > 1].astype(float) ** 2)) / 2
        if deviation:
            order = np.argsort(draws)
            draws, weights = draws[order], weights[order]
        else:
            draws = np.sort(draws)
        counts = np.concatenate([[skipped], weights], dtype=np.int64, casting="unsafe")
        np.cumsum(counts, out=counts)

        def at(rank: int) -> Tie:
            value = float(draws[counts.searchsorted(rank) - 1])
            below, through = counts[[draws.searchsorted(value), draws.searchsorted(value, "right")]]
            return Tie(value, int(below), int(through))

        return cls(range(skipped + 1, int(counts[-1]) + 1), math.ceil(_DEVIATIONS * deviation), at)


def before(value: float) -> float:
    return math.nextafter(value, -math.inf)
