"""Least squares on a constant and the covariates' mid-ranks, in every stratum at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._types import Array, Floats
from .records import Records

# Rounding: a fit that leaves less than this share of the squares is perfect. One swap of two
# neighbours among a million ranks leaves 2e-17.
_PERFECT = 1e-22


class RankRegression(NamedTuple):
    records: Records
    basis: list[Floats]  # Orthonormal in each stratum, or 0 where a covariate is redundant there.

    @classmethod
    def of(cls, records: Records) -> RankRegression:
        """By the modified Gram–Schmidt process."""
        fit = cls(designs := records.designs(), [])
        for covariate in designs.rows.columns[1:]:
            residuals, squares = fit.residuals(fit.centred_ranks(covariate.values))
            residuals /= designs.of_stratum(np.sqrt(np.where(squares > 0, squares, 1)))
            fit.basis.append(residuals)
        copies = len(records.bounds) // max(len(designs.bounds), 1)
        return cls(records, [np.tile(axis, copies) for axis in fit.basis])

    def centred_ranks(self, values: Array) -> Floats:
        records = self.records
        return (
            records.twice_midranks(values) - records.of_stratum(records.rows.strata.divisors)
        ) / 2

    def residuals(self, centred: Floats) -> tuple[Floats, Floats]:
        """What the covariates leave of the values, which it uses up, and each stratum's squares."""
        records = self.records
        before = records.stratum_sums(centred * centred)
        for axis in self.basis:
            centred -= axis * records.of_stratum(records.stratum_sums(axis * centred))
        squares = records.stratum_sums(centred * centred)
        if np.any(is_perfect := squares <= _PERFECT * before):
            centred[records.of_stratum(is_perfect)] = squares[is_perfect] = 0
        return centred, squares
