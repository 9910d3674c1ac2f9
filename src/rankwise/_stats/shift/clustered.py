"""The shift where observations come in clusters. The interval is this project's own.

The logit interval of the clustered probability, for the samples aligned by the estimate, says what
share of the differences lies beyond each limit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._numerics.student import upper_quantile
from ..._samples.differences import Differences
from ..._types import Array, Floats
from ..._warnings import WHERE, DegenerateDataWarning
from ..superiority.clustered import BetweenClusters
from .of_records import ShiftOfRecords


@dataclass(frozen=True)
class ClusteredShift(ShiftOfRecords):
    def solve(
        self, differences: Differences, sides: list[bool], tail: float
    ) -> tuple[list[Floats], Array]:
        records, pairs, slack = differences.records, differences.pairs, differences.slack
        first, second = pairs.select(pairs.places([], [])).T
        # Differences that equal the estimate are ties, and count ½.
        with np.errstate(over="ignore"):
            below = np.where(first == -np.inf, np.nan, np.nextafter(first - slack, -np.inf))
        below = np.where(second <= first + slack, below, first + slack)
        twice = differences.placements(below) + differences.placements(first + slack)
        between = BetweenClusters.of(records.cluster_sums(twice))
        between.warn_of_few(records)
        if np.any(has_one := between.fewest == 1):
            message = f"a sample has one cluster{WHERE}, so the estimate has no interval."
            records.warn(DegenerateDataWarning, message, has_one)

        varies, count = between.variance > 0, pairs.count()
        q = upper_quantile(tail, np.where(varies, between.df, np.inf))
        with np.errstate(over="ignore"):
            beyond = count / (1 + np.exp(4 * q * np.sqrt(between.variance)))
        excluded = np.where(varies, np.floor(beyond - 0.5), 0).astype(np.int64).clip(0, count - 1)
        places = pairs.places([excluded] * len(sides), sides)
        sums = pairs.select(places)
        found = pairs.as_ratios(sums) if records.request.is_ratio else pairs.in_units(sums, places)
        return list(map(np.atleast_1d, found)), np.where(has_one, "none", "clustered")
