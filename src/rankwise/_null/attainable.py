"""The values that an urn's sum can take."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from . import choice
from .urn import Urn, lowest_sums

_MOST_BIT_WORK = 2e10  # About half a second.
# A value is taken to be attainable if it holds this share of the tail, which is known to 1e-10.
_VISIBLE = 1e-9


def highest_attainable(urn: Urn, is_exact: bool) -> int:
    """The largest sum that does not exceed the limit. There must be one."""
    assert urn.draws is not None
    stride = int(np.gcd.reduce(urn.scores - urn.scores[0]))
    simple = Urn.of(urn.scores, urn.counts, urn.draws, urn.limit)
    excess = simple.limit - simple.lowest
    if float(np.minimum(urn.counts, urn.draws).sum()) * urn.draws * (excess + 1e4) < _MOST_BIT_WORK:
        excess = _by_bits(simple, excess)
    elif is_exact:
        excess = _by_probability(simple, excess)
    return urn.lowest + stride * excess


def _by_bits(urn: Urn, excess: int) -> int:
    """Bit e of sums[k] says that some k balls exceed the lowest k by e."""
    assert urn.draws is not None
    lowest = lowest_sums(urn.scores, urn.counts, np.arange(urn.draws + 1))
    kth = np.diff(lowest, prepend=0).tolist()
    sums, mask = [1] + [0] * urn.draws, (2 << excess) - 1
    for score in np.repeat(urn.scores, np.minimum(urn.counts, urn.draws)).tolist():
        for k in range(urn.draws, 0, -1):
            if sums[k - 1] and score - kth[k] <= excess:
                sums[k] |= (sums[k - 1] << (score - kth[k])) & mask
    return sums[-1].bit_length() - 1


def _by_probability(urn: Urn, excess: int) -> int:
    def log_tail(at: int) -> float:
        tail = choice.exact_tail(replace(urn, limit=urn.lowest + at), choice.UTMOST)
        return -math.inf if tail is None else float(tail.log)

    whole = log_tail(excess) - _VISIBLE
    step = 1
    while excess >= step and log_tail(excess - step) > whole > -math.inf:
        excess, step = excess - step, 2 * step
    while step := step // 2:
        if excess >= step and log_tail(excess - step) > whole:
            excess -= step
    return excess
