"""The probability of superiority of independent observations, its intervals and its tests."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from ..._checks import ALTERNATIVES, check_choice
from ..._data.strata import Strata
from ..._numerics.probability import CERTAIN
from ..._numerics.student import student_pvalue, upper_quantile
from ..._ranks.placements import End
from ..._samples.samples import Samples, Stratified
from ..._types import (
    Alternative,
    Array,
    Bools,
    Floats,
    Ints,
    SuperiorityEffect,
    SuperiorityMethod,
)
from ..._warnings import WHERE, DegenerateDataWarning
from ..limits import interval_tail
from ..result import Field, Result
from .score_interval import Margin, Side

SUPERIORITY_EFFECTS, _METHODS = get_args(SuperiorityEffect), get_args(SuperiorityMethod)
# By definition: "auto" compares the two intervals at this quantile, whatever the level, and takes
# the score interval where it reaches this many times as far.
_AUTO_QUANTILE, _AUTO_REACH = 1.96, 1.5
_ON_THETA = "delong", "brunner-munzel"  # The methods that take θ itself as normal or t.


@dataclass(frozen=True, repr=False, eq=False)
class SuperiorityResult(Result):
    """The probability of superiority, its confidence interval and its test.

    Attributes
    ----------
    estimate, low, high
        The estimate and its limits, on the scale that `effect` names.
    confidence_level
        The level that was asked for. The interval is approximate.
    standard_error
        That of the probability, whatever `effect` is.
    statistic, df
        The test of a probability of ½, and its degrees of freedom: infinite for the normal law.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    alternative
        As given.
    method
        As given, or what "auto" chose; "adjusted" or "clustered"; "separation" where every pair
        goes the same way; "none" where the interval is NaN.
    n_x, n_y
        The numbers of values used.
    """

    estimate: Field
    low: Field
    high: Field
    confidence_level: Field
    standard_error: Field
    statistic: Field
    df: Field
    pvalue: Field
    log_pvalue: Field
    alternative: Field
    method: Field
    n_x: Field
    n_y: Field


class Share(NamedTuple):
    """A probability as two parts of a whole, so that neither it nor its complement is rounded."""

    wins: Floats
    losses: Floats

    def probability(self) -> Floats:
        return self.wins / (self.wins + self.losses)

    def complement(self) -> Share:
        return Share(self.losses, self.wins)

    def logit_error(self, error: Floats) -> Floats:
        return error / (self.probability() * self.complement().probability())

    def lowered(self, reach: Floats) -> Share:
        theta, rest = self.probability(), self.complement().probability()
        return Share((theta - reach).clip(0, 1), (rest + reach).clip(0, 1))

    def logit_lowered(self, reach: Floats) -> Share:
        theta, rest = self.probability(), self.complement().probability()
        return Share(theta * np.exp(-reach.clip(0)), rest * np.exp(reach.clip(None, 0)))

    def put(self, where: Bools, wins: Floats | float, losses: Floats | float) -> None:
        np.copyto(self.wins, wins, where=where)
        np.copyto(self.losses, losses, where=where)

    def on_scale(self, effect: SuperiorityEffect) -> Floats:
        if effect == "rank_biserial":
            return (self.wins - self.losses) / (self.wins + self.losses)
        return self.wins / self.losses if effect == "win_odds" else self.probability()


class Estimate(NamedTuple):
    """θ in each slice, and all that the methods need to know of its uncertainty."""

    share: Share
    lead: Floats  # Its wins less its losses, without their rounding.
    variance: Floats
    df: Floats  # Satterthwaite's.
    below: Side
    above: Side

    def mirrored(self) -> Estimate:
        """That of 1 − θ."""
        share, lead = self.share.complement(), -self.lead
        return Estimate(share, lead, self.variance, self.df, self.above, self.below)

    def prefers_score(self) -> Bools:
        return self._needs_score() | self.mirrored()._needs_score()

    def _needs_score(self) -> Bools:
        """Where the score interval reaches much further down than the logit one."""
        theta, rest = self.share.probability(), self.share.complement().probability()
        odds_factor = np.expm1(_AUTO_QUANTILE * self.share.logit_error(np.sqrt(self.variance)))
        logit_reach = theta / (1 + 1 / (rest * odds_factor))
        return np.minimum(self.below.reach(_AUTO_QUANTILE), theta) > _AUTO_REACH * logit_reach

    def excess(self, null: float) -> Floats:
        """θ less the value under test."""
        return self.lead / (2 * (self.share.wins + self.share.losses)) + (0.5 - null)

    def score_statistic(self, which: Bools, null: float) -> Floats:
        """The quantile at which the score interval ends at `null`, with the sign of θ − `null`."""
        statistic, excess = np.zeros(len(which)), self.excess(null)
        for sign, side in (1, self.below), (-1, self.above):
            if np.any(own := which & (sign * excess > 0)):
                statistic[own] = sign * side.take(own).quantile(abs(excess[own]))
        return statistic


# Slices without a standard error pass through the formulas, and are then put right.
passing_through = np.errstate(divide="ignore", invalid="ignore", over="ignore")


@dataclass(frozen=True)
class Superiority:
    effect: SuperiorityEffect
    level: float
    alternative: Alternative
    method: SuperiorityMethod = "auto"
    null: float = 0.5  # The θ under test, strictly between 0 and 1. It does not move the interval.

    def __post_init__(self) -> None:
        check_choice("effect", self.effect, SUPERIORITY_EFFECTS)
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, _METHODS)

    def __call__(self, samples: Samples) -> SuperiorityResult:
        result = self.result(estimate := estimate_of(samples), samples.sizes)
        warn_of_degenerate(samples, estimate, result.method, "value")
        return result

    @passing_through
    def result(
        self, estimate: Estimate, sizes: list[Ints], units: Ints | None = None, on_t: bool = False
    ) -> SuperiorityResult:
        """`units` counts what is independent in the sample that has fewer, if values are not."""
        share, variance = estimate.share, estimate.variance
        fewest = np.minimum(*sizes) if units is None else units
        has_one = fewest == 1
        is_separated = ((share.wins == 0) | (share.losses == 0)) & ~has_one
        is_constant = (variance == 0) & ~is_separated & ~has_one
        is_regular = ~(has_one | is_separated | is_constant)
        is_score = np.full(len(fewest), self.method == "score")
        if self.method == "auto":
            is_score = is_regular & estimate.prefers_score()
        df = np.where(is_regular & (on_t or self.method == "brunner-munzel"), estimate.df, np.inf)
        tail = interval_tail(self.level) / (2 if self.alternative == "two-sided" else 1)
        quantile, error = upper_quantile(tail, df), np.sqrt(variance)

        statistic, sign = self._statistic(estimate, is_score & is_regular), np.sign(estimate.lead)
        odds = np.divide(self.null, 1 - self.null)
        statistic[is_separated] = (sign * np.sqrt(fewest / odds**sign))[is_separated]
        statistic[is_constant | has_one] = 0
        p = student_pvalue(statistic, df, self.alternative)
        p.put(is_constant, CERTAIN)

        def lower_limit(estimate: Estimate, is_wanted: bool) -> Share:
            low = self._lower_limit(estimate, quantile, is_score)
            low.put(~is_regular | (not is_wanted), 0, 1)
            is_top = is_separated & (estimate.share.losses == 0) & is_wanted
            low.put(is_top, fewest.astype(float), quantile.clip(0) ** 2)
            return low

        low = lower_limit(estimate, self.alternative != "less")
        high = lower_limit(estimate.mirrored(), self.alternative != "greater").complement()
        methods = np.where(is_score, "score", "logit" if self.method == "auto" else self.method)
        methods = np.where(is_separated, "separation", np.where(has_one, "none", methods))
        limits = low.on_scale(self.effect), high.on_scale(self.effect)
        for field in *limits, error, statistic, df, *p:
            field[has_one] = np.nan
        return SuperiorityResult(
            share.on_scale(self.effect),
            *limits,
            float(self.level),
            error,
            statistic,
            df,
            p.value,
            p.log,
            self.alternative,
            methods,
            *sizes,
        )

    def _statistic(self, estimate: Estimate, is_score: Bools) -> Floats:
        share, lead, error = estimate.share, estimate.lead, np.sqrt(estimate.variance)
        if self.method in _ON_THETA:
            return estimate.excess(self.null) / error
        logit = np.sign(lead) * np.log1p(abs(lead) / np.minimum(*share))
        logit -= np.log(np.divide(self.null, 1 - self.null))
        by_score = estimate.score_statistic(is_score, self.null)
        return np.where(is_score, by_score, logit / share.logit_error(error))

    def _lower_limit(self, estimate: Estimate, quantile: Floats, is_score: Bools) -> Share:
        share, error = estimate.share, np.sqrt(estimate.variance)
        if self.method in _ON_THETA:
            return share.lowered(quantile * error)
        low = share.logit_lowered(quantile * share.logit_error(error))
        if is_score.any():
            # Below a one-sided level of ½, the limit lies beyond the estimate.
            side = estimate.below if quantile[0] >= 0 else estimate.above
            low.put(is_score, *share.lowered(np.sign(quantile) * side.reach(quantile)))
        return low


def warn_of_degenerate(samples: Samples, estimate: Estimate, methods: Array, unit: str) -> None:
    """`unit` is what a sample needs two of."""
    has_one = methods == "none"
    if np.any(is_tied := (estimate.variance == 0) & (methods != "separation") & ~has_one):
        message = f"{samples.all_tied}{WHERE}, so the p-value is 1."
        samples.warn(DegenerateDataWarning, message, is_tied)
    if has_one.any():
        message = f"a sample has one {unit}{WHERE}, so the estimate has no interval or p-value."
        samples.warn(DegenerateDataWarning, message, has_one)


@passing_through
def estimate_of(samples: Samples) -> Estimate:
    twice_u, n, m, squares, lowest, highest = samples.placements()
    strata = samples.strata if isinstance(samples, Stratified) else None
    pairs = n * m
    twice_lost = 2 * pairs - twice_u
    if strata is None:
        share, lead = Share(twice_u / 2, twice_lost / 2), (twice_u - pairs) / 1
        a, b = squares[0] / (n - 1) / pairs / m, squares[1] / (m - 1) / pairs / n
        variance, df = a + b, (a + b) ** 2 / (a * a / (n - 1) + b * b / (m - 1))
        sizes, spreads = np.array([n, m], float), squares / pairs / pairs
    else:
        share = Share(strata.weighted(twice_u / 2), strata.weighted(twice_lost / 2))
        lead, weight = strata.weighted(twice_u - pairs), share.wins + share.losses
        theta, rest = (strata.each(part.probability()) for part in (share, share.complement()))
        # U − θnm, which a stratum's observations of either sample share equally.
        excess = (twice_u * rest - twice_lost * theta) / 2
        spreads = strata.sums((squares + excess**2 / [n, m]) / strata.divisors**2.0) / weight**2
        sizes = weight**2 / strata.sums(np.array([m, n], float) * pairs / strata.divisors**2.0)
        total = strata.sums(n + m)
        variance, df = total / (total - 1) * spreads.sum(axis=0), np.full(len(total), np.inf)
        lowest, highest = _pooled(lowest, np.minimum, strata), _pooled(highest, np.maximum, strata)

    def margin(k: int, twice: Ints, tied: Floats) -> Margin:
        """`tied` of the other sample would still tie with this one, once it was all at one end."""
        room = (twice - (n, m)[k] * tied.astype(np.int64)) / 2
        room = (room if strata is None else strata.weighted(room)) / (share.wins + share.losses)
        return Margin(sizes[k], sizes[k] * spreads[k], room)

    below = Side(margin(0, twice_u, lowest.in_y), margin(1, twice_u, highest.in_x))
    above = Side(margin(0, twice_lost, highest.in_y), margin(1, twice_lost, lowest.in_x))
    return Estimate(share, lead, variance, df, below, above)


def _pooled(end: End, outermost: np.ufunc, strata: Strata) -> End:
    """Each stratum's counts of the value that is outermost among all strata of its slice."""
    value = strata.each(outermost.reduceat(end.value, strata.bounds[:, 0]))
    return End(value, end.in_x * (end.value == value), end.in_y * (end.value == value))
