"""The Hodges–Lehmann estimate and interval of independent observations, or pairs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._checks import ALTERNATIVES, METHODS, check_choice
from ..._input.layout import among_nan, everywhere
from ..._input.prepare.missing import undefined_text
from ..._input.request import Refusal
from ..._null.tied.choice import method_names
from ..._numerics.by_slice import BySlice, is_any, minimum
from ..._numerics.search import ROUNDING
from ..._pairs import illinois
from ..._pairs.pair_values import PairValues
from ..._samples.samples import Samples, Stratified
from ..._types import (
    Alternative,
    IntervalTies,
    Method,
    Solver,
)
from ..._warnings import (
    WHERE,
    AccuracyWarning,
    ConfidenceLevelWarning,
    DegenerateDataWarning,
    is_batch,
)
from ..limits import Limit, interval_tail, stratified_limit, tied_limits, untied_limit
from ..result import Field, Result

# The limits that an interval has; True is the lower one.
SIDES = {"two-sided": [True, False], "greater": [True], "less": [False]}


@dataclass(frozen=True, repr=False, eq=False)
class HodgesLehmannResult(Result):
    """A Hodges–Lehmann estimate and its confidence interval.

    Attributes
    ----------
    estimate
        The median of the pair values.
    low, high
        The limits of the closed interval; if it is one-sided, one is infinite, or 0 for a ratio.
    confidence_level
        The level that was asked for.
    achieved_level
        The level that the interval has.
    alternative
        As given.
    method
        The null distribution behind the interval: "exact", "saddlepoint" or "asymptotic";
        "clustered"; "none" where the result is NaN.
    n_x, n_y
        The numbers of values used. `n_y` is 0 for one sample and equals `n_x` for pairs.
    """

    estimate: Field
    low: Field
    high: Field
    confidence_level: Field
    achieved_level: Field
    alternative: Field
    method: Field
    n_x: Field
    n_y: Field


@dataclass(frozen=True)
class HodgesLehmann:
    level: float
    alternative: Alternative
    method: Method
    ties: IntervalTies
    solver: Solver

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, METHODS)
        check_choice("ties", self.ties, ("ignore", "conditional", "sas"))
        check_choice("solver", self.solver, ("selection", "illinois"))

    def refusal(self) -> Refusal | None:
        if self.ties != "ignore":
            reason = "it searches a null that needs every tie"
            return Refusal(f"ties={self.ties!r}", reason, "ties='ignore'")
        if self.solver != "selection":
            reason = "each of its steps would be a round of counting"
            return Refusal(f"solver={self.solver!r}", reason, "solver='selection'")
        return None

    def check_for_strata(self, is_one_sample: bool) -> None:
        if is_one_sample:
            raise ValueError(
                "strata are for two independent samples. One sample and paired samples take none: "
                "each pair is already compared within itself."
            )
        self._refuse_with("strata")

    def check_for_rows(self, option: str, is_one_sample: bool) -> None:
        """For covariates or clusters, whose intervals have one method each."""
        if is_one_sample:
            raise ValueError(
                f"{option} are for two independent samples. One sample and pairs take none."
            )
        if self.method != "auto" and (option, self.method) != ("covariates", "asymptotic"):
            raise ValueError(
                f"method={self.method!r} is not available with {option}. Pass method='auto'."
            )
        self._refuse_with(option)

    def _refuse_with(self, option: str) -> None:
        if refusal := self.refusal():
            raise ValueError(
                f"{refusal.option} is not available with {option}. Pass {refusal.instead}."
            )

    def __call__(self, samples: Samples) -> HodgesLehmannResult:
        pairs, sides = samples.pair_values(), SIDES[self.alternative]
        if self.ties == "sas" and pairs.m is None:
            raise ValueError(
                "ties='sas' is defined for two independent samples only. For one sample or pairs, "
                "pass ties='ignore' or 'conditional'."
            )
        if (undefined := pairs.undefined()) is not None:
            samples.warn(DegenerateDataWarning, undefined_text("a pair value"), undefined)
            return among_nan(self(samples.take(~undefined)), ~undefined)
        tail = interval_tail(self.level) / len(sides)
        if type(samples) is Stratified:
            n, m = samples.within.sizes
            limits = [stratified_limit(n, m, samples.strata, tail, self.method)] * len(sides)
        elif self.ties == "ignore":
            limits = [untied_limit(pairs.n, pairs.m, tail, self.method)] * len(sides)
        else:
            limits = tied_limits(samples.whole().pair_values(), self.ties, sides, tail, self.method)
        estimate, low, high = self._order_statistics(samples, pairs, limits)
        if is_any(is_nan := estimate != estimate):
            message = undefined_text("the mean of the middle two pair values")
            samples.warn(DegenerateDataWarning, message, is_nan)
        achieved = self._achieved_level(samples, limits, tail)
        methods = method_names(limits[0].exact & limits[-1].exact, self.method)
        n_y = pairs.n if samples.request.paired else 0 if pairs.m is None else pairs.m
        return HodgesLehmannResult(
            estimate,
            low,
            high,
            float(self.level),
            achieved,
            self.alternative,
            methods,
            pairs.n,
            n_y,
        )

    def _order_statistics(
        self, samples: Samples, pairs: PairValues, limits: list[Limit]
    ) -> tuple[BySlice[float], BySlice[float], BySlice[float]]:
        """The median pair value, and those next to the ones that each limit excludes."""
        sides, is_ratio = SIDES[self.alternative], samples.request.is_ratio
        places = pairs.places([limit.excluded for limit in limits], sides)
        if self.solver == "selection":
            sums = pairs.select(places)
        else:
            sums, converged = illinois.solve(samples.whole().pair_values(), places)
            if not converged.all():
                names = [f"the {'lower' if is_low else 'upper'} limit" for is_low in sides]
                text = illinois.failure_text(~converged, ["the estimate"] * 2 + names)
                message = f"{text}{WHERE}. Pass solver='selection' for the exact result."
                samples.warn(AccuracyWarning, message, np.count_nonzero(~converged, axis=1) > 0)
        middle, *ends = pairs.as_ratios(sums) if is_ratio else pairs.in_units(sums, places)
        low = ends[0] if sides[0] else np.full(len(sums), 0.0 if is_ratio else -np.inf)
        return middle, low, np.full(len(sums), np.inf) if sides[-1] else ends[-1]

    def _achieved_level(self, samples: Samples, limits: list[Limit], tail: float) -> BySlice[float]:
        first, last, most = limits[0].tail, limits[-1].tail, tail * ROUNDING
        achieved = 1 - minimum(first + last if len(limits) == 2 else first, 1.0)
        if is_any(short := (first > most) | (last > most)):
            is_many = is_batch(everywhere(np.atleast_1d(short), samples.kept))
            level = np.ravel(achieved)[0]
            reached = "see achieved_level" if is_many else f"its level is {level:.4g}"
            needs = _what_level_needs(tail, len(samples.sizes) == 1, self.ties)
            if type(samples) is Stratified:
                needs = "This level needs more strata that have both samples, or larger ones."
            message = (
                f"a confidence level of {self.level} is out of reach{WHERE}, so the interval runs "
                f"to the extreme pair values; {reached}. {needs}"
            )
            samples.warn(ConfidenceLevelWarning, message, short)
        return achieved


def _what_level_needs(tail: float, is_one_sample: bool, ties: str) -> str:
    if is_one_sample:
        needed = f"{math.ceil(-math.log2(tail * ROUNDING))} untied observations"
    else:
        each = next(n for n in range(1, 99) if math.comb(2 * n, n) * tail * ROUNDING >= 1)
        needed = f"{each} untied observations in each sample, or more in one if the other has fewer"
    tied = (
        f" With ties={ties!r}, heavy ties can put it out of reach at any size; 'ignore' does not."
    )
    return f"This level needs at least {needed}.{tied if ties == 'sas' else ''}"
