"""The lower tail of a sum of doubled mid-ranks drawn from an urn: the form of every tied null."""

from __future__ import annotations

from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._numerics.by_slice import BySlice
from ..._numerics.probability import Probability
from ..._ranks.ties import TieTable
from ..._types import Array, Bools, Floats, Ints


class Route(IntFlag):
    """As tied/routes.hpp describes them."""

    LISTED = auto()
    SERIES = auto()
    SHARED = auto()
    WHOLE = auto()
    GIVEN_TIES = auto()
    GIVEN_PARTED = auto()
    GIVEN_SIGNS = auto()
    COUNTED = auto()
    PRODUCT = auto()
    POWER_SUMS = auto()
    TRANSFORMS = auto()
    GAP_CLOSED = auto()
    SCAN_BY_TRANSFORM = auto()
    CAUCHY = auto()
    SMOOTHED = auto()
    MERGED = auto()


class UrnTails(NamedTuple):
    probability: Probability  # NaN where a budget allows no attempt.
    errors: Floats  # Bounds, relative to the tails.
    routes: Ints


class Urns(NamedTuple):
    """P(sum <= limit) for `draws` ranks taken without replacement, for each of many urns."""

    sizes: Ints  # Of the ties, in ascending order within each urn.
    bounds: Ints  # Neighbours with the same bounds share their work.
    zeros: Ints  # How many ranks lie below those in the urn.
    draws: Ints  # -1 for a free urn, where each rank is taken on the toss of a fair coin.
    limits: Ints
    mirrored: Bools  # The ranks are negated.

    @classmethod
    def of(cls, table: TieTable, *by_urn: BySlice[int]) -> Urns:
        return cls(table.sizes, table.bounds, *(np.array(each, ndmin=1) for each in by_urn))

    def take(self, which: Array) -> Urns:
        by_urn: list[Array] = [field[which] for field in self[1:]]
        return Urns(self.sizes, *by_urn)

    def tails(
        self,
        budgets: Floats,
        tolerance: float,
        negligible: float = 0,
        threads: int = 1,
        forbidden: int = 0,
    ) -> UrnTails:
        """Tests forbid some routes, to force another."""
        out = np.empty((len(self.limits), 4))
        _core.urn_tails(self, budgets, tolerance, negligible, forbidden, out, threads)
        probability = Probability.from_binary(out[:, 0], out[:, 1])
        return UrnTails(probability, out[:, 2], out[:, 3].astype(np.int64))
