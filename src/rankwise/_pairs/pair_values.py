"""What an estimate needs of the pair values, wherever the samples are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from .._types import Array, Bools, Floats, Ints

# NumPy takes as long to convert a Python number as to add it to a short array.
_ONE = np.array(1)


class PairValues(ABC):
    """For each slice, the sums x[i] + x[j] with i <= j; or x[i] + y[j], with y negated."""

    __slots__ = ()
    n: Ints
    m: Ints | None
    scale: Floats | None  # The sums are in units of its inverse, unless it is NaN.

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
    def ends(self) -> tuple[Floats, Floats]:
        """The least and the greatest first term, and second term; a row for each slice."""

    def count(self) -> Ints:
        return self.n * (self.n + _ONE) >> _ONE if self.m is None else self.n * self.m

    def places(self, excluded: list[Array], sides: list[bool]) -> Array:
        """Those of the middle two, and of the ones next to what each side excludes."""
        count = self.count()
        half = count >> _ONE
        wanted = [count - half, half + _ONE]
        for is_low, beyond in zip(sides, excluded, strict=True):
            wanted.append(beyond + _ONE if is_low else count - beyond)
        return np.array(wanted).T.copy()

    def undefined(self) -> Bools | None:
        """The slices in which a sum is infinity minus infinity, if there are any."""
        ends, others = self.ends()
        if not np.count_nonzero(np.isinf(ends)):
            return None
        found: Bools = np.any(np.isinf(ends) & (ends == -others[:, ::-1]), axis=1)
        return found if found.any() else None

    def in_units(self, sums: Floats, places: Array) -> Floats:
        """The sums at these places as pair values, with the mean of the first two in the first."""
        terms, scale = 2.0 if self.m is None else 1.0, self.scale
        divisor = terms if scale is None else terms * np.where(np.isnan(scale), 1, scale)[:, None]
        if not np.count_nonzero(abs(sums) > 4e307):
            sums[:, 0] = (sums[:, 0] + sums[:, 1]) / 2
            return sums / divisor + 0.0  # Adding 0 turns the -0 of a negated y into 0.
        # A sum may have overflowed where an average does not.
        halves = self.halved().select(places)
        with np.errstate(over="ignore", invalid="ignore"):
            sums[:, 0] = (sums[:, 0] + sums[:, 1]) / 2
            halves[:, 0] = halves[:, 0] / 2 + halves[:, 1] / 2
            return np.where(np.isfinite(sums), sums / divisor, halves / (divisor / 2)) + 0.0

    def as_ratios(self, sums: Floats) -> Floats:
        """As `in_units`, for sums of logarithms. The mean of the first two is geometric."""
        with np.errstate(over="ignore", invalid="ignore"):
            middle = (sums[:, 0] + sums[:, 1]) / 2
            if self.m is None:
                sums[:, 0] = middle
                return np.exp(sums / 2)
            ratios = self.quotients(sums)
            first, second = ratios[:, 0], ratios[:, 1]
            is_moderate = np.maximum(abs(sums[:, 0]), abs(sums[:, 1])) < 300
            mean = np.where(is_moderate, np.sqrt(first * second), np.exp(middle))
            ratios[:, 0] = np.where(first == second, first, mean)
        return ratios
