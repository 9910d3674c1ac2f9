"""The shift, adjusted for covariates: the inverse of `rank_ancova` (Koch et al. 1982)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._data.slices import slice_sums
from ..._numerics.normal import normal_quantile
from ..._ranks.ranking import twice_ranks
from ..._samples.differences import Differences
from ..._samples.regression import RankRegression
from ..._types import Array, Bools, Floats
from ..._warnings import WHERE, ConfidenceLevelWarning
from .of_records import ShiftOfRecords

# Rounding: a z that is 0 comes out below this, and one pair moves z by more in a million values.
_ZERO = 1e-11


@dataclass(frozen=True)
class AdjustedShift(ShiftOfRecords):
    def solve(
        self, differences: Differences, sides: list[bool], tail: float
    ) -> tuple[list[Floats], Array]:
        z_at, q = _z_of_shifts(differences), -normal_quantile(tail)

        def falls_to(goal: float) -> Floats:
            return differences.first_where(lambda shifts: z_at(shifts) <= goal)

        goals = [q + _ZERO if is_low else -q - _ZERO for is_low in sides]
        found = np.stack([falls_to(goal) for goal in (_ZERO, -_ZERO, *goals)], axis=1)
        least, greatest = (end[:, None] for end in differences.extremes)
        first, last = (z_at(np.full(len(found), end))[:, None] for end in (np.nan, np.inf))
        is_least, is_greatest = (
            found[:, 2:] == least,
            found[:, 2:] >= greatest - 4 * differences.slack[:, None],
        )
        never: Bools = (is_least & (first <= goals) | is_greatest & (last > goals)).any(axis=1)
        if never.any():
            message = (
                f"a confidence level of {self.level} is out of reach{WHERE}, so the interval runs "
                "to the extreme pair values. This level needs more observations, or covariates "
                "that are fewer or differ less between the samples."
            )
            differences.records.warn(ConfidenceLevelWarning, message, never)
        return differences.in_units(found), np.full(len(found), "asymptotic")


def _z_of_shifts(differences: Differences) -> Callable[[Floats], Floats]:
    """`rank_ancova`'s z for x, lowered by just over each slice's shift, against y."""
    records = differences.records
    fit, cells, strata = RankRegression.of(records), records.cell_bounds, records.rows.strata
    (n, m), outcome = records.rows.sizes, records.rows.columns[0].values
    # A shift keeps each sample's order, and no x then ties with a y.
    own = (twice_ranks(outcome, cells, records.threads) - records.of_stratum(strata.divisors)) / 2
    factors = n * m / (n + m) / (n + m - 1) / strata.divisors**2.0

    def z_at(shifts: Floats) -> Floats:
        residuals, squares = fit.residuals(own + differences.placements(shifts))
        deviation = np.sqrt(strata.sums(factors * squares))
        total = strata.weighted(slice_sums(residuals, cells[::2]))
        return total / np.where(deviation > 0, deviation, np.inf)

    return z_at
