"""The probability that a value of one sample exceeds a value of the other."""

from __future__ import annotations

from typing import Any

from .._checks import checked_level
from .._dispatch import evaluate
from .._input.prepare.sources import named
from .._input.request import Request
from .._types import (
    Alternative,
    Axis,
    Decimals,
    NanPolicy,
    SuperiorityEffect,
    SuperiorityMethod,
)
from .superiority.adjusted import AdjustedSuperiority
from .superiority.clustered import ClusteredSuperiority
from .superiority.independent import Superiority, SuperiorityResult


def probability_of_superiority(
    x: Any,
    y: Any,
    *,
    effect: SuperiorityEffect = "probability",
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    method: SuperiorityMethod = "auto",
    strata: Any = None,
    covariates: Any = None,
    clusters: Any = None,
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
    covariates
        For **randomised groups** only: a column or a table for each sample, with a row for each
        observation, as for `rank_ancova`. θ is corrected for their imbalance, after [3]_.
        `method` must be "auto".
    clusters
        One sequence of labels for each sample, such as the mouse of each cell; a label may occur
        in both. The variance is that between clusters, after [6]_. `method` must be "auto". Not
        with strata or covariates.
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
    .. [6] Obuchowski (1997). Nonparametric analysis of clustered ROC curve data. Biometrics 53,
       567–578.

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
    request = request.within(strata).with_rows(covariates, clusters)
    if request.records is None:
        return evaluate(superiority, named(x, y), request)
    option = "covariates" if clusters is None else "clusters"
    if method != "auto":
        raise ValueError(f"method={method!r} is not available with {option}. Pass method='auto'.")
    statistic = AdjustedSuperiority if clusters is None else ClusteredSuperiority
    return evaluate(statistic(effect, level, alternative), named(x, y), request)
