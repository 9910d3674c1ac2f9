"""The rows of a score test: one for each set of samples."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._stats.score_test import ScoreTestResult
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


def sample_sets(
    plan: Plan, names: Sequence[Any], columns: Sequence[Measurements]
) -> Iterator[SampleSet]:
    """All groups of each analysis and column, of which some may be empty. Subjects are strata."""
    strata = plan.strata or plan.subjects
    for analysis in plan.analyses:
        if plan.subjects is not None:
            for group, rows in enumerate(analysis.groups):
                plan.rows_with_subject(plan.subjects, rows, group)
        left_out = np.concatenate([analysis.unlabelled, *analysis.strays])
        for name, column in zip(names, columns, strict=True):
            if strata is None:
                parts = [column.present(rows) for rows in analysis.groups]
                samples, missing = [own for own, _ in parts], sum(lack for _, lack in parts)
            else:
                samples, missing = column.in_strata(analysis.groups, strata.codes)
            missing += column.weight(left_out)
            yield SampleSet(name, list(plan.groups.levels), samples, missing, analysis.within)


def score_test_rows(
    sets: Sequence[SampleSet], test: Callable[..., ScoreTestResult], adjust: str | None
) -> list[Row]:
    rows, untested = [], ScoreTestResult(math.nan, None, math.nan, math.nan, "none")
    for column, _, every, n_missing, within in sets:
        samples, found = [sample for sample in every if sample.size], untested
        if len(samples) > 1:
            strata = None if samples[0].strata is None else [each.strata for each in samples]
            found = test(*map(Sample.as_argument, samples), strata=strata)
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
    return with_adjusted(rows, adjust)
