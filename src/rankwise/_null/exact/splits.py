"""An urn's outcomes, split into cells by the numbers drawn below and above a dominant group."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.probability import log_sum
from ..._types import Array, Floats, Ints
from ..urn import Urn, highest_sums, lowest_sums
from .conditioning import DOMINANT_SHARE


class Side(NamedTuple):
    """The groups on one side of the dominant group, whose score is taken as 0."""

    scores: Ints
    counts: Ints

    def tilted(self, decay: float) -> tuple[float, Floats]:
        """The log mean weight of a ball beside the first, and each ball's share of all weight."""
        weights = np.exp(-decay * (self.scores - self.scores[0]))
        total = float(np.sum(self.counts * weights))
        return math.log(total / self.counts.sum()), weights / total


class Cells(NamedTuple):
    sides: list[Side]  # Only one if no group dominates, or the one that does is at an end.
    limit: int
    drawn: Ints  # A row for each side.
    log_chances: Floats
    log_repeats: Floats  # What putting the balls back adds to the log of the number of ways.
    room: Ints  # The limit less the sum if every ball had its side's first score.
    reach: Ints  # The greatest distance of a sum from the limit.

    def take(self, which: Array) -> Cells:
        by_cell: list[Array] = [field[..., which] for field in self[2:]]
        return Cells(self.sides, self.limit, *by_cell)

    def log_bounds(self, decay: float) -> Floats:
        """Chernoff's bound on each cell's part of the tail, as if the balls were put back."""
        bounds: Floats = self.log_chances + self.log_repeats + decay * self.room
        for side, k in zip(self.sides, self.drawn, strict=True):
            bounds += k * side.tilted(decay)[0]
        return bounds

    def best_decay(self) -> float:
        """The tilt with the least bound, to a few percent. The bound is convex in it."""
        low, high = math.log(0.1 / self.reach.max()), math.log(40)
        while high - low > 0.05:
            middle = (low + high) / 2
            here, beyond = (log_sum(self.log_bounds(math.exp(middle + h))) for h in (0, 0.01))
            low, high = (middle, high) if beyond < here else (low, middle)
        return math.exp(low)


def split(urn: Urn, draws: int) -> tuple[float, Cells]:
    """The log chance of the cells that are inside the tail, and the cells that are partly so."""
    pivot = int(urn.counts.argmax())
    size, origin, parts = 0, 0, [slice(None)]
    if urn.counts[pivot] >= DOMINANT_SHARE * urn.balls:
        size, origin = int(urn.counts[pivot]), int(urn.scores[pivot])
        parts = [slice(pivot), slice(pivot + 1, None)]
    sides = [Side(urn.scores[p] - origin, urn.counts[p]) for p in parts if len(urn.scores[p])]
    balls = [int(side.counts.sum()) for side in sides]
    drawn = np.indices([min(draws, count) + 1 for count in balls]).reshape(len(sides), -1)
    rest = draws - drawn.sum(axis=0)
    possible = (rest >= 0) & (rest <= size)
    drawn, rest = drawn[:, possible], rest[possible]

    log_factorials = np.array([math.lgamma(k + 1) for k in range(draws + 1)])
    log_chances = np.full(len(rest), log_factorials[draws] - _log_unrepeated(urn.balls, draws)[-1])
    repeats = []
    for count, k in zip([*balls, size], [*drawn, rest], strict=True):
        repeats.append(-_log_unrepeated(count, draws)[k])
        log_chances += k * math.log(max(count, 1) / urn.balls) - log_factorials[k] - repeats[-1]

    limit = urn.limit - draws * origin
    lowest, highest, firsts = np.sum(
        [
            [lowest_sums(*side, k), highest_sums(*side, k), k * side.scores[0]]
            for side, k in zip(sides, drawn, strict=True)
        ],
        axis=0,
    )
    reach = np.maximum(limit - lowest, highest - limit)
    cells = Cells(sides, limit, drawn, log_chances, np.sum(repeats[:-1], 0), limit - firsts, reach)
    return log_sum(log_chances[highest <= limit]), cells.take((lowest <= limit) & (limit < highest))


def _log_unrepeated(balls: int, most: int) -> Floats:
    """The log chance that 0, 1, ... draws with replacement all differ."""
    return np.append(0, np.cumsum(np.log1p(-np.arange(min(balls, most)) / max(balls, 1))))
