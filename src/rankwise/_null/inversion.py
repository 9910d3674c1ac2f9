"""Tails of a tilted urn from its characteristic function, by the trapezoid rule.

One frequency goes with the sum and, unless the urn is free, a second fixes the number of draws.
With few distinct scores the function comes back far from frequency 0, so no frequency is skipped
on the strength of a first decay: its modulus is at most exp(-damping), where

    damping = sum over groups of variance * (1 - cos(angle)),

and one FFT gives that bound everywhere.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._types import Array, Floats, Ints
from .probability import Probability
from .tilted import TOLERANCE, Tilted

_LONGEST_FFT = 1 << 23  # 128 MB for each complex array.
_MOST_POINTS = 1 << 22
_CELLS_AT_ONCE = 1 << 16
# In nanoseconds, like every budget here.
_FFT_COST, _FACTOR_COST, _BOUND_COST = 40, 170, 80
# A group's logarithm is a power series in its odds, which is too slow above this.
_HIGHEST_ODDS_FOR_SERIES = 0.9


def inverted(urn: Tilted, budget: float) -> Probability | None:
    found = expectations(urn, np.array([urn.limit]), TOLERANCE, budget)
    return None if found is None else urn.tail(found[0])


def expectations(urn: Tilted, limits: Ints, tolerance: float, budget: float) -> Floats | None:
    """The urn's expectation at limits near its own; None if too costly or not accurate enough."""
    return _Inversion(urn, tolerance).expectations(limits, budget)


class _Inversion:
    def __init__(self, urn: Tilted, tolerance: float) -> None:
        self.urn, self.tolerance = urn, tolerance
        self.weight = float(urn.variances.sum())
        self.deviation = urn.deviation
        expected = 0.4 / (1 + urn.decay * self.deviation)
        if not urn.is_free:
            expected /= math.sqrt(1 + 2 * math.pi * self.weight)
        self.depth = -math.log(tolerance * expected) + 6
        self.first = min(math.floor(urn.mean - urn.reach(-urn.scores, self.depth)), urn.limit)
        last = max(math.ceil(urn.mean + urn.reach(urn.scores, self.depth)), urn.limit)
        self.period = _fft_length(last - self.first + 1)
        self.draws_period = 1
        if not urn.is_free:
            surplus = abs(np.sum(urn.counts * urn.chances * urn.steps) - urn.draws)
            reach = max(urn.reach(urn.steps, self.depth), urn.reach(-urn.steps, self.depth))
            self.draws_period = math.ceil(reach + surplus + 1)

    def expectations(self, limits: Ints, budget: float) -> Floats | None:
        urn = self.urn
        if self.period * max(self.draws_period, int(abs(urn.scores).max())) > 2**61:
            return None
        odds = urn.chances / (1 - urn.chances)
        in_series = odds < _HIGHEST_ODDS_FOR_SERIES
        terms = np.ceil((np.log(urn.counts[in_series]) + 46) / -np.log(odds[in_series]))
        each = _FFT_COST * (3 * self.period + terms.sum())
        each += _FACTOR_COST * self.period * np.count_nonzero(~in_series)
        too_large = max(self.period, terms.sum()) > _LONGEST_FFT or self.weight > 1e4
        whole_cost = math.inf if too_large else each * (self.draws_period // 2 + 1)
        parts = self._where_it_matters(min(budget, whole_cost))
        if parts is None:
            if whole_cost > budget:
                return None
            parts = self._everywhere(in_series, terms.astype(np.int64))
        totals, magnitude = np.zeros(len(limits)), 0.0
        with np.errstate(under="ignore", divide="ignore"):
            for j, values in parts:
                for k, limit in enumerate(limits.tolist()):
                    summands = values * self._window(j, limit)
                    totals[k] += summands.real.sum()
                magnitude += float(abs(summands).sum())
        cells = self.period * self.draws_period
        # Skipped frequencies and wrapped-around outcomes, and then rounding.
        error = (6 + math.log(self.period)) * math.exp(-self.depth) + 1e-15 * magnitude / cells
        return totals / cells if error < self.tolerance * totals.min() / cells else None

    def _window(self, j: Ints, limit: int) -> Array:
        """The transform of exp(-decay (limit - T)) on first <= T <= limit."""
        length = max(limit - self.first + 1, 0)
        whole = -self.urn.decay * length + 1j * _angle(self._times(j, length), self.period)
        step = -self.urn.decay + 1j * _angle(j, self.period)
        phase = np.exp(-1j * _angle(self._times(j, limit), self.period))
        window: Array = phase * np.expm1(whole) / np.expm1(step)
        return window

    def _times(self, j: Ints, factor: int) -> Ints:
        """j * factor modulo the period, without overflow."""
        exact = j if self.period < 2**31 else j.astype(object)
        product: Ints = (exact * (factor % self.period) % self.period).astype(np.int64)
        return product

    def _log_factors(self, j: Ints, k: Ints, groups: Array | slice) -> Array:
        """The log characteristic function of some groups, at the frequencies numbered j and k."""
        urn, period = self.urn, self.period
        # Angles are reduced in integers, since a large count multiplies their error.
        turns = np.outer(j, urn.scores[groups]) % period * self.draws_period
        turns += np.outer(k, urn.steps[groups]) * period
        half = _angle(turns, period * self.draws_period) / 2
        p, sine = urn.chances[groups], np.sin(half)
        drop = 2 * p * sine * sine
        modulus = np.log1p(np.maximum(-2 * (1 - p) * drop, -1 + 1e-16)) / 2
        phase = np.arctan2(2 * p * sine * np.cos(half), 1 - drop)
        counts = urn.counts[groups]
        logs: Array = (modulus * counts).sum(axis=1) + 1j * (phase * counts).sum(axis=1)
        return logs

    def _at_draws(self, k: Ints) -> Array:
        return -1j * _angle(k * (self.urn.draws % self.draws_period), self.draws_period)

    def _chunks(self, size: int, groups: int) -> list[slice]:
        step = max(_CELLS_AT_ONCE // max(groups, 1), 1)
        return [slice(start, start + step) for start in range(0, size, step)]

    def _damping(self, sums: Array) -> Floats:
        """The least damping over the second frequency, given the sums of weighted waves."""
        damping: Floats = self.weight - (sums.real if self.urn.is_free else abs(sums))
        return np.maximum(damping, 0)

    def _candidates(self, budget: float) -> Ints | None:
        """The frequencies up to half the period that the bound does not rule out."""
        urn = self.urn
        # The root of the damping changes by at most deviation / sqrt(2) for a unit of frequency,
        # so a coarser grid will do.
        size = min(2.2 * self.deviation, max(1 << 17, 8 * int(abs(urn.scores).max())))
        size = min(_fft_length(math.ceil(size)), _LONGEST_FFT)
        if _FFT_COST * size > budget:
            return None
        scores = urn.scores if urn.is_free else urn.scores * urn.steps
        sums = np.fft.rfft(np.bincount(scores % size, urn.variances, size))
        slack = math.pi / size * self.deviation / math.sqrt(2)
        cells = np.flatnonzero(np.sqrt(self._damping(sums)) < math.sqrt(self.depth) + slack)
        edges = np.ceil(np.add.outer(cells, [-0.5, 0.5]) * (self.period / size))
        starts, stops = edges.clip(0, self.period // 2 + 1).astype(np.int64).T
        count = int((stops - starts).sum())
        if count > _MOST_POINTS or _BOUND_COST * count * len(scores) > budget:
            return None
        return _ranges(starts, stops - starts)[1]

    def _where_it_matters(self, budget: float) -> Iterator[tuple[Ints, Array]] | None:
        urn, groups = self.urn, len(self.urn.scores)
        if self.weight * (2 if urn.is_free else 1) < self.depth or groups * 1e3 > budget:
            return None
        if (j := self._candidates(budget)) is None:
            return None
        scores = urn.scores if urn.is_free else urn.scores * urn.steps
        sums = np.concatenate(
            [
                (np.exp(1j * _angle(np.outer(j[part], scores), self.period)) * urn.variances).sum(
                    axis=1
                )
                for part in self._chunks(len(j), groups)
            ]
        )
        matters = self._damping(sums) < self.depth
        j, sums = j[matters], sums[matters]
        k = np.zeros_like(j)
        if not urn.is_free:
            turn = self.draws_period / (2 * math.pi)
            radius = np.arccos(np.clip((self.weight - self.depth) / abs(sums), -1, 1)) * turn
            starts = np.ceil(-np.angle(sums) * turn - radius).astype(np.int64)
            lengths = np.minimum(2 * radius + 1, self.draws_period).astype(np.int64)
            if lengths.sum() > _MOST_POINTS:
                return None
            owners, k = _ranges(starts, lengths)
            j = j[owners]
        if _FACTOR_COST * len(j) * groups > budget:
            return None
        # The other half of the frequencies gives the complex conjugates.
        twins = np.where((j == 0) | (2 * j == self.period), 1, 2)
        return (
            (
                j[at],
                twins[at]
                * np.exp(self._log_factors(j[at], k[at], slice(None)) + self._at_draws(k[at])),
            )
            for at in self._chunks(len(j), groups)
        )

    def _everywhere(self, in_series: Array, terms: Ints) -> Iterator[tuple[Ints, Array]]:
        urn, period = self.urn, self.period
        owners, powers = _ranges(np.ones_like(terms), terms)
        owners = np.flatnonzero(in_series)[owners]
        chances = urn.chances[owners]
        series = -urn.counts[owners] * (-chances / (1 - chances)) ** powers / powers
        places, steps = powers * urn.scores[owners] % period, powers * urn.steps[owners]
        j, direct = np.arange(period), np.flatnonzero(~in_series)
        total = np.zeros(period, complex)
        for k in range(self.draws_period // 2 + 1):
            turned = series * np.exp(1j * _angle(k * steps, self.draws_period))
            waves = np.bincount(places, turned.real, period) + 1j * np.bincount(
                places, turned.imag, period
            )
            logs = np.fft.ifft(waves, norm="forward") + (
                self._at_draws(np.array([k])) - series.sum()
            )
            for at in self._chunks(period, len(direct)) if len(direct) else []:
                logs[at] += self._log_factors(j[at], np.array([k]), direct)
            total += (1 if k == 0 or 2 * k == self.draws_period else 2) * np.exp(logs)
        for at in self._chunks(period, 1):
            yield j[at], total[at]


def _angle(turns: Ints, period: int) -> Array:
    """2 pi turns / period, in [-pi, pi]."""
    return ((turns + period // 2) % period - period // 2) * (2 * math.pi / period)


def _ranges(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, end to end: which run each belongs to, and the number."""
    owners = np.repeat(np.arange(len(starts)), lengths)
    return owners, np.arange(len(owners)) + (starts - (np.cumsum(lengths) - lengths))[owners]


def _fft_length(least: int) -> int:
    """An even length with small factors, at most a quarter above `least`."""
    unit = 1 << max(least.bit_length() - 3, 1)
    return max(-(-least // unit), 1) * unit
