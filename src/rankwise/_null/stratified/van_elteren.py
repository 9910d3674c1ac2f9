"""Van Elteren's (1960) statistic: the sum over strata of U/(N + 1)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._data.strata import Strata
from ..._numerics.by_slice import BySlice
from ..._numerics.probability import Probability
from ..._types import Array, Bools, Floats
from ..rank_null import RankSumNull
from .sums import StratifiedSums
from .tails import Tails, is_promised


@dataclass(slots=True)
class VanElterenNull:
    within: RankSumNull  # With a slice for each stratum.
    strata: Strata
    is_skewed_by_ties: ClassVar[bool] = True

    def twice_statistic(self) -> Array:
        return self.strata.weighted(self.within.twice_statistic())

    def twice_mean(self) -> Array:
        return self.strata.weighted(self.within.twice_mean())

    def twice_deviation(self) -> Floats:
        weighted = self.within.twice_deviation() / self.strata.divisors
        deviation: Floats = np.sqrt(self.strata.sums(weighted**2))
        return deviation

    def is_tied(self) -> Bools:
        tied: Bools = self.strata.sums(self.within.is_tied()) > 0
        return tied

    def take(self, which: Array) -> VanElterenNull:
        return self._of_strata(self.strata.each(which))

    def tails(
        self, distance: BySlice[int], upper: BySlice[bool], method: str
    ) -> tuple[Probability, Bools]:
        """As `RankNull.tails`, for the statistic itself or its mirror image about the mean.

        Only the sign of the distance is used, so that the limit is not rounded.
        """
        excess, upper = self.twice_statistic() - self.twice_mean(), np.atleast_1d(upper)
        is_mirror = np.sign(distance) * np.sign(excess) * np.where(upper, 1, -1) < 0
        null = self._of_strata(np.atleast_1d(self.within.twice_deviation() > 0))
        is_lone = null.strata.counts() == 1
        result, exact = Probability.unknown(len(upper)), np.zeros(len(upper), bool)
        for which in filter(np.any, (is_lone, ~is_lone)):
            part, exact[which] = null.take(which)._tails(upper[which], is_mirror[which], method)
            result.put(which, part)
        return result, exact

    def _of_strata(self, which: Bools) -> VanElterenNull:
        return VanElterenNull(self.within.take(which), self.strata.only(which))

    def _tails(
        self, upper: Bools, is_mirror: Bools, method: str
    ) -> tuple[Probability, BySlice[bool]]:
        within, strata = self.within, self.strata
        excess = within.twice_statistic() - within.twice_mean()
        distance = np.where(strata.each(upper ^ is_mirror), excess, -excess)
        if len(distance) == len(upper):
            return within.tails(distance, upper, method)
        n, m, tied = np.atleast_1d(*within.sizes(), within.is_tied())
        table, tie_bounds = within.ties.take(tied).listed(), np.zeros((len(n), 2), np.int64)
        tie_bounds[tied] = table.bounds
        # The smaller sample is the one drawn; its upper tail is the other's lower tail.
        ones, mirrored = np.ones_like(n), strata.each(upper) ^ (n > m)
        rows = np.stack([n + m, np.minimum(n, m), ones, mirrored, -distance], axis=1)
        shifts, is_strict = np.zeros(len(upper)), np.zeros(len(upper), bool)
        sums = StratifiedSums(table.sizes, tie_bounds, rows, strata.bounds, shifts, is_strict)
        found = Tails(sums, method, is_promised(n + m, ones, strata.bounds), within.workers)
        return found.probability, found.exact
