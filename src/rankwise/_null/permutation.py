"""The permutation distribution of a score test's statistic."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from .._types import Floats, Ints

CELLS_AT_ONCE = 1 << 20
# NumPy's hypergeometric sampler takes fewer observations than this.
_MOST_SAMPLED = 10**9


def permutation_pvalue(
    scores: Floats,
    counts: Ints,
    sizes: Ints,
    sums: Floats,
    resamples: int,
    rng: np.random.Generator,
) -> tuple[float, bool]:
    """The share of arrangements as extreme as the groups' `sums`, and whether all were tried.

    The scores are distinct and centred, and each occurs as often as its count says.
    """
    total = arrangements(sizes.tolist(), resamples)
    if len(scores) == 1:
        return 1.0, total is not None
    order = np.argsort(sizes, kind="stable")
    if total is not None:
        arranged = all_sums(np.repeat(scores, counts), sizes[order].tolist())
    else:
        arranged = _sampled_sums(scores, counts, sizes[order], resamples, rng)
    # Compared as lengths, whose rounding errors are those of the sums.
    slack = 1e-13 * math.sqrt(np.sum(counts * scores**2) * len(sizes))
    observed = math.sqrt(np.sum(sums**2 / sizes)) * (1 - 1e-13) - slack
    extreme = 0
    for others in arranged:
        squares = (others**2 / sizes[order[:-1]]).sum(axis=1) + others.sum(axis=1) ** 2 / sizes[
            order[-1]
        ]
        extreme += int(np.count_nonzero(np.sqrt(squares) >= observed))
    return ((extreme + 1) / (resamples + 1), False) if total is None else (extreme / total, True)


def arrangements(sizes: list[int], most: int) -> int | None:
    """The number of ways to deal the observations to the groups, or None if it exceeds `most`."""
    dealt, *others = sorted(sizes, reverse=True)
    ways = 1
    for size in others:
        for k in range(1, size + 1):
            dealt += 1
            if (ways := ways * dealt // k) > most:
                return None
    return ways


def all_sums(scores: Floats, sizes: list[int]) -> Iterator[Floats]:
    """The sums of all groups but the last, for every arrangement, some rows at a time."""
    choices = combinations(range(len(scores)), sizes[0])
    while chosen := list(islice(choices, max(CELLS_AT_ONCE // sizes[0], 1))):
        sums = scores[np.array(chosen)].sum(axis=1, keepdims=True)
        if len(sizes) == 2:
            yield sums
            continue
        for taken, first in zip(chosen, sums, strict=True):
            for rest in all_sums(np.delete(scores, taken), sizes[1:]):
                yield np.hstack([np.broadcast_to(first, (len(rest), 1)), rest])


def _sampled_sums(
    scores: Floats, counts: Ints, sizes: Ints, resamples: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """As `all_sums`, for random arrangements."""
    total = int(counts.sum())
    if total >= _MOST_SAMPLED:
        raise ValueError(
            f"method='permutation' takes fewer than 1e9 observations, not {total:,}. "
            "Pass method='asymptotic'."
        )
    if total > 16 * len(scores) * len(sizes):
        for _ in range(resamples):
            left, sums = counts.copy(), []
            for size in sizes[:-1]:
                taken = rng.multivariate_hypergeometric(left, size)
                left -= taken
                sums.append(np.sum(taken * scores))
            yield np.array([sums])
        return
    expanded, step = np.repeat(scores, counts), max(CELLS_AT_ONCE // total, 1)
    for done in range(0, resamples, step):
        shuffled = rng.permuted(np.tile(expanded, (min(step, resamples - done), 1)), axis=1)
        yield np.add.reduceat(shuffled, np.cumsum(sizes) - sizes, axis=1)[:, :-1]
