"""An urn as independent binomial counts whose sum is centred on the limit.

There the outcomes that make up the tail are the likely ones, so an absolute error in a sum over
them is a relative error in the tail, however small that is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..._numerics.probability import Probability
from ..._types import Array, Floats, Ints
from ..urn import Urn, exact_dot

# What an exact method may leave out, relative to its result. It is checked, not assumed.
TOLERANCE = 1e-11
# Windows leave out tilted probabilities below exp(-DEPTH), which is 2e-22.
DEPTH = 50.0


@dataclass(frozen=True)
class Tilted:
    """The tail is exp(log_scale) times E[exp(-decay (limit - T)); T <= limit and K = draws].

    T and K add up `scores` and `steps` over binomial counts. A group whose balls are more often
    taken than not counts those left behind, with step -1, so that no chance exceeds 1/2.
    """

    scores: Ints
    steps: Ints  # All 0 for a free urn.
    counts: Ints
    chances: Floats
    draws: int
    limit: int
    decay: float
    log_scale: float
    is_free: bool

    @classmethod
    def of(cls, urn: Urn) -> Tilted:
        centre, offset, slope = (float(field[0]) for field in urn.tilt[:3])
        share = Fraction(1, 2) if urn.draws is None else Fraction(urn.draws, urn.balls)
        null_log_odds = math.log(share / (1 - share))
        draws, origin = urn.draws or 0, 0
        if urn.draws is not None:
            # Measured from the middle of the scores in play, the sum hardly depends on K.
            odds = np.exp(
                -np.minimum(abs(null_log_odds + offset + slope * (urn.scores - centre)), 600)
            )
            origin = round(np.average(urn.scores, weights=urn.counts * odds / (1 + odds) ** 2))
            offset += slope * (origin - centre)
        scores, limit = urn.scores - origin, urn.limit - draws * origin
        shifts = offset + slope * scores
        usual = null_log_odds + shifts > 0
        log_scale, reference_draws, reference_sum = _log_moments(urn, scores, shifts, usual, share)
        log_scale += offset * float(reference_draws - draws) + slope * float(reference_sum - limit)
        if urn.draws is not None:
            log_scale -= _log_binomial_at_mean(draws, urn.balls - draws)
            draws -= int(urn.counts[usual].sum())
        limit -= exact_dot(scores[usual], urn.counts[usual])
        odds = np.exp(-np.minimum(abs(null_log_odds + shifts), 600))
        signs = np.where(usual, -1, 1)
        live = urn.counts * odds > math.exp(-DEPTH) / len(scores)
        steps = signs * (urn.draws is not None)
        scores, steps, counts = (field[live] for field in (signs * scores, steps, urn.counts))
        chances = (odds / (1 + odds))[live]
        return cls(
            scores, steps, counts, chances, draws, limit, -slope, log_scale, urn.draws is None
        )

    @property
    def variances(self) -> Floats:
        return self.counts * self.chances * (1 - self.chances)

    @property
    def mean(self) -> float:
        return float(np.sum(self.counts * self.chances * self.scores))

    @property
    def deviation(self) -> float:
        return math.sqrt(np.sum(self.variances * self.scores.astype(float) ** 2))

    def reach(self, weights: Array, depth: float) -> float:
        """How far above its mean a weighted sum of the counts can be, by Chernoff's bound."""
        deviation = math.sqrt(np.sum(self.variances * weights.astype(float) ** 2))
        best = float(np.sum(self.counts * (np.maximum(weights, 0) - self.chances * weights)))
        rate = min(math.sqrt(2 * depth) / (deviation + 1e-300), 300 / (abs(weights).max() + 1))
        previous = math.inf
        while True:
            x = rate * weights
            cumulant = np.sum(
                self.counts * (np.log1p(self.chances * np.expm1(x)) - self.chances * x)
            )
            bound = float(cumulant + depth) / rate
            if not bound < previous:
                return min(best, previous)
            previous, rate = bound, rate / 1.6

    def tail(self, expectation: float) -> Probability:
        return Probability.from_log(self.log_scale + math.log(expectation))


def _log_moments(
    urn: Urn, scores: Ints, shifts: Floats, usual: Array, share: Fraction
) -> tuple[float, Fraction, Fraction]:
    """The log moment generating function about a reference count for each group.

    The reference is the null mean where the tilt is slight, and else none or all of the balls.
    That keeps every term small, and what it leaves over is exact: the references' number and sum.
    """
    p = float(share)
    slight = abs(shifts) < 1
    full, empty = usual & ~slight, ~usual & ~slight
    logs = np.empty(len(shifts))
    h = shifts[slight]
    logs[slight] = np.log1p((1 - p) * _exp_remainder(-p * h) + p * _exp_remainder((1 - p) * h))
    logs[full] = np.log(p + (1 - p) * np.exp(-np.minimum(shifts[full], 600)))
    logs[empty] = np.log1p(p * np.expm1(shifts[empty]))
    number = share * int(urn.counts[slight].sum()) + int(urn.counts[full].sum())
    total = share * exact_dot(scores[slight], urn.counts[slight])
    return (
        float(np.sum(urn.counts * logs)),
        number,
        total + exact_dot(scores[full], urn.counts[full]),
    )


_EXP_SERIES = [1 / math.factorial(k) for k in range(19, 1, -1)]


def _exp_remainder(x: Floats) -> Floats:
    """exp(x) - 1 - x, for |x| < 1."""
    remainder: Floats = x * x * np.polyval(_EXP_SERIES, x)
    return remainder


def _log_binomial_at_mean(n: int, m: int) -> float:
    """log P(K = n) for K binomial with n + m trials and mean n."""

    def stirling_error(k: int) -> float:
        if k < 30:
            return math.log(math.factorial(k) / k**k) + k - math.log(2 * math.pi * k) / 2
        return (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * k * k)) / k**2) / k**2) / k

    errors = stirling_error(n + m) - stirling_error(n) - stirling_error(m)
    return errors - math.log(2 * math.pi * n * m / (n + m)) / 2
