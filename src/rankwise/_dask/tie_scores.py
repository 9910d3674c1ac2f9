"""The score of each tie group of one partition, to the last bit as it is in memory."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._ranks.score_functions import ANTISYMMETRIC, scores_at
from .._types import Array, Floats, Ints

_TILE = 1 << 15  # Places whose temporaries fit the cache.


def scores_at_ranks(kind: str, places: Array, n: int) -> Floats:
    tiles = np.array_split(places.astype(float), len(places) // _TILE + 1)
    return np.concatenate([scores_at(kind, tile, n) for tile in tiles])


def tie_scores(kind: str, ties: str, before: Ints, sizes: Ints, n: int) -> Floats:
    """For groups that take the `sizes` places after the first `before`, of n places."""
    if ties in ("min", "max"):
        return scores_at_ranks(kind, before + (1 if ties == "min" else sizes), n)
    if ties == "midrank" or kind == "rank":
        return scores_at_ranks(kind, before + (sizes + 1) / 2, n)
    if kind not in ANTISYMMETRIC:
        return _sums(kind, before, sizes, n) / sizes
    # As `Scoring` in ranking.hpp: mirrored groups sum the same terms, less those that cancel.
    after = n - before - sizes
    first = np.minimum(before, after)
    means = _sums(kind, first, np.minimum(sizes, abs(after - before)), n) / sizes
    return np.where(before > after, -means, means)


def _sums(kind: str, before: Ints, lengths: Ints, n: int) -> Floats:
    """A tile at a time, since a group may have more places than fit in memory."""
    stops, sums = np.cumsum(lengths), np.zeros((len(lengths), 2))
    total, offsets = int(lengths.sum()), before + 1 - (stops - lengths)
    for start in range(0, total, _TILE):
        terms = np.arange(start, min(start + _TILE, total))
        owners = np.searchsorted(stops, terms, side="right")
        _core.add_up(scores_at(kind, (terms + offsets[owners]).astype(float), n), owners, sums)
    return sums[:, 0] + sums[:, 1]
