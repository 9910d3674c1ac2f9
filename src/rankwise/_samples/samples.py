"""What a statistic sees of its samples, wherever they are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._data.slices import Slices, as_floats
from .._data.strata import Strata
from .._input.layout import Layout, everywhere
from .._input.prepare.preparing import Prepared
from .._input.request import Request
from .._numerics.by_slice import BySlice
from .._pairs.pair_sums import PairSums
from .._pairs.pair_values import PairValues
from .._pairs.weighted_sums import WeightedSums
from .._ranks.placements import ClusterSums, Placements
from .._ranks.ties import Ties, TieTable
from .._types import Bools, Ints
from .._warnings import warn


@dataclass(slots=True)
class Samples(ABC):
    """The slices of a call that have a result. Pairs are one sample, of their differences."""

    request: Request
    layout: Layout
    kept: Bools | None  # Which of the call's slices these are, if not all.
    sizes: list[Ints]  # For each sample, the observations in each slice.
    all_tied: ClassVar[str] = "all values are tied"

    @abstractmethod
    def ties(self) -> Ties:
        """Of one sample or two."""

    def placements(self) -> Placements:
        """Of two samples."""
        return self.whole().placements()

    def cluster_sums(self) -> ClusterSums:
        """Of two samples whose observations have clusters."""
        raise TypeError(f"{type(self).__name__} has no clusters.")

    def pair_values(self) -> PairValues:
        """For ratios, those of the logarithms."""
        return self.whole().pair_values()

    def whole(self) -> InMemory:
        """For a statistic whose request has a `refusal`, and which so never meets partitions."""
        raise TypeError(f"{type(self).__name__} does not hold each slice's values.")

    @abstractmethod
    def take(self, which: Bools) -> Samples: ...

    def warn(self, category: type[Warning], message: str, affected: BySlice[bool]) -> None:
        warn(category, message, everywhere(np.atleast_1d(affected), self.kept))


@dataclass(slots=True)
class InMemory(Samples):
    prepared: Prepared
    is_lone: bool = False  # The call has no batch, so what is by slice comes as Python numbers.

    def ties(self) -> Ties:
        return Ties.scan(self.sorted(), self.request.workers, self.is_lone)

    def placements(self) -> Placements:
        return Placements.scan(self.sorted(), self.sizes, self.request.workers)

    def tie_table(self) -> TieTable:
        """Of any number of samples, with their counts."""
        return TieTable.of(self.sorted(), self.request.workers)

    def pair_values(self) -> PairSums:
        parts = as_floats(self.sorted(negates_y=True), keep_sums=True)
        x, y = parts if len(parts) == 2 else (parts[0], None)
        n, m, scale = self.sizes[0], y and self.sizes[1], self.prepared.scale
        sums = PairSums(x, y, n, m, self.request.workers, scale)
        if self.is_lone:
            sums.n, sums.m = n.item(), None if m is None else m.item()
            sums.scale = None if scale is None else scale.item()
        return sums.logarithms() if y and self.request.is_ratio else sums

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


@dataclass(slots=True)
class Stratified(Samples):
    """Its ties and placements have a slice for each stratum, and `strata` says whose those are."""

    within: Samples
    strata: Strata
    all_tied: ClassVar[str] = "all values are tied within each stratum"

    @classmethod
    def of(cls, within: Samples, strata: Strata, kept: Bools | None) -> Stratified:
        sizes = [strata.sums(each) for each in within.sizes]
        return cls(within.request, within.layout, kept, sizes, within, strata)

    def ties(self) -> Ties:
        return self.within.ties()

    def placements(self) -> Placements:
        return self.within.placements()

    def pair_values(self) -> WeightedSums:
        sums, (n, m) = self.whole().pair_values(), self.sizes
        scale = None if sums.scale is None else np.atleast_1d(sums.scale)[self.strata.bounds[:, 0]]
        return WeightedSums(sums, self.strata, n, m, scale)

    def whole(self) -> InMemory:
        return self.within.whole()

    def take(self, which: Bools) -> Stratified:
        chosen = self.strata.each(which)
        kept = everywhere(which, self.kept)
        return Stratified.of(self.within.take(chosen), self.strata.only(chosen), kept)
