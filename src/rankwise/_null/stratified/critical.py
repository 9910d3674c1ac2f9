"""Critical values of van Elteren's statistic without ties."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..._numerics.normal import normal_cdf, normal_quantile
from ..._numerics.search import last_within
from ..untied.distribution import Untied, critical_value
from .sums import StratifiedSums
from .tails import Tails, is_promised

# For each kind of stratum: the sizes of its smaller and its larger sample, and how many there are.
Design = tuple[tuple[int, int, int], ...]
# Where the lattice of the statistic is finer than this part of its range, a search stops there.
_FINEST = 2.0**-46
_FINEST_APPROXIMATE = 1e-7  # A cost: the same for an approximate search, in standard deviations.
# Proved: limits this far into a step of the lattice, and leeways this short of the next, are clear
# of its points whatever the rounding.
_WITHIN_STEP, _SHORT_OF_STEP = 0.75, 0.45


@lru_cache(maxsize=256)
def stratified_cut(design: Design, tail: float, method: str) -> tuple[float, float, bool]:
    """A cut between the critical value and the next attainable one; its tail; whether exact."""
    null = _UntiedStrata(design)
    if method == "asymptotic":
        cut = null.maximum / 2 + normal_quantile(tail) * null.deviation
        if cut >= 0:
            return min(max(cut, null.least), null.maximum - null.least), tail, False
        reached = normal_cdf(np.array([-null.maximum / 2 / null.deviation])).value[0]
        return null.least, float(reached), False
    (n, m, copies), *others = design
    if copies == 1 and not others:
        k, reached = critical_value(Untied(n, m), tail, method)
        return (k + 0.5) / (n + m + 1), reached, method != "saddlepoint"
    return null.cut(tail, method)


class _UntiedStrata:
    def __init__(self, design: Design) -> None:
        n, m, copies = np.array(design).T
        self.maximum = math.fsum(copies * (n * m / (n + m + 1)))
        self.deviation = math.sqrt(math.fsum(copies * (n * m / (n + m + 1))) / 12)
        self.least = 0.5 / int(np.max(n + m + 1))  # Below every value but 0.
        self.lattice = 1 / math.lcm(*(n + m + 1).tolist())
        rows = np.stack([n + m, n, copies, 0 * n, 0 * n], axis=1)
        bounds, none = np.array([[0, len(n)]]), np.zeros((len(n), 2), np.int64)
        self.sums = StratifiedSums(none[:0, 0], none, rows, bounds, np.zeros(1), np.zeros(1, bool))
        self.is_promised = is_promised(n + m, copies, bounds)

    def cdf(self, t: float, method: str) -> Tails:
        sums = self.sums._replace(shifts=np.array([2 * t - self.maximum]))
        return Tails(sums, method, self.is_promised, 1)

    def cut(self, tail: float, method: str) -> tuple[float, float, bool]:
        guess = max(self.maximum / 2 + normal_quantile(tail) * self.deviation, self.least)
        if method != "saddlepoint" and self.cdf(guess, method).exact[0]:
            self.is_promised[0], finest = True, _FINEST * self.maximum
        else:
            method, finest = "saddlepoint", _FINEST_APPROXIMATE * self.deviation
        unit = max(self.lattice, finest)
        known: list[tuple[float, float, float, bool]] = []

        def cdf(k: int) -> float:
            t = (k + _WITHIN_STEP) * unit
            for low, high, value, _ in known:
                if low <= t <= high:
                    return value
            found = self.cdf(t, method)
            below, above = np.maximum(
                found.leeway[0] / 2 - _SHORT_OF_STEP * self.lattice, 0
            ).tolist()
            known.append(
                (t - below, t + above, float(found.probability.value[0]), bool(found.exact[0]))
            )
            return known[-1][2]

        k, reached = last_within(cdf, tail, round(self.maximum / unit), self.deviation / unit)
        cut = (k + 0.5 if unit == self.lattice else k) * unit
        if k < 0:
            reached = cdf(0)
        return max(cut, self.least), reached, all(exact for *_, exact in known)
