"""What an estimate needs of the pair values, wherever the samples are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from math import inf
from typing import Self

import numpy as np

from .._numerics.by_slice import BySlice, greatest_magnitude, is_any, side_by_side, where
from .._types import Array, Bools, Floats


class PairValues(ABC):
    """For each slice, the sums x[i] + x[j] with i <= j; or x[i] + y[j], with y negated."""

    __slots__ = ()
    n: BySlice[int]
    m: BySlice[int] | None
    scale: BySlice[float] | None  # The sums are in units of its inverse, unless it is NaN.

    @abstractmethod
    def select(self, places: Array, /) -> Floats:
        """The sums at the given places, which are ranks from 1; a row for each slice."""

    @abstractmethod
    def quotients(self, sums: Floats) -> Floats:
        """For sums of two samples' logarithms, the largest quotient that gives each."""

    @abstractmethod
    def halved(self) -> Self:
        """With sums that cannot overflow."""

    @abstractmethod
    def ends(self) -> tuple[BySlice[float], BySlice[float], BySlice[float], BySlice[float]]:
        """The least and the greatest first term, and second term."""

    def count(self) -> BySlice[int]:
        return self.n * (self.n + 1) >> 1 if self.m is None else self.n * self.m

    def places(self, excluded: list[BySlice[int]], sides: list[bool]) -> Array:
        """Those of the middle two, and of the ones next to what each side excludes."""
        count = self.count()
        wanted = [(count + 1) >> 1, (count >> 1) + 1]
        for k, beyond in enumerate(excluded):
            wanted.append(beyond + 1 if sides[k] else count - beyond)
        return side_by_side(wanted)

    def undefined(self) -> Bools | None:
        """The slices in which a sum is infinity minus infinity, if there are any."""
        low, high, other_low, other_high = self.ends()
        found = (low == -inf) & (other_high == inf) | (high == inf) & (other_low == -inf)
        return np.atleast_1d(found) if is_any(found) else None

    def in_units(self, sums: Floats, places: Array) -> list[BySlice[float]]:
        """The sums at these places as pair values, with the first two replaced by their mean."""
        divisor: BySlice[float] = 2.0 if self.m is None else 1.0
        if self.scale is not None:
            divisor *= where(self.scale != self.scale, 1.0, self.scale)
        first, second, *limits = columns = sums.tolist()[0] if type(self.n) is int else sums.T
        if greatest_magnitude(columns) < 4e307:
            # Adding 0 turns the -0 of a negated y into 0.
            return [each / divisor + 0.0 for each in ((first + second) / 2, *limits)]
        # A sum may have overflowed where an average does not.
        sums, halves = sums.T.copy(), self.halved().select(places).T
        with np.errstate(over="ignore", invalid="ignore"):
            sums[1], halves[1] = (sums[0] + sums[1]) / 2, halves[0] / 2 + halves[1] / 2
            values = np.where(np.isfinite(sums), sums / divisor, halves / (divisor / 2)) + 0.0
        return list(values[1:])

    def as_ratios(self, sums: Floats) -> list[BySlice[float]]:
        """As `in_units`, for sums of logarithms. The mean of the first two is geometric."""
        with np.errstate(over="ignore", invalid="ignore"):
            middle = (sums[:, 0] + sums[:, 1]) / 2
            if self.m is None:
                return [np.exp(each / 2) for each in (middle, *sums.T[2:])]
            first, second, *limits = self.quotients(sums).T
            is_moderate = np.maximum(abs(sums[:, 0]), abs(sums[:, 1])) < 300
            mean = np.where(is_moderate, np.sqrt(first * second), np.exp(middle))
        return [np.where(first == second, first, mean), *limits]
