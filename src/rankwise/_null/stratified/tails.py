"""The order in which the routes to a stratified tail are tried. See docs/exactness.md.

The choice depends on the slice alone. Budgets are estimates of work, in about nanoseconds.
"""

from __future__ import annotations

import math
from enum import IntFlag, auto
from itertools import product

import numpy as np

from ..._data.slices import slice_sums
from ..._numerics.probability import Probability
from ..._threads import VALUES_PER_THREAD, threads_for
from ..._types import Bools, Floats, Ints
from ..._warnings import AccuracyWarning, warn
from .sums import Found, StratifiedSums

# Costs.
_NEAR_END = 1e5  # What any method spends on listing the outcomes next to an end.
_CHEAP = 1e7  # What "auto" spends on any slice.
_ROUGH = 5e7  # What it spends where no approximation is trusted.
_UTMOST = 1e10  # What it spends where it promises an exact answer, and "exact" before it refuses.
# Relative errors: what is promised, and what a bracket aims for.
_EXACT, _APPROXIMATE, _BRACKET = 1e-10, 0.03, 0.02
_WIDEST_BRACKET = 0.5  # Measured: one that is wider is no better than an untrusted saddlepoint.
_OVERSTATED = 2.5  # Measured: as in strata/cumulants.hpp.
_LOG_SLIGHT = math.log(1e-4)  # Proved: the complement of a smaller tail is right anyway.
# "auto" promises exactness for so many values in any strata, in a few, and in strata of one size.
_ANY_VALUES, _FEW_STRATA, _VALUES_IN_FEW, _EVEN_VALUES = 60, 3, 200, 2000


class Route(IntFlag):
    CONVOLVED = auto()
    LISTED = auto()
    SMOOTH = auto()  # Esscher's approximation.
    NEAR_LATTICE = auto()  # The same, for a count plus a normal remainder.
    BRACKETED = auto()


EXACT_ROUTES = Route.CONVOLVED | Route.LISTED


class Tails:
    """Each slice's tail, by the first route that reaches it. Tests forbid some to force another."""

    def __init__(
        self,
        sums: StratifiedSums,
        method: str,
        is_promised: Bools,
        workers: int | None,
        forbidden: int = 0,
    ) -> None:
        count = len(sums.bounds)
        self.probability, self.errors = Probability.unknown(count), np.full(count, np.inf)
        self.leeway, self.routes = np.zeros((count, 2)), np.zeros(count, np.int64)
        self._forbidden, self._left = forbidden, np.arange(count)
        self._threads = threads_for(workers, count * VALUES_PER_THREAD // 8)
        # A tail that takes in the mean is one minus the opposite tail, which does not.
        self._sums, self._flipped = sums, sums.takes_in_mean()
        self._near = sums.opposite(self._flipped)
        if method == "exact":
            self._convolve(_UTMOST, np.where(is_promised, 2 * _UTMOST, 10 * _ROUGH))
            self._list(_NEAR_END, _CHEAP, 10 * _ROUGH)
            if len(self._left):
                raise _too_costly(sums.strata[slice(*sums.bounds[self._left[0]])])
        elif method == "auto":
            self._convolve(_CHEAP, is_promised * 2 * _UTMOST)
        self._list(_NEAR_END)
        self._smooth()
        self._convolve(_ROUGH, np.full(count, _ROUGH / 5))
        self._list(_CHEAP)
        self._bracket()
        self._list(10 * _ROUGH)
        if len(self._left):
            warn(
                AccuracyWarning,
                "the ties make the stratified null distribution so lumpy that the approximate "
                "p-value may be off by more than 3%.",
            )
        self.exact: Bools = (self.routes & EXACT_ROUTES > 0) & (method != "saddlepoint")

    def _may_take(self, route: Route) -> bool:
        return len(self._left) > 0 and not self._forbidden & route.value

    def _keep(self, route: Route | Ints, found: Found, flipped: Bools, kept: Bools) -> None:
        """Of the slices that are left. `found` has the opposite tail where they are `flipped`."""
        probability, errors, leeway = found
        flipped, which = flipped[self._left] & kept, self._left[kept]
        self.probability.put(which, probability.complement_where(flipped).take(kept))
        self.leeway[which] = np.where(flipped[:, None], leeway[:, ::-1], leeway)[kept]
        self.errors[which], self.routes[which] = errors[kept], np.where(kept, route, 0)[kept]

    def _settle(self, route: Route, found: Found, flipped: Bools, done: Bools) -> None:
        self._keep(route, found, flipped, done)
        self._left = self._left[~done]

    def _convolve(self, budget: float, trials: Floats) -> None:
        if self._may_take(Route.CONVOLVED):
            found = self._near.take(self._left).convolved(budget, trials[self._left], self._threads)
            self._settle(Route.CONVOLVED, found, self._flipped, ~np.isnan(found.probability.log))

    def _list(self, *budgets: float) -> None:
        """In a skewed null, the limit may be next to the end that is beyond the mean."""
        for budget, flipped in product(budgets, [self._flipped, ~self._flipped]):
            if self._may_take(Route.LISTED):
                found = self._sums.opposite(flipped).take(self._left).listed(budget, self._threads)
                value = found.probability.value
                # A complement has the absolute error of the tail.
                is_precise = found.errors * value <= _EXACT * (1 - value)
                done = np.where(flipped[self._left], is_precise, ~np.isnan(value))
                self._settle(Route.LISTED, found, flipped, done)

    def _smooth(self) -> None:
        """Its answer stays where it is not trusted, unless a later route finds a better one."""
        if not self._may_take(Route.SMOOTH):
            return
        sums = self._near.take(self._left)
        tilt, is_slight = sums.tilt(self._threads), self._flipped[self._left]
        is_slight &= tilt.log_bound < _LOG_SLIGHT
        is_trusted, is_near_lattice = tilt.is_trusted() | is_slight, tilt.blur > 0
        errors = np.where(
            is_trusted, _APPROXIMATE, np.where(is_near_lattice, _OVERSTATED * tilt.lumps, np.inf)
        )
        probability = Probability.from_log(np.fmax(tilt.tail().log, sums.log_least()))
        found = Found(probability, errors, np.zeros((len(errors), 2)))
        routes = np.where(is_near_lattice, Route.NEAR_LATTICE, Route.SMOOTH)
        self._keep(routes, found, self._flipped, np.ones_like(is_trusted))
        self._left = self._left[~is_trusted]

    def _bracket(self) -> None:
        if not self._may_take(Route.BRACKETED):
            return
        found = self._near.take(self._left).bracketed(_BRACKET, _UTMOST / 2, self._threads)
        rival = np.clip(self.errors[self._left], _APPROXIMATE, _WIDEST_BRACKET)
        self._keep(Route.BRACKETED, found, self._flipped, found.errors <= rival)
        self._left = self._left[~(found.errors <= _APPROXIMATE)]


def _too_costly(strata: Ints) -> ValueError:
    size, _, copies = strata.T[:3]
    return ValueError(
        f"method='exact' is too costly for {np.sum(size * copies):,} values in {copies.sum():,} "
        f"strata of {len(np.unique(size)):,} different sizes: it would pass the limit of about 20 "
        "seconds or 1 GB. Pass method='auto' or 'saddlepoint' (within 3% of exact), or "
        "'asymptotic' (the normal approximation)."
    )


def is_promised(sizes: Ints, copies: Ints, bounds: Ints) -> Bools:
    """Where "auto" must be exact: few values, few strata, or strata of one size."""
    values, count = slice_sums(sizes * copies, bounds), slice_sums(copies, bounds)
    firsts = np.repeat(sizes[bounds[:, 0]], np.diff(bounds)[:, 0])
    is_even = slice_sums(sizes != firsts, bounds) == 0
    promised: Bools = (
        (values <= _ANY_VALUES)
        | ((count <= _FEW_STRATA) & (values <= _VALUES_IN_FEW))
        | (is_even & (values <= _EVEN_VALUES))
    )
    return promised
