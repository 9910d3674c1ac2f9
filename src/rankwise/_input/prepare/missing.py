"""Missing values under each `nan_policy`, and the warnings for results that are NaN."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..._data.slices import Slices, slice_sums
from ..._types import Bools, Ints, NanPolicy
from ..._warnings import WHERE, DegenerateDataWarning, warn
from .rows import Rows


def lost_slices(name: str, has_missing: Bools, nan_policy: NanPolicy) -> Bools | None:
    """The whole of `nan_policy`: the slices whose result a sample's missing values make NaN."""
    if nan_policy == "raise" and has_missing.any():
        raise ValueError(
            f"{name} contains missing values (NaN), and nan_policy is 'raise'. "
            "To leave them out, pass nan_policy='omit'."
        )
    return has_missing if nan_policy == "propagate" else None


def kept_slices(
    sizes: list[Ints], lost: Sequence[Bools | None], undefined: Bools | None = None
) -> Bools | None:
    """The slices that have a result, or None if all have. It warns of those that were not lost."""
    smallest = reduce(np.minimum, sizes)
    marks = [each for each in lost if each is not None]
    if not marks and undefined is None and np.count_nonzero(smallest) == len(smallest):
        return None
    quiet = np.any([np.zeros(len(smallest), bool), *marks], axis=0)
    if np.any(empty := (smallest == 0) & ~quiet):
        cause = "a sample is empty once its missing values are left out"
        warn(DegenerateDataWarning, f"{cause}{WHERE}, so the result is NaN.", empty)
    if undefined is not None and np.any(undefined & ~quiet):
        warn(DegenerateDataWarning, undefined_text("a paired difference"), undefined & ~quiet)
    kept: Bools = ~(quiet | empty | (False if undefined is None else undefined))
    return kept


def undefined_text(what: str) -> str:
    return f"{what} is infinity minus infinity{WHERE}, so the result is NaN."


def drop_half_pairs(rows: list[Rows], nan_policy: NanPolicy) -> None:
    """A value whose partner is absent must not decide the decimal grid."""
    x, y = rows
    absent = np.isnan(x.values) | np.isnan(y.values)
    if not np.count_nonzero(absent):
        return
    if y.masked is not None:
        x.masked = y.masked if x.masked is None else x.masked | y.masked
    y.masked = x.masked
    for part in rows:  # Only now can an error name the sample that lacks the value.
        unmasked = part.values if x.masked is None else part.values[~x.masked]
        lost_slices(part.name, np.isnan(unmasked), nan_policy)
    x.values[absent] = y.values[absent] = np.nan


def without_missing(
    part: Rows, nan_policy: NanPolicy, threads: int = 1
) -> tuple[Slices, Bools | None]:
    """The sorted slices without their NaN, and those that the policy makes NaN altogether."""
    bounds, lost = part.bounds, None
    if part.width is None:
        last = part.values[bounds[bounds[:, 1] > 0, 1] - 1]
    else:
        last = part.values[part.width - 1 :: part.width]
    if np.count_nonzero(np.isnan(last)):
        is_nan = np.isnan(part.values)
        if part.width is None:
            absent = slice_sums(is_nan, bounds)
        else:
            absent = np.count_nonzero(is_nan.reshape(-1, part.width), axis=1)
        missing = absent > (0 if part.masked is None else slice_sums(part.masked, bounds))
        lost = lost_slices(part.name, missing, nan_policy)
        bounds = np.stack([bounds[:, 0], bounds[:, 1] - absent], axis=1)
    slices = Slices(part.values, part.counts, bounds)
    return slices.compacted() if part.zeros is None else slices.tallied(part.zeros, threads), lost
