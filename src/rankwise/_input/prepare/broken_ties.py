"""Ties that rounding error broke before the data came here, as in differences of decimals.

Two signs give them away: values that just miss a short decimal grid, and tiny gaps between values.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ... import _core
from ..._data.slices import Slices, bounds_of, lengths_of, owners_of, places_within, slice_sums
from ..._data.sorting import sort_slices
from ..._types import Bools, Floats, Ints
from ..._warnings import BROKEN_TIES, WHERE, AccuracyWarning, warn
from .rows import Rows

# Proved: the k least gaps of continuous data are all under a share r of the next with a chance of
# about rᵏ. This is the chance that is too small to be believed.
_CHANCE = 1e-8
# Measured, on continuous data at offsets so large that most of their gaps are tiny: the void
# between tiny gaps and the others, and the most tiny gaps for each other one.
_VOID, _MOST_TINY = 1e-4, 16
# A single other gap may lead to an outlier. It must be wide, and the tiny ones a few last bits.
_PLAIN_GAP, _LAST_BITS = 1e-6, 4e-15
_MOST_SPOTS = 512  # Only a cost: of values that are sorted for no other use.
_QUARTERS = np.arange(1, 4)


def near_grids(
    samples: Sequence[Rows | Slices], float_bytes: list[Ints], scale: Floats | None, threads: int
) -> Ints | None:
    """The places of the grid that each slice misses by rounding error, or -1; None if all are."""
    parts = [(each.values, each.bounds, float_bytes[k]) for k, each in enumerate(samples)]
    places = np.empty(len(samples[0].bounds), np.int64)
    return places if _core.find_near_grids(parts, scale, places, threads) else None


def typical_operands(rows: list[Rows]) -> Floats:
    """For each slice of paired samples, the middle size of three of its pairs."""
    spots = rows[0].bounds[:, :1] + lengths_of(rows[0].bounds)[:, None] * _QUARTERS // 4
    if not len(rows[0].values):
        return np.zeros(len(spots))
    x, y = (abs(part.values.real.take(spots, mode="clip")) for part in rows)
    sizes: Floats = np.maximum(x, y)
    sizes[~np.isfinite(sizes)] = 0
    sizes.sort()
    return sizes[:, 1].copy()


def would_merge(parts: list[Slices], signs: list[int] | None, places: Ints, mu: float) -> Bools:
    """Where distinct values of the prepared samples would be tied on the grids of these places."""
    near = np.flatnonzero(places >= 0)
    owners, values, steps = [], [], []
    for k, part in enumerate(parts):
        owners.append(near[owners_of(part.bounds[near])])
        values.append((signs[k] if signs else 1) * part.values[places_within(part.bounds[near])])
        scale = 10.0 ** places[owners[-1]]
        shift = np.round(float(mu) * (k == 0) * scale, 6)
        steps.append(np.rint(values[-1] * scale + shift) - shift)
    if signs is None:
        # Magnitudes are what is ranked, and a value that would be zero ties with zero.
        zeros = np.zeros(len(near))
        owners, values, steps = [*owners, near], [abs(values[0]), zeros], [abs(steps[0]), zeros]
    owner, value, step = map(np.concatenate, (owners, values, steps))
    order = np.lexsort((value, owner))
    owner, value, step = owner[order], value[order], step[order]
    merge = (owner[1:] == owner[:-1]) & (value[1:] != value[:-1]) & (step[1:] == step[:-1])
    merges: Bools = np.bincount(owner[1:][merge], minlength=len(places)) > 0
    return merges


def sorted_spots(unsorted: Slices) -> Slices:
    """Evenly spaced values of each slice, ascending and without NaN."""
    lengths = lengths_of(unsorted.bounds)
    bounds = bounds_of(taken := np.minimum(lengths, _MOST_SPOTS))
    owners = owners_of(bounds)
    steps = (np.arange(len(owners)) - bounds[owners, 0]) * lengths[owners] // taken[owners]
    values = unsorted.values[unsorted.bounds[owners, 0] + steps]
    sort_slices(values, bounds, 1)
    bounds[:, 1] -= slice_sums(np.isnan(values), bounds)
    return Slices(values, None, bounds)


def have_tiny_gaps(
    parts: list[Slices],
    signs: list[int] | None,
    operands: Floats,
    units: Floats,
    threads: int,
) -> Bools | None:
    """Where tiny gaps are far commoner than the other gaps explain; None if nowhere."""
    gaps, negates_y = np.empty((len(units), 4)), signs is not None and signs[-1] < 0
    if not _core.find_gaps([*parts], signs is None, negates_y, operands, units, gaps, threads):
        return None
    tiny, others, widest, narrowest = gaps.T
    ratio = np.minimum(widest / narrowest, 1)
    found: Bools = (ratio <= _VOID) & (ratio**tiny <= _CHANCE) & (tiny <= _MOST_TINY * others)
    found &= (others > 1) | ((widest <= _LAST_BITS) & (narrowest >= _PLAIN_GAP))
    return found if found.any() else None


def warn_of_broken_ties(places: Ints | None, has_gaps: Bools | None) -> None:
    """`places` are those of the grid that would mend each slice, or -1."""
    if places is None and has_gaps is None:
        return
    is_near = np.False_ if places is None else places >= 0
    broken = np.atleast_1d(is_near if has_gaps is None else is_near | has_gaps)
    if not broken.any():
        return
    if places is None or np.any(broken & ~is_near):
        cause = "values that were computed, such as percent changes, differ in their last digits"
        remedy = "pass decimals='fuzzy'"
    else:
        cause = "values that were computed from decimals, such as differences, miss them slightly"
        remedy = f"round the data or pass decimals={places.max()}"
        remedy += "" if has_gaps is None else " or decimals='fuzzy'"
    warn(AccuracyWarning, f"{BROKEN_TIES}{WHERE}: {cause}. To tie them, {remedy}.", broken)
