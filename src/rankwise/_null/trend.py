"""The null distribution of Kendall's S, given the ties of x and of y in each stratum."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._data.slices import Slices, for_each_value, lengths_of, owners_of, slice_sums
from .._data.strata import Strata
from .._numerics.normal import normal_cdf
from .._numerics.search import last_within
from .._ranks.ranking import rankable, score_rows, twice_ranks
from .._ranks.ties import Ties, TieTable
from .._threads import threads_for
from .._types import Array, Bools, Floats, Ints
from .untied.distribution import Untied, critical_value

TREND_METHODS = "auto", "exact", "asymptotic"
# Work in about nanoseconds. That of "auto" covers what it promises, which a test checks.
BUDGETS = {"auto": 1e7, "exact": 2e10}


class Margin(NamedTuple):
    """The ties of x or of y, with sums for each stratum that have only positive terms."""

    sizes: Ints
    bounds: Ints
    pairs: Ints  # That are not tied: P₂/2.
    triples: Floats  # That are not all tied: P₃/6.

    @classmethod
    def of(cls, sizes: Ints, bounds: Ints, starts: Ints) -> Margin:
        """`starts` is the number of observations before each stratum."""
        through = sizes.cumsum() - starts.repeat(lengths_of(bounds))
        pairs = sizes * (through - sizes)
        triples = slice_sums(pairs * (through / 2 - 1), bounds)
        return cls(sizes, bounds, slice_sums(pairs, bounds), triples)

    @classmethod
    def coded(cls, values: Array, bounds: Ints, threads: int) -> tuple[Margin, Ints]:
        """With the number of each observation's tie."""
        lengths = lengths_of(bounds)
        if len(lengths) and np.all(lengths == lengths[0]):  # Rows of an array rank faster.
            rows = rankable(values.reshape(len(lengths), -1), None, threads)
            places = score_rows(rows, "rank", "min", None, threads)[0].astype(np.int64).ravel()
        else:
            places = twice_ranks(values, bounds, threads) >> 1
        places += for_each_value(bounds[:, 0] - 1, bounds, len(places))
        counts = np.bincount(places)
        used = np.flatnonzero(counts > 0)
        margin = cls.of(counts[used], used.searchsorted(bounds), bounds[:, 0])
        counts[used] = np.arange(len(used))
        return margin, counts[places]


class TrendNull(NamedTuple):
    x: Margin
    y: Margin
    strata: Strata
    workers: int | None

    def pairs(self) -> Ints:
        """M in each slice."""
        pairs: Ints = self.strata.sums(self.x.pairs)
        return pairs

    def deviation(self) -> Floats:
        n = self.strata.divisors - 1.0
        of_pairs = 2.0 * self.x.pairs * self.y.pairs / np.maximum(n * (n - 1), 1)
        of_triples = 4 * self.x.triples * self.y.triples / np.maximum(n * (n - 1) * (n - 2), 1)
        deviation: Floats = np.sqrt(self.strata.sums(of_pairs + of_triples))
        return deviation

    def has_two_groups(self, margin: Margin) -> Bools:
        """And no strata, which makes J the Mann–Whitney U."""
        two: Bools = (self.strata.counts() == 1) & (
            self.strata.sums(lengths_of(margin.bounds)) == 2
        )
        return two

    def rank_sum_ties(self, groups: Margin, ranked: Margin, scores: Ints, which: Bools) -> Ties:
        """Of slices that have two groups, with the upper group as the first sample."""
        own = self.strata.bounds[which, 0]
        m, n = groups.sizes[groups.bounds[own, :1] + np.arange(2)].T
        bounds = ranked.bounds[own]
        largest = np.maximum.reduceat(ranked.sizes, ranked.bounds[:, 0])[own]
        squares = 2 * (ranked.triples[own] + ranked.pairs[own])

        def table(some: Array) -> TieTable:
            _, sizes, packed = Slices(ranked.sizes, ranked.sizes, bounds[some]).copied()
            assert sizes is not None
            return TieTable(sizes, packed, [])

        return Ties(scores[which] + n * m, n, m, 0 * n, lengths_of(bounds), largest, squares, table)

    def log_tails(self, scores: Ints, which: Array, method: str) -> Floats:
        """log P(S ≤ s) and log P(S ≥ s) for some slices. "auto" leaves NaN where it is costly."""
        logs, strata = np.full((len(scores), 2), np.nan), self.strata.bounds[which]
        threads = threads_for(self.workers, 8192 * len(scores))
        ties, is_needed = (self.x[:2], self.y[:2]), method == "exact"
        _core.trend_tails(*ties, strata, scores, BUDGETS[method], is_needed, logs, threads)
        if is_needed and np.isnan(logs).any():
            raise too_costly()
        return logs

    def critical_values(self, tail: float, method: str) -> tuple[Ints, Floats, Bools]:
        """Where y has no ties: the largest k with P(J ≤ k) ≤ tail or else 0, and that chance."""
        pairs, deviations, two = self.pairs(), self.deviation() / 2, self.has_two_groups(self.x)

        def critical(k: int) -> tuple[int, float, bool]:
            total, deviation, start = int(pairs[k]), deviations[k], self.strata.bounds[k, 0]
            if two[k]:
                sizes = self.x.sizes[slice(*self.x.bounds[start])].tolist()
                return *critical_value(Untied.of(*sizes), tail, method), method != "asymptotic"

            def exact(j: int) -> float:
                logs = self.log_tails(np.array([2 * j - total]), np.array([k]), method)
                return float(np.exp(logs[0, 0]))

            def normal(j: int) -> float:
                return float(normal_cdf((j + 0.5 - total / 2) / deviation).value[0])

            cdf = normal if method == "asymptotic" or np.isnan(exact(0)) else exact
            j, reached = last_within(cdf, tail, total, deviation)
            return max(j, 0), reached if j >= 0 else cdf(0), cdf is exact

        first, shared = self._distinct()
        found = np.array(list(map(critical, first.tolist())), object).reshape(-1, 3)[shared]
        return found[:, 0].astype(np.int64), found[:, 1].astype(float), found[:, 2].astype(bool)

    def _distinct(self) -> tuple[Ints, Ints]:
        """A slice for each null, which depends only on how many strata and ties have each size."""
        owners, n = owners_of(self.strata.bounds), self.strata.divisors - 1
        if len(self.strata.bounds) < 2:
            return (np.arange(len(self.strata.bounds)),) * 2
        width, slices = int(n.max()) + 1, len(self.strata.bounds)
        ties = owners.repeat(lengths_of(self.x.bounds)) * width + self.x.sizes
        counts = np.bincount(owners * width + n, minlength=slices * width)
        counts -= np.bincount(ties, minlength=slices * width)
        counts[::width] = self.has_two_groups(self.x)
        return np.unique(counts.view(f"V{counts.itemsize * width}"), True, True)[1:]


def too_costly() -> ValueError:
    return ValueError(
        "method='exact' is too costly for so many values with these ties: it would pass the limit "
        "of about 20 seconds or 1 GB, or of 5,000 values without ties. Pass method='auto', or "
        "'asymptotic' (the normal approximation)."
    )
