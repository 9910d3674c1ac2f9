"""The rows of a score test: one for each set of samples."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._data.labels import Labels, Positions
from .._stats.score_test import ScoreTestResult
from .._warnings import holding_warnings, warn_once
from .measurements import Measurements, Sample
from .multiplicity import adjusted
from .plan import Plan
from .table import Row, check_leading


class SampleSet(NamedTuple):
    """Samples that one test compares all at once."""

    column: str
    groups: list[str]
    samples: list[Sample]
    n_missing: int
    within: Mapping[Any, Any] = MappingProxyType({})
    n_incomplete: int = 0  # The subjects that lack a value in some group, and have one in another.


def sample_sets(
    plan: Plan, names: Sequence[Any], columns: Sequence[Measurements]
) -> Iterator[SampleSet]:
    """All groups of each analysis and column, of which some may be empty. Subjects are strata."""
    strata = plan.strata or plan.subjects
    for analysis, within in enumerate(plan.analyses.levels):
        unlabelled, groups = plan.rows_of(analysis)
        for name, column in zip(names, columns, strict=True):
            if strata is None:
                parts = [column.present(rows) for rows in groups]
                samples, missing = [own for own, _ in parts], sum(lack for _, lack in parts)
            else:
                samples, missing = column.in_strata(groups, strata.codes)
            missing += column.weight(unlabelled)
            incomplete = _incomplete(plan.subjects, groups, column) if plan.subjects else 0
            levels = list(plan.groups.levels)
            yield SampleSet(name, levels, samples, missing, within, incomplete)


def _incomplete(subjects: Labels, groups: list[Positions], column: Measurements) -> int:
    measured = [subjects.codes[rows[~column.missing[rows]]] for rows in groups]
    codes = np.concatenate(measured)
    values = np.bincount(codes[codes >= 0])
    return int(np.count_nonzero((values > 0) & (values < sum(len(own) > 0 for own in measured))))


def score_test_rows(
    sets: Sequence[SampleSet], test: Callable[..., ScoreTestResult], adjust: str | None
) -> list[Row]:
    rows: list[Any] = []
    warned, untested = [], ScoreTestResult(math.nan, None, math.nan, math.nan, "none")
    for number, (column, _, every, n_missing, within, _) in enumerate(sets):
        samples, found = [sample for sample in every if sample.size], untested
        if len(samples) > 1:
            strata = None if samples[0].strata is None else [each.strata for each in samples]
            with holding_warnings(len(sets) > 1) as held:
                found = test(*map(Sample.as_argument, samples), strata=strata)
            warned.append((held, [number]))
        row = Row(
            column=column,
            n_groups=len(samples),
            n=sum(sample.size for sample in samples),
            n_missing=n_missing,
            statistic=found.statistic,
            df=found.df,
            pvalue=found.pvalue,
            log_pvalue=found.log_pvalue,
            test_method=found.method,
        )
        check_leading(within, row)
        rows.append({**within, **row})
    warn_once(warned, lambda numbers: _where_in(sets[numbers[0]], len(numbers)))
    if adjust is not None:
        pvalues = adjusted(np.array([row["pvalue"] for row in rows], float), adjust)
        for row, pvalue in zip(rows, pvalues.tolist(), strict=True):
            row["pvalue_adjusted"] = pvalue
    return rows


def _where_in(first: SampleSet, count: int) -> str:
    labels = "".join(f", {name} {label!r}" for name, label in first.within.items())
    return f" in column {first.column!r}{labels}" + f" (and {count - 1:,} more)" * (count > 1)
