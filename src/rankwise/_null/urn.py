"""The lower tail of a sum of whole scores drawn from an urn: the form of every tied null."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._numerics.probability import Probability
from .._types import Array, Bools, Floats, Ints


class Urns(NamedTuple):
    """P(sum <= limit) for `draws` balls taken without replacement, for each of many urns."""

    scores: Ints  # Ascending and positive within each urn.
    counts: Ints
    bounds: Ints  # Neighbours with the same bounds share their work.
    draws: Ints  # -1 for a free urn, where each ball is taken on the toss of a fair coin.
    limits: Ints
    mirrored: Bools  # The scores are negated.

    def take(self, which: Array) -> Urns:
        by_urn: list[Array] = [field[which] for field in self[2:]]
        return Urns(self.scores, self.counts, *by_urn)

    def tails(
        self, budgets: Floats, tolerance: float, negligible: float = 0, threads: int = 1
    ) -> tuple[Probability, Floats]:
        """The tails and bounds on their relative errors; NaN where a budget allows no attempt."""
        out = np.empty((len(self.limits), 3))
        _core.urn_tails(self, budgets, tolerance, negligible, out, threads)
        return Probability.from_binary(out[:, 0], out[:, 1]), out[:, 2]
