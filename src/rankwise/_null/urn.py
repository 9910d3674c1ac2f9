"""The lower tail of a sum of integer scores drawn from an urn: the form of every tied null."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _core
from .._numerics.probability import Probability
from .._types import Array, Bools, Floats, Ints
from .approximate.saddlepoint import RESOLUTION, Tilt


class Urns(NamedTuple):
    """Many urns, for the compiled loops. No limit may exceed the mean, or lie below every sum."""

    scores: Ints
    counts: Ints
    bounds: Ints
    draws: Ints  # -1 for a free urn.
    limits: Ints
    mirrored: Bools  # The scores are negated.

    def take(self, which: Array) -> Urns:
        by_urn: list[Array] = [field[which] for field in self[2:]]
        return Urns(self.scores, self.counts, *by_urn)

    def oriented(self, k: int) -> tuple[Ints, Ints]:
        part = slice(*self.bounds[k])
        scores, counts = self.scores[part], self.counts[part]
        return (-scores[::-1], counts[::-1]) if self.mirrored[k] else (scores, counts)

    def one(self, k: int) -> Urn:
        draws = None if self.draws[k] < 0 else int(self.draws[k])
        return Urn.of(*self.oriented(k), draws, int(self.limits[k]))

    def counted(self, budgets: Floats, threads: int) -> Probability:
        """Exact tails; NaN for those that would take more additions than their budget."""
        out = np.empty((len(self.limits), 2))
        _core.count_tails(self, budgets, out, threads)
        return Probability.from_binary(out[:, 0], out[:, 1])

    def tilt(self, threads: int) -> Tilt:
        out = np.empty((len(self.limits), len(Tilt._fields)))
        _core.tilt_urns(self, RESOLUTION, out, threads)
        return Tilt(*out.T)


@dataclass(frozen=True)
class Urn:
    """P(sum <= limit) for `draws` balls taken without replacement.

    In a free urn `draws` is None, and each ball is taken on the toss of a fair coin.
    """

    scores: Ints  # Ascending.
    counts: Ints
    draws: int | None
    limit: int

    @classmethod
    def of(cls, scores: Ints, counts: Ints, draws: int | None, limit: int) -> Urn:
        """The simplest urn with this tail: coprime scores, from 0 and at most half drawn."""
        if draws is not None:
            if 2 * draws > counts.sum():
                limit -= exact_dot(scores, counts)
                scores, counts, draws = -scores[::-1], counts[::-1], int(counts.sum()) - draws
            limit -= draws * int(scores[0])
            scores = scores - scores[0]
        stride = max(int(np.gcd.reduce(scores)), 1)
        return cls(scores // stride, np.ascontiguousarray(counts), draws, limit // stride)

    @cached_property
    def balls(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def total(self) -> int:
        return exact_dot(self.scores, self.counts)

    @cached_property
    def lowest(self) -> int:
        return int(lowest_sums(self.scores, self.counts, np.array([self.draws or 0]))[0])

    @cached_property
    def highest(self) -> int:
        if self.draws is None:
            return self.total
        return int(highest_sums(self.scores, self.counts, np.array([self.draws]))[0])

    @property
    def limit_exceeds_mean(self) -> bool:
        if self.draws is None:
            return 2 * self.limit > self.total
        return self.limit * self.balls > self.draws * self.total

    def opposite(self) -> Urn:
        """The urn whose tail is P(sum > limit)."""
        if self.draws is None:
            return Urn(self.scores, self.counts, None, self.total - self.limit - 1)
        return Urn.of(-self.scores[::-1], self.counts[::-1], self.draws, -self.limit - 1)

    def as_batch(self) -> Urns:
        draws = np.array([-1 if self.draws is None else self.draws])
        bounds = np.array([[0, len(self.scores)]])
        return Urns(
            self.scores, self.counts, bounds, draws, np.array([self.limit]), np.zeros(1, bool)
        )

    @cached_property
    def tilt(self) -> Tilt:
        return self.as_batch().tilt(1)


def exact_dot(a: Ints, b: Ints) -> int:
    if np.sum(np.abs(a * b.astype(float))) < 2**62:
        return int(np.sum(a * b))
    return int(np.sum(a.astype(object) * b.astype(object)))


def lowest_sums(scores: Ints, counts: Ints, draws: Ints) -> Ints:
    """The sum of the first balls, for each number of draws."""
    taken = np.cumsum(counts)
    last = np.searchsorted(taken, draws)
    # The running sum may wrap around past the draws; the result is right all the same.
    sums: Ints = np.cumsum(scores * counts)[last] - (taken[last] - draws) * scores[last]
    return sums


def highest_sums(scores: Ints, counts: Ints, draws: Ints) -> Ints:
    return -lowest_sums(-scores[::-1], counts[::-1], draws)
