"""Exact tails for few draws from many balls, by Newton's identities.

With few draws the characteristic function is not small anywhere, so every frequency is examined.
For k draws it is the k-th elementary symmetric polynomial of the balls' waves, which follows from a
handful of their power sums, and each power sum is one FFT. The period has to span the sums within
one cell only, however large the dominant group is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._numerics.probability import Probability, log_sum
from ..._types import Array, Floats, Ints
from ..urn import Urn
from .fourier import angle, fft_length
from .splits import Cells, split
from .tilted import TOLERANCE

_MOST_DRAWS = 500
_MOST_POWERS = 40
_LONGEST_PERIOD = 1 << 30  # So that a product of two places in it fits 64 bits.
_SHORTEST_FFT, _LONGEST_FFT = 1 << 14, 1 << 19  # 8 MB for each power sum.
# What may be left out, as a share of Chernoff's bound on the tail.
_NEGLIGIBLE = TOLERANCE * 1e-4
# The moduli of a first power sum at which its effect is tabulated, as the squares of 0, 1, ...
_MODULUS_STEPS = 32
# In nanoseconds, like every budget here.
_FFT_COST, _GROUP_COST, _TERM_COST, _CELL_COST, _LOOP_COST = 45, 200, 1.5, 0.6, 30_000


class _Plan(NamedTuple):
    log_unit: float  # The probabilities are multiples of this one, which is Chernoff's bound.
    settled: float
    dropped: float
    bands: list[_Band]


class PowerSums:
    """The work is planned once, and done when a budget allows it."""

    def __init__(self, urn: Urn) -> None:
        self.urn, self.draws = urn, urn.draws or 0
        self.is_spent = not 0 < self.draws <= _MOST_DRAWS

    def tail(self, budget: float) -> Probability | None:
        planning_cost = 50 * _LOOP_COST + 2 * _GROUP_COST * len(self.urn.scores)
        if self.is_spent or planning_cost > budget / 4:
            return None
        with np.errstate(under="ignore"):
            plan = self._plan
            if sum(band.fft_cost for band in plan.bands) > budget:
                return None
            if sum(band.cost for band in plan.bands) > budget:
                return None
            self.is_spent = True
            total = plan.settled + math.fsum(band.tail() for band in plan.bands)
        if not plan.dropped + sum(band.error for band in plan.bands) < TOLERANCE * total:
            return None
        return Probability.from_log(plan.log_unit + math.log(total))

    @cached_property
    def _plan(self) -> _Plan:
        log_settled, cells = split(self.urn, self.draws)
        if not len(cells.room):
            return _Plan(log_settled, 1.0, 0.0, [])
        decay = cells.best_decay()
        log_bounds = cells.log_bounds(decay)
        log_unit = float(np.logaddexp(log_settled, log_sum(log_bounds)))
        bounds = np.exp(log_bounds - log_unit)
        left = bounds > _NEGLIGIBLE / len(bounds)
        plan = _Plan(log_unit, math.exp(log_settled - log_unit), float(bounds[~left].sum()), [])
        # Cells with few draws need every frequency but a short period, and the others the reverse.
        while left.any():
            reach = cells.reach[left].max()
            chosen = left & ((2 * cells.reach > reach) | (reach < 2 * _SHORTEST_FFT))
            plan.bands.append(_Band(cells.take(chosen), bounds[chosen], decay, log_unit))
            left &= ~chosen
        return plan


class _Band:
    """Cells that share a period. Its frequencies are the odd multiples of pi / period.

    Over those, the transform of exp(-decay t) on t >= 0 wraps a sum beyond the limit around with a
    minus sign, and the amount that this takes away follows from the cells' whole chance.
    """

    def __init__(self, cells: Cells, bounds: Floats, decay: float, log_unit: float) -> None:
        self.sides, self.limit, self.decay = cells.sides, cells.limit, decay
        self.most: list[int] = cells.drawn.max(axis=1).tolist()
        self.bounds = np.zeros([most + 1 for most in self.most])
        self.bounds[tuple(cells.drawn)] = bounds
        reach, groups = int(cells.reach.max()), [len(side.scores) for side in self.sides]
        size = min(max(2 * max(groups), _SHORTEST_FFT), _LONGEST_FFT)
        # The frequencies are taken in passes of one FFT each; the other half are their conjugates.
        self.passes = reach // (2 * size) + 1
        self.size = fft_length(reach // (2 * self.passes) + 1)
        self.period = 2 * self.passes * self.size
        wrapped = log_sum(cells.log_chances) - log_unit - np.logaddexp(0, decay * self.period)
        self.wrapped = math.exp(wrapped)
        self.shares = [side.tilted(decay)[1] for side in self.sides]
        self.ceilings = [
            _ceilings(side.counts, shares, most)
            for side, shares, most in zip(self.sides, self.shares, self.most, strict=True)
        ]
        powers = [len(ceilings) for ceilings in self.ceilings]
        each = (sum(powers) + 1) * (_FFT_COST * self.size + _LOOP_COST) + _GROUP_COST * sum(groups)
        fits = self.period <= _LONGEST_PERIOD and max(powers) <= _MOST_POWERS
        self.fft_cost = self.passes * each if fits else math.inf

    @cached_property
    def cost(self) -> float:
        # Where draws would often repeat, the identities cancel too much.
        if self.error > TOLERANCE / 30:
            return math.inf
        live = len(self._live([next(side) for side in self._spectra(self.passes - 1)]))
        terms = sum(most * len(c) for most, c in zip(self.most, self.ceilings, strict=True))
        each = _TERM_COST * (terms + 40) + _CELL_COST * np.count_nonzero(self.bounds)
        return float(self.fft_cost + self.passes * live * each)

    @property
    def error(self) -> float:
        """From the frequencies and powers that are left out, and from rounding."""
        largest = float(self._effects.max())
        skipped = _NEGLIGIBLE * (1 + len(self.sides) * largest) * math.log(self.period)
        return skipped / 3 + 1e-16 * (sum(self.most) + 10) * largest

    def tail(self) -> float:
        turns = np.arange(self.size)
        phases = np.exp(-1j * angle(turns * (self.limit % self.size), self.size))
        steps = np.expm1(1j * angle(turns, self.size))
        terms = []
        for index in range(self.passes):
            spectra = self._spectra(index)
            first = [next(side) for side in spectra]
            if not len(live := self._live(first)):
                continue
            sums = [np.array([one, *rest]) for one, rest in zip(first, spectra, strict=True)]
            odd = 2 * index + 1
            start = complex(-self.decay, math.pi * odd / self.period)
            window = phases[live] / (np.expm1(start) + np.exp(start) * steps[live])
            shift = np.exp(-1j * angle(self.limit * odd, 2 * self.period))
            terms.append(-(shift * np.sum(self._characteristic(sums, live) * window)).real)
        return self.wrapped + 2 * math.fsum(terms) / self.period

    def _spectra(self, index: int) -> list[Iterator[Array]]:
        """Each side's power sums in one pass. The r-th has frequency j at place r j."""

        def spectra(side: int) -> Iterator[Array]:
            scores, counts = self.sides[side]
            places = scores % (2 * self.period)
            waves = np.exp(1j * angle(places * (2 * index + 1), 2 * self.period))
            waves *= self.shares[side]
            places %= self.size
            terms = counts * waves
            for _ in self.ceilings[side]:
                folded = np.zeros(self.size, complex)
                np.add.at(folded, places, terms)
                yield np.fft.ifft(folded, norm="forward", out=folded)
                terms *= waves

        return [spectra(side) for side in range(len(self.sides))]

    def _characteristic(self, sums: list[Array], frequencies: Ints) -> Array:
        """The cells' characteristic functions, each times its bound, added up."""
        out = np.empty(len(frequencies), complex)
        weights = self.bounds.reshape(len(self.bounds), -1)
        second = sums[1] if len(sums) > 1 else sums[0][:0]
        _core.weigh_symmetric(sums[0], second, weights, frequencies, out)
        return out

    @cached_property
    def _effects(self) -> Floats:
        """Bounds on `_characteristic`, by the modulus of each side's first power sum."""
        steps = np.indices([_MODULUS_STEPS + 1] * len(self.sides))
        sums = []
        for ceilings, step in zip(self.ceilings, steps, strict=True):
            # With alternating signs, every term of Newton's identities adds.
            signed = ceilings * (-1.0) ** np.arange(len(ceilings))
            sums.append(np.outer(signed, np.ones(step.size, complex)))
            sums[-1][0] = (step.ravel() / _MODULUS_STEPS) ** 2
        return self._characteristic(sums, np.arange(steps[0].size)).real.reshape(steps[0].shape)

    def _live(self, first_sums: list[Array]) -> Ints:
        """The frequencies of a pass that the bound does not rule out."""
        steps = (np.ceil(np.sqrt(abs(sums)) * _MODULUS_STEPS) for sums in first_sums)
        places = tuple(np.minimum(step, _MODULUS_STEPS).astype(np.int64) for step in steps)
        return np.flatnonzero(self._effects[places] > _NEGLIGIBLE)


def _ceilings(counts: Ints, shares: Floats, draws: int) -> Floats:
    """Bounds on the power sums of the shares, up to the last that can matter."""
    if draws < 2:
        return np.ones(1)
    powers = np.arange(2, draws + 1)
    logs = math.log(np.sum(counts * shares**2)) + (powers - 2) * math.log(shares[0])
    # The r-th adds at most draws! / (draws - r)! / r times itself, relative to the whole.
    log_effects = logs + math.log(draws) + np.cumsum(np.log(draws + 1 - powers)) - np.log(powers)
    needed = np.logaddexp.accumulate(log_effects[::-1]) > math.log(_NEGLIGIBLE)
    return np.append(1, np.exp(logs[: np.count_nonzero(needed)]))
