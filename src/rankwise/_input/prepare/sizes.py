"""The largest samples whose statistics can be counted exactly."""

from __future__ import annotations

import numpy as np

from ..._types import Ints
from ..layout import Layout
from ..read.reading import Values
from ..read.tally import MOST_OBSERVATIONS

MOST_PAIR_VALUES = 2**60  # Doubled rank sums must fit in 64 bits.
_VALUES_AT_ONCE = 1 << 22


def check_sizes(sizes: list[Ints], need: str) -> None:
    if need == "scores":
        if np.any(np.sum(sizes, axis=0, dtype=float) >= MOST_OBSERVATIONS):
            raise ValueError("the samples together must have fewer than 2**53 observations.")
        return
    partners = (sizes[0] + 1) / 2 if len(sizes) == 1 else sizes[1].astype(float)
    if (most := float((sizes[0] * partners).max(initial=0))) > MOST_PAIR_VALUES:
        raise ValueError(
            f"the samples have {most:.3g} pair values, more than the 2**60 (1.15e+18) that can "
            "be counted exactly: about 1.5e9 observations in one sample, or 1e9 in each of two."
        )


def check_before_copying(samples: list[Values], layout: Layout, paired: bool, need: str) -> None:
    """A view or a mapped file can be too long, and its copy would use up the memory first."""
    lengths = [layout.length(sample.array.shape) for sample in samples]
    if need == "scores" or max(lengths) < MOST_PAIR_VALUES**0.5:
        return
    absent = [_absences(sample, layout) for sample in samples]
    fewest = [length - own for length, own in zip(lengths, absent, strict=True)]
    check_sizes([np.maximum(fewest[0] - absent[1], 0)] if paired else fewest, need)


def _absences(sample: Values, layout: Layout) -> Ints:
    marks = sample.absent()
    found: Ints = np.zeros(layout.slices, np.int64) if marks is None else layout.rows(marks).sum(1)
    rows = layout.rows(sample.array)
    for start in range(0, rows.shape[1] * (rows.dtype.kind == "f"), _VALUES_AT_ONCE):
        found += np.count_nonzero(np.isnan(rows[:, start : start + _VALUES_AT_ONCE]), axis=1)
    return found
