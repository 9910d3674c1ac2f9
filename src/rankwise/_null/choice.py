"""The choice among the methods for one urn. It depends on the urn alone, never on a clock.

Budgets are estimates of work, in units of about a nanosecond.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._numerics.probability import CERTAIN, IMPOSSIBLE, Probability, log_sum
from .._threads import VALUES_PER_THREAD, threads_for
from .._types import Array, Bools
from .._warnings import AccuracyWarning, warn
from .approximate.coarsening import inverted_coarsely
from .exact.conditioning import Mixture, mixture
from .exact.enumeration import enumerated
from .exact.inversion import Inversion
from .exact.power_sums import PowerSums
from .exact.tilted import TOLERANCE, Tilted
from .untied.distribution import Untied
from .urn import Urn, Urns

CHEAP = 3e7  # What "auto" spends on any sample.
ROUGH = 3e8  # What it spends where the saddlepoint formula would be off.
UTMOST = 2e10  # What it spends where it promises an exact answer, and "exact" before it refuses.

_LADDER = 5  # The method that is chosen costs at most this many times the cheapest.
_PLANNING_COST = 1e6
_BLURS = 8e-3, 1e-3, 1e-4
# An approximation is accepted if its own estimate of its error is below this.
_ACCEPTED_ERROR = 0.015
_METHOD_NAMES = np.array(["saddlepoint", "exact"])


class Reach(NamedTuple):
    """For each urn, why "auto" should look for an exact tail."""

    is_promised: Bools
    is_small: Bools
    is_modest: Bools


def tied_tails(
    urns: Urns, reach: Reach, method: str, workers: int | None
) -> tuple[Probability, Bools]:
    """Each urn's tail, and whether it is exact."""
    count = len(urns.limits)
    threads = threads_for(workers, count * VALUES_PER_THREAD // 16)
    budgets, result = np.zeros(count), Probability.unknown(count)
    if method != "saddlepoint":
        budgets = np.where(reach.is_promised | (method == "exact"), UTMOST, CHEAP * reach.is_modest)
        # Counting is the quickest way for most small samples, and the one that runs in bulk.
        result = urns.counted(np.where(reach.is_small, ROUGH, CHEAP), threads)
    for k in np.flatnonzero(np.isnan(result.value) & (budgets > 0)).tolist():
        if found := exact_tail(urns.one(k), budgets[k]):
            result.put(k, found)
        elif method == "exact":
            raise _too_costly(urns.one(k))
    exact = ~np.isnan(result.value)
    if len(left := np.flatnonzero(~exact)):
        tilt = urns.take(left).tilt(threads)
        smooth = tilt.is_trusted()
        result.put(left[smooth], tilt.take(smooth).tail())
        for k in left[~smooth]:
            found, is_exact = lumpy_tail(urns.one(k))
            exact[k] = is_exact and method == "auto"
            result.put(k, found)
    return result, exact


def _too_costly(urn: Urn) -> ValueError:
    sizes = f"{urn.draws:,} and {urn.balls - urn.draws:,}" if urn.draws else f"{urn.balls:,}"
    return ValueError(
        f"method='exact' is too costly for {sizes} values in {len(urn.scores):,} tie groups: "
        "it would pass the limit of about 20 seconds or 1 GB. Pass method='auto' or "
        "'saddlepoint' (within 3% of exact), or 'asymptotic' (the normal approximation)."
    )


def method_names(exact: Bools, method: str) -> Array:
    return np.full(len(exact), method) if method == "asymptotic" else _METHOD_NAMES.take(exact)


def exact_tail(urn: Urn, budget: float) -> Probability | None:
    """The tail by about the cheapest exact method, or None if all exceed the budget."""
    if (plain := _plain_tail(urn)) is not None:
        return plain
    if urn.limit_exceeds_mean:
        opposite = exact_tail(urn.opposite(), budget)
        return None if opposite is None else opposite.complement()
    methods = _ExactMethods(urn)
    allowed = min(CHEAP, budget)
    while (found := methods.tail(allowed)) is None and allowed < budget:
        allowed = min(_LADDER * allowed, budget)
    return found


class _ExactMethods:
    """Keeps each method's plan while the budget rises."""

    def __init__(self, urn: Urn) -> None:
        self.urn, self.power_sums = urn, PowerSums(urn)

    def tail(self, budget: float) -> Probability | None:
        counted = self.urn.as_batch().counted(np.array([budget]), 1).take(0)
        if not math.isnan(counted.value):
            return counted
        return (
            self.power_sums.tail(budget)
            or enumerated(self.tilted, budget)
            or self.inversion.tail(budget)
            or _within(self.steps, budget, exact_tail)
        )

    @cached_property
    def tilted(self) -> Tilted:
        return Tilted.of(self.urn)

    @cached_property
    def inversion(self) -> Inversion:
        return Inversion(self.tilted)

    @cached_property
    def steps(self) -> Mixture | None:
        return mixture(self.urn, TOLERANCE / 10)


def lumpy_tail(urn: Urn) -> tuple[Probability, bool]:
    """The tail within 3% where the saddlepoint formula would be off, and whether it is exact."""
    for budget in ROUGH, _LADDER * ROUGH, UTMOST / 2:
        if found := exact_tail(urn, budget):
            return found, True
        if found := _smoothed_tail(urn, 2 * budget):
            return found, False
    warn(
        AccuracyWarning,
        "the ties make the null distribution so lumpy that the approximate p-value may be off by "
        "more than 3%. Try method='exact'.",
    )
    return urn.tilt.tail().take(0), False


def _approximate_tail(urn: Urn, budget: float) -> Probability | None:
    if (plain := _plain_tail(urn)) is not None:
        return plain
    if urn.limit_exceeds_mean:
        opposite = _approximate_tail(urn.opposite(), budget)
        return None if opposite is None else opposite.complement()
    if urn.tilt.is_trusted()[0]:
        return urn.tilt.tail().take(0)
    return exact_tail(urn, budget / 2) or _smoothed_tail(urn, budget)


def _smoothed_tail(urn: Urn, budget: float) -> Probability | None:
    tilted = Tilted.of(urn)
    for blur in _BLURS:
        if not (coarse := inverted_coarsely(tilted, blur, budget)):
            break
        if coarse[1] < _ACCEPTED_ERROR:
            return coarse[0]
    return _within(mixture(urn, 1e-3), budget, _approximate_tail)


def _plain_tail(urn: Urn) -> Probability | None:
    """The tail if the limit is outside the range of the sums, or the scores have no ties."""
    if urn.limit < urn.lowest:
        return IMPOSSIBLE
    if urn.limit >= urn.highest:
        return CERTAIN
    if urn.balls != len(urn.scores) or urn.scores[-1] != urn.balls - (urn.draws is not None):
        return None
    null = (
        Untied(urn.balls, None) if urn.draws is None else Untied(urn.draws, urn.balls - urn.draws)
    )
    return null.cdf(np.array([urn.limit - urn.lowest])).take(0)


def _within(
    steps: Mixture | None, budget: float, tail: Callable[[Urn, float], Probability | None]
) -> Probability | None:
    """The mixture's tail, if every step's can be found on an equal share of the budget."""
    if steps is None or (share := budget / (len(steps.steps) + 1)) < _PLANNING_COST:
        return None
    logs = [steps.log_settled]
    # The middle steps cost the most, so a share that is too small shows at once.
    for k in np.argsort(abs(np.arange(len(steps.steps)) - len(steps.steps) / 2)):
        if (part := tail(steps.urn_at(int(steps.steps[k])), share)) is None:
            return None
        logs.append(steps.log_weights[k] + part.log)
    return Probability.from_log(log_sum(np.array(logs)))
