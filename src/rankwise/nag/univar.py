"""G07EAF and G07EBF: rank estimates of location with confidence intervals."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._dispatch import load, result_of
from .._input.prepare.sources import named
from .._input.read.reading import read, require_numbers
from .._input.request import Request
from .._stats.limits import interval_tail, untied_limit
from .._stats.shift.independent import HodgesLehmann
from .._types import Method, Solver
from .._warnings import WHERE, AccuracyWarning, holding_warnings, warn, with_usual_float_errors
from ._errors import NagAlgorithmicWarning, NagValueError, by_letter, checked_clevel, checked_size

__all__ = ["robust_1var_ci", "robust_2var_ci"]

_SOLVERS: dict[str, Solver] = {"E": "selection", "A": "illinois"}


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
    up to 80 values and asymptotic beyond.

    Returns
    -------
    theta, thetal, thetau, estcl, wlower, wupper
        The estimate, its limits, the achieved level, and W at each limit.

    References
    ----------
    .. [1] The NAG Library Manual, routine G07EAF.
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
    up to 40 values in all and 30 in each sample, and asymptotic beyond.

    Returns
    -------
    theta, thetal, thetau, estcl, ulower, uupper
        The estimate, its limits, the achieved level, and U at each limit.

    References
    ----------
    .. [1] The NAG Library Manual, routine G07EBF.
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
def _interval(x: Any, y: Any, clevel: float, solver: Solver, exact: bool) -> _Interval:
    samples = load(named(x, y), Request("pair values")).whole()
    method: Method = "exact" if exact else "asymptotic"
    # NAG has its own ways to report what the estimate warns of.
    with holding_warnings() as held:
        found = result_of(HodgesLehmann(clevel, "two-sided", method, "ignore", solver), samples)
    said = {category: text.partition(WHERE)[0] + "." for category, text, _ in held}
    if math.isnan(found.estimate):
        raise NagValueError(held[0].message.partition(WHERE)[0] + ".", 1)
    pairs = samples.pair_values()
    limit = untied_limit(pairs.n, pairs.m, interval_tail(clevel) / 2, method)
    return _Interval(
        (found.estimate, found.low, found.high),
        found.achieved_level,
        float(limit.excluded),
        float(pairs.count()),
        all(each.values[0] == each.values[-1] for each in samples.sorted()),
        said.get(AccuracyWarning),
    )
