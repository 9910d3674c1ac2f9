"""`decimals="fuzzy"`: tying neighbours that only rounding error keeps apart."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._data.slices import Slices, owners_of, places_within
from ..._types import Array, Floats, Ints

TINY_GAP = 1e-12  # By definition; as a share of the values' size.


class Operands(NamedTuple):
    """Paired differences in any order, and the size of the larger term of each."""

    differences: Slices
    sizes: Floats


def tie_neighbours(
    samples: list[Slices],
    signs: list[int] | None,
    owners: Ints,
    shifts: Floats,
    operands: Operands | None,
) -> None:
    """Gives each chain of neighbours one value, in place, which keeps the order.

    The values times their sample's sign are compared; without signs, one sample's magnitudes.
    Slices with one owner are pooled, and that owner's shift was subtracted from the first sample.
    """
    places = [places_within(part.bounds) for part in samples]
    columns: list[tuple[Array, Array, Array, Array]] = []
    for k, (part, own) in enumerate(zip(samples, places, strict=True)):
        owner, values = owners[owners_of(part.bounds)], part.values[own]
        weights = np.ones(len(own), np.int64) if part.counts is None else part.counts[own]
        keys = abs(values) if signs is None else signs[k] * values
        shift = shifts[owner] * (k == 0)
        columns.append((owner, keys, weights, np.maximum(abs(values + shift), abs(shift))))
    if operands is not None:
        # They carry no weight, and pass their sizes on to the values that they equal.
        values, _, bounds = operands.differences
        present = places_within(bounds)
        is_present = ~np.isnan(values[present])
        owner, present = owners_of(bounds)[is_present], present[is_present]
        columns.append((owner, abs(values[present]), 0 * owner, operands.sizes[present]))
    owner, keys, weights, sizes = map(np.concatenate, zip(*columns, strict=True))
    tied, start = _chained(owner, keys, weights, sizes, has_zero=signs is None), 0
    for k, (part, own) in enumerate(zip(samples, places, strict=True)):
        sign = np.sign(part.values[own]) if signs is None else signs[k]
        part.values[own] = sign * tied[start : start + len(own)]
        start += len(own)


def _chained(owner: Ints, keys: Array, weights: Ints, sizes: Floats, has_zero: bool) -> Floats:
    """For each key, the first of its chain; or 0 if that is in it, or near it and `has_zero`."""
    if not len(keys):
        return keys
    order = np.lexsort((keys, owner))
    owner, keys = owner[order], keys[order]
    is_new = np.append(True, (owner[1:] != owner[:-1]) | (keys[1:] != keys[:-1]))
    firsts = np.flatnonzero(is_new)
    owner, keys, weights = owner[firsts], keys[firsts], np.add.reduceat(weights[order], firsts)
    sizes = np.maximum(np.maximum.reduceat(sizes[order], firsts), abs(keys))
    sizes = np.maximum(sizes, _medians(owner, abs(keys), weights))
    reaches = TINY_GAP * np.nan_to_num(sizes, posinf=0)
    with np.errstate(over="ignore", invalid="ignore"):
        joins = (owner[1:] == owner[:-1]) & (np.diff(keys) <= np.maximum(reaches[1:], reaches[:-1]))
    starts = np.flatnonzero(np.append(True, ~joins))
    chains = keys[starts]
    chains[np.logical_or.reduceat(abs(keys) <= reaches * has_zero, starts)] = 0
    tied = np.empty(len(order))
    tied[order] = np.repeat(chains, np.diff(firsts[starts], append=len(order)))
    return tied


def _medians(owner: Ints, sizes: Floats, weights: Ints) -> Floats:
    """For each entry, the median of the finite sizes of its owner, whose entries are adjacent."""
    order = np.lexsort((sizes, owner))
    weights = np.where(np.isfinite(sizes), weights, 0)[order]
    through, firsts = np.cumsum(weights), np.flatnonzero(np.diff(owner, prepend=-1))
    before, totals = (through - weights)[firsts], np.add.reduceat(weights, firsts)
    middles = before + np.array([(totals + 1) // 2, totals // 2 + 1])
    low, high = sizes[order].take(through.searchsorted(middles), mode="clip")
    return np.repeat(
        np.where(totals > 0, low / 2 + high / 2, 0), np.diff(firsts, append=len(owner))
    )
