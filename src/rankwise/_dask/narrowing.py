"""Closing in on order statistics of the pair sums, from exact counts and a sample between them.

Samples only steer. A sum is accepted when counts prove its rank, or when a window has given up all
of its sums.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .._input.slices import Slices
from .._pairs.pair_sums import PairSums
from .._types import Floats, Ints
from .windows import Finding, Window

# From each window. A round then keeps about 1 in 110 of its sums, whatever their distribution.
DRAWS = 1 << 18
# By Hoeffding's inequality, a rank escapes its next window with a chance below 1e-4.
_DEVIATIONS = 4.5


@dataclass(frozen=True)
class Guide:
    """Stands for the sums that follow the first `before`; its ranks are off by at most `margin`."""

    sums: PairSums
    before: int
    margin: int

    @classmethod
    def from_draws(cls, draws: Floats, weights: Ints, before: int) -> Guide:
        order = np.argsort(draws)
        sample, zero = Slices.single(draws[order], weights[order]), Slices.single(np.zeros(1))
        sums = PairSums.of(sample, zero)
        deviation = math.sqrt(np.sum(weights[weights > 1].astype(float) ** 2)) / 2
        return cls(sums, before, math.ceil(_DEVIATIONS * deviation))

    def covers(self, rank: int) -> bool:
        return self.before < rank <= self.before + int(self.sums.count()[0])

    def at(self, rank: int) -> float:
        return float(self.sums.select(np.array([[rank - self.before]]))[0, 0])

    def through(self, limit: float) -> int:
        return self.before + int(self.sums.locate(np.array([limit]))[0][0])


@dataclass
class Search:
    ranks: list[int]
    counts: dict[float, int]  # How many sums are at most each limit.
    found: dict[int, float] = field(default_factory=dict)
    windows: list[Window] = field(default_factory=list)  # What the next round is to examine.

    def advance(self, settled: list[int], findings: list[list[Finding]]) -> Search:
        """Takes in a round: for each window, the sums below its cells, and what the cells held."""
        counts, guides = dict(self.counts), []
        for window, below, cells in zip(self.windows, settled, findings, strict=True):
            counts[window.low] = below + sum(cell.through_low for cell in cells)
            counts[window.high] = below + sum(cell.through_high for cell in cells)
            if counts[window.high] > counts[window.low]:
                draws = np.concatenate([cell.draws for cell in cells])
                weights = np.concatenate([cell.weights for cell in cells])
                guides.append(Guide.from_draws(draws, weights, counts[window.low]))
        return Search(self.ranks, counts, self.found).steered(guides)

    def steered(self, guides: list[Guide]) -> Search:
        found, windows = dict(self.found), []
        planned: dict[int, Guide | None] = {}
        for rank in sorted(set(self.ranks) - set(found)):
            low, high = self._bracket(rank)
            covering = (guide for guide in guides if guide.covers(rank))
            guide = min(covering, key=lambda guide: guide.margin, default=None)
            if high == -math.inf or (low is not None and low == _before(high)):
                found[rank] = high
            elif guide is not None and guide.margin == 0:
                found[rank] = guide.at(rank)
            elif guide is None or planned.get(rank - 1) is not guide:
                planned[rank] = guide
                windows += self._windows(rank, low, high, guide)
        return Search(self.ranks, self.counts, found, list(dict.fromkeys(windows)))

    def _bracket(self, rank: int) -> tuple[float | None, float]:
        """The sum lies above the first and not above the second. No limit lies below -inf."""
        low = max((limit for limit, count in self.counts.items() if count < rank), default=None)
        return low, min(limit for limit, count in self.counts.items() if count >= rank)

    def _windows(
        self, rank: int, low: float | None, high: float, guide: Guide | None
    ) -> list[Window]:
        """What to examine for this rank and the next, which together make an even median."""
        counted = [-math.inf] if low is None else []
        low = -math.inf if low is None else low
        expected = self.counts[high] - self.counts.get(low, 0)
        if guide is not None:
            first, last = rank - guide.margin, rank + 1 + guide.margin
            # A heavy tie at either end would keep the window from shrinking, so it is only counted.
            if guide.covers(last) and low < (value := guide.at(last)) <= high:
                is_heavy = guide.through(value) - guide.through(_before(value)) > guide.margin // 4
                counted += [value] if is_heavy else []
                high = _before(value) if is_heavy else value
            if guide.covers(first) and low < (value := guide.at(first)):
                is_heavy = guide.through(value) - guide.through(_before(value)) > guide.margin // 4
                counted += [_before(value), value] if is_heavy else []
                low = value if is_heavy else _before(value)
            expected = min(expected, max(guide.through(high) - guide.through(low), guide.margin))
        inside = [Window(low, high, expected // DRAWS + 1)] if low < high else []
        counted += [] if inside else [low, high]
        known = {*self.counts, *([low, high] if inside else [])}
        return inside + [Window(limit, limit) for limit in counted if limit not in known]


def _before(value: float) -> float:
    return math.nextafter(value, -math.inf)
