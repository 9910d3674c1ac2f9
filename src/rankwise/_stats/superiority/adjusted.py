"""The probability of superiority, corrected for the chance imbalance of covariates.

The estimate is that of Kawaguchi, Koch and Wang (2011), Statistics in Biopharmaceutical Research 3,
217–231. The correction of its variance for small samples, and the t law, are this project's own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from ..._data.slices import lengths_of
from ..._input.prepare.records import Column
from ..._samples.records import Influences, Records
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

# Rounding: what is so small a share of the terms that it comes from is 0.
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
        warn_of_degenerate(samples, estimate, result.method, "value")

        thetas, own, links, block = _covariances(records)
        # Along the axes of the covariates' block, its generalised inverse is a division.
        spreads, axes = np.linalg.eigh(block)
        counts = spreads > _NEGLIGIBLE * spreads[:, -1:]
        whitener = axes / np.sqrt(np.where(counts, spreads, np.inf))[:, None]
        imbalance, link = ((v[:, :, None] * whitener).sum(axis=1) for v in (thetas - 0.5, links))
        correction, residual = (link * imbalance).sum(axis=1), own - (link * link).sum(axis=1)
        freedom = sum(records.sizes) - 2.0
        df = freedom - counts.sum(axis=1)
        variance = residual * (freedom + (imbalance * imbalance).sum(axis=1)) / df
        moved = correction * (estimate.share.wins + estimate.share.losses)
        share = Share(estimate.share.wins - moved, estimate.share.losses + moved)

        leaves = np.minimum(*share) <= _NEGLIGIBLE * abs(moved)
        obstacles = {
            "the samples are separated": result.method == "separation",
            "a sample is nearly constant": result.method == "score",
            "a covariate separates the groups": (thetas % 1 == 0).any(axis=1),
            "there are too few values for so many covariates": df < 1,
            "the covariates leave no variance": residual <= _NEGLIGIBLE * own,
            "the adjusted estimate is not between 0 and 1": leaves,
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
        for field, other in zip(vars(result).values(), vars(adjusted).values(), strict=True):
            if isinstance(field, np.ndarray):
                np.copyto(field, other, where=is_adjusted)
        return result


def _covariances(records: Records) -> tuple[Floats, Floats, Floats, Floats]:
    """The covariates' θ, and V₀₀, V₀c and Vcc. One row may serve all slices."""
    designs = records.designs()
    outcome = _scaled_influences(records, records.rows.columns[0]).by_record
    thetas, others = zip(
        *(_scaled_influences(designs, c) for c in designs.rows.columns[1:]), strict=True
    )
    copies = len(outcome) // max(len(others[0]), 1)
    links = np.stack([records.sums(outcome * np.tile(each, copies)) for each in others], axis=1)
    block = np.empty((len(designs.bounds), len(others), len(others)))
    for j, k in combinations_with_replacement(range(len(others)), 2):
        block[:, j, k] = block[:, k, j] = designs.sums(others[j] * others[k])
    return np.stack(thetas, axis=1), records.sums(outcome * outcome), links, block


def _scaled_influences(records: Records, column: Column) -> Influences:
    """With Bessel's correction: for each sample, or with strata for both together."""
    found, (n, m) = records.influences(column.values, records.rows.samples == 1), records.sizes
    sizes = np.stack([n + m] * 2 if records.has_strata else [n, m], axis=1)
    factors = records.rows.strata.each(np.sqrt(sizes / np.maximum(sizes - 1, 1))).ravel()
    return found._replace(
        by_record=found.by_record * factors.repeat(lengths_of(records.cell_bounds))
    )
