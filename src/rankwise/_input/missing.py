"""Missing values under each `nan_policy`, and the warnings for results that are NaN."""

from __future__ import annotations

import numpy as np

from .._types import Bools, NanPolicy
from .._warnings import WHERE, DegenerateDataWarning, warn
from .rows import Rows
from .slices import Slices, slice_sums


def missing_error(name: str) -> ValueError:
    return ValueError(
        f"{name} contains missing values (NaN), and nan_policy is 'raise'. "
        "To leave them out, pass nan_policy='omit'."
    )


def drop_half_pairs(rows: list[Rows], nan_policy: NanPolicy) -> None:
    """A value whose partner is absent must not decide the decimal grid."""
    x, y = rows
    absent = np.isnan(x.values) | np.isnan(y.values)
    if not np.count_nonzero(absent):
        return
    if y.masked is not None:
        x.masked = y.masked if x.masked is None else x.masked | y.masked
    for part in rows if nan_policy == "raise" else []:
        if np.any(np.isnan(part.values if x.masked is None else part.values[~x.masked])):
            raise missing_error(part.name)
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
        if nan_policy == "raise" and missing.any():
            raise missing_error(part.name)
        lost = missing if nan_policy == "propagate" else None
        bounds = np.stack([bounds[:, 0], bounds[:, 1] - absent], axis=1)
    slices = Slices(part.values, part.counts, bounds)
    return slices.compacted() if part.zeros is None else slices.tallied(part.zeros, threads), lost


def warn_empty(empty: Bools) -> None:
    warn(
        DegenerateDataWarning,
        f"a sample is empty once its missing values are left out{WHERE}, so the result is NaN.",
        empty,
    )


def warn_undefined(undefined: Bools, what: str) -> None:
    warn(
        DegenerateDataWarning,
        f"{what} is infinity minus infinity{WHERE}, so the result is NaN.",
        undefined,
    )
