"""The null distributions of the signed-rank and rank-sum statistics, given each slice's ties.

Statistics are doubled, which makes them integers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self, cast

import numpy as np

from .._numerics.by_slice import BySlice, is_any, sqrt, where
from .._numerics.normal import normal_cdf
from .._numerics.probability import Probability
from .._ranks.ties import Ties
from .._types import Array, Bools
from .tied.choice import CHEAP, UTMOST, tied_tails
from .tied.urn import Urns
from .untied.distribution import Untied, by_size

# With ties, "auto" promises exactness up to these sizes.
SIGNED_VALUES = 2000
POOLED_VALUES = 200  # Also the values outside the largest tie.
SMALL_SAMPLE = 100  # Against a pool that is mostly one value.
# Up to this many values, some exact method is nearly always cheap.
MODEST_VALUES, FEW_DISTINCT = 500, 3
MODEST_PRODUCT = 5000  # Likewise, of the size of a small sample and the distinct values.


@dataclass(slots=True)
class RankNull(ABC):
    ties: Ties
    workers: int | None
    negligible: float = field(default=0, kw_only=True)  # An absolute error that does not matter.
    _twice_mean: BySlice[int] = field(init=False)
    is_skewed_by_ties: ClassVar[bool] = False

    @abstractmethod
    def twice_statistic(self) -> BySlice[int]: ...

    def twice_mean(self) -> BySlice[int]:
        return self._twice_mean

    @abstractmethod
    def twice_deviation(self) -> BySlice[float]: ...

    @abstractmethod
    def sizes(self) -> tuple[BySlice[int], BySlice[int] | None]:
        """As `Untied` takes them."""

    @abstractmethod
    def is_tied(self) -> BySlice[bool]: ...

    @abstractmethod
    def urns(self, distance: BySlice[int], upper: BySlice[bool]) -> Urns: ...

    @abstractmethod
    def _promise(self) -> BySlice[bool]:
        """Where "auto" must be exact."""

    def take(self, which: Array) -> Self:
        return replace(self, ties=self.ties.take(which))

    def tails(
        self, distance: BySlice[int], upper: BySlice[bool], method: str
    ) -> tuple[Probability, BySlice[bool]]:
        """P(2T <= mean - distance), or P(2T >= mean + distance), and whether each is exact.

        The distance is doubled too, and may be negative. Every slice must have some variance.
        """
        if method == "asymptotic":
            return normal_cdf((1 - distance) / self.twice_deviation()), upper & False
        tied = self.is_tied() | (method == "saddlepoint")
        if not is_any(tied):
            return self._untied_tails(distance), upper | True
        if not is_any(exact := tied ^ True):
            return self._tied_tails(distance, upper, method)
        tied, exact, distance, upper = np.atleast_1d(tied, exact, distance, upper)
        result = Probability.unknown(len(tied))
        result.put(exact, self.take(exact)._untied_tails(distance[exact]))
        part, exact[tied] = self.take(tied)._tied_tails(distance[tied], upper[tied], method)
        result.put(tied, part)
        return result, exact

    def one_tail(self, twice: int, upper: bool, method: str) -> tuple[float, bool]:
        """P(2T <= twice), or P(2T >= twice), for a single slice."""
        distance = (twice - self.twice_mean()) * (1 if upper else -1)
        tail, exact = self.tails(distance, np.array([upper]), method)
        return float(tail.value[0]), bool(np.all(exact))

    def _untied_tails(self, distance: BySlice[int]) -> Probability:
        t = (self.twice_mean() - distance) // 2
        if isinstance(t, int):
            return Untied.of(*cast("tuple[int, int | None]", self.sizes())).cdf(t)
        result = Probability.unknown(len(t))
        for null, which in by_size(*self.sizes()):
            result.put(which, null.cdf(t[which]))
        return result

    def _tied_tails(
        self, distance: BySlice[int], upper: BySlice[bool], method: str
    ) -> tuple[Probability, Bools]:
        ties = self.ties
        if ties.inexact and method == "exact":
            raise ties.inexact
        is_modest = (ties.n_x + ties.n_y <= MODEST_VALUES) | (ties.distinct <= FEW_DISTINCT)
        n, m = self.sizes()
        if m is not None:
            draws = where(n < m, n, m)
            is_modest |= (draws <= SMALL_SAMPLE) & (draws * ties.distinct <= MODEST_PRODUCT)
        budgets = np.atleast_1d(where(self._promise(), UTMOST, CHEAP * is_modest))
        result, exact = tied_tails(
            self.urns(distance, upper), budgets, method, self.workers, self.negligible
        )
        return result, exact & (ties.inexact is None)


@dataclass(slots=True)
class SignedRankNull(RankNull):
    """Each rank of a difference that is not zero gets its sign from a fair coin."""

    ranks_zeros: bool = False  # Pratt's rule.
    _n: BySlice[int] = field(init=False)
    _twice_mean_rank: BySlice[int] = field(init=False)

    def __post_init__(self) -> None:
        self._n = n = self.ties.n_x + self.ties.n_y
        self._twice_mean_rank = n + (1 + 2 * self.ties.zeros if self.ranks_zeros else 1)
        self._twice_mean = n * self._twice_mean_rank >> 1

    def twice_statistic(self) -> BySlice[int]:
        return self.ties.twice_u + self.ties.n_x * (self._twice_mean_rank - self.ties.n_y)

    def twice_deviation(self) -> BySlice[float]:
        rank = 1.0 * self._twice_mean_rank
        return sqrt(self.ties.squares + self._n * rank * rank) / 2

    def sizes(self) -> tuple[BySlice[int], None]:
        return self._n, None

    def is_tied(self) -> BySlice[bool]:
        tied = self.ties.largest > 1
        return tied | (self.ties.zeros > 0) if self.ranks_zeros else tied

    def urns(self, distance: BySlice[int], upper: BySlice[bool]) -> Urns:
        zeros, limits = self.ties.zeros * self.ranks_zeros, self.twice_mean() - distance
        return Urns.of(self.ties.listed(), zeros, 0 * zeros - 1, limits, upper & False)

    def _promise(self) -> BySlice[bool]:
        return (self._n <= SIGNED_VALUES) | (self.ties.distinct == 1)


@dataclass(slots=True)
class RankSumNull(RankNull):
    """The ranks of x are drawn from the pooled mid-ranks."""

    is_skewed_by_ties: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._twice_mean = self.ties.n_x * self.ties.n_y

    def twice_statistic(self) -> BySlice[int]:
        return self.ties.twice_u

    def twice_deviation(self) -> BySlice[float]:
        total = 1.0 * (self.ties.n_x + self.ties.n_y)
        return sqrt(self._twice_mean / (total * (total - 1)) * self.ties.squares)

    def sizes(self) -> tuple[BySlice[int], BySlice[int]]:
        return self.ties.n_x, self.ties.n_y

    def is_tied(self) -> BySlice[bool]:
        return self.ties.largest > 1

    def urns(self, distance: BySlice[int], upper: BySlice[bool]) -> Urns:
        n, m = self.sizes()
        # The smaller sample is the one drawn; its upper tail is the other's lower tail.
        draws, mirrored = where(n < m, n, m), upper ^ (n > m)
        mean = draws * (n + m + 1)
        limits = where(mirrored, -mean, mean) - distance
        return Urns.of(self.ties.listed(), 0 * n, draws, limits, mirrored)

    def _promise(self) -> BySlice[bool]:
        (n, m), largest = self.sizes(), self.ties.largest
        few = n + m - largest <= POOLED_VALUES
        dominated = ((n <= SMALL_SAMPLE) | (m <= SMALL_SAMPLE)) & (2 * largest > n + m)
        return few | (self.ties.distinct == 2) | dominated
