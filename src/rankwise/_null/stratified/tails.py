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
from .even import inverted
from .sums import Found, StratifiedSums

# Costs.
_NEAR_END = 1e5  # What any method spends on listing the outcomes next to an end.
_QUICK = 3e5  # What it spends on convolving before a bracket, which takes longer than that.
_CHEAP = 1e7  # What "auto" spends on any slice.
_ROUGH = 5e7  # What it spends where no approximation is trusted.
_UTMOST = 1e10  # What it spends where it promises an exact answer, and "exact" before it refuses.
_SMALL_STRATUM = 40  # Untied strata of one size are convolved up to here, and inverted above.
_SMALL_STUDY = 1000  # Up to so many values, "auto" would rather convolve than take the series.
_FEW_TIES = 6  # With no more in any stratum, convolving is tried before bracketing at any size.
# Relative errors: what is promised, and what a bracket and the series aim for.
_EXACT, _APPROXIMATE, _BRACKET, _SERIES = 1e-10, 0.03, 0.02, 0.015
_WIDEST_BRACKET = 0.5  # Measured: one that is wider is no better than an untrusted saddlepoint.
_OVERSTATED = 2.5  # Measured: as in strata/cumulants.hpp.
_LOG_SLIGHT = math.log(1e-4)  # Proved: the complement of a smaller tail is right anyway.
# "auto" promises exactness for so many values in any strata, in a few, and in strata of one size.
_ANY_VALUES, _FEW_STRATA, _VALUES_IN_FEW, _EVEN_VALUES = 60, 3, 200, 2000


class Route(IntFlag):
    CONVOLVED = auto()
    LISTED = auto()
    INVERTED = auto()  # Untied strata of one size.
    SERIES = auto()
    SMOOTH = auto()  # Esscher's approximation.
    NEAR_LATTICE = auto()  # The same, for a count plus a normal remainder.
    BRACKETED = auto()


_EXACT_ROUTES = int(Route.CONVOLVED | Route.LISTED | Route.INVERTED)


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
        self.is_open = np.ones(count, bool)  # No route that is trusted has reached it.
        self._forbidden = forbidden
        self._threads = threads_for(workers, count * VALUES_PER_THREAD // 8)
        # A tail that takes in the mean is one minus the opposite tail, which does not.
        self._sums, self._flipped = sums, sums.takes_in_mean()
        self._near = sums.opposite(self._flipped)
        size, _, copies = sums.strata.T[:3]
        self._values = slice_sums(size * copies, sums.bounds)
        if method != "saddlepoint":
            self._invert()
        if method == "exact":
            self._convolve(_UTMOST, np.where(is_promised, 2 * _UTMOST, 10 * _ROUGH))
            self._list(_NEAR_END, _CHEAP, 10 * _ROUGH)
            if self.is_open.any():
                raise _too_costly(sums.strata[slice(*sums.bounds[self.is_open.argmax()])])
        elif method == "auto":
            self._convolve(_CHEAP, is_promised * 2 * _UTMOST)
        if self.is_open.any():
            self._approximate(method)
        self.exact: Bools = (self.routes & _EXACT_ROUTES > 0) & (method != "saddlepoint")

    def _approximate(self, method: str) -> None:
        """Where no approximation is trusted, the exact routes get larger budgets."""
        sums, is_small = self._sums, self._values <= _SMALL_STUDY
        distinct = np.diff(sums.tie_bounds)[:, 0]
        has_few_ties = slice_sums((distinct == 0) | (distinct > _FEW_TIES), sums.bounds) == 0
        is_countable, trials = is_small | has_few_ties, np.full(len(is_small), _ROUGH / 5)
        self._expand(~is_small | (method != "auto"))
        self._list(_NEAR_END)
        self._smooth(is_countable & (method == "auto"))
        self._convolve(0, np.full(len(is_small), _QUICK))
        self._convolve(_ROUGH, trials, is_countable & (method == "auto"))
        self._bracket(10 * _ROUGH)
        self._convolve(_ROUGH, trials, is_countable & (method != "auto"))
        self._list(_CHEAP)
        self._bracket(_UTMOST / 2)
        self._convolve(_ROUGH, trials, ~is_countable)
        self._list(10 * _ROUGH)
        if self.is_open.any():
            warn(
                AccuracyWarning,
                "the ties make the stratified null distribution so lumpy that the approximate "
                "p-value may be off by more than 3%.",
            )

    def _open_to(self, route: Route, among: Bools | bool = True) -> Ints:
        return np.flatnonzero(self.is_open & among & (not self._forbidden & route.value))

    def _keep(self, route: Route, which: Ints, found: Found, flipped: Bools, kept: Bools) -> None:
        """`found` is the opposite tail where `flipped`. A rough one leaves its slice open."""
        probability, errors, leeway = found
        flipped, which = flipped[which] & kept, which[kept]
        self.probability.put(which, probability.complement_where(flipped).take(kept))
        self.leeway[which] = np.where(flipped[:, None], leeway[:, ::-1], leeway)[kept]
        self.errors[which], self.routes[which] = errors[kept], route
        self.is_open[which] = errors[kept] > _APPROXIMATE

    def _invert(self) -> None:
        sums, values = self._near, self._values
        suits = (values > _VALUES_IN_FEW) & (values <= _EVEN_VALUES)
        if not suits.any():
            return
        size, is_tied = sums.strata[:, 0], np.diff(sums.tie_bounds)[:, 0] > 0
        suits &= _is_even(size, sums.bounds) & (size[sums.bounds[:, 0]] > _SMALL_STRATUM)
        suits &= slice_sums(is_tied, sums.bounds) == 0
        if len(which := self._open_to(Route.INVERTED, suits)):
            found = inverted(sums.take(which))
            self._keep(Route.INVERTED, which, found, self._flipped, found.is_found())

    def _convolve(self, budget: float, trials: Floats, among: Bools | bool = True) -> None:
        if len(which := self._open_to(Route.CONVOLVED, among)):
            found = self._near.take(which).convolved(budget, trials[which], self._threads)
            self._keep(Route.CONVOLVED, which, found, self._flipped, found.is_found())

    def _list(self, *budgets: float) -> None:
        """In a skewed null, the limit may be next to the end that is beyond the mean."""
        for budget, flipped in product(budgets, [self._flipped, ~self._flipped]):
            if len(which := self._open_to(Route.LISTED)):
                found = self._sums.opposite(flipped).take(which).listed(budget, self._threads)
                # A complement has the absolute error of the tail.
                value = found.probability.value
                is_precise = ~flipped[which] | (found.errors * value <= _EXACT * (1 - value))
                self._keep(Route.LISTED, which, found, flipped, found.is_found() & is_precise)

    def _expand(self, among: Bools) -> None:
        if len(which := self._open_to(Route.SERIES, among)):
            found = self._sums.take(which).expanded(_SERIES, self._threads)
            self._keep(Route.SERIES, which, found, np.zeros_like(among), found.is_found())

    def _smooth(self, is_countable: Bools) -> None:
        """Its answer stays where it is not trusted, unless a later route finds a better one."""
        if not len(which := self._open_to(Route.SMOOTH)):
            return
        sums = self._near.take(which)
        tilt = sums.tilt(self._threads)
        is_slight, is_near_lattice = tilt.log_bound < _LOG_SLIGHT, tilt.blur > 0
        errors = np.where(is_near_lattice, _OVERSTATED * tilt.lumps, np.inf)
        probability = Probability.from_log(np.fmax(tilt.tail().log, sums.log_least()))
        found = Found(probability, errors, np.zeros((len(which), 2)))
        self._keep(Route.SMOOTH, which, found, self._flipped, np.ones(len(which), bool))
        self.routes[which[is_near_lattice]] = Route.NEAR_LATTICE
        is_trusted = tilt.is_trusted(is_countable[which]) | (is_slight & self._flipped[which])
        self.errors[which[is_trusted]], self.is_open[which] = _APPROXIMATE, ~is_trusted

    def _bracket(self, budget: float) -> None:
        if len(which := self._open_to(Route.BRACKETED)):
            found = self._near.take(which).bracketed(_BRACKET, budget, self._threads)
            rival = np.clip(self.errors[which], _APPROXIMATE, _WIDEST_BRACKET)
            self._keep(Route.BRACKETED, which, found, self._flipped, found.errors <= rival)


def _too_costly(strata: Ints) -> ValueError:
    size, _, copies = strata.T[:3]
    return ValueError(
        f"method='exact' is too costly for {np.sum(size * copies):,} values in {copies.sum():,} "
        f"strata of {len(np.unique(size)):,} different sizes: it would pass the limit of about 20 "
        "seconds or 1 GB. Pass method='auto' or 'saddlepoint' (within 3% of exact), or "
        "'asymptotic' (the normal approximation)."
    )


def _is_even(sizes: Ints, bounds: Ints) -> Bools:
    firsts = np.repeat(sizes[bounds[:, 0]], np.diff(bounds)[:, 0])
    is_even: Bools = slice_sums(sizes != firsts, bounds) == 0
    return is_even


def is_promised(sizes: Ints, copies: Ints, bounds: Ints) -> Bools:
    """Where "auto" must be exact: few values, few strata, or strata of one size."""
    values, count = slice_sums(sizes * copies, bounds), slice_sums(copies, bounds)
    promised: Bools = (
        (values <= _ANY_VALUES)
        | ((count <= _FEW_STRATA) & (values <= _VALUES_IN_FEW))
        | (_is_even(sizes, bounds) & (values <= _EVEN_VALUES))
    )
    return promised
