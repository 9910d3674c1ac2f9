"""Dunn's (1964) test of two groups' mean ranks in the ranking of all groups.

Multiple comparisons using rank sums. Technometrics 6, 241–252.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._data import extended
from .._data.labels import Labels
from .._data.slices import Slices, bounds_of, owners_of
from .._input.prepare.fuzzy import tie_neighbours
from .._input.prepare.rounding import rounded
from .._input.prepare.rows import owned
from .._input.read.reading import Values
from .._input.request import Request
from .._numerics.probability import CERTAIN
from .._numerics.student import student_pvalue
from .._ranks.ranking import twice_ranks
from .._samples.cells import Cells
from .._samples.samples import Samples
from .._types import Array, Bools, Floats, Ints
from .._warnings import WHERE, DegenerateDataWarning, warn


def dunn_fields(in_pool: list[Samples], alternative: str) -> dict[str, Any]:
    """From each of the two groups against all others; or from one, if the other is all others."""
    ties = [samples.ties() for samples in in_pool]
    n, total = np.atleast_1d(ties[0].n_x, ties[0].n_x + ties[0].n_y)
    # How far each sum of ranks exceeds its null mean.
    excesses = [(each.twice_u - each.n_x * each.n_y) / 2 for each in ties]
    m, excess_y = (ties[1].n_x, excesses[1]) if ties[1:] else (total - n, -excesses[0])
    variance = ties[0].squares / (4 * (total - 1))
    return fields_of(excesses[0] / n - excess_y / m, variance * (1 / n + 1 / m), alternative)


class WithinSubjects(NamedTuple):
    """The ranking of each complete subject's values, as in Friedman's test, by column."""

    is_complete: Bools  # For each cell, whether its subject has a value in every group.
    mean_ranks: Floats  # By analysis and group.
    variances: Floats  # Of a difference of two of those, by analysis.

    @classmethod
    def of(
        cls, sample: Values, cells: Cells, groups: Ints, labels: Labels, request: Request
    ) -> WithinSubjects:
        """From the value of each cell. A group with no value in an analysis is not asked for."""
        columns, count, is_present = len(sample.array), len(labels.levels), ~sample.lacking()
        shape, lines = (columns, len(cells.analyses), count), np.arange(columns)[:, None]
        analyses = lines * shape[1] + owners_of(cells.analyses)
        arms, subjects = (
            analyses * count + groups,
            lines * len(cells.pools) + owners_of(cells.pools),
        )

        def by_arm(chosen: Bools, weights: Array | None = None) -> Array:
            return np.bincount(arms[chosen], weights, math.prod(shape)).reshape(shape)

        k = np.count_nonzero(by_arm(is_present), axis=2)
        sizes = np.bincount(subjects[is_present], minlength=columns * len(cells.pools))
        is_complete = is_present & (sizes[subjects] == k.ravel()[analyses])
        own = _settled(sample, is_complete, request)
        ranks = twice_ranks(own, bounds_of(np.bincount(subjects[is_complete])), 1) / 2
        centred = ranks - (k.ravel()[analyses[is_complete]] + 1) / 2
        b = by_arm(is_complete).max(axis=2).clip(1)
        variance = by_arm(is_complete, centred**2).sum(axis=2) / (b * (k - 1).clip(1))
        return cls(is_complete, by_arm(is_complete, centred) / b[..., None], 2 * variance / b)

    def between(self, at: tuple[Ints, Ints], x: Ints, y: Ints) -> tuple[Floats, Floats]:
        """As `fields_of` takes them, for two groups in each of these columns and analyses."""
        return self.mean_ranks[*at, x] - self.mean_ranks[*at, y], self.variances[at]


def _settled(sample: Values, chosen: Bools, request: Request) -> Array:
    """Those values, rounded or with their ties mended as `decimals` asks."""
    values = sample.array[chosen]
    if request.places is not None and sample.unit is None:
        values = rounded(values, None, request.places)
    values = owned(values[None], extended.needs_extending(values), False, 1)
    if request.decimals == "fuzzy" and sample.unit is None and values.dtype == float:
        lines = Slices(values, None, bounds_of(chosen.sum(axis=1)))
        tie_neighbours([lines], [1], np.arange(len(chosen)), np.zeros(len(chosen)), None)
    return values


def fields_of(difference: Floats, variance: Floats, alternative: str) -> dict[str, Any]:
    """From a difference of two mean ranks, and its variance."""
    z = difference / np.sqrt(np.where(tied := variance == 0, 1, variance))
    p = student_pvalue(z, None, alternative)
    if tied.any():
        p.put(tied, CERTAIN)
        warn(DegenerateDataWarning, f"all values are tied{WHERE}, so the p-value is 1.", tied)
    fields = {"statistic": difference, "pvalue": p.value, "log_pvalue": p.log}
    return fields | {"test_method": "dunn", "z": z}
