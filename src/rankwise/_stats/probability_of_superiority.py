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
from .._numerics.normal import normal_cdf, normal_quantile
from .._numerics.probability import CERTAIN, Probability
from .._numerics.student import student_cdf, student_quantile
from .._ranks.placements import Placements
from .._samples.samples import Samples, Stratified
from .._types import (
    Alternative,
    Axis,
    Decimals,
    Floats,
    NanPolicy,
    SuperiorityEffect,
    SuperiorityMethod,
)
from .._warnings import WHERE, DegenerateDataWarning
from .limits import interval_tail
from .result import Field, Result

SUPERIORITY_EFFECTS, _METHODS = get_args(SuperiorityEffect), get_args(SuperiorityMethod)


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
        As given; "separation" where every pair goes the same way; "none" where the interval is NaN.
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
    method: SuperiorityMethod = "logit",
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
        "logit" takes the logit of θ as normal, which covers best in small samples. "delong" takes
        θ as normal, and "brunner-munzel" refers it to Student's t. Where θ is 0 or 1 there is no
        standard error, and all three use the rule of [4]_.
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
            "Pass method='logit' or 'delong'."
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

    def on_scale(self, effect: SuperiorityEffect) -> Floats:
        if effect == "rank_biserial":
            return (self.wins - self.losses) / (self.wins + self.losses)
        return self.wins / self.losses if effect == "win_odds" else self.probability()


@dataclass(frozen=True)
class Superiority:
    effect: SuperiorityEffect
    level: float
    alternative: Alternative
    method: SuperiorityMethod = "logit"

    def __post_init__(self) -> None:
        check_choice("effect", self.effect, SUPERIORITY_EFFECTS)
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, _METHODS)

    def __call__(self, samples: Samples) -> SuperiorityResult:
        placements = samples.placements()
        # Slices without a standard error pass through the formulas, and are then put right.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if isinstance(samples, Stratified):
                return self._result(samples, *_within_strata(placements, samples.strata))
            return self._result(samples, *_unstratified(placements))

    def _result(
        self, samples: Samples, share: Share, lead: Floats, variance: Floats, df: Floats
    ) -> SuperiorityResult:
        fewest = np.minimum(*samples.sizes)
        is_lone = fewest == 1
        is_separated = ((share.wins == 0) | (share.losses == 0)) & ~is_lone
        is_constant = (variance == 0) & ~is_separated & ~is_lone
        error = np.sqrt(variance)
        has_df = (variance > 0) & ~is_lone & (self.method == "brunner-munzel")
        df = np.where(has_df, df, np.inf)
        tail = interval_tail(self.level) / (2 if self.alternative == "two-sided" else 1)
        quantile = np.full(len(df), -normal_quantile(tail))
        if has_df.any():
            quantile[has_df] = -student_quantile(tail, df[has_df])

        if self.method == "logit":
            spread = error / (share.probability() * share.complement().probability())
            logit = np.sign(lead) * np.log1p(abs(lead) / np.minimum(*share))
            statistic, reach = logit / spread, quantile * spread
        else:
            statistic, reach = lead / (share.wins + share.losses) / (2 * error), quantile * error
        statistic[is_separated] = (np.sign(lead) * np.sqrt(fewest))[is_separated]
        statistic[is_constant | is_lone] = 0
        p = self._pvalues(statistic, df)
        p.put(is_constant, CERTAIN)

        def lower_limit(share: Share, is_wanted: bool) -> Share:
            low = self._moved_down(share, reach)
            is_top = is_separated & (share.losses == 0) & is_wanted
            is_open = (is_separated | is_constant | (not is_wanted)) & ~is_top
            low.wins[is_open], low.losses[is_open] = 0, 1
            low.wins[is_top], low.losses[is_top] = fewest[is_top], quantile[is_top].clip(0) ** 2
            return low

        low = lower_limit(share, self.alternative != "less")
        high = lower_limit(share.complement(), self.alternative != "greater").complement()
        methods = np.where(is_separated, "separation", np.where(is_lone, "none", self.method))
        limits = low.on_scale(self.effect), high.on_scale(self.effect)
        if is_constant.any():
            message = f"{samples.all_tied}{WHERE}, so the p-value is 1."
            samples.warn(DegenerateDataWarning, message, is_constant)
        if is_lone.any():
            message = f"a sample has one value{WHERE}, so the estimate has no interval or p-value."
            samples.warn(DegenerateDataWarning, message, is_lone)
            for field in *limits, error, statistic, df, *p:
                field[is_lone] = np.nan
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

    def _moved_down(self, share: Share, reach: Floats) -> Share:
        theta, rest = share.probability(), share.complement().probability()
        if self.method == "logit":
            return Share(theta * np.exp(-reach.clip(0)), rest * np.exp(reach.clip(None, 0)))
        return Share((theta - reach).clip(0, 1), (rest + reach).clip(0, 1))

    def _pvalues(self, statistic: Floats, df: Floats) -> Probability:
        below = {"less": statistic, "greater": -statistic}.get(self.alternative, -abs(statistic))
        p = normal_cdf(below)
        if (has_df := np.isfinite(df)).any():
            p.put(has_df, student_cdf(below[has_df], df[has_df]))
        return p.doubled() if self.alternative == "two-sided" else p


def _unstratified(placements: Placements) -> tuple[Share, Floats, Floats, Floats]:
    """The estimate, its wins less its losses, its variance, and Satterthwaite's df."""
    twice_u, n, m, (squares_x, squares_y) = placements
    pairs = n * m
    a, b = squares_x / (n - 1) / pairs / m, squares_y / (m - 1) / pairs / n
    share = Share(twice_u / 2, (2 * pairs - twice_u) / 2)
    return share, (twice_u - pairs) / 1, a + b, (a + b) ** 2 / (a * a / (n - 1) + b * b / (m - 1))


def _within_strata(placements: Placements, strata: Strata) -> tuple[Share, Floats, Floats, Floats]:
    twice_u, n, m, squares = placements
    pairs, size = n * m, strata.sums(n + m)
    wins, losses = twice_u / 2, (2 * pairs - twice_u) / 2
    share = Share(strata.weighted(wins), strata.weighted(losses))
    theta, rest = (strata.each(part.probability()) for part in (share, share.complement()))
    # U − θnm, which a stratum's observations of either sample share equally.
    excess = wins * rest - losses * theta
    residuals = (squares.sum(axis=0) + excess**2 * (1 / n + 1 / m)) / strata.divisors**2.0
    variance = size / (size - 1) * strata.sums(residuals) / (share.wins + share.losses) ** 2
    return share, strata.weighted(twice_u - pairs), variance, np.full(len(size), np.inf)
