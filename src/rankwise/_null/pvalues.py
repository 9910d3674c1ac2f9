"""From a rank statistic and its null to z, the p-value and the effect size."""

from __future__ import annotations

from typing import NamedTuple, Protocol, Self

import numpy as np

from .._checks import ALTERNATIVES, METHODS, check_choice, check_flag
from .._numerics.by_slice import BySlice, is_any, sign, where
from .._numerics.normal import normal_cdf
from .._numerics.probability import CERTAIN, Probability
from .._types import Array, Bools
from .tied.choice import method_names


class Null(Protocol):
    """What a test needs of a statistic and its null. `RankNull` describes the methods."""

    @property
    def is_skewed_by_ties(self) -> bool: ...
    def twice_statistic(self) -> BySlice[int]: ...
    def twice_mean(self) -> BySlice[int]: ...
    def twice_deviation(self) -> BySlice[float]: ...
    def is_tied(self) -> BySlice[bool]: ...
    def take(self, which: Array) -> Self: ...
    def tails(
        self, distance: BySlice[int], upper: BySlice[bool], method: str
    ) -> tuple[Probability, BySlice[bool]]: ...


class Evidence(NamedTuple):
    """The fields that the results of both Wilcoxon tests start with."""

    statistic: BySlice[float]
    z: BySlice[float]
    pvalue: BySlice[float]
    log_pvalue: BySlice[float]
    rank_biserial: BySlice[float]
    alternative: str
    method: BySlice[str]


class Hypothesis(NamedTuple):
    alternative: str
    method: str
    correction: bool = True
    two_sided: str = "double"

    def checked(self) -> Hypothesis:
        check_choice("two_sided", self.two_sided, ("double", "distance"))
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, METHODS)
        check_flag("correction", self.correction)
        return self

    def test(self, null: Null) -> tuple[Evidence, Bools | None]:
        """The evidence against it, and the slices that have no variance if there are any."""
        twice, mean, deviation = null.twice_statistic(), null.twice_mean(), null.twice_deviation()
        excess, constant = twice - mean, None
        if not is_any(deviation == 0):
            p, exact = self._pvalues(null, excess, deviation)
        else:
            excess, deviation = np.atleast_1d(excess, deviation)
            constant, varies = deviation == 0, deviation > 0
            p = Probability(np.ones(len(varies)), np.zeros(len(varies)))
            exact = np.full(len(varies), self.method != "saddlepoint")
            part, exact[varies] = self._pvalues(
                null.take(varies), excess[varies], deviation[varies]
            )
            p.put(varies, part)
            mean, deviation = mean + constant, deviation + constant
        z = (excess - sign(excess) if self.correction else excess) / deviation
        methods = method_names(exact, self.method)
        return Evidence(
            twice / 2, z, *p, excess / (1.0 * mean), self.alternative, methods
        ), constant

    def _pvalues(
        self, null: Null, excess: BySlice[int], deviation: BySlice[float]
    ) -> tuple[Probability, BySlice[bool]]:
        is_two_sided = self.alternative == "two-sided"
        above = (excess > 0) & is_two_sided | (self.alternative == "greater")
        distance = where(above, excess, -excess)
        if self.method == "asymptotic":
            near, exact = normal_cdf((self.correction - distance) / deviation), above & False
        else:
            near, exact = null.tails(distance, above, self.method)
        if not is_two_sided:
            return near, exact
        p = near.doubled()
        # Only where the null is skewed has its other tail something to add.
        if self.method == "asymptotic" or not null.is_skewed_by_ties:
            return p, exact
        tied, by_distance = null.is_tied(), self.two_sided == "distance"
        if not (by_distance or is_any(tied)):
            return p, exact
        distance, above, p = *np.atleast_1d(distance, above), Probability(*np.atleast_1d(*p))
        if is_any(again := tied & (distance > 0 if by_distance else near.value > 0.5)):
            reach = distance[again] if by_distance else -distance[again]
            other, also_exact = null.take(again).tails(reach, ~above[again], self.method)
            p.put(again, near.take(again).plus(other) if by_distance else other.doubled())
            exact = np.atleast_1d(exact)
            exact[again] &= also_exact
        if by_distance:
            p.put(distance == 0, CERTAIN)
        return p, exact
