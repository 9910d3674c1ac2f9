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

    def take_in(self, window: Window, settled: int, cells: list[Finding]) -> Guide:
        """Notes the counts at a window's ends, given the sums below its cells and what they held."""
        self.counts[window.low] = settled + sum(cell.through_low for cell in cells)
        self.counts[window.high] = settled + sum(cell.through_high for cell in cells)
        draws = np.concatenate([np.empty(0), *(cell.draws for cell in cells)])
        weights = np.concatenate([np.empty(0, np.uint8), *(cell.weights for cell in cells)])
        return Guide.from_draws(draws, weights, self.counts[window.low])

    def plan(self, guides: list[Guide]) -> list[Window]:
        """Accepts what is now known, and says what the next round is to examine."""
        groups: list[tuple[Guide, list[int]]] = []
        for rank in sorted(self.ranks - set(self.found)):
            low, high = self._bracket(rank)
            covering = (guide for guide in guides if rank in guide.ranks)
            guide = min(covering, key=lambda guide: guide.margin, default=self.fallback)
            if high == -math.inf:
                self.found[rank] = Tie(high, 0, self.counts[high])
            elif low == before(high):
                self.found[rank] = Tie(high, self.counts[before(high)], self.counts[high])
            elif guide.margin <= self.tolerance:
                self.found[rank] = guide.at(rank)
            elif groups and groups[-1][0] is guide and rank <= groups[-1][1][0] + guide.margin:
                groups[-1][1].append(rank)
            else:
                groups.append((guide, [rank]))
        windows = (each for guide, ranks in groups for each in self._windows(guide, ranks))
        return list(dict.fromkeys(windows))

    def _bracket(self, rank: int) -> tuple[float | None, float]:
        """The sum lies above the first and not above the second. No limit lies below -inf."""
        low = max((limit for limit, count in self.counts.items() if count < rank), default=None)
        return low, min(limit for limit, count in self.counts.items() if count >= rank)

    def _windows(self, guide: Guide, ranks: list[int]) -> list[Window]:
        """What to examine for ranks that lie too close for the guide to tell apart."""
        low, high = self._bracket(ranks[0])[0], self._bracket(ranks[-1])[1]
        counted = [-math.inf] if low is None else []
        low = -math.inf if low is None else low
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
                counted.append(high)
                high, stop = before(high), last.below
        if first and low < first.value:
            low, start = before(first.value), first.below
            if first.through - first.below > guide.margin // 4:
                counted += [low, first.value]
                low, start = first.value, first.through
        expected = min(most, max(stop - start, guide.margin))
        inside = [Window(low, high, self._stride(expected))] if low < high else []
        counted += [] if inside else [low, high]
        known = {*self.counts, *([low, high] if inside else [])}
        return inside + [Window(limit, limit) for limit in counted if limit not in known]

    def _stride(self, expected: int) -> int:
        if self.tolerance == 0 and expected <= MOST_LISTED:
            return 1
        # The next margin is about 2.25 √(stride × sums), and none below the tolerance is needed.
        return max(expected // DRAWS, self.tolerance**2 // (16 * max(expected, 1))) + 1
