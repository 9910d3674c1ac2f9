"""The difference between the areas under two ROC curves of the same subjects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._checks import ALTERNATIVES, check_choice, checked_level
from .._dispatch import evaluate
from .._input.layout import among_nan
from .._input.request import Request
from .._numerics.probability import CERTAIN
from .._numerics.student import student_pvalue, upper_quantile
from .._samples.records import Records
from .._types import Alternative, Axis, Decimals, NanPolicy
from .._warnings import WHERE, DegenerateDataWarning
from .limits import interval_tail
from .result import Field, Result


@dataclass(frozen=True, repr=False, eq=False)
class AucDifferenceResult(Result):
    """The difference between two markers' AUCs, its confidence interval and its test.

    Attributes
    ----------
    estimate, low, high
        The first AUC less the second, and its limits.
    confidence_level
        The level that was asked for. The interval is approximate.
    standard_error
        That of the estimate.
    statistic, df
        The test of no difference, and its degrees of freedom: infinite for the normal law.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    alternative, method
        As given; the method is "none" where the interval is NaN.
    n_x, n_y
        The numbers of cases and of controls used.
    first, second
        The two AUCs.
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
    first: Field
    second: Field


def auc_difference(
    cases: Any,
    first: Any,
    second: Any,
    *,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    method: Literal["brunner-munzel", "delong"] = "brunner-munzel",
    decimals: Decimals = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> AucDifferenceResult:
    """How much better one marker tells cases from controls than another, on the same subjects.

    Parameters
    ----------
    cases
        For each subject, True or 1 for a case, and False or 0 for a control.
    first, second
        Each subject's two markers. Higher values mean a case; negate a marker that runs the other
        way. Any of the three may be a batch, which the one-dimensional ones serve whole.
    confidence_level
        The level of the interval, between 0 and 1.
    alternative
        "greater" means that `first` has the larger AUC, and gives only a lower limit.
    method
        "brunner-munzel" refers the difference to Student's t, with the degrees of freedom of [2]_.
        "delong" takes it as normal, as R's pROC does. The standard error is that of [1]_.
    decimals, axis, nan_policy, keepdims, workers
        As for `signed_rank_test`. A subject that lacks any of the three is missing as a whole.

    Returns
    -------
    AucDifferenceResult
        The difference, its limits and test, and the two AUCs.

    References
    ----------
    .. [1] DeLong, DeLong and Clarke-Pearson (1988). Comparing the areas under two or more
       correlated receiver operating characteristic curves. Biometrics 44, 837–845.
    .. [2] Brunner and Munzel (2000). The nonparametric Behrens–Fisher problem: asymptotic theory
       and a small-sample approximation. Biometrical Journal 42, 17–25.

    Examples
    --------
    >>> from rankwise import auc_difference
    >>> ill = [1, 1, 1, 1, 1, 0, 0, 0, 0, 0]
    >>> new, old = [9, 7, 8, 4, 6, 5, 1, 3, 2, 2], [5, 2, 8, 3, 6, 7, 1, 4, 2, 5]
    >>> result = auc_difference(ill, new, old)
    >>> result.first, result.second, round(result.pvalue, 3)
    (0.96, 0.64, 0.086)
    """
    level = checked_level("confidence_level", confidence_level)
    given = {"cases": cases, "first": first, "second": second}
    request = Request("ranks", True, 0, decimals, axis, nan_policy, keepdims, workers).as_records(
        "auc_difference", "a batch of whole slices", names=tuple(given), unrounded=("cases",)
    )
    return evaluate(AucDifference(level, alternative, method), given, request)


@dataclass(frozen=True)
class AucDifference:
    level: float
    alternative: Alternative
    method: str

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, ("brunner-munzel", "delong"))

    def __call__(self, records: Records) -> AucDifferenceResult:
        (codes, _), *markers = records.rows.columns
        if np.any(is_wrong := ~(is_control := codes == 0) & (codes != 1)):
            raise ValueError(
                f"cases must hold True and False, or 1 and 0, not {codes[is_wrong][0].real:g}. "
                "Compare it with the label of a case, as in cases=status == 2."
            )
        m = records.sums(is_control)
        n = records.sizes[0] - m
        if np.any(is_empty := n * m == 0):
            message = f"there are no cases, or no controls{WHERE}, so the result is NaN."
            records.warn(DegenerateDataWarning, message, is_empty)
            return among_nan(self(records.take(~is_empty)), ~is_empty)
        placed = [records.twice_placements(marker.values, is_control) for marker in markers]
        first, second = (records.sums(twice * ~is_control) for twice in placed)
        # The row and column means of δ, in whole numbers. The two sides' sums are opposite.
        means = np.stack([(first - second) / n, (second - first) / m], axis=1).ravel()
        sides = records.each(2 * np.arange(len(n))) + is_control
        squares = np.square(placed[0] - placed[1] - means[sides])
        with np.errstate(divide="ignore", invalid="ignore"):
            a = records.sums(squares * ~is_control) / (4.0 * m * m * n * (n - 1))
            b = records.sums(squares * is_control) / (4.0 * n * n * m * (m - 1))
            df = (a + b) ** 2 / (a * a / (n - 1) + b * b / (m - 1))
        estimate, error = (first - second) / (2 * n * m), np.sqrt(a + b)
        has_one, is_constant = np.minimum(n, m) == 1, error == 0
        df[~(error > 0) | (self.method == "delong")] = np.inf

        statistic = estimate / np.where(error > 0, error, np.inf) + 0.0
        p = student_pvalue(statistic, df, self.alternative)
        p.put(is_constant, CERTAIN)
        tail = interval_tail(self.level) / (2 if self.alternative == "two-sided" else 1)
        reach = np.where(is_constant, 2, upper_quantile(tail, df) * error)
        low = (estimate - (2 if self.alternative == "less" else reach)).clip(-1, 1)
        high = (estimate + (2 if self.alternative == "greater" else reach)).clip(-1, 1)
        for field in low, high, statistic, df, *p:
            field[has_one] = np.nan
        if is_constant.any():
            message = f"the difference has no variance{WHERE}, so the p-value is 1."
            records.warn(DegenerateDataWarning, message, is_constant)
        if has_one.any():
            message = f"there is one case or control{WHERE}, so the estimate has no interval."
            records.warn(DegenerateDataWarning, message, has_one)
        interval = estimate, low, high, float(self.level), error
        test = (
            statistic,
            df,
            p.value,
            p.log,
            self.alternative,
            np.where(has_one, "none", self.method),
        )
        return AucDifferenceResult(
            *interval, *test, n, m, first / (2 * n * m), second / (2 * n * m)
        )
