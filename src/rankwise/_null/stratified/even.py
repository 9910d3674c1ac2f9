"""Untied strata of one size. They have one weight, so their U add up like the ranks of one."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..._numerics.probability import Probability
from ..._types import Ints
from ..untied import contour
from ..untied.distribution import symmetric_cdf
from .sums import Found, StratifiedSums

_ERROR = 1e-11  # Measured, against counting in integers.


def inverted(sums: StratifiedSums) -> Found:
    """Exact tails, from the product of the strata's generating functions."""
    count = len(sums.bounds)
    result = Probability.unknown(count)
    for k, (start, stop) in enumerate(sums.bounds.tolist()):
        size, draws, copies, _, share = sums.strata[start:stop].T
        most = int(np.sum(copies * draws * (size - draws)))
        twice = most + int(np.sum(copies * share)) + sums.shifts[k] * (size[0] + 1)
        t = int(np.clip((twice - sums.is_strict[k]) // 2, -1, most))
        terms = Counter[int]()
        for n, more in zip(np.minimum(draws, size - draws).tolist(), copies.tolist(), strict=True):
            terms[n] += more
        design = tuple((n, int(size[0]) - n, terms[n]) for n in sorted(terms))

        def lower_half(t: Ints, design: contour.Terms = design) -> Probability:
            return Probability.from_log(contour.log_probabilities(design, t, cumulative=True))

        result.put([k], symmetric_cdf(lower_half, most, t))
    return Found(result, np.full(count, _ERROR), np.zeros((count, 2)))
