"""The rows of a score test: one for each set of samples."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._data.labels import Labels, Positions
from .._stats.score_test import ScoreTestResult
from .._warnings import holding_warnings, warn_once
from .comparisons import Row, led_by, with_adjusted
from .contrasts import Measurements, Sample
from .plan import Plan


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
    for analysis in plan.analyses:
        if plan.subjects is not None:
            for group, rows in enumerate(analysis.groups):
                plan.rows_with_subject(plan.subjects, rows, group)
        for name, column in zip(names, columns, strict=True):
            if strata is None:
                parts = [column.present(rows) for rows in analysis.groups]
                samples, missing = [own for own, _ in parts], sum(lack for _, lack in parts)
            else:
                samples, missing = column.in_strata(analysis.groups, strata.codes)
            missing += column.weight(analysis.unlabelled)
            incomplete = _incomplete(plan.subjects, analysis.groups, column) if plan.subjects else 0
            levels = list(plan.groups.levels)
            yield SampleSet(name, levels, samples, missing, analysis.within, incomplete)


def _incomplete(subjects: Labels, groups: list[Positions], column: Measurements) -> int:
    measured = [subjects.codes[rows[~column.missing[rows]]] for rows in groups]
    codes = np.concatenate(measured)
    values = np.bincount(codes[codes >= 0])
    return int(np.count_nonzero((values > 0) & (values < sum(len(own) > 0 for own in measured))))


def score_test_rows(
    sets: Sequence[SampleSet], test: Callable[..., ScoreTestResult], adjust: str | None
) -> list[Row]:
    rows, untested = [], ScoreTestResult(math.nan, None, math.nan, math.nan, "none")
    warned = []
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
        rows.append(led_by(within, row))
    warn_once(warned, lambda numbers: _where_in(sets[numbers[0]], len(numbers)))
    return with_adjusted(rows, adjust)


def _where_in(first: SampleSet, count: int) -> str:
    labels = "".join(f", {name} {label!r}" for name, label in first.within.items())
    return f" in column {first.column!r}{labels}" + f" (and {count - 1:,} more)" * (count > 1)
