"""What an estimate needs of the pair values, wherever the samples are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from .._types import Bools, Floats, Ints


class PairValues(ABC):
    """For each slice, the sums x[i] + x[j] with i <= j; or x[i] + y[j], with y negated."""

    __slots__ = ()
    n: Ints
    m: Ints | None
    scale: Floats | None  # The sums are in units of its inverse, unless it is NaN.

    @abstractmethod
    def select(self, ranks: Ints) -> Floats:
        """The sums of the given ranks, counted from 1; a row for each slice."""

    @abstractmethod
    def halved(self) -> Self:
        """With sums that cannot overflow."""

    @abstractmethod
    def ends(self) -> tuple[Floats, Floats]:
        """The least and the greatest first term, and second term; a row for each slice."""

    def count(self) -> Ints:
        return self.n * (self.n + 1) >> 1 if self.m is None else self.n * self.m

    def undefined(self) -> Bools | None:
        """The slices in which a sum is infinity minus infinity, if there are any."""
        ends, others = self.ends()
        if not np.count_nonzero(np.isinf(ends)):
            return None
        found: Bools = np.any(np.isinf(ends) & (ends == -others[:, ::-1]), axis=1)
        return found if found.any() else None

    def in_units(self, sums: Floats, ranks: Ints) -> Floats:
        """The sums of these ranks as pair values, with the mean of the first two in the first."""
        terms, scale = 2.0 if self.m is None else 1.0, self.scale
        divisor = terms if scale is None else terms * np.where(np.isnan(scale), 1, scale)[:, None]
        if not np.count_nonzero(abs(sums) > 4e307):
            sums[:, 0] = (sums[:, 0] + sums[:, 1]) / 2
            return sums / divisor + 0.0  # Adding 0 turns the -0 of a negated y into 0.
        # A sum may have overflowed where an average does not.
        halves = self.halved().select(ranks)
        with np.errstate(over="ignore", invalid="ignore"):
            sums[:, 0] = (sums[:, 0] + sums[:, 1]) / 2
            halves[:, 0] = halves[:, 0] / 2 + halves[:, 1] / 2
            return np.where(np.isfinite(sums), sums / divisor, halves / (divisor / 2)) + 0.0
