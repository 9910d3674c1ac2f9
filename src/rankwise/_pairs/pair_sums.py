"""Pair values in memory, which are counted and selected but never formed (after Monahan 1984)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._input.slices import Slices
from .._threads import threads_for
from .._types import Array, Floats, Ints
from .pair_values import PairValues


@dataclass(slots=True)
class PairSums(PairValues):
    x: Slices
    y: Slices | None
    n: Ints
    m: Ints | None
    workers: int | None
    scale: Floats | None = None

    @classmethod
    def of(cls, x: Slices, y: Slices | None) -> PairSums:
        return cls(x, y, x.sizes(), y and y.sizes(), 1)

    def take(self, which: Array) -> PairSums:
        y, m = self.y and self.y.take(which), None if self.m is None else self.m[which]
        return PairSums(self.x.take(which), y, self.n[which], m, self.workers)

    def ends(self) -> tuple[Floats, Floats]:
        ends = self.x.ends()
        return ends, ends if self.y is None else self.y.ends()

    def halved(self) -> PairSums:
        def half(terms: Slices) -> Slices:
            return terms._replace(values=(terms.values.view(float) / 2).view(terms.values.dtype))

        return replace(self, x=half(self.x), y=self.y and half(self.y))

    def select(self, ranks: Ints) -> Floats:
        out = np.empty(ranks.shape)
        _core.select_sums(self.x, self.y, ranks, out, self._threads())
        return out

    def locate(self, limits: Floats) -> tuple[Ints, Floats, Floats]:
        """How many sums are at most each limit, the largest of those, and the next one up."""
        counts, neighbours = np.empty(len(limits), np.int64), np.empty((len(limits), 2))
        _core.locate_sums(self.x, self.y, limits, counts, neighbours, self._threads())
        return counts, neighbours[:, 0], neighbours[:, 1]

    def _threads(self) -> int:
        return threads_for(self.workers, len(self.x.values) + (len(self.y.values) if self.y else 0))
