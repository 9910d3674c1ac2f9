"""Ties that rounding error broke before the data came here, as in differences of decimals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ... import _core
from ..._data.slices import Slices, bounds_of
from ..._types import Floats, Ints
from ..._warnings import BROKEN_TIES, WHERE, AccuracyWarning, warn
from .rows import Rows


def near_grids(
    samples: Sequence[Rows | Slices], float_bytes: list[Ints], scale: Floats | None, threads: int
) -> Ints | None:
    """The places of the grid that each slice misses by rounding error, or -1; None if all are."""
    parts = [(each.values, each.bounds, float_bytes[k]) for k, each in enumerate(samples)]
    places = np.empty(len(samples[0].bounds), np.int64)
    return places if _core.find_near_grids(parts, scale, places, threads) else None


def warn_of_broken_ties(parts: list[Slices], places: Ints, mu: float, negates_y: bool) -> None:
    """Warns where distinct values of the prepared samples would be tied on those grids."""
    near = np.flatnonzero(places >= 0)
    owners, values, steps = [], [], []
    for part, is_x in zip(parts, [True, False], strict=False):
        starts, lengths = part.bounds[near, 0], np.diff(part.bounds[near])[:, 0]
        owners.append(np.repeat(near, lengths))
        first = np.repeat(starts - bounds_of(lengths)[:, 0], lengths)
        sign = -1 if negates_y and not is_x else 1
        values.append(sign * part.values[first + np.arange(len(first))])
        scale = 10.0 ** places[owners[-1]]
        shift = np.round(float(mu) * is_x * scale, 6)
        steps.append(np.rint(values[-1] * scale + shift) - shift)
    if len(parts) == 1:
        # Magnitudes are what is ranked, and a value that would be zero ties with zero.
        zeros = np.zeros(len(near))
        owners, values, steps = [*owners, near], [abs(values[0]), zeros], [abs(steps[0]), zeros]
    owner, value, step = map(np.concatenate, (owners, values, steps))
    order = np.lexsort((value, owner))
    owner, value, step = owner[order], value[order], step[order]
    merge = (owner[1:] == owner[:-1]) & (value[1:] != value[:-1]) & (step[1:] == step[:-1])
    if merge.any():
        warn(
            AccuracyWarning,
            f"{BROKEN_TIES}{WHERE}: values that were computed from decimals, such as differences, "
            f"miss them slightly. To tie them, round the data or pass decimals={places.max()}.",
            np.bincount(owner[1:][merge], minlength=len(places)) > 0,
        )
