"""Lower tails of weighted sums of rank sums, and the choice among the methods for them.

The methods are this project's own arrangements of old parts: convolution on the common lattice of
the weights, met in the middle; Esscher's (1932) approximation; and convolution on a coarse grid,
which brackets the tail. The choice depends on the slice alone. Budgets are in about nanoseconds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._data.slices import slice_sums
from ..._numerics.normal import normal_cdf
from ..._numerics.probability import Probability
from ..._threads import VALUES_PER_THREAD, threads_for
from ..._types import Array, Bools, Floats, Ints
from ..._warnings import AccuracyWarning, warn

_CHEAP = 1e7  # What "auto" spends on any slice.
_ROUGH = 5e7  # What it spends where the saddlepoint would be off.
_UTMOST = 1e10  # What it spends where it promises an exact answer, and "exact" before it refuses.
# Each of these is a relative error of the tail.
_MOST_NEGLECTED, _MOST_LUMPS, _MOST_BRACKET = 0.01, 0.005, 0.02
# Lumps that are closer together than 1 part in this many of the tail's scale move it by under 1%.
_RESOLUTION = 50.0


class Tails(NamedTuple):
    probability: Probability
    exact: Bools
    # By how much the limit could fall, and rise, and leave an exact tail the same.
    leeway: Floats


class StratifiedSums(NamedTuple):
    """For each slice, P(Σ (S − share)/(size + 1) ≤ shift), where S is twice a centred rank sum."""

    ties: Ints  # The sizes of the ties.
    tie_bounds: Ints  # Of each stratum; empty if it has no ties.
    strata: Ints  # Rows of size, draws, copies, whether its ranks are reversed, and share.
    bounds: Ints  # Of each slice's strata, which all have some variance.
    shifts: Floats
    is_strict: Bools

    def take(self, which: Array) -> StratifiedSums:
        bounds, shifts, is_strict = self.bounds[which], self.shifts[which], self.is_strict[which]
        return self._replace(bounds=bounds, shifts=shifts, is_strict=is_strict)

    def tails(self, method: str, is_promised: Bools, workers: int | None) -> Tails:
        """A tail that takes in the mean is one minus the opposite tail, which does not."""
        size, _, copies, _, share = self.strata.T
        flipped = slice_sums(copies * (share / (size + 1)), self.bounds) + self.shifts > 0
        found = self._opposite(flipped)._near_tails(method, is_promised, flipped, workers)
        found.probability.complement_where(flipped)
        found.leeway[flipped] = found.leeway[flipped, ::-1]
        return found

    def _opposite(self, where: Bools) -> StratifiedSums:
        strata, chosen = self.strata.copy(), np.repeat(where, np.diff(self.bounds)[:, 0])
        strata[chosen, 3] ^= 1
        strata[chosen, 4] *= -1
        # A shift puts the limit between the values that the sum can take.
        is_strict = self.is_strict ^ (where & (self.shifts == 0))
        shifts = np.where(where, -self.shifts, self.shifts)
        return self._replace(strata=strata, shifts=shifts, is_strict=is_strict)

    def _near_tails(
        self, method: str, is_promised: Bools, flipped: Bools, workers: int | None
    ) -> Tails:
        count = len(self.bounds)
        threads = threads_for(workers, count * VALUES_PER_THREAD // 8)
        result, leeway = Probability.unknown(count), np.zeros((count, 2))
        if method != "saddlepoint":
            trial = np.where(is_promised, 2 * _UTMOST, 10 * _ROUGH * (method == "exact"))
            result, leeway = self.convolved(
                _UTMOST if method == "exact" else _CHEAP, trial, threads
            )
        exact = ~np.isnan(result.value)
        if exact.all():
            return Tails(result, exact, leeway)
        if method == "exact":
            raise _too_costly(self.strata[slice(*self.bounds[exact.argmin()])])
        left = np.flatnonzero(~exact)
        tilt = self.take(left).tilt(threads)
        result.put(left, tilt.tail())
        estimated = np.zeros(count)
        estimated[left] = np.where(tilt.blur > 0, 2.5 * tilt.lumps, np.inf)
        # The complement of a tail needs no relative accuracy.
        left = left[~(tilt.is_trusted() | (flipped[left] & (tilt.log_bound < math.log(1e-4))))]
        if len(left):
            counted, _ = self.take(left).convolved(_ROUGH, np.full(len(left), _ROUGH / 5), threads)
            done = ~np.isnan(counted.value)
            result.put(left[done], counted.take(done))
            exact[left[done]], left = method == "auto", left[~done]
        if len(left):
            bracketed, errors = self.take(left).bracketed(threads)
            is_better = errors <= np.clip(estimated[left], 0.03, 0.5)
            result.put(left[is_better], bracketed.take(is_better))
            if not np.all(errors <= 0.03):
                warn(
                    AccuracyWarning,
                    "the ties make the stratified null distribution so lumpy that the approximate "
                    "p-value may be off by more than 3%.",
                )
        return Tails(result, exact, leeway)

    def convolved(self, budget: float, trial: Floats, threads: int) -> tuple[Probability, Floats]:
        """Exact tails, or NaN. Each gets its `trial`, or the `budget` if that seems enough."""
        out = np.empty((len(self.bounds), 5))
        _core.convolve_strata(self, budget, trial, out, threads)
        return _scaled(out[:, 0], out[:, 1]), out[:, 3:]

    def bracketed(self, threads: int) -> tuple[Probability, Floats]:
        """Approximate tails, and bounds on their relative errors."""
        out = np.empty((len(self.bounds), 5))
        _core.bracket_strata(self, _MOST_BRACKET, _UTMOST / 2, out, threads)
        return _scaled(out[:, 0], out[:, 1]), out[:, 2]

    def tilt(self, threads: int) -> StratifiedTilt:
        out = np.empty((len(self.bounds), len(StratifiedTilt._fields)))
        _core.tilt_strata(self, _RESOLUTION, out, threads)
        return StratifiedTilt(*out.T)


class StratifiedTilt(NamedTuple):
    """The fields are described in strata/cumulants.hpp."""

    log_bound: Floats
    slope: Floats
    deviation: Floats
    skewness: Floats
    kurtosis: Floats
    stride: Floats
    lumps: Floats
    phase: Floats
    blur: Floats

    def is_trusted(self) -> Bools:
        with np.errstate(over="ignore"):
            neglected = abs(self.kurtosis) / 8 + 5 / 24 * self.skewness**2
        trusted: Bools = (neglected < _MOST_NEGLECTED) & (self.lumps < _MOST_LUMPS)
        return trusted

    def tail(self) -> Probability:
        """The tilted distribution's Edgeworth series, integrated against the tilt."""
        steepness = -self.slope * self.deviation
        near = steepness.clip(-5, 30)
        # The integrals of the Hermite polynomials' terms, of which each follows from the last.
        terms = [np.exp(near * near / 2 + normal_cdf(-near).log)]
        for at_zero in 1, 0, -1, 0, 3, 0:
            terms.append(at_zero / math.sqrt(2 * math.pi) - near * terms[-1])
        beyond = np.maximum(steepness / 30, 1)
        skewness, kurtosis = self.skewness.clip(-1, 1), self.kurtosis.clip(-1, 1)
        series = terms[0] - skewness / 6 * terms[3] / beyond
        series += kurtosis / 24 * terms[4] + skewness**2 / 72 * terms[6]
        step = abs(self.slope * self.stride / 2).clip(1e-9, 300)
        factor = np.maximum(series, terms[0] / 2) / beyond * step / np.sinh(step)
        if len(blurred := np.flatnonzero(self.blur > 0)):
            hazard = beyond / (math.sqrt(2 * math.pi) * terms[0] * self.deviation)
            factor[blurred] *= self._lattice_factor(blurred, hazard[blurred])
        return Probability.from_log(self.log_bound + np.log(factor))

    def _lattice_factor(self, which: Array, hazard: Floats) -> Floats:
        """A lattice's tail is the smooth one half a step past its last point, here blurred."""
        from scipy.special import ndtri

        stride, nodes = self.stride[which, None], ndtri((np.arange(512) + 0.5) / 512)
        gaps = (self.phase[which, None] - self.blur[which, None] * nodes) % stride
        factors: Floats = np.exp(hazard[:, None] * (stride / 2 - gaps)).mean(axis=1)
        return factors


def _scaled(factors: Floats, log_scales: Floats) -> Probability:
    with np.errstate(divide="ignore"):
        found = Probability.from_log(np.log(factors) + log_scales)
    return Probability(np.where(log_scales == 0, np.minimum(factors, 1), found.value), found.log)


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
        (values <= 60) | ((count <= 3) & (values <= 200)) | (is_even & (values <= 2000))
    )
    return promised
