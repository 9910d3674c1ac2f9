"""What a statistic sees of its samples, wherever they are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ._input.layout import Layout, everywhere
from ._input.preparing import Prepared
from ._input.request import Request
from ._input.slices import Slices, as_floats
from ._pairs.pair_sums import PairSums
from ._pairs.pair_values import PairValues
from ._ranks.ties import Ties, TieTable
from ._types import Bools, Ints
from ._warnings import warn


@dataclass(slots=True)
class Samples(ABC):
    """The slices of a call that have a result. Pairs are one sample, of their differences."""

    request: Request
    layout: Layout
    kept: Bools | None  # Which of the call's slices these are, if not all.
    sizes: list[Ints]  # For each sample, the observations in each slice.

    @abstractmethod
    def ties(self) -> Ties:
        """Of one sample or two."""

    def pair_values(self) -> PairValues:
        return self.whole().pair_values()

    def whole(self) -> InMemory:
        """For a statistic whose request has a `refusal`, and which so never meets partitions."""
        raise TypeError(f"{type(self).__name__} does not hold each slice's values.")

    @abstractmethod
    def take(self, which: Bools) -> Samples: ...

    def warn(self, category: type[Warning], message: str, affected: Bools) -> None:
        warn(category, message, everywhere(affected, self.kept))


@dataclass(slots=True)
class InMemory(Samples):
    prepared: Prepared

    def ties(self) -> Ties:
        return Ties.scan(self.sorted(), self.request.workers)

    def tie_table(self) -> TieTable:
        """Of any number of samples, with their counts."""
        return TieTable.of(self.sorted(), self.request.workers)

    def pair_values(self) -> PairSums:
        x, *y = as_floats(self.sorted(negates_y=True), keep_sums=True)
        second, m = (y[0], self.sizes[1]) if y else (None, None)
        return PairSums(x, second, self.sizes[0], m, self.request.workers, self.prepared.scale)

    def whole(self) -> InMemory:
        return self

    def take(self, which: Bools) -> InMemory:
        prepared, kept = self.prepared.take(which), everywhere(which, self.kept)
        return InMemory(self.request, self.layout, kept, prepared.sizes, prepared)

    def sorted(self, negates_y: bool = False) -> list[Slices]:
        samples = self.prepared.samples
        if negates_y == self.prepared.negates_y:
            return samples
        return [samples[0], *map(Slices.negated, samples[1:])]
