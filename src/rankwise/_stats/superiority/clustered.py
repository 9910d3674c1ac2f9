"""The probability of superiority where observations come in clusters.

The variance is that of Obuchowski (1997), Biometrics 53, 567–578, with the factors of Bell and
McCaffrey (2002), Survey Methodology 28, 169–181. The degrees of freedom are this project's own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._ranks.placements import ClusterSums
from ..._samples.samples import Samples
from ..._types import Alternative, Floats, Ints, SuperiorityEffect
from ..._warnings import WHERE, AccuracyWarning, DegenerateDataWarning
from .independent import (
    Superiority,
    SuperiorityResult,
    estimate_of,
    passing_through,
    warn_of_degenerate,
)

_FEWEST_TRUSTED = 4  # By definition: a sample with fewer clusters gives a warning.
# Rounding: where the two samples' terms cancel, less than this share of their squares is left.
_CANCELLED = 1e-24


class BetweenClusters(NamedTuple):
    variance: Floats  # Of θ.
    df: Floats
    fewest: Ints  # The clusters of the sample that has fewer.

    @classmethod
    @passing_through
    def of(cls, sums: ClusterSums) -> BetweenClusters:
        sizes, twice = sums
        totals = sizes.sum(axis=2, keepdims=True)
        shares, is_present = sizes / totals, sizes > 0
        # Quotients of whole numbers: a cluster whose mean is that of its sample adds exactly 0.
        gaps = twice / np.maximum(sizes, 1) - twice.sum(axis=2, keepdims=True) / totals
        terms = gaps * shares / (2 * totals[::-1] * np.sqrt(1 - shares))
        # The higher a y is placed, the lower θ is.
        variance = np.square(terms[0] - terms[1]).sum(axis=1)
        squares = np.square(terms).sum(axis=2)
        variance[variance <= _CANCELLED * squares.sum(axis=0)] = 0
        freedoms = np.maximum(1 / np.square(shares).sum(axis=2) - 1, 1)
        df = squares.sum(axis=0) ** 2 / (squares**2 / freedoms).sum(axis=0)
        df = np.minimum(df, is_present.any(axis=0).sum(axis=1) - 1)
        return cls(variance, df, is_present.sum(axis=2).min(axis=0))

    def warn_of_few(self, samples: Samples) -> None:
        if np.any(has_few := (self.fewest > 1) & (self.fewest < _FEWEST_TRUSTED)):
            message = (
                f"a sample has fewer than four clusters{WHERE}, which say little of the variance "
                "between clusters. The interval may fall short of its level."
            )
            samples.warn(AccuracyWarning, message, has_few)


@dataclass(frozen=True)
class ClusteredSuperiority:
    """It takes any two samples that have `cluster_sums`."""

    effect: SuperiorityEffect
    level: float
    alternative: Alternative
    null: float = 0.5

    def __call__(self, samples: Samples) -> SuperiorityResult:
        logit = Superiority(self.effect, self.level, self.alternative, "logit", self.null)
        estimate, between = estimate_of(samples), BetweenClusters.of(samples.cluster_sums())
        clustered = estimate._replace(variance=between.variance, df=between.df)
        result = logit.result(clustered, samples.sizes, between.fewest, on_t=True)
        warn_of_degenerate(samples, estimate, result.method, "cluster")
        if np.any(are_alike := (between.variance == 0) & (estimate.variance > 0)):
            message = f"the clusters do not vary{WHERE}, so the p-value is 1."
            samples.warn(DegenerateDataWarning, message, are_alike)
        between.warn_of_few(samples)
        # A sample that is nearly constant hides its variance from the clusters too.
        plain = replace(logit, method="auto").result(estimate, samples.sizes)
        is_score = plain.method == "score"
        np.minimum(result.low, plain.low, out=result.low, where=is_score)
        np.maximum(result.high, plain.high, out=result.high, where=is_score)
        is_weaker = is_score & (plain.log_pvalue > result.log_pvalue)
        for name in "statistic", "df", "pvalue", "log_pvalue":
            np.copyto(getattr(result, name), getattr(plain, name), where=is_weaker)
        result.method[result.method == "logit"] = "clustered"
        return result
