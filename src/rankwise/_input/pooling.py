"""Several groups side by side, for the tests that score them together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._threads import threads_for
from .._types import Array, Axis, Bools, Ints
from .arithmetic import count_in_decimal_steps, differ_in_precision
from .containers import is_sparse
from .gathering import any_extended, gather
from .layout import Layout
from .missing import missing_error, warn_empty
from .tally import MOST_OBSERVATIONS


@dataclass(frozen=True)
class Pool:
    """A row for each slice whose result is not NaN."""

    values: Array
    weights: Array  # The observations that each value stands for; 0 if it is absent.
    has_counts: bool
    starts: Ints  # The column at which each group starts.
    sizes: Ints  # The observations in each group.
    layout: Layout
    kept: Bools


def pool(
    samples: Sequence[Any], axis: Axis, nan_policy: str, keepdims: bool, workers: int | None
) -> Pool:
    named = {f"sample {k}": sample for k, sample in enumerate(samples, 1)}
    for name, sample in named.items():
        if is_sparse(sample):
            raise TypeError(
                f"{name} is sparse. Pass a dense array or a Tally, or use rank_sum_test."
            )
    sources, layout = gather(named, False, axis, keepdims, workers)
    threads = threads_for(workers, sum(source.values.array.size for source in sources))
    is_extended = any_extended(sources)
    groups = [source.rows(layout, is_extended, False, threads) for source in sources]
    if differ_in_precision(groups):
        # On a common grid, a float32 decimal ties with the same decimal in float64.
        count_in_decimal_steps(groups, 0, threads)
    widths = np.array([group.width for group in groups])
    lost = np.zeros(layout.slices, bool)
    blocks, weights = [], []
    for group, width in zip(groups, widths, strict=True):
        absent = np.isnan(group.values)
        missing = absent if group.masked is None else absent & ~group.masked
        if nan_policy == "raise" and missing.any():
            raise missing_error(group.name)
        if nan_policy == "propagate":
            lost |= missing.reshape(-1, width).any(axis=1)
        blocks.append(group.values.reshape(-1, width))
        weights.append(
            (~absent if group.counts is None else group.counts * ~absent).reshape(-1, width)
        )
    sizes = np.stack([weight.sum(axis=1) for weight in weights], axis=1)
    if np.any(sizes.sum(axis=1, dtype=float) >= MOST_OBSERVATIONS):
        raise ValueError("the samples together must have fewer than 2**53 observations.")
    if np.any(empty := (sizes == 0).any(axis=1) & ~lost):
        warn_empty(empty)
    kept = ~(lost | empty)
    has_counts = any(group.counts is not None for group in groups)
    starts = np.cumsum(widths) - widths
    return Pool(
        np.hstack(blocks)[kept],
        np.hstack(weights)[kept],
        has_counts,
        starts,
        sizes[kept],
        layout,
        kept,
    )
