"""The score interval for the probability of superiority θ.

Each sample's variance grows towards the side under test, as in Wilson's (1927) interval, and the
two reaches add as squares. On binary data this is the hybrid score interval of Newcombe (1998),
Statistics in Medicine 17, 873–890. The general form is this project's own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array, Floats

_MOST_STEPS = 100  # Bisection alone would need fewer.


class Margin(NamedTuple):
    """What one sample adds to the uncertainty of θ, on one side of it."""

    size: Floats  # k, the sample's effective size.
    variance: Floats  # v, of its observations' mean ψ.
    room: Floats  # d, how far θ would move if all of the sample were at one end of the data.

    def take(self, which: Array) -> Margin:
        return Margin(self.size[which], self.variance[which], self.room[which])

    def reach(self, quantile: Floats | float) -> Floats:
        """The root r of r² = c (d − r)(r + v/d), where c = q²/k."""
        k, v, d = self
        c = quantile**2 / k
        b = c * (d - v / d)
        root = np.sqrt(b * b + 4 * (1 + c) * c * v)
        reach = np.where(b < 0, 2 * c * v / (root - b), (b + root) / (2 * (1 + c)))
        return np.where(d > 0, reach, 0)

    def quantile(self, reach: Floats) -> Floats:
        """The inverse of `reach`, below the room."""
        k, v, d = self
        return reach * np.sqrt(k / ((d - reach) * (reach + v / d)))

    def growth(self, quantile: Floats, reach: Floats) -> Floats:
        """The derivative of r² by log q."""
        c, square = quantile**2 / self.size, reach * reach
        return np.where(reach > 0, 4 * square * square / (square * (1 + c) + c * self.variance), 0)


class Side(NamedTuple):
    """Below θ, or above it."""

    x: Margin
    y: Margin

    def take(self, which: Array) -> Side:
        return Side(self.x.take(which), self.y.take(which))

    def reach(self, quantile: Floats | float) -> Floats:
        return np.hypot(self.x.reach(quantile), self.y.reach(quantile))

    def quantile(self, distance: Floats) -> Floats:
        """The q at which the limit is this far from θ; infinite if it never gets there.

        q lies between those at which each sample goes the same share of its room. Newton's method
        on the logarithms finds it, with bisection behind it.
        """
        share = distance / np.hypot(self.x.room, self.y.room)
        ends = np.log([margin.quantile(share * margin.room) for margin in self])
        low, high = np.fmin(*ends), np.fmax(*ends)
        point, is_open = np.where(share < 1, low / 2 + high / 2, np.inf), share < 1
        for _ in range(_MOST_STEPS):
            q = np.exp(point)
            x, y = self.x.reach(q), self.y.reach(q)
            square = x * x + y * y
            excess = np.log(square / distance**2)
            low, high = np.where(excess < 0, point, low), np.where(excess > 0, point, high)
            newton = point - excess * square / (self.x.growth(q, x) + self.y.growth(q, y))
            moved = np.where((low <= newton) & (newton <= high), newton, low / 2 + high / 2)
            step, point = abs(moved - point), np.where(is_open, moved, point)
            if not np.any(is_open := is_open & (step > 1e-13)):
                break
        quantile: Floats = np.exp(point)
        return quantile
