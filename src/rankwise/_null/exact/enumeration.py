"""Exact tails where few outcomes matter, however large the scores: few tie groups, or a far tail.

The likely outcomes of two halves of the groups are listed apart and joined by searching. The
largest group takes up whatever draws the halves leave.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.probability import Probability
from ..._types import Floats, Ints
from .tilted import DEPTH, TOLERANCE, Tilted

_MOST_GROUPS = 2000
_MOST_OUTCOMES = 8_000_000  # About 0.5 GB while they are sorted.
# In nanoseconds, like every budget here.
_LISTING_COST, _JOINING_COST, _LOOP_COST = 150, 50, 100_000


class _Outcomes(NamedTuple):
    """Sorted by draws and then by sum."""

    draws: Ints
    sums: Ints
    chances: Floats


def enumerated(urn: Tilted, budget: float) -> Probability | None:
    groups = len(urn.counts)
    if groups > min(_MOST_GROUPS, budget / _LOOP_COST):
        return None
    # No more can be taken than the draws and all that could be left behind.
    most = math.inf if urn.is_free else urn.draws + int(urn.counts[urn.steps < 0].sum())
    windows = _windows(urn)
    widths = windows[:, 1] - windows[:, 0] + 1
    order = np.argsort(-widths, kind="stable").tolist()
    pivot = None if urn.is_free else order.pop(0)
    halves = _halves(urn, order, widths)
    (cost_a, size_a, _), (cost_b, _, rows_b) = (_cost(urn, h, widths, most) for h in halves)
    cost = cost_a + cost_b + rows_b * (_JOINING_COST * size_a + _LOOP_COST) + 30 * widths.max()
    if cost > budget or widths.max() > _MOST_OUTCOMES:
        return None
    (first, lost_a), (second, lost_b) = (_list(urn, half, windows, most) for half in halves)
    expectation = _join(urn, first, second, pivot, windows)
    lost = lost_a + lost_b + 2 * (groups + 1) * math.exp(-DEPTH)
    return urn.tail(expectation) if lost < TOLERANCE * expectation else None


def _windows(urn: Tilted) -> Ints:
    """The least and greatest count of each group that matter, by Bernstein's inequality."""
    means = urn.counts * urn.chances
    spread = np.sqrt(2 * DEPTH * urn.variances + DEPTH**2 / 9) + DEPTH / 3
    # P(count >= k) <= mean^k / k!, which is the tighter bound for a small mean.
    rare = DEPTH / -np.log(np.minimum(means, 0.5))
    highest = np.minimum(
        np.minimum(means + spread, urn.counts), np.where(means < 0.5, rare, np.inf)
    )
    lowest = np.maximum(means - np.sqrt(2 * DEPTH * means), 0)
    return np.stack([np.floor(lowest), np.ceil(highest)], axis=1).astype(np.int64)


def _halves(urn: Tilted, groups: list[int], widths: Ints) -> tuple[list[int], list[int]]:
    halves: tuple[list[int], list[int]] = [], []
    logs = [0.0, 0.0]
    for group in groups:
        lighter = logs[1] < logs[0]
        halves[lighter].append(group)
        logs[lighter] += math.log(widths[group])
    for half in halves:
        half.sort(key=lambda group: abs(urn.scores[group]))
    return halves


def _cost(urn: Tilted, groups: list[int], widths: Ints, most: float) -> tuple[float, float, int]:
    """Bounds on the time to list a half, on its outcomes, and on their numbers of draws."""
    cost, size, rows, sums = 0.0, 1.0, 1, 1
    # Balls left behind count too, and each lets one more be taken.
    balls = most + 2 * int((widths[groups] - 1)[urn.steps[groups] < 0].sum())
    for listed, group in enumerate(groups, 1):
        width = int(widths[group])
        rows += (width - 1) * abs(int(urn.steps[group]))
        sums += (width - 1) * abs(int(urn.scores[group]))
        if size * width > _MOST_OUTCOMES or rows * sums > 2**62:
            return math.inf, size, rows
        cost += _LISTING_COST * size * width + _LOOP_COST
        choices = math.comb(int(balls) + listed, listed) if balls <= 64 else math.inf
        size = min(size * width, rows * sums, choices)
    return cost, size, rows


def _binomial(urn: Tilted, group: int, windows: Ints) -> tuple[Ints, Floats]:
    """A group's counts and their chances, as products of ratios outwards from the mode."""
    size, chance = int(urn.counts[group]), float(urn.chances[group])
    counts = np.arange(windows[group, 0], windows[group, 1] + 1)
    ratios = (size - counts[:-1]) / counts[1:] * (chance / (1 - chance))
    mode = np.count_nonzero(ratios > 1)
    with np.errstate(under="ignore"):
        below, above = np.cumprod(1 / ratios[:mode][::-1])[::-1], np.cumprod(ratios[mode:])
    chances = np.concatenate([below, [1], above])
    return counts, chances / chances.sum()


def _list(urn: Tilted, groups: list[int], windows: Ints, most: float) -> tuple[_Outcomes, float]:
    """The likely outcomes of some groups, and the chance of those left out."""
    draws, sums, chances = np.zeros(1, np.int64), np.zeros(1, np.int64), np.ones(1)
    lost = 0.0
    for group in groups:
        counts, weights = _binomial(urn, group, windows)
        with np.errstate(under="ignore"):
            chances = np.outer(weights, chances).ravel()
        draws = np.add.outer(counts * urn.steps[group], draws).ravel()
        likely = chances > math.exp(-DEPTH)
        lost += float(chances.sum(where=~likely))
        kept = likely & (draws <= most)
        sums = np.add.outer(counts * urn.scores[group], sums).ravel()[kept]
        draws, chances = draws[kept], chances[kept]
        keys = (draws - draws.min()) * (np.ptp(sums) + 1) + (sums - sums.min())
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        chances = np.add.reduceat(chances[order], starts)
        draws, sums = draws[order[starts]], sums[order[starts]]
    return _Outcomes(draws, sums, chances), lost


def _join(
    urn: Tilted, first: _Outcomes, second: _Outcomes, pivot: int | None, windows: Ints
) -> float:
    edges = np.flatnonzero(np.diff(second.draws)) + 1
    if pivot is not None:
        counts, weights = _binomial(urn, pivot, windows)
    terms = []
    for start, stop in zip([0, *edges], [*edges, len(second.draws)], strict=True):
        room, chances = urn.limit - first.sums, first.chances
        if pivot is not None:
            needed = (urn.draws - second.draws[start] - first.draws) * urn.steps[pivot]
            possible = (needed >= counts[0]) & (needed <= counts[-1])
            needed = needed[possible]
            room = room[possible] - needed * urn.scores[pivot]
            chances = chances[possible] * weights[needed - counts[0]]
        sums = second.sums[start:stop]
        last = np.searchsorted(sums, room, side="right") - 1
        fits = last >= 0
        last = last[fits]
        with np.errstate(under="ignore"):
            totals = _discounted_sums(sums, second.chances[start:stop], urn.decay)[last]
            discounts = np.exp(-urn.decay * (room[fits] - sums[last]))
            terms.append(np.sum(chances[fits] * totals * discounts))
    return math.fsum(terms)


def _discounted_sums(sums: Ints, chances: Floats, decay: float) -> Floats:
    """Running totals in which a term decays with its distance; by doubling, so none overflows."""
    totals = chances.copy()
    step = 1
    while step < len(sums):
        totals[step:] += totals[:-step] * np.exp(-decay * (sums[step:] - sums[:-step]))
        step *= 2
    return totals
