"""Pair values in memory, which are counted and selected but never formed (after Monahan 1984)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._data.slices import Slices
from .._numerics.by_slice import BySlice
from .._threads import threads_for
from .._types import Array, Floats, Ints
from .pair_values import PairValues


@dataclass(slots=True)
class PairSums(PairValues):
    x: Slices
    y: Slices | None
    n: BySlice[int]
    m: BySlice[int] | None
    workers: int | None
    scale: BySlice[float] | None = None
    terms: tuple[Floats, Floats] | None = None  # If x and y are logarithms, of what.

    @classmethod
    def of(cls, x: Slices, y: Slices | None) -> PairSums:
        """Of one slice."""
        return cls(x, y, x.sizes().item(), y and y.sizes().item(), 1)

    def take(self, which: Array) -> PairSums:
        n, m = (
            np.atleast_1d(self.n)[which],
            None if self.m is None else np.atleast_1d(self.m)[which],
        )
        return PairSums(self.x.take(which), self.y and self.y.take(which), n, m, self.workers)

    def ends(self) -> tuple[BySlice[float], BySlice[float], BySlice[float], BySlice[float]]:
        ends = self.x.ends()
        return ends + (ends if self.y is None else self.y.ends())

    def halved(self) -> PairSums:
        def half(terms: Slices) -> Slices:
            return terms._replace(values=(terms.values.view(float) / 2).view(terms.values.dtype))

        return replace(self, x=half(self.x), y=self.y and half(self.y))

    def logarithms(self) -> PairSums:
        """Of two samples' magnitudes, with y still negated."""
        assert self.y is not None
        a, b = (np.ascontiguousarray(each.values.real) for each in (self.x, self.y))
        x, y = self.x._replace(values=signed_logs(a, 1)), self.y._replace(values=signed_logs(b, -1))
        return PairSums(x, y, self.n, self.m, self.workers, None, (a, b))

    def quotients(self, sums: Floats) -> Floats:
        assert self.y is not None
        assert self.terms is not None
        out = np.empty(sums.shape)
        _core.find_quotients(self.x, self.y, *self.terms, sums, out, self.threads())
        return out

    def select(self, ranks: Ints) -> Floats:
        out = np.empty(ranks.shape)
        _core.select_sums(self.x, self.y, ranks, out, self.threads())
        return out

    def locate(self, limits: Floats) -> tuple[Ints, Floats, Floats]:
        """How many sums are at most each limit, the largest of those, and the next one up."""
        counts, neighbours = np.empty(len(limits), np.int64), np.empty((len(limits), 2))
        _core.locate_sums(self.x, self.y, limits, counts, neighbours, self.threads())
        return counts, neighbours[:, 0], neighbours[:, 1]

    def threads(self) -> int:
        return threads_for(self.workers, len(self.x.values) + (len(self.y.values) if self.y else 0))


def signed_logs(values: Floats, sign: int) -> Floats:
    """The logarithms of the magnitudes, times the sign that the values have, and in their order."""
    with np.errstate(divide="ignore", invalid="ignore"):  # Places between slices hold anything.
        logs: Floats = np.log(values) if sign > 0 else -np.log(-values)
    # Rounding may put the logarithms of two neighbouring floats the wrong way round.
    while len(falls := np.flatnonzero((logs[1:] < logs[:-1]) & (values[1:] >= values[:-1]))):
        logs[falls + 1] = logs[falls]
    return logs
