"""G07EAF and G07EBF: rank estimates of location with confidence intervals."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._input.reading import read, require_numbers
from .._input.request import Request
from .._pairs.limits import untied_limit
from .._stats.hodges_lehmann import interval_tail, order_statistics, pair_sums
from .._warnings import warn, with_usual_float_errors
from ._errors import NagAlgorithmicWarning, NagValueError, by_letter, checked_clevel, checked_size

__all__ = ["robust_1var_ci", "robust_2var_ci"]

_SOLVERS = {"E": "selection", "A": "illinois"}


class OneSampleResult(NamedTuple):
    theta: float
    thetal: float
    thetau: float
    estcl: float
    wlower: float
    wupper: float


class TwoSampleResult(NamedTuple):
    theta: float
    thetal: float
    thetau: float
    estcl: float
    ulower: float
    uupper: float


def robust_1var_ci(method: str, x: Any, clevel: float) -> OneSampleResult:
    """G07EAF: the Hodges–Lehmann estimate of one sample's centre, and its interval.

    `method` is "E" (exact selection) or "A" (the Illinois iteration). The critical value is exact
    up to 80 values and asymptotic beyond. Returns (theta, thetal, thetau, estcl, wlower, wupper).
    """
    solver = by_letter("method", method, _SOLVERS)
    n = checked_size("x", x, 2)
    clevel = checked_clevel(clevel)
    found = _interval(x, None, clevel, solver, exact=n <= 80)
    result = OneSampleResult(*found.values, found.level, found.pairs - found.k, found.k)
    if found.is_constant:
        raise NagValueError("all values of x are equal, so there is no interval.", 2, result)
    if found.failure:
        raise NagValueError(found.failure, 3, result)
    return result


def robust_2var_ci(method: str, x: Any, y: Any, clevel: float) -> TwoSampleResult:
    """G07EBF: the Hodges–Lehmann estimate of the shift y − x, and its interval.

    `method` is "E" (exact selection) or "A" (the Illinois iteration). The critical value is exact
    up to 40 values in all and 30 in each sample, and asymptotic beyond. Returns (theta, thetal,
    thetau, estcl, ulower, uupper).
    """
    solver = by_letter("method", method, _SOLVERS)
    n, m = checked_size("x", x, 1), checked_size("y", y, 1)
    clevel = checked_clevel(clevel)
    # They change places below, and an error must name the right one.
    for name, sample in ("x", x), ("y", y):
        require_numbers(read(name, sample), "an estimate needs their differences")
    found = _interval(y, x, clevel, solver, exact=n + m <= 40 and max(n, m) <= 30)
    result = TwoSampleResult(*found.values, found.level, found.k, found.pairs - found.k)
    if found.is_constant:
        message = "each sample is constant, so the estimate and both limits are their difference."
        warn(NagAlgorithmicWarning, NagAlgorithmicWarning(message, 2, result))
    elif found.failure:
        warn(NagAlgorithmicWarning, NagAlgorithmicWarning(found.failure, 3, result))
    return result


class _Interval(NamedTuple):
    values: tuple[float, float, float]
    level: float
    k: float
    pairs: float
    is_constant: bool
    failure: str | None


@with_usual_float_errors
def _interval(x: Any, y: Any, clevel: float, solver: str, exact: bool) -> _Interval:
    data, sums = pair_sums(x, y, Request("pair values"))
    if not len(sums.n):
        raise NagValueError("a pair value is infinity minus infinity.", 1)
    tail = interval_tail(clevel) / 2
    limit = untied_limit(sums.n, sums.m, tail, "exact" if exact else "asymptotic")
    (theta, low, high), failure = order_statistics(sums, data.scale, limit, limit, solver)
    if math.isnan(theta.item()):
        raise NagValueError("the mean of the middle two pair values is infinity minus infinity.", 1)
    return _Interval(
        (theta.item(), low.item(), high.item()),
        max(1 - 2 * limit.tail.item(), 0.0),
        float(limit.excluded.item()),
        float(sums.count().item()),
        all(s.values[0] == s.values[-1] for s in (sums.x, sums.y) if s is not None),
        failure and f"{failure.description}.",
    )
