"""The score of each tie group of one partition, to the last bit as it is in memory."""

from __future__ import annotations

import numpy as np

from .._scoring.places import ANTISYMMETRIC, scores_at
from .._types import Array, Floats, Ints

_TILE = 1 << 15  # Places whose temporaries fit the cache.


def scores_at_places(kind: str, places: Array, n: int) -> Floats:
    tiles = np.array_split(places.astype(float), len(places) // _TILE + 1)
    return np.concatenate([scores_at(kind, tile, n) for tile in tiles])


def group_scores(kind: str, ties: str, before: Ints, sizes: Ints, n: int) -> Floats:
    """For groups that take the `sizes` places after the first `before`, of n places."""
    if ties in ("min", "max"):
        return scores_at_places(kind, before + (1 if ties == "min" else sizes), n)
    if ties == "midrank" or kind == "rank":
        return scores_at_places(kind, before + (sizes + 1) / 2, n)
    if kind not in ANTISYMMETRIC:
        return _sums(kind, before, sizes, n) / sizes
    # As `Scoring` in ranking.hpp: mirrored groups sum the same terms, less those that cancel.
    after = n - before - sizes
    first = np.minimum(before, after)
    means = _sums(kind, first, np.minimum(sizes, abs(after - before)), n) / sizes
    return np.where(before > after, -means, means)


def _sums(kind: str, before: Ints, lengths: Ints, n: int) -> Floats:
    """Groups of like length are summed side by side, and a long one a tile at a time."""
    sums = np.zeros(len(lengths))
    single = lengths == 1
    sums[single] = scores_at_places(kind, before[single] + 1, n)
    classes = np.where(lengths > 1, np.frexp(lengths)[1], 0)
    for bits in np.unique(classes[classes > 0]).tolist():
        members, height = np.flatnonzero(classes == bits), max(_TILE >> bits, 1)
        for start in range(0, len(members), height):
            some = members[start : start + height]
            sums[some] = _compensated_sums(kind, before[some], lengths[some], n)
    return sums


def _compensated_sums(kind: str, before: Ints, lengths: Ints, n: int) -> Floats:
    """Neumaier's sum, which is the running sum plus the running sum of its exact errors."""
    total, lost = np.zeros((2, len(before), 1))
    longest = int(lengths.max())
    for start in range(0, longest, _TILE):
        steps = np.arange(start + 1.0, min(start + _TILE, longest) + 1)
        inside = steps <= lengths[:, None]
        terms = np.zeros(inside.shape)
        terms[inside] = scores_at(kind, (before[:, None] + steps)[inside], n)
        running = np.cumsum(np.hstack([total, terms]), axis=1)
        old, new = running[:, :-1], running[:, 1:]
        errors = np.where(abs(old) >= abs(terms), (old - new) + terms, (terms - new) + old)
        total, lost = new[:, -1:], np.cumsum(np.hstack([lost, errors]), axis=1)[:, -1:]
    sums: Floats = (total + lost)[:, 0]
    return sums
