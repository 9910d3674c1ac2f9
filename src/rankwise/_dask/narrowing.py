"""Closing in on order statistics of the pair sums, from exact counts and a sample between them.

Guides only steer. A sum is accepted when counts prove its rank, or when a window has given up all
of its sums.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .guides import Guide, Tie, before
from .windows import Finding, Window

# From each window. A round then keeps about 1 in 110 of its sums, whatever their distribution.
DRAWS = 1 << 18
# A window with no more sums than this is listed whole, at 9 bytes each.
MOST_LISTED = 1 << 22


@dataclass
class Search:
    ranks: set[int]
    counts: dict[float, int]  # How many sums are at most each limit.
    fallback: Guide  # Its margin holds for any data.
    tolerance: int = 0  # How far the rank of what is found may be off.
    found: dict[int, Tie] = field(default_factory=dict)

    def take_in(self, window: Window, cells: list[Finding]) -> Guide:
        """Notes the counts at a window's ends, and makes a guide of its draws."""
        through_low, through_high, draws, weights = zip(*cells, strict=True)
        self.counts |= {window.low: sum(through_low), window.high: sum(through_high)}
        return Guide.from_draws(np.concatenate(draws), np.concatenate(weights), sum(through_low))

    def plan(self, guides: list[Guide]) -> list[Window]:
        """Accepts what is now known, and says what the next round is to examine."""
        groups: list[tuple[Guide, list[int]]] = []
        for rank in sorted(self.ranks - set(self.found)):
            high = self._above(rank)
            below = 0 if high == -math.inf else self.counts.get(before(high), rank)
            covering = (guide for guide in guides if rank in guide.ranks)
            guide = min(covering, key=lambda guide: guide.margin, default=self.fallback)
            if below < rank:
                self.found[rank] = Tie(high, below, self.counts[high])
            elif guide.margin <= self.tolerance:
                self.found[rank] = guide.at(rank)
            elif groups and groups[-1][0] is guide and rank <= groups[-1][1][0] + guide.margin:
                groups[-1][1].append(rank)
            else:
                groups.append((guide, [rank]))
        windows = (each for guide, ranks in groups for each in self._windows(guide, ranks))
        return list(dict.fromkeys(windows))

    def _above(self, rank: int) -> float:
        return min(limit for limit, count in self.counts.items() if count >= rank)

    def _windows(self, guide: Guide, ranks: list[int]) -> list[Window]:
        """What to examine for ranks that lie too close for the guide to tell apart."""
        low = max([-math.inf, *(limit for limit, count in self.counts.items() if count < ranks[0])])
        high, counted = self._above(ranks[-1]), {low}
        start, stop = self.counts.get(low, 0), self.counts[high]
        most = stop - start
        first, last = (
            guide.at(rank) if rank in guide.ranks else None
            for rank in (ranks[0] - guide.margin, ranks[-1] + guide.margin)
        )
        # A heavy tie at either end would keep the window from shrinking, so it is only counted.
        if last and low < last.value <= high:
            high, stop = last.value, last.through
            if last.through - last.below > guide.margin // 4:
                counted.add(high)
                high, stop = before(high), last.below
        if first and low < first.value:
            low, start = before(first.value), first.below
            if first.through - first.below > guide.margin // 4:
                counted.add(low)
                low, start = first.value, first.through
        expected = min(most, max(stop - start, guide.margin))
        stride = 1
        if self.tolerance or expected > MOST_LISTED:
            # The next margin is about 2.25 √(stride × sums), and need not be below the tolerance.
            stride += max(expected // DRAWS, self.tolerance**2 // (16 * max(expected, 1)))
        inside = [Window(low, high, stride)] if low < high else []
        counted = counted - {low, high} if inside else counted | {low, high}
        return inside + [Window(limit, limit) for limit in sorted(counted - set(self.counts))]
