"""The probability of superiority, corrected for the chance imbalance of covariates.

The estimate is that of Kawaguchi, Koch and Wang (2011), Statistics in Biopharmaceutical Research 3,
217–231. The correction of its variance for small samples, and the t law, are this project's own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from ..._data.slices import slice_sums
from ..._samples.records import Records
from ..._types import Alternative, Floats, SuperiorityEffect
from ..._warnings import WHERE, DegenerateDataWarning
from .independent import (
    Share,
    Superiority,
    SuperiorityResult,
    estimate_of,
    passing_through,
    warn_of_degenerate,
)

# Rounding: a variance that is so small a share of the one that it comes from is 0.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class AdjustedSuperiority:
    effect: SuperiorityEffect
    level: float
    alternative: Alternative
    null: float = 0.5

    @passing_through
    def __call__(self, records: Records) -> SuperiorityResult:
        auto = Superiority(self.effect, self.level, self.alternative, "auto", self.null)
        samples = records.sorted()
        estimate = estimate_of(samples)
        result = auto.result(estimate, samples.sizes)
        warn_of_degenerate(samples, result, samples.all_tied, "value")

        thetas, covariance = _thetas_and_covariance(records)
        # Along the axes of the covariates' block, its generalised inverse is a division.
        spreads, axes = np.linalg.eigh(covariance[:, 1:, 1:])
        counts = spreads > _NEGLIGIBLE * spreads[:, -1:]
        whitener = axes / np.sqrt(np.where(counts, spreads, np.inf))[:, None]
        imbalance = ((thetas[:, 1:, None] - 0.5) * whitener).sum(axis=1)
        link = (covariance[:, 1:, :1] * whitener).sum(axis=1)
        correction = (link * imbalance).sum(axis=1)
        residual = covariance[:, 0, 0] - (link * link).sum(axis=1)
        freedom = sum(records.sizes) - 2.0
        df = freedom - counts.sum(axis=1)
        variance = residual * (freedom + (imbalance * imbalance).sum(axis=1)) / df
        moved = correction * (estimate.share.wins + estimate.share.losses)
        share = Share(estimate.share.wins - moved, estimate.share.losses + moved)

        obstacles = {
            "the samples are separated": result.method == "separation",
            "a sample is nearly constant": result.method == "score",
            "a covariate separates the groups": (thetas[:, 1:] % 1 == 0).any(axis=1),
            "there are too few values for so many covariates": df < 1,
            "the covariates leave no variance": residual <= _NEGLIGIBLE * covariance[:, 0, 0],
            "the adjusted estimate is not between 0 and 1": np.minimum(*share) <= 0,
        }
        is_adjusted = (result.standard_error > 0) | (result.method == "separation")
        for cause, applies in obstacles.items():
            if np.any(affected := applies & is_adjusted):
                message = f"{cause}{WHERE}, so the result is not adjusted for the covariates."
                records.warn(DegenerateDataWarning, message, affected)
            is_adjusted &= ~applies
        estimate = estimate._replace(
            share=share,
            lead=estimate.lead - 2 * moved,
            variance=np.where(is_adjusted, variance, 0),
            df=df,
        )
        adjusted = replace(auto, method="logit").result(estimate, samples.sizes, on_t=True)
        adjusted.method[:] = "adjusted"
        for field, own in zip(vars(result).values(), vars(adjusted).values(), strict=True):
            if isinstance(field, np.ndarray):
                np.copyto(field, own, where=is_adjusted)
        return result


def _thetas_and_covariance(records: Records) -> tuple[Floats, Floats]:
    """Of the outcome and each covariate, for each slice."""
    is_y, (n, m) = records.rows.samples == 1, records.sizes
    found = [records.influences(column.values, is_y) for column in records.rows.columns]
    # Bessel's correction: for each sample, or with strata for both together.
    sizes = np.stack([n + m] * 2 if records.has_strata else [n, m], axis=1)
    factors = records.rows.strata.each(sizes / np.maximum(sizes - 1, 1)).ravel()
    covariance, cells = np.empty((len(n), len(found), len(found))), records.cell_bounds
    for j, k in combinations_with_replacement(range(len(found)), 2):
        sums = factors * slice_sums(found[j].by_record * found[k].by_record, cells)
        covariance[:, j, k] = covariance[:, k, j] = records.rows.strata.sums(sums[::2] + sums[1::2])
    return np.stack([each.theta for each in found], axis=1), covariance
