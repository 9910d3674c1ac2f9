"""The Theil–Sen slope and its confidence interval."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._checks import ALTERNATIVES, check_choice, checked_level
from .._data import extended
from .._data.sorting import sort_slices
from .._dispatch import evaluate
from .._input.layout import among_nan, everywhere
from .._input.request import Request
from .._null.trend import TREND_METHODS, Margin, TrendNull
from .._numerics.search import ROUNDING
from .._samples.records import Records
from .._threads import threads_for
from .._types import Alternative, Array, Axis, Bools, Decimals, Floats, Ints, NanPolicy, TrendMethod
from .._warnings import WHERE, ConfidenceLevelWarning, DegenerateDataWarning, is_batch
from .limits import interval_tail
from .result import Field, Result
from .trend_test import as_columns, constant_text


@dataclass(frozen=True, repr=False, eq=False)
class TheilSenResult(Result):
    """A Theil–Sen slope and its confidence interval.

    Attributes
    ----------
    estimate
        The median of the slopes between rows of one stratum whose x differ.
    low, high
        The limits of the closed interval; if it is one-sided, one is infinite.
    intercept
        The median of y − estimate·x, over all rows.
    confidence_level, achieved_level
        The level that was asked for, and the one that the interval has where y has no ties.
    alternative
        As given.
    method
        The null distribution behind the interval: "exact" or "asymptotic"; "none" where it is NaN.
    n
        The number of rows used.
    """

    estimate: Field
    low: Field
    high: Field
    intercept: Field
    confidence_level: Field
    achieved_level: Field
    alternative: Field
    method: Field
    n: Field


def theil_sen(
    x: Any,
    y: Any,
    *,
    strata: Any = None,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    method: TrendMethod = "auto",
    decimals: Decimals = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> TheilSenResult:
    """The Theil–Sen slope of y on x, with its confidence interval. Errors must be independent.

    Parameters
    ----------
    x, y
        Two columns of numbers from one table. A one-dimensional x serves every slice of a frame,
        sparse matrix or Dask array.
    strata
        A label for each row. Slopes are taken only within a stratum.
    confidence_level
        The level that the interval must reach, between 0 and 1.
    alternative
        "greater" gives an interval with only a lower limit, and "less" only an upper one.
    method
        The null distribution that places the limits, given the ties of x. "auto" is exact for up to
        1,000 values, for two groups without strata and wherever else that is cheap.
    decimals
        "auto" takes values as the decimals that they were typed as, None as binary fractions. A
        number rounds x and y to that many places, and "fuzzy" mends ties that rounding error broke.
    axis, keepdims
        The axis along which the rows lie, and whether the results keep it.
    nan_policy
        Whether a row with a missing value gives NaN ("propagate"), goes ("omit") or is an error.
    workers
        The most threads to use. Results do not depend on it.

    Returns
    -------
    TheilSenResult
        The slope, its limits, the level that they have, and the intercept.

    References
    ----------
    .. [1] Theil (1950). A rank-invariant method of linear and polynomial regression analysis.
       Indagationes Mathematicae 12, 85–91.
    .. [2] Sen (1968). Estimates of the regression coefficient based on Kendall's tau. Journal of
       the American Statistical Association 63, 1379–1389.

    Examples
    --------
    Hollander and Wolfe's double ratios of rainfall over five years of cloud seeding:

    >>> from rankwise import theil_sen
    >>> result = theil_sen([1, 2, 3, 4, 5], [1.26, 1.27, 1.12, 1.16, 1.03])
    >>> result.estimate, result.low, result.high
    (-0.05625, -0.15, 0.04)
    """
    slope = TheilSen(checked_level("confidence_level", confidence_level), alternative, method)
    request = Request("pair values", True, 0, decimals, axis, nan_policy, keepdims, workers)
    return evaluate(slope, {"x": x, "y": y}, as_columns(request, strata, "theil_sen"))


@dataclass(frozen=True)
class TheilSen:
    level: float
    alternative: Alternative
    method: TrendMethod

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, TREND_METHODS)

    def __call__(self, records: Records) -> TheilSenResult:
        (x, _), _ = records.rows.columns
        bounds, sides = records.rows.bounds, 2 if self.alternative == "two-sided" else 1
        ties = Margin.coded(x, bounds, records.threads)[0]
        untied = Margin.of(np.ones(len(x), np.int64), bounds, bounds[:, 0])
        null = TrendNull(ties, untied, records.rows.strata, records.request.workers)
        if not (pairs := null.pairs()).all():
            return self._without(records, pairs == 0, constant_text("x", records))
        tail = interval_tail(self.level) / sides
        k, missed, exact = null.critical_values(tail, self.method)
        ranks = np.stack([(pairs - 1) // 2, pairs // 2, k, pairs - 1 - k], axis=1)
        estimate, low, high, intercept = _line(records, ranks)
        if (undefined := np.isnan(estimate)).any():
            cause = f"x is infinite, or a slope or their median is infinity minus infinity{WHERE}"
            return self._without(records, undefined, cause)
        if np.isnan(intercept).any():
            message = f"infinite values leave the intercept undefined{WHERE}, so it is NaN."
            records.warn(DegenerateDataWarning, message, np.isnan(intercept))
        achieved = 1 - np.minimum(sides * missed, 1)
        if (short := missed > tail * ROUNDING).any():
            is_many = is_batch(everywhere(short, records.kept))
            reached = "see achieved_level" if is_many else f"its level is {achieved[0]:.4g}"
            message = (
                f"a confidence level of {self.level} is out of reach{WHERE}, so the interval runs "
                f"to the extreme slopes; {reached}. This level needs more rows whose x differ."
            )
            records.warn(ConfidenceLevelWarning, message, short)
        return TheilSenResult(
            estimate,
            np.full(len(k), -np.inf) if self.alternative == "less" else low,
            np.full(len(k), np.inf) if self.alternative == "greater" else high,
            intercept,
            float(self.level),
            achieved,
            self.alternative,
            np.where(exact, "exact", "asymptotic"),
            records.sizes[0],
        )

    def _without(self, records: Records, lost: Bools, cause: str) -> TheilSenResult:
        records.warn(DegenerateDataWarning, f"{cause}, so the result is NaN.", lost)
        return among_nan(self(records.take(~lost)), ~lost)


def _line(records: Records, ranks: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """The mean of the slopes at the first two ranks, those at the others, and its intercept."""
    (x, x_origin, x_scale), (y, y_origin, y_scale) = (_as_floats(records, k) for k in (0, 1))
    rises, runs = _select(records, x, y, ranks)
    # On decimal grids a slope is a fraction in lowest terms, which is rounded once, at the end.
    is_whole = (rises == rises.round()) & (runs == runs.round())
    is_whole &= np.maximum(abs(rises), runs) < 2**53
    shared = np.gcd(rises[is_whole].astype(np.int64), runs[is_whole].astype(np.int64))
    rises[is_whole] /= shared
    runs[is_whole] /= shared
    is_whole = is_whole[:, 0] & is_whole[:, 1]
    up, down = np.maximum(x_scale / y_scale, 1), np.maximum(y_scale / x_scale, 1)
    with np.errstate(invalid="ignore", over="ignore"):
        slopes = rises.T * up / (runs.T * down)
        (a, b), (c, d) = rises.T[:2], runs.T[:2]
        is_mean = is_whole & (slopes[0] != slopes[1])
        rise = np.where(is_mean, a * d + b * c, a)
        run = np.where(is_mean, 2 * c * d, c)
        mean = np.where(slopes[0] == slopes[1], slopes[0], slopes[0] / 2 + slopes[1] / 2)
        estimate = np.where(is_mean, np.clip(rise * up / (run * down), *slopes[:2]), mean)
        rise, run = np.where(is_whole, rise, estimate * down / up), np.where(is_whole, run, 1)
        residuals = y * records.each(run) - x * records.each(rise)
        is_defined = records.sums(np.isnan(residuals)) == 0
        sort_slices(residuals, bounds := records.bounds, records.threads)
        middle = residuals[(bounds.sum(axis=1)[:, None] - [1, 0]) // 2]
        median = (middle / 2).sum(axis=1) + (y_origin * run - x_origin * rise)
    intercept = np.where(is_defined, median / (run * y_scale), np.nan)
    return estimate, slopes[2], slopes[3], intercept


def _select(records: Records, x: Floats, y: Floats, ranks: Ints) -> tuple[Floats, Floats]:
    order, (rises, runs) = ranks.argsort(axis=1), np.empty((2, *ranks.shape))
    threads = threads_for(records.request.workers, 32 * len(x))
    rows, ascending = records.rows, np.sort(ranks, axis=1)
    _core.select_slopes(x, y, rows.bounds, rows.strata.bounds, ascending, rises, runs, threads)
    if np.any(runs == 0):
        raise ValueError(
            "x and y span more than 400 orders of magnitude between them, which is too many to "
            "compare their slopes exactly. Round the smallest values to 0."
        )
    back = order.argsort(axis=1)
    return np.take_along_axis(rises, back, 1), np.take_along_axis(runs, back, 1)


def _as_floats(records: Records, column: int) -> tuple[Floats, Array, Floats]:
    """A column's values, less an origin if they are too long; that origin; and their scale."""
    values, scale = records.rows.columns[column]
    origin = np.zeros(len(records.sizes[0]))
    if extended.is_extended(values):
        first = np.where(records.sums(values.imag != 0) > 0, values[records.bounds[:, 0]], 0)
        values, origin = extended.subtract(values, records.each(first)), first.real
        if np.any(values.imag) or np.isinf(origin).any():
            raise ValueError(
                f"the differences of {'xy'[column]} need more than the 53 bits of a float, so "
                "their slopes cannot be compared exactly. Convert it to float64, which rounds it."
            )
    scale = np.ones(len(origin)) if scale is None else np.nan_to_num(scale, nan=1)
    return np.ascontiguousarray(values.real), origin, scale
