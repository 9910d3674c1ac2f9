"""The lower tail of a sum of doubled mid-ranks drawn from an urn: the form of every tied null."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import _core
from ..._numerics.by_slice import BySlice
from ..._numerics.probability import Probability
from ..._ranks.ties import TieTable
from ..._types import Array, Bools, Floats, Ints


class Urns(NamedTuple):
    """P(sum <= limit) for `draws` balls taken without replacement, for each of many urns."""

    sizes: Ints  # Of the ties, in ascending order within each urn.
    bounds: Ints  # Neighbours with the same bounds share their work.
    zeros: Ints  # How many ranks lie below those in the urn.
    draws: Ints  # -1 for a free urn, where each ball is taken on the toss of a fair coin.
    limits: Ints
    mirrored: Bools  # The ranks are negated.

    @classmethod
    def of(cls, table: TieTable, *by_urn: BySlice) -> Urns:
        return cls(table.sizes, table.bounds, *(np.array(each, ndmin=1) for each in by_urn))

    def take(self, which: Array) -> Urns:
        by_urn: list[Array] = [field[which] for field in self[1:]]
        return Urns(self.sizes, *by_urn)

    def tails(
        self, budgets: Floats, tolerance: float, negligible: float = 0, threads: int = 1
    ) -> tuple[Probability, Floats]:
        """The tails and bounds on their relative errors; NaN where a budget allows no attempt."""
        out = np.empty((len(self.limits), 3))
        _core.urn_tails(self, budgets, tolerance, negligible, out, threads)
        return Probability.from_binary(out[:, 0], out[:, 1]), out[:, 2]
