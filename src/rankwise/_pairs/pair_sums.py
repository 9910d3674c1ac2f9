"""The pair values of each slice, which are counted and selected but never formed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._input.slices import Slices
from .._threads import threads_for
from .._types import Array, Floats, Ints


@dataclass(slots=True)
class PairSums:
    """The sums x[i] + x[j] with i <= j, or x[i] + y[j] where y holds the negated second sample."""

    x: Slices
    y: Slices | None
    n: Ints
    m: Ints | None
    workers: int | None

    def count(self) -> Ints:
        return self.n * (self.n + 1) >> 1 if self.m is None else self.n * self.m

    def take(self, which: Array) -> PairSums:
        if self.y is None or self.m is None:
            return replace(self, x=self.x.take(which), n=self.n[which])
        return PairSums(
            self.x.take(which), self.y.take(which), self.n[which], self.m[which], self.workers
        )

    def halved(self) -> PairSums:
        """With sums that cannot overflow."""
        x, y = (
            s and s._replace(values=(s.values.view(float) / 2).view(s.values.dtype))
            for s in (self.x, self.y)
        )
        assert x is not None
        return replace(self, x=x, y=y)

    def select(self, ranks: Ints) -> Floats:
        """The sums of the given ranks, counted from 1; a row for each slice."""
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
