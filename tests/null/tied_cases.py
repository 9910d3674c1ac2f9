"""Tied nulls of many kinds, and their tails by counting in integers."""

import functools

import numpy as np
import reference
from stored import binary, stored

from rankwise._null.rank_null import RankSumNull, SignedRankNull
from rankwise._ranks.ties import Ties

LIGHT = [1, 2, 1, 1, 3, 1, 1]
MANY = [7 + k * k % 97 for k in range(30)]
# name: tie groups, size of x (None for the signed rank), ranked zeros
NULLS = {
    "signed-light": (LIGHT * 6, None, 0),
    "signed-light-large": (LIGHT * 35, None, 0),
    "signed-one-tie": ([1] * 200 + [2] + [1] * 100, None, 0),
    "signed-five-point": ([90, 70, 41, 20, 9], None, 0),
    "signed-two-valued": ([260, 141], None, 0),
    "signed-dominant": ([300, *LIGHT], None, 0),
    "pratt-few-zeros": (LIGHT * 10, None, 3),
    "pratt-mostly-zero": (LIGHT * 5, None, 3000),
    "pratt-two-sizes": ([150, 60], None, 10**8),
    "sum-light": (LIGHT * 6, 25, 0),
    "sum-light-large": (LIGHT * 17, 90, 0),
    "sum-few-against-many": (LIGHT * 100, 4, 0),
    "sum-five-point": ([20, 35, 50, 31, 14], 70, 0),
    "sum-two-valued": ([2500, 1500], 1100, 0),
    "sum-three-valued": ([200, 301, 250], 300, 0),
    "sum-mostly-zero": ([2000, *LIGHT * 10], 12, 0),
    "sum-zero-in-middle": ([*LIGHT * 2, 700, *LIGHT * 3], 10, 0),
    "sum-rare-counts": ([9000, 60, 15, 4, 1], 30, 0),
    "sum-many-non-zero": ([20000, *MANY], 9, 0),
    "sum-many-of-both-signs": ([*MANY[:14], 5000, *MANY[14:]], 10, 0),
    "sum-far-beyond-zeros": ([*MANY[:9], 10**9, *MANY[9:16]], 6, 0),
    **{f"sum-sparse-{n}": ([250, *LIGHT * 12], n, 0) for n in (30, 60, 90)},
    **{f"sum-few-draws-{n}": (LIGHT * 40, n, 0) for n in (12, 40)},
    **{f"sum-{k}-point": ([11, 23, 17, 26, 9, 20, 14][:k], 45, 0) for k in (6, 7)},
    "sum-floor-and-ceiling": ([300, *LIGHT * 3, 260], 25, 0),
    "sum-parted-between-vast-ties": ([400, 1, 2, 380, *LIGHT * 3], 14, 0),
    "sum-parted-on-both-sides": ([1, 900, *LIGHT * 3, 700, 1, 1], 12, 0),
    "sum-too-many-parted": ([400, *LIGHT, 380, *LIGHT * 3], 14, 0),
    "signed-parted": ([1, 1, 300, *LIGHT * 3], None, 0),
    "sum-three-dominant": ([3000, 180, 14, 1], 400, 0),
    "sum-tie-that-dominates-one-tail": ([30, *LIGHT * 18], 11, 0),
    "sum-few-against-more": (LIGHT * 100, 7, 0),
    "sum-ceiling": ([*LIGHT * 20, 600], 40, 0),
    "sum-huge-pool": ([10**8, 3 * 10**7, 10**6 + 1, 7], 9, 0),
}


@functools.lru_cache(maxsize=1)
def truth(sizes, n, zeros):
    if len(sizes) <= 4 or (len(sizes) == 5 and n) or max(sizes) >= 10**9:
        return reference.null_by_groups(sizes, n, zeros)
    ranks = [r + 2 * zeros for r in reference.twice_ranks(np.repeat(range(len(sizes)), sizes))]
    return reference.signed_null(ranks) if n is None else reference.rank_sum_null(ranks, n)


@stored
def tied_tails(sizes, n, zeros):
    """Attainable statistics on both sides, evenly spread in z and in the support.

    Each has whether it is upper, twice its value, its tail, and the complement of that.
    """
    null, found = truth(tuple(sizes), n, zeros), []
    for upper in False, True:
        values = list(null.ways)[:: -1 if upper else 1]
        totals = np.cumsum(np.array([null.ways[value] for value in values], object))
        shares = [null.total // 10**k for k in (1, 2, 4, 8, 20)] + [null.total * 2 // 5]
        places = {0, 1, 7, len(values) // 50, len(values) // 8, *np.searchsorted(totals, shares)}
        for k in sorted(places):
            tail, rest = binary(totals[k], null.total), (null.total - totals[k]) / null.total
            found.append((upper, int(values[k]), tail, rest))
    return found


def null_given(sizes, n, zeros=0):
    ties = Ties.of_sizes(np.array(sizes), n or 0, zeros)
    return RankSumNull(ties, 1) if n else SignedRankNull(ties, 1, ranks_zeros=True)


def null_of(name):
    return null_given(*NULLS[name])


def urns_at(null, distances, uppers):
    """Tails of one null, as a batch that shares its table of ties."""
    alone = [
        null.urns(np.array([d]), np.array([u])) for d, u in zip(distances, uppers, strict=True)
    ]
    fields = (np.concatenate([urn[k] for urn in alone]) for k in range(1, 6))
    return type(alone[0])(alone[0].sizes, *fields)


def known_urns(sizes, n, zeros):
    """Those of `tied_tails`, and their tails."""
    null = null_given(sizes, n, zeros)
    uppers, twice, tails, _ = zip(*tied_tails(sizes, n, zeros), strict=True)
    distances = (np.array(twice) - null.twice_mean()) * np.where(uppers, 1, -1)
    return urns_at(null, distances, uppers), tails
