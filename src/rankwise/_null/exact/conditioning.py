"""An urn with one dominant feature, as a mixture of urns without it.

Where one tie group holds much of the data, or ranked zeros put every score far from 0, the null is
a staircase. Given the count that picks the step, most tails are 0 or 1, and the rest are smooth or
small.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._numerics.probability import log_sum
from ..._types import Floats, Ints
from ..urn import Urn, highest_sums, lowest_sums

DOMINANT_SHARE = 1 / 3
_MOST_STEPS = 2_000_000


@dataclass(frozen=True)
class Mixture:
    log_settled: float  # The part of the tail that comes from the steps that need no work.
    log_weights: Floats
    steps: Ints
    urn_at: Callable[[int], Urn]


def mixture(urn: Urn, tolerance: float) -> Mixture | None:
    """None if nothing dominates. Settling steps by their bounds costs at most `tolerance`."""
    largest = int(urn.counts.argmax())
    size, score = int(urn.counts[largest]), int(urn.scores[largest])
    if len(urn.scores) > 1 and size >= DOMINANT_SHARE * urn.balls:
        scores, counts = np.delete(urn.scores, largest), np.delete(urn.counts, largest)
        if urn.draws is None:
            return _given_signs_of_group(scores, counts, size, score, urn.limit, tolerance)
        others = urn.balls - size
        least, most = max(urn.draws - size, 0), min(urn.draws, others)
        if most - least > _MOST_STEPS:
            return None
        k = np.arange(least, most + 1)
        ratios = (others - k[:-1]) / k[1:] * (urn.draws - k[:-1]) / (size - urn.draws + k[1:])
        limits = urn.limit - (urn.draws - k) * score
        return _given_draws(scores, counts, k, ratios, limits, tolerance)
    if urn.draws is None and 2 * urn.scores[0] >= urn.scores[-1] and urn.balls <= _MOST_STEPS:
        k = np.arange(urn.balls + 1)
        limits = np.full(len(k), urn.limit)
        return _given_draws(urn.scores, urn.counts, k, k[:0:-1] / k[1:], limits, tolerance)
    return None


def _given_draws(
    scores: Ints, counts: Ints, draws: Ints, ratios: Floats, limits: Ints, tolerance: float
) -> Mixture:
    balls = counts.sum()
    lowest = lowest_sums(scores, counts, draws)
    highest = highest_sums(scores, counts, draws)
    means = draws * np.average(scores, weights=counts.astype(float))
    squares = np.minimum(draws, balls - draws) * float(scores[-1] - scores[0]) ** 2
    settled, weights, steps = _settle(ratios, limits, lowest, highest, means, squares, tolerance)
    return Mixture(
        settled, weights, steps, lambda k: Urn.of(scores, counts, int(draws[k]), int(limits[k]))
    )


def _given_signs_of_group(
    scores: Ints, counts: Ints, size: int, score: int, limit: int, tolerance: float
) -> Mixture | None:
    if size > _MOST_STEPS:
        return None
    k = np.arange(size + 1)
    limits = limit - k * score
    total = int(np.sum(scores * counts))
    squares = float(np.sum(counts * scores.astype(float) ** 2))
    settled = _settle(k[:0:-1] / k[1:], limits, 0, total, total / 2, squares, tolerance)
    return Mixture(*settled, lambda step: Urn.of(scores, counts, None, int(limits[step])))


def _settle(
    ratios: Floats,
    limits: Ints,
    lowest: Ints | int,
    highest: Ints | int,
    means: Floats | float,
    squares: Floats | float,
    tolerance: float,
) -> tuple[float, Floats, Ints]:
    """Rounds each step's tail to 0 or 1 where its range or Hoeffding's inequality allows.

    `ratios` are those of each step's weight to the one before.
    """
    mode, logs = np.count_nonzero(ratios > 1), np.log(ratios)
    weights = np.concatenate([-np.cumsum(logs[:mode][::-1])[::-1], [0], np.cumsum(logs[mode:])])
    weights -= log_sum(weights)
    is_one = (limits >= highest) | ((limits > means) & (limits >= lowest))
    doubts = -2 * (limits - means) ** 2 / np.maximum(squares, 1)
    doubts[(limits < lowest) | (limits >= highest)] = -np.inf
    # A tail that is in doubt by less than a half is at least a half.
    floor = log_sum(weights[is_one & (doubts < -math.log(2))]) - math.log(2)
    is_open = weights + doubts > floor + math.log(tolerance / len(weights))
    steps = np.flatnonzero(is_open)
    return log_sum(weights[is_one & ~is_open]), weights[steps], steps
