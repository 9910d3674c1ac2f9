"""The probability that a value of one sample exceeds a value of the other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np

from .._checks import ALTERNATIVES, check_choice, checked_level
from .._data.strata import Strata
from .._dispatch import evaluate
from .._input.prepare.sources import named
from .._input.request import Request
from .._numerics.probability import CERTAIN
from .._numerics.student import student_pvalue, upper_quantile
from .._ranks.placements import End, Placements
from .._samples.samples import Samples, Stratified
from .._types import (
    Alternative,
    Axis,
    Bools,
    Decimals,
    Floats,
    Ints,
    NanPolicy,
    SuperiorityEffect,
    SuperiorityMethod,
)
from .._warnings import WHERE, DegenerateDataWarning
from .limits import interval_tail
from .result import Field, Result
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
        As given, or what "auto" chose; "separation" where every pair goes the same way; "none"
        where the interval is NaN.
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


def probability_of_superiority(
    x: Any,
    y: Any,
    *,
    effect: SuperiorityEffect = "probability",
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    method: SuperiorityMethod = "auto",
    strata: Any = None,
    decimals: Decimals = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> SuperiorityResult:
    """The chance that a value of x exceeds one of y, a tie counting ½, with its interval.

    It is also called the AUC, the win probability and the relative effect. Unlike the rank-sum
    test, its interval and test do not assume that the samples have equal spreads.

    Parameters
    ----------
    x, y
        Independent samples, as for `rank_sum_test`.
    effect
        The scale of the estimate and its limits: the "probability" θ, "rank_biserial" (Cliff's
        delta) 2θ − 1, or "win_odds" θ/(1 − θ).
    confidence_level
        The level of the interval, between 0 and 1.
    alternative
        "greater" means that θ exceeds ½, and gives an interval with only a lower limit.
    method
        "logit" takes the logit of θ as normal. "score" lets the variance grow towards the side
        under test, after [5]_, and so holds its level where a sample is nearly constant. "auto" is
        "score" where that reaches over 1.5 times as far, and otherwise "logit". "delong" takes θ
        as normal, and "brunner-munzel" refers it to Student's t. Where θ is 0 or 1 there is no
        standard error, and all use the rule of [4]_.
    strata
        As for `rank_sum_test`. Only pairs within a stratum count, with van Elteren's weights, and
        the standard error is that of [3]_. Not with "brunner-munzel".
    decimals, axis, nan_policy, keepdims, workers
        As for `signed_rank_test`.

    Returns
    -------
    SuperiorityResult
        The estimate, its limits and standard error, and the test that θ is ½.

    References
    ----------
    .. [1] DeLong, DeLong and Clarke-Pearson (1988). Comparing the areas under two or more
       correlated receiver operating characteristic curves. Biometrics 44, 837–845.
    .. [2] Brunner and Munzel (2000). The nonparametric Behrens–Fisher problem: asymptotic theory
       and a small-sample approximation. Biometrical Journal 42, 17–25.
    .. [3] Kawaguchi, Koch and Wang (2011). Stratified multivariate Mann–Whitney estimators for the
       comparison of two treatments with randomization based covariance adjustment. Statistics in
       Biopharmaceutical Research 3, 217–231.
    .. [4] Schüürhuis, Konietschke and Brunner (2025). A new approach to the nonparametric
       Behrens–Fisher problem with compatible confidence intervals. Biometrical Journal.
    .. [5] Newcombe (1998). Interval estimation for the difference between independent proportions:
       comparison of eleven methods. Statistics in Medicine 17, 873–890.

    Examples
    --------
    Brunner and Munzel's shoulder pain scores after surgery, without and with a new procedure:

    >>> from rankwise import probability_of_superiority
    >>> usual = [3, 3, 4, 3, 1, 2, 3, 1, 1, 5, 4]
    >>> new = [1, 2, 1, 1, 1, 1, 1, 1, 1, 1, 2, 4, 1, 1]
    >>> result = probability_of_superiority(usual, new)
    >>> round(result.estimate, 3), round(result.low, 3), round(result.high, 3)
    (0.789, 0.558, 0.917)
    """
    level = checked_level("confidence_level", confidence_level)
    superiority = Superiority(effect, level, alternative, method)
    if y is None:
        raise TypeError("y must be a sample, not None: superiority compares two samples.")
    request = Request("ranks", False, 0, decimals, axis, nan_policy, keepdims, workers)
    if strata is not None and method == "brunner-munzel":
        raise ValueError(
            "method='brunner-munzel' has no degrees of freedom with strata. "
            "Pass method='auto', 'logit', 'score' or 'delong'."
        )
    return evaluate(superiority, named(x, y), request.within(strata))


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

    def needs_score(self) -> Bools:
        """Where the score interval reaches much further down than the logit one."""
        theta, rest = self.share.probability(), self.share.complement().probability()
        odds_factor = np.expm1(_AUTO_QUANTILE * self.share.logit_error(np.sqrt(self.variance)))
        logit_reach = theta / (1 + 1 / (rest * odds_factor))
        return np.minimum(self.below.reach(_AUTO_QUANTILE), theta) > _AUTO_REACH * logit_reach

    def score_statistic(self, which: Bools) -> Floats:
        """The quantile at which the score interval ends at ½, with the sign of θ − ½."""
        statistic = np.zeros(len(which))
        distance = abs(self.lead) / (2 * (self.share.wins + self.share.losses))
        for sign, side in (1, self.below), (-1, self.above):
            if np.any(own := which & (sign * self.lead > 0)):
                statistic[own] = sign * side.take(own).quantile(distance[own])
        return statistic


@dataclass(frozen=True)
class Superiority:
    effect: SuperiorityEffect
    level: float
    alternative: Alternative
    method: SuperiorityMethod = "auto"

    def __post_init__(self) -> None:
        check_choice("effect", self.effect, SUPERIORITY_EFFECTS)
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, _METHODS)

    def __call__(self, samples: Samples) -> SuperiorityResult:
        placements = samples.placements()
        # Slices without a standard error pass through the formulas, and are then put right.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            strata = samples.strata if isinstance(samples, Stratified) else None
            return self._result(samples, _estimate(placements, strata))

    def _result(self, samples: Samples, estimate: Estimate) -> SuperiorityResult:
        share, variance, fewest = estimate.share, estimate.variance, np.minimum(*samples.sizes)
        has_one = fewest == 1
        is_separated = ((share.wins == 0) | (share.losses == 0)) & ~has_one
        is_constant = (variance == 0) & ~is_separated & ~has_one
        is_regular = ~(has_one | is_separated | is_constant)
        is_score = np.full(len(fewest), self.method == "score")
        if self.method == "auto":
            is_score = is_regular & (estimate.needs_score() | estimate.mirrored().needs_score())
        df = np.where(is_regular & (self.method == "brunner-munzel"), estimate.df, np.inf)
        tail = interval_tail(self.level) / (2 if self.alternative == "two-sided" else 1)
        quantile, error = upper_quantile(tail, df), np.sqrt(variance)

        statistic = self._statistic(estimate, is_score & is_regular)
        statistic[is_separated] = (np.sign(estimate.lead) * np.sqrt(fewest))[is_separated]
        statistic[is_constant | has_one] = 0
        p = student_pvalue(statistic, df, self.alternative)
        p.put(is_constant, CERTAIN)

        def lower_limit(estimate: Estimate, is_wanted: bool) -> Share:
            low = self._lower_limit(estimate, quantile, is_score)
            low.put(~is_regular | (not is_wanted), 0, 1)
            is_top = is_separated & (estimate.share.losses == 0) & is_wanted
            low.put(is_top, 1.0 * fewest, quantile.clip(0) ** 2)
            return low

        low = lower_limit(estimate, self.alternative != "less")
        high = lower_limit(estimate.mirrored(), self.alternative != "greater").complement()
        methods = np.where(is_score, "score", "logit" if self.method == "auto" else self.method)
        methods = np.where(is_separated, "separation", np.where(has_one, "none", methods))
        limits = low.on_scale(self.effect), high.on_scale(self.effect)
        if is_constant.any():
            message = f"{samples.all_tied}{WHERE}, so the p-value is 1."
            samples.warn(DegenerateDataWarning, message, is_constant)
        if has_one.any():
            message = f"a sample has one value{WHERE}, so the estimate has no interval or p-value."
            samples.warn(DegenerateDataWarning, message, has_one)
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
            *samples.sizes,
        )

    def _statistic(self, estimate: Estimate, is_score: Bools) -> Floats:
        share, lead, error = estimate.share, estimate.lead, np.sqrt(estimate.variance)
        if self.method in _ON_THETA:
            studentised: Floats = lead / (share.wins + share.losses) / (2 * error)
            return studentised
        logit = np.sign(lead) * np.log1p(abs(lead) / np.minimum(*share))
        by_score = estimate.score_statistic(is_score)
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


def _estimate(placements: Placements, strata: Strata | None) -> Estimate:
    twice_u, n, m, squares, lowest, highest = placements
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
