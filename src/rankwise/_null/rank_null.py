"""The null distribution of the signed-rank or rank-sum statistic for each slice, given its ties.

Statistics are doubled, which makes them integers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .. import _core
from .._input.slices import Slices, bounds_of
from .._numerics.probability import Probability, last_within, normal_cdf
from .._threads import VALUES_PER_THREAD, threads_for
from .._types import Array, Bools, Floats, Ints
from . import choice
from .untied.distribution import Untied
from .urn import Urn, Urns

# With ties, "auto" promises exactness up to these sizes.
SIGNED_VALUES = 2000
POOLED_VALUES = 200  # Also the values outside the largest tie group.
SMALL_SAMPLE = 100  # Against a pool that is mostly one value.
# Up to this many values, some exact method is nearly always cheap.
MODEST_VALUES = 500

# Doubled mid-ranks, group sizes, and the bounds of each slice's groups.
Groups = tuple[Ints, Ints, Ints]


@dataclass(slots=True)
class RankNull:
    n: Ints  # The non-zero differences, or the size of x.
    m: Ints | None  # The size of y; None for the signed rank.
    zeros: Ints | int  # Ranks that zeros take, by Pratt's rule.
    spread: Floats  # Four times the sum of squares of the mid-ranks about their mean.
    groups: Ints
    largest: Ints
    load_groups: Callable[[], Groups]  # Called only where there are ties to deal with.
    workers: int | None = 1
    chosen: Array | None = None  # Which of the loaded slices these are, if not all.

    @classmethod
    def scan(
        cls, x: Slices, y: Slices | None, rank_zeros: bool, workers: int | None
    ) -> tuple[Ints, RankNull]:
        """Twice the statistic of each slice, and its null distribution."""
        threads = threads_for(workers, len(x.values) + (0 if y is None else len(y.values)))
        counts, spread = np.empty((6, len(x.bounds)), np.int64), np.empty(len(x.bounds))
        _core.scan_ranks(x, y, counts, spread, threads)
        twice_u, first, second, zeros, groups, largest = counts
        loaded: list[Groups] = []

        def load_groups() -> Groups:
            if not loaded:
                ranks, sizes = np.empty((2, groups.sum()), np.int64)
                loaded.append((ranks, sizes, bounds_of(groups)))
                _core.write_groups(x, y, rank_zeros, *loaded[0], threads)
            return loaded[0]

        if y is not None:
            return twice_u, cls(first, second, 0, spread, groups, largest, load_groups, workers)
        ranked = zeros if rank_zeros else 0
        null = cls(first + second, None, ranked, spread, groups, largest, load_groups, workers)
        return twice_u + first * (first + (1 + 2 * ranked)), null

    @classmethod
    def from_groups(cls, sizes: Ints, n_x: int | None, zeros: int = 0) -> RankNull:
        """One slice, from the sizes of its tie groups in ascending order."""
        through = np.cumsum(sizes)
        total = through[-1:]
        ranks = 2 * (through + zeros) - sizes + 1
        spread = np.sum(sizes * (through - sizes).astype(float) * through, keepdims=True)
        n, m = (total, None) if n_x is None else (np.array([n_x]), total - n_x)
        groups = np.array([len(sizes)])
        loaded = ranks, np.ascontiguousarray(sizes), bounds_of(groups)
        return cls(n, m, zeros, spread, groups, sizes.max(keepdims=True), lambda: loaded)

    def take(self, which: Array) -> RankNull:
        return replace(
            self,
            n=self.n[which],
            m=None if self.m is None else self.m[which],
            zeros=self.zeros if isinstance(self.zeros, int) else self.zeros[which],
            spread=self.spread[which],
            groups=self.groups[which],
            largest=self.largest[which],
            chosen=(np.arange(len(self.n)) if self.chosen is None else self.chosen)[which],
        )

    def twice_mean(self) -> Ints:
        if self.m is None:
            return self.n * (self.n + (1 + 2 * self.zeros)) // 2
        return self.n * self.m

    def twice_deviation(self) -> Floats:
        if self.m is None:
            twice_mean_rank = self.n + (1.0 + 2 * self.zeros)
            return np.sqrt(self.spread + self.n * twice_mean_rank * twice_mean_rank) / 2
        total = (self.n + self.m).astype(float)
        deviation: Floats = np.sqrt(self.n * self.m / (total * (total - 1)) * self.spread)
        return deviation

    def tails(self, distance: Ints, upper: Bools, method: str) -> tuple[Probability, Bools]:
        """P(2T <= mean - distance), or P(2T >= mean + distance), and whether each is exact.

        The distance is doubled too, and may be negative. Every slice must have some variance.
        """
        if method == "asymptotic":
            return normal_cdf((1 - distance) / self.twice_deviation()), np.zeros(len(upper), bool)
        tied = self.largest > 1
        if not isinstance(self.zeros, int) or self.zeros:
            tied |= self.zeros > 0
        count = len(tied) if method == "saddlepoint" else np.count_nonzero(tied)
        if count == 0:
            return self._untied_tails(distance), ~tied
        if count == len(tied):
            return self._tied_tails(distance, upper, method)
        result, exact = Probability.unknown(len(tied)), ~tied
        result.put(~tied, self.take(~tied)._untied_tails(distance[~tied]))
        part, exact[tied] = self.take(tied)._tied_tails(distance[tied], upper[tied], method)
        result.put(tied, part)
        return result, exact

    def one_tail(self, twice: int, upper: bool, method: str) -> tuple[float, bool]:
        """P(2T <= twice), or P(2T >= twice), for a single slice."""
        distance = (twice - self.twice_mean()) * (1 if upper else -1)
        tail, exact = self.tails(distance, np.array([upper]), method)
        return float(tail.value[0]), bool(exact[0])

    def urn_from_end(self, twice: int, upper: bool) -> Urn:
        """A single slice's tail up to `twice` from its end, with sums in the units of 2T."""
        urns = self._urns(self.twice_mean() - twice, np.array([upper]))
        return Urn(*urns.oriented(0), int(urns.draws[0]), int(urns.limits[0]))

    def _untied_tails(self, distance: Ints) -> Probability:
        t = (self.twice_mean() - distance) >> 1
        if len(t) == 1:
            return Untied.of_slice(self.n, self.m).cdf(t)
        result = Probability.unknown(len(t))
        for null, where in by_size(self.n, self.m):
            result.put(where, null.cdf(t[where]))
        return result

    def _tied_tails(self, distance: Ints, upper: Bools, method: str) -> tuple[Probability, Bools]:
        # A tail that takes in the mean is one minus the opposite tail, which does not.
        flipped = distance < 0
        urns = self._urns(np.where(flipped, 1 - distance, distance), upper ^ flipped)
        threads = threads_for(self.workers, len(distance) * VALUES_PER_THREAD // 16)
        if method == "saddlepoint":
            budgets, result = np.zeros(len(distance)), Probability.unknown(len(distance))
        else:
            budgets = self._budgets(method)
            # Counting is the quickest way for most small samples, and the one that runs in bulk.
            bulk = np.where(self._outside_largest() <= POOLED_VALUES, choice.ROUGH, choice.CHEAP)
            result = urns.counted(bulk, threads)
        for k in np.flatnonzero(np.isnan(result.value) & (budgets > 0)).tolist():
            if found := choice.exact_tail(urns.one(k), budgets[k]):
                result.put(k, found)
            elif method == "exact":
                raise self._too_costly(k)
        exact = ~np.isnan(result.value)
        if len(left := np.flatnonzero(~exact)):
            self._approximate(urns, left, method, threads, result, exact)
        return result.complement_where(flipped), exact

    @staticmethod
    def _approximate(
        urns: Urns, which: Array, method: str, threads: int, result: Probability, exact: Bools
    ) -> None:
        tilt = urns.take(which).tilt(threads)
        smooth = tilt.is_trusted()
        result.put(which[smooth], tilt.take(smooth).tail())
        for k in which[~smooth]:
            found, is_exact = choice.lumpy_tail(urns.one(k))
            exact[k] = is_exact and method == "auto"
            result.put(k, found)

    def _urns(self, distance: Ints, upper: Bools) -> Urns:
        ranks, sizes, bounds = self.load_groups()
        bounds = bounds if self.chosen is None else bounds[self.chosen]
        if self.m is None:
            free = np.full(len(distance), -1)
            return Urns(ranks, sizes, bounds, free, self.twice_mean() - distance, free > 0)
        # The smaller sample is the one drawn; its upper tail is the other's lower tail.
        draws, mirrored = np.minimum(self.n, self.m), upper ^ (self.n > self.m)
        mean = draws * (self.n + self.m + 1)
        return Urns(
            ranks, sizes, bounds, draws, np.where(mirrored, -mean, mean) - distance, mirrored
        )

    def _outside_largest(self) -> Ints:
        return self.n if self.m is None else self.n + self.m - self.largest

    def _budgets(self, method: str) -> Floats:
        """What each slice may spend on an exact answer beyond counting in bulk."""
        if method == "exact":
            return np.full(len(self.n), choice.UTMOST)
        total = self.n if self.m is None else self.n + self.m
        if self.m is None:
            promised = total <= SIGNED_VALUES
            promised |= self.groups == 1
        else:
            promised = (self._outside_largest() <= POOLED_VALUES) | (self.groups == 2)
            promised |= (np.minimum(self.n, self.m) <= SMALL_SAMPLE) & (2 * self.largest > total)
        cheap = (total <= MODEST_VALUES) | (self.groups <= 3)
        return np.where(promised, choice.UTMOST, np.where(cheap, choice.CHEAP, 0))

    def _too_costly(self, k: int) -> ValueError:
        sizes = f"{self.n[k]:,}" + ("" if self.m is None else f" and {self.m[k]:,}")
        return ValueError(
            f"method='exact' is too costly for {sizes} values in {self.groups[k]:,} tie groups: "
            "it would pass the limit of about 20 seconds or 1 GB. Pass method='auto' or "
            "'saddlepoint' (within 3% of exact), or 'asymptotic' (the normal approximation)."
        )


def by_size(n: Ints, m: Ints | None) -> Iterator[tuple[Untied, Array]]:
    """The untied null of each distinct sample size, and the slices that have it."""
    order = np.lexsort((n,) if m is None else (n, m))
    changes = np.diff(n[order]) != 0
    if m is not None:
        changes |= np.diff(m[order]) != 0
    for where in np.split(order, np.flatnonzero(changes) + 1) if len(n) else []:
        yield Untied.of_slice(n, m, where[0]), where


@lru_cache(maxsize=4096)
def critical_value(null: Untied, tail: float, method: str) -> tuple[int, float]:
    """The largest k with P(T <= k) <= tail, and that probability; k is 0 if there is none.

    Without ties, the sum through the saddlepoint is cheaper than any approximation to it.
    """
    deviation = math.sqrt(null.variance)

    def cdf(k: int) -> float:
        if method == "asymptotic":
            z = (2 * k + 1 - null.maximum) / (2 * deviation)
            return float(normal_cdf(np.array([z])).value[0])
        return float(null.cdf(np.array([k])).value[0])

    k, reached = last_within(cdf, tail, null.maximum, deviation)
    return (k, reached) if k >= 0 else (0, cdf(0))


_METHOD_NAMES = np.array(["saddlepoint", "exact"])


def method_names(exact: Bools, method: str) -> Array:
    return np.full(len(exact), method) if method == "asymptotic" else _METHOD_NAMES.take(exact)
