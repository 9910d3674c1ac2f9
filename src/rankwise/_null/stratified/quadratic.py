"""The quadratic form of several groups' score sums within strata, and its permutation null."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._data.strata import Strata
from ..._ranks.ties import TieTable
from ..._types import Bools, Floats, Ints
from ..permutation import CELLS_AT_ONCE, all_sums, arrangements


class QuadraticForm(NamedTuple):
    whiteners: Floats  # For each slice, W such that |W s|² is the form of the groups' sums s.
    df: Ints

    @classmethod
    def of(cls, sizes: Ints, variances: Floats, strata: Strata) -> QuadraticForm:
        """From each group's size in each stratum, and the variance of that stratum's scores.

        The covariance is the Laplacian of the graph that links groups that share a stratum. So its
        rank follows from that graph, and leaving out a group of each component inverts it.
        """
        groups, shares = len(sizes), sizes * (variances / sizes.sum(axis=0))
        starts = strata.bounds[:, 0]
        links = np.stack([np.add.reduceat(row * sizes, starts, axis=1) for row in shares]).T
        identity = np.eye(groups, dtype=bool)
        links = np.where(identity, 0, links)
        reaches = (links > 0) | identity
        for _ in range(groups.bit_length()):
            reaches = reaches.astype(np.float32) @ reaches.astype(np.float32) > 0
        degrees = links.sum(axis=2)
        # The group with the most information is left out, which keeps the rest well conditioned.
        is_free: Bools = np.where(reaches, degrees[:, None], -1).argmax(axis=2) != np.arange(groups)
        both = is_free[:, None] & is_free[:, :, None]
        covariance = np.where(both, identity * degrees[:, None] - links, identity)
        return cls(np.linalg.inv(np.linalg.cholesky(covariance)) * both, is_free.sum(axis=1))

    def statistics(self, sums: Floats) -> Floats:
        """`sums` has a row for each slice."""
        found: Floats = np.square((self.whiteners * sums[:, None]).sum(axis=2)).sum(axis=1)
        return found


def pvalue_within_strata(
    scores: Floats,
    table: TieTable,
    sizes: Ints,
    whitener: Floats,
    statistic: float,
    resamples: int,
    rng: np.random.Generator,
) -> tuple[float, bool]:
    """As `permutation_pvalue`, for the strata that are the table's slices and `sizes`' columns."""
    varies = np.diff(table.bounds)[:, 0] > 1
    if not varies.any():
        return 1.0, True
    sizes, bounds = sizes[:, varies], table.bounds[varies]
    rows = slice(bounds[0, 0], bounds[-1, 1])
    values = np.repeat(scores[rows], table.sizes[rows])
    starts = (np.cumsum(table.sizes[rows]) - table.sizes[rows])[bounds[:, 0] - rows.start]
    return share_as_far(
        lambda sums: np.linalg.norm(sums @ whitener.T, axis=1),
        math.sqrt(statistic),
        (values, starts, sizes),
        resamples,
        rng,
    )


def share_as_far(
    distance: Callable[[Floats], Floats],
    observed: float,
    strata: tuple[Floats, Ints, Ints],
    resamples: int,
    rng: np.random.Generator,
) -> tuple[float, bool]:
    """Of the arrangements whose groups' sums lie at least this far, in standard deviations.

    The strata are their centred scores, where each starts among those, and the groups' sizes.
    """
    values, starts, sizes = strata
    total = _arrangements(sizes, resamples)
    arranged = (
        _sampled_sums(values, starts, sizes, resamples, rng)
        if total is None
        else _enumerated_sums(values, starts, sizes)
    )
    observed -= 1e-12 * (abs(observed) + math.sqrt(len(values)))
    extreme = sum(int(np.count_nonzero(distance(sums) >= observed)) for sums in arranged)
    return ((extreme + 1) / (resamples + 1), False) if total is None else (extreme / total, True)


def _arrangements(sizes: Ints, most: int) -> int | None:
    total = 1
    for column in sizes.T:
        if (ways := arrangements(column.tolist(), most // total)) is None:
            return None
        total *= ways
    return total


def _enumerated_sums(values: Floats, starts: Ints, sizes: Ints) -> Iterator[Floats]:
    """Each group's sum in every arrangement, some rows at a time."""
    own = sizes[:, 0]
    order = np.argsort(own, kind="stable")[np.count_nonzero(own == 0) :]
    blocks = all_sums(values[starts[0] : starts[0] + own.sum()], own[order].tolist())
    # Many groups give tiny blocks, and the other strata are enumerated anew for each.
    while some := list(islice(blocks, 128 if len(order) > 3 else 1)):
        others = np.concatenate(some)
        first = np.zeros((len(others), len(own)))
        first[:, order] = np.column_stack([others, -others.sum(axis=1)])
        if len(starts) == 1:
            yield first
            continue
        for rest in _enumerated_sums(values, starts[1:], sizes[:, 1:]):
            step = max(CELLS_AT_ONCE // rest.size, 1)
            for done in range(0, len(first), step):
                yield (first[done : done + step, None] + rest).reshape(-1, len(own))


def _sampled_sums(
    values: Floats, starts: Ints, sizes: Ints, resamples: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Each group's sum in random arrangements. Strata of one size are shuffled together."""
    totals, groups, alike = sizes.sum(axis=0), len(sizes), []
    for size in np.unique(totals).tolist():
        same = totals == size
        owners = np.repeat(np.tile(np.arange(groups), same.sum()), sizes[:, same].T.ravel())
        alike.append((values[starts[same, None] + np.arange(size)], owners))
    step = max(CELLS_AT_ONCE // len(values), 1)
    for done in range(0, resamples, step):
        count = min(step, resamples - done)
        sums, firsts = np.zeros(count * groups), groups * np.arange(count)[:, None]
        for scores, owners in alike:
            shuffled = rng.permuted(np.tile(scores, (count, 1)), axis=1)
            sums += np.bincount((firsts + owners).ravel(), shuffled.ravel(), len(sums))
        yield sums.reshape(count, groups)
