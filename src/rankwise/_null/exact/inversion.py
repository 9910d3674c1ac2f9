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
from functools import cached_property

import numpy as np

from ..._numerics.probability import Probability
from ..._types import Array, Floats, Ints
from .fourier import angle, fft_length
from .tilted import TOLERANCE, Tilted

_LONGEST_FFT = 1 << 23  # 128 MB for each complex array.
_MOST_POINTS = 1 << 22
_CELLS_AT_ONCE = 1 << 16
_SAMPLED_CELLS = 1 << 17
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
# In nanoseconds, like every budget here.
_FFT_COST, _FACTOR_COST, _BOUND_COST = 40, 170, 80
_WORTH_A_GLANCE = 4 * _BOUND_COST * _SAMPLED_CELLS
# A group's logarithm is a power series in its odds, which is too slow above this.
_HIGHEST_ODDS_FOR_SERIES = 0.9


class Inversion:
    """The work is planned once, and done when a budget allows it."""

    def __init__(self, urn: Tilted, tolerance: float = TOLERANCE) -> None:
        self.urn, self.tolerance, self.is_spent = urn, tolerance, False
        self.weight = float(urn.variances.sum())
        self.deviation = urn.deviation
        expected = 0.4 / (1 + urn.decay * self.deviation)
        if not urn.is_free:
            expected /= math.sqrt(1 + 2 * math.pi * self.weight)
        self.depth = -math.log(tolerance * expected) + 6
        self.first = min(math.floor(urn.mean - urn.reach(-urn.scores, self.depth)), urn.limit)
        last = max(math.ceil(urn.mean + urn.reach(urn.scores, self.depth)), urn.limit)
        self.period = fft_length(last - self.first + 1)
        self.draws_period = 1
        if not urn.is_free:
            surplus = abs(np.sum(urn.counts * urn.chances * urn.steps) - urn.draws)
            reach = max(urn.reach(urn.steps, self.depth), urn.reach(-urn.steps, self.depth))
            self.draws_period = math.ceil(reach + surplus + 1)

    def tail(self, budget: float) -> Probability | None:
        found = self.expectations(np.array([self.urn.limit]), budget)
        return None if found is None else self.urn.tail(found[0])

    def expectations(self, limits: Ints, budget: float) -> Floats | None:
        """The urn's expectation at limits near its own; None if too costly or too inaccurate."""
        widest = max(self.draws_period, int(abs(self.urn.scores).max()))
        if self.is_spent or self.period * widest > 2**61:
            return None
        allowed = min(budget, self._whole_cost)
        if self._least_sparse_cost() <= allowed and self._sparse_cost <= allowed:
            parts = self._where_it_matters()
        elif self._whole_cost <= budget:
            parts = self._everywhere()
        else:
            return None
        self.is_spent = True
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
        whole = -self.urn.decay * length + 1j * angle(self._times(j, length), self.period)
        step = -self.urn.decay + 1j * angle(j, self.period)
        phase = np.exp(-1j * angle(self._times(j, limit), self.period))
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
        half = angle(turns, period * self.draws_period) / 2
        p, sine = urn.chances[groups], np.sin(half)
        drop = 2 * p * sine * sine
        modulus = np.log1p(np.maximum(-2 * (1 - p) * drop, -1 + 1e-16)) / 2
        phase = np.arctan2(2 * p * sine * np.cos(half), 1 - drop)
        counts = urn.counts[groups]
        logs: Array = (modulus * counts).sum(axis=1) + 1j * (phase * counts).sum(axis=1)
        return logs

    def _at_draws(self, k: Ints) -> Array:
        logs: Array = -1j * angle(k * (self.urn.draws % self.draws_period), self.draws_period)
        return logs

    def _chunks(self, size: int, groups: int) -> list[slice]:
        step = max(_CELLS_AT_ONCE // max(groups, 1), 1)
        return [slice(start, start + step) for start in range(0, size, step)]

    def _damping(self, sums: Array) -> Floats:
        """The least damping over the second frequency, given the sums of weighted waves."""
        damping: Floats = self.weight - (sums.real if self.urn.is_free else abs(sums))
        return np.maximum(damping, 0)

    @cached_property
    def _grid(self) -> int:
        """The length of the FFT that bounds the damping.

        Its root changes by at most deviation / sqrt(2) for a unit of frequency, so a grid coarser
        than the period will do.
        """
        size = min(2.2 * self.deviation, max(1 << 17, 8 * int(abs(self.urn.scores).max())))
        return min(fft_length(math.ceil(size)), _LONGEST_FFT)

    @property
    def _grid_depth(self) -> float:
        """The damping at a point of the grid that rules out all the frequencies around it."""
        return (math.sqrt(self.depth) + math.pi / self._grid * self.deviation / math.sqrt(2)) ** 2

    def _least_sparse_cost(self) -> float:
        """That of the FFT and of the lobe around frequency 0, unless far more is sure to matter."""
        if self.weight * (2 if self.urn.is_free else 1) < self.depth:
            return math.inf
        per_root = self.period / (math.sqrt(2) * math.pi * max(self.deviation, 1))
        candidates, points = per_root * math.sqrt(self._grid_depth), per_root * self.depth**0.5
        if not self.urn.is_free:
            points *= self.draws_period * math.sqrt(self.depth / self.weight / 8)
        cost = _FFT_COST * self._grid + self._cost_of(candidates, points)
        return math.inf if cost > _WORTH_A_GLANCE and self._is_crowded else cost

    def _cost_of(self, candidates: float, points: float) -> float:
        return (_BOUND_COST * candidates + _FACTOR_COST * points) * (len(self.urn.scores) + 2)

    @cached_property
    def _is_crowded(self) -> bool:
        """Whether a glance at scattered frequencies finds too many candidates."""
        sample = _scattered(self._sample_size(), self.period // 2)
        found = np.count_nonzero(self._damping(self._wave_sums(sample)) < self._grid_depth)
        return bool(found > 3 and found / len(sample) * self.period / 2 > _MOST_POINTS)

    def _sample_size(self) -> int:
        return min(max(_SAMPLED_CELLS // len(self.urn.scores), 4), 4096)

    @cached_property
    def _candidates(self) -> Ints | None:
        """The frequencies up to half the period that the bound on the grid does not rule out."""
        size = self._grid
        sums = np.fft.rfft(np.bincount(self._wave_numbers % size, self.urn.variances, size))
        cells = np.flatnonzero(self._damping(sums) < self._grid_depth)
        if len(cells) * self.period / size > _MOST_POINTS:
            return None
        edges = np.ceil(np.add.outer(cells, [-0.5, 0.5]) * (self.period / size))
        starts, stops = edges.clip(0, self.period // 2 + 1).astype(np.int64).T
        return _ranges(starts, stops - starts)[1]

    @cached_property
    def _sparse_cost(self) -> float:
        """The work at the frequencies that matter, from a sample of the candidates."""
        if (j := self._candidates) is None:
            return math.inf
        sample = j[_scattered(min(self._sample_size(), len(j) // 8 + 1), len(j))]
        points = len(self._points(sample)[0]) * len(j) / len(sample)
        return self._cost_of(len(j), points)

    @cached_property
    def _wave_numbers(self) -> Ints:
        return self.urn.scores if self.urn.is_free else self.urn.scores * self.urn.steps

    def _wave_sums(self, j: Ints) -> Array:
        urn, scores = self.urn, self._wave_numbers
        parts = (np.outer(j[at], scores) for at in self._chunks(len(j), len(scores)))
        return np.concatenate(
            [(np.exp(1j * angle(part, self.period)) * urn.variances).sum(axis=1) for part in parts]
        )

    def _points(self, j: Ints) -> tuple[Ints, Ints]:
        """Those of some frequencies that matter, once for each second frequency that does."""
        sums = self._wave_sums(j)
        matters = self._damping(sums) < self.depth
        j, sums = j[matters], sums[matters]
        if self.urn.is_free:
            return j, np.zeros_like(j)
        turn = self.draws_period / (2 * math.pi)
        radius = np.arccos(np.clip((self.weight - self.depth) / abs(sums), -1, 1)) * turn
        starts = np.ceil(-np.angle(sums) * turn - radius).astype(np.int64)
        lengths = np.minimum(2 * radius + 1, self.draws_period).astype(np.int64)
        owners, k = _ranges(starts, lengths)
        return j[owners], k

    def _where_it_matters(self) -> Iterator[tuple[Ints, Array]]:
        candidates = self._candidates
        assert candidates is not None
        for part in self._chunks(len(candidates), 16):
            j, k = self._points(candidates[part])
            # The other half of the frequencies gives the complex conjugates.
            twins = np.where((j == 0) | (2 * j == self.period), 1, 2)
            for at in self._chunks(len(j), len(self.urn.scores)):
                logs = self._log_factors(j[at], k[at], slice(None)) + self._at_draws(k[at])
                yield j[at], twins[at] * np.exp(logs)

    @cached_property
    def _series(self) -> tuple[Array, Ints]:
        """Which groups' logarithms are summed as series, and the number of terms of each."""
        odds = self.urn.chances / (1 - self.urn.chances)
        in_series = odds < _HIGHEST_ODDS_FOR_SERIES
        terms = np.ceil((np.log(self.urn.counts[in_series]) + 46) / -np.log(odds[in_series]))
        return in_series, terms.astype(np.int64)

    @cached_property
    def _whole_cost(self) -> float:
        if self.period > _LONGEST_FFT or self.weight > 1e4:
            return math.inf
        in_series, terms = self._series
        each = _FFT_COST * (3 * self.period + terms.sum())
        each += _FACTOR_COST * self.period * np.count_nonzero(~in_series)
        return (
            math.inf if terms.sum() > _LONGEST_FFT else float(each * (self.draws_period // 2 + 1))
        )

    def _everywhere(self) -> Iterator[tuple[Ints, Array]]:
        urn, period = self.urn, self.period
        in_series, terms = self._series
        owners, powers = _ranges(np.ones_like(terms), terms)
        owners = np.flatnonzero(in_series)[owners]
        chances = urn.chances[owners]
        series = -urn.counts[owners] * (-chances / (1 - chances)) ** powers / powers
        places, steps = powers * urn.scores[owners] % period, powers * urn.steps[owners]
        j, direct = np.arange(period), np.flatnonzero(~in_series)
        total = np.zeros(period, complex)
        for k in range(self.draws_period // 2 + 1):
            turned = series * np.exp(1j * angle(k * steps, self.draws_period))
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


def _ranges(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, end to end: which run each belongs to, and the number."""
    owners = np.repeat(np.arange(len(starts)), lengths)
    return owners, np.arange(len(owners)) + (starts - (np.cumsum(lengths) - lengths))[owners]


def _scattered(count: int, stop: int) -> Ints:
    """Numbers below `stop`, evenly spread and in step with no lattice."""
    return (np.arange(1, count + 1) * _GOLDEN_RATIO % 1 * stop).astype(np.int64)
