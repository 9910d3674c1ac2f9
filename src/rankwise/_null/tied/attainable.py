"""The values that an urn's sum can take. The method is the project's own."""

from __future__ import annotations

import math

import numpy as np

from ..._ranks.ties import TieTable
from ..._types import Ints
from .choice import EXACT, UTMOST
from .urn import Urns

_MOST_BIT_WORK = 2e10  # About half a second.
# A value is taken to be attainable if it holds this share of the tail, which is known to 1e-10.
_VISIBLE = 1e-9


class Sums:
    """Those of a single urn, in steps of their lattice above the lowest."""

    def __init__(self, urn: Urns) -> None:
        self._urn, self._draws = urn, int(urn.draws[0])
        counts = urn.sizes[slice(*urn.bounds[0])]
        scores = TieTable.single(counts).twice_midranks()
        scores, counts = (-scores[::-1], counts[::-1]) if urn.mirrored[0] else (scores, counts)
        self.stride = int(np.gcd.reduce(scores - scores[0]))
        self._steps: Ints = (scores - scores[0]) // self.stride
        self._counts = np.minimum(counts, self._draws)
        taken = np.diff(np.minimum(np.cumsum(counts), self._draws), prepend=0)
        self.lowest = int(np.sum(taken * scores))

    def highest_within(self, limit: int, is_exact: bool) -> int:
        """The largest sum that does not exceed the limit. There must be one."""
        excess = (limit - self.lowest) // self.stride
        if float(self._counts.sum()) * self._draws * (excess + 1e4) < _MOST_BIT_WORK:
            excess = self.by_bits(excess)
        elif is_exact:
            excess = self.by_probability(excess)
        return self.lowest + self.stride * excess

    def by_bits(self, excess: int) -> int:
        """Bit e of sums[k] says that some k draws exceed the lowest k by e."""
        scores = np.repeat(self._steps, self._counts).tolist()
        sums, mask = [1] + [0] * self._draws, (2 << excess) - 1
        for score in scores:
            for k in range(self._draws, 0, -1):
                if sums[k - 1] and score - scores[k - 1] <= excess:
                    sums[k] |= (sums[k - 1] << (score - scores[k - 1])) & mask
        return sums[-1].bit_length() - 1

    def by_probability(self, excess: int) -> int:
        def log_tail(at: int) -> float:
            urn = self._urn._replace(limits=np.array([self.lowest + self.stride * at]))
            log = float(urn.tails(np.array([UTMOST]), EXACT)[0].log[0])
            return -math.inf if math.isnan(log) else log

        whole = log_tail(excess) - _VISIBLE
        step = 1
        while excess >= step and log_tail(excess - step) > whole > -math.inf:
            excess, step = excess - step, 2 * step
        while step := step // 2:
            if excess >= step and log_tail(excess - step) > whole:
                excess -= step
        return excess
