"""The Jonckheere–Terpstra and Mann–Kendall tests for a trend."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._checks import ALTERNATIVES, check_choice, check_flag
from .._data.sorting import sorted_by
from .._dispatch import evaluate
from .._input.request import Request
from .._null.pvalues import Hypothesis
from .._null.rank_null import RankSumNull
from .._null.trend import BUDGETS, TREND_METHODS, Margin, TrendNull, too_costly
from .._numerics.normal import normal_cdf
from .._numerics.probability import CERTAIN, Probability
from .._samples.records import Records
from .._types import Alternative, Array, Axis, Bools, Decimals, Ints, NanPolicy, TrendMethod
from .._warnings import WHERE, DegenerateDataWarning
from .result import Field, Result


@dataclass(frozen=True, repr=False, eq=False)
class TrendResult(Result):
    """The outcome of a test for a trend.

    Attributes
    ----------
    statistic
        Kendall's S: the pairs within a stratum in which y rises with x, less those where it falls.
    z
        S in standard deviations from 0, whatever the method.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    jonckheere
        J = (S + M)/2, where M counts the pairs whose x differ.
    somers_d
        The effect size S/M, from −1 to 1.
    alternative
        As given.
    method
        What gave the p-value: "exact", "asymptotic", or for two groups "saddlepoint"; "none" where
        it is NaN.
    n
        The number of rows used.
    """

    statistic: Field
    z: Field
    pvalue: Field
    log_pvalue: Field
    jonckheere: Field
    somers_d: Field
    alternative: Field
    method: Field
    n: Field


def trend_test(
    x: Any,
    y: Any,
    *,
    strata: Any = None,
    alternative: Alternative = "two-sided",
    method: TrendMethod = "auto",
    correction: bool = True,
    decimals: Decimals = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> TrendResult:
    """The test that y neither rises nor falls with x: Jonckheere–Terpstra's, or Mann–Kendall's.

    Parameters
    ----------
    x, y
        Two columns of one table, such as dose and response. Dates and ordered categoricals are
        ranked too. A one-dimensional x serves every slice of a frame, sparse matrix or Dask array.
    strata
        A label for each row. Only rows of one stratum are compared, as in the seasonal test.
    alternative
        "greater" means that y rises with x. "two-sided" is twice the smaller tail.
    method
        "exact" permutes y within strata, or refuses as too costly. "asymptotic" is the normal
        approximation. "auto" is exact for 1,000 values where x or y has no ties, 30 values in four
        groups, any 10 values, and wherever else that is cheap, and otherwise asymptotic. Two groups
        without strata get the p-value of `rank_sum_test`.
    correction
        Whether z and the normal approximation move S by 1 for continuity. SAS and SciPy do not.
    decimals
        A number of places to round x and y to, or "fuzzy" to mend ties that rounding error broke.
    axis, keepdims
        The axis along which the rows lie, and whether the results keep it.
    nan_policy
        Whether a row with a missing value gives NaN ("propagate"), goes ("omit") or is an error.
    workers
        The most threads to use. Results do not depend on it.

    Returns
    -------
    TrendResult
        S, its p-value, the method that gave it, and Somers' D.

    References
    ----------
    .. [1] Mann (1945). Nonparametric tests against trend. Econometrica 13, 245–259.
    .. [2] Jonckheere (1954). A distribution-free k-sample test against ordered alternatives.
       Biometrika 41, 133–145.
    .. [3] Hirsch, Slack and Smith (1982). Techniques of trend analysis for monthly water quality
       data. Water Resources Research 18, 107–121.

    Examples
    --------
    >>> from rankwise import trend_test
    >>> dose = [0, 0, 0, 10, 10, 10, 50, 50, 50]
    >>> result = trend_test(dose, [1, 1, 2, 1, 2, 3, 3, 3, 4])
    >>> result.statistic, round(result.pvalue, 4), result.method
    (20.0, 0.0333, 'exact')
    """
    test = TrendTest(alternative, method, correction)
    request = Request("ranks", True, 0, decimals, axis, nan_policy, keepdims, workers)
    return evaluate(test, {"x": x, "y": y}, as_columns(request, strata, "trend_test"))


def as_columns(request: Request, strata: Any, name: str) -> Request:
    """The request for x and y as the columns of one table."""
    return request.within(strata).as_records(name, "whole slices in each block", names=("x", "y"))


def constant_text(name: str, records: Records) -> str:
    return f"{name} is constant{' within each stratum' if records.has_strata else ''}{WHERE}"


@dataclass(frozen=True)
class TrendTest:
    alternative: Alternative
    method: TrendMethod
    correction: bool = True

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, TREND_METHODS)
        check_flag("correction", self.correction)

    def __call__(self, records: Records) -> TrendResult:
        score, null = _kendall_score(records)
        pairs, deviation = null.pairs(), null.deviation()
        varies = deviation > 0
        for name, which in ("x", pairs == 0), ("y", (pairs > 0) & ~varies):
            if which.any():
                subject = "x or y" if name == "y" and records.has_strata else name
                message = f"{constant_text(subject, records)}, so the p-value is 1."
                records.warn(DegenerateDataWarning, message, which)
        deviation[~varies] = 1
        z = (score - self.correction * np.sign(score)) / deviation
        beyond = {"two-sided": abs(score), "greater": score, "less": -score}[self.alternative]
        p = self._sided(normal_cdf((self.correction - beyond) / deviation))
        p.put(~varies, CERTAIN)
        methods = np.full(len(score), "asymptotic", "U11")
        if self.method != "asymptotic":
            methods[~varies] = "exact"
            self._refine(p, methods, score, null, varies)
        jonckheere, somers_d = (score + pairs) / 2, score / np.maximum(pairs, 1)
        return TrendResult(
            1.0 * score, z, *p, jonckheere, somers_d, self.alternative, methods, records.sizes[0]
        )

    def _sided(self, tail: Probability) -> Probability:
        return tail.doubled() if self.alternative == "two-sided" else tail

    def _refine(
        self, p: Probability, methods: Array, score: Ints, null: TrendNull, left: Bools
    ) -> None:
        """Puts better p-values in place of the normal ones, wherever the method has them."""
        for groups, ranked in (null.x, null.y), (null.y, null.x):
            if (two := left & null.has_two_groups(groups)).any():
                rank_sum = RankSumNull(null.rank_sum_ties(groups, ranked, score, two), null.workers)
                try:
                    found, _ = Hypothesis(self.alternative, self.method).test(rank_sum)
                except ValueError:
                    raise too_costly() from None
                left, used = left & ~two, (found.method == "exact") | (groups is null.x)
                two[two] = used
                p.put(two, Probability(found.pvalue, found.log_pvalue).take(used))
                methods[two] = found.method[used]
        if self.method == "auto":
            left = left & (null.deviation() < BUDGETS["auto"])  # A null costs more than its width.
        lower, upper = null.log_tails(score[left], left, self.method).T
        logs = {"less": lower, "greater": upper}.get(self.alternative, np.minimum(lower, upper))
        exact = np.flatnonzero(left)[~np.isnan(logs)]
        p.put(exact, self._sided(Probability.from_log(logs[~np.isnan(logs)])))
        methods[exact] = "exact"


def _kendall_score(records: Records) -> tuple[Ints, TrendNull]:
    bounds, strata = records.rows.bounds, records.rows.strata
    (x, x_codes), (y, y_codes) = (
        Margin.coded(column.values, bounds, records.threads) for column in records.rows.columns
    )
    by_x, scores = sorted_by(x_codes, y_codes, len(x.sizes))[0], np.empty(len(bounds), np.int64)
    _core.kendall_scores(by_x, bounds, x[:2], y.bounds, scores, records.threads)
    return strata.sums(scores), TrendNull(x, y, strata, records.request.workers)
