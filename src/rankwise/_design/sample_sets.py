"""The rows of a score test: one for each set of samples."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._data.labels import Labels, Positions
from .._null.permutation import arrangements
from .._stats.score_test import ScoreTestResult
from .._warnings import holding_warnings, warn_once
from .measurements import Measurements, Sample
from .multiplicity import adjusted
from .plan import Plan
from .settings import Settings
from .table import Row, check_leading

# Only a cost, of a second at worst: the arrangements that are enumerated unasked, for three
# groups. Each further group makes an arrangement about twice as dear.
_MOST_ENUMERATED, _MOST_VALUES_ENUMERATED = 800_000, 100


class SampleSet(NamedTuple):
    """Samples that one test compares all at once."""

    column: str
    groups: list[str]
    samples: list[Sample]
    n_missing: int
    within: Mapping[Any, Any] = MappingProxyType({})
    n_incomplete: int = 0  # The subjects that lack a value in some group, and have one in another.

    def tested(self, test: Callable[..., ScoreTestResult], **options: Any) -> ScoreTestResult:
        if len(samples := [sample for sample in self.samples if sample.size]) < 2:
            return ScoreTestResult(math.nan, None, math.nan, math.nan, "none")
        strata = None if samples[0].strata is None else [each.strata for each in samples]
        return test(*map(Sample.as_argument, samples), strata=strata, **options)

    def can_be_enumerated(self, most: int) -> bool:
        sizes = [[sample.size for sample in self.samples]]
        if sum(sizes[0]) > _MOST_VALUES_ENUMERATED:
            return False
        if self.samples[0].strata is not None:
            found = [Counter(np.asarray(each.strata).tolist()) for each in self.samples]
            sizes = [[own[code] for own in found] for code in set().union(*found)]
        for own in sizes:
            most //= arrangements(own, most) or most + 1
        return most > 0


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
    sets: Sequence[SampleSet], test: Callable[..., ScoreTestResult], settings: Settings
) -> list[Row]:
    rows: list[Any] = []
    warned, effect_sizes = [], []
    for number, each in enumerate(sets):
        column, _, samples, n_missing, within, _ = each
        with holding_warnings(len(sets) > 1) as held:
            found = each.tested(test)
        warned.append((held, [number]))
        effect_sizes.append(found.effect_size)
        row = Row(
            column=column,
            n_groups=sum(sample.size > 0 for sample in samples),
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
    if settings.adjust is not None:
        pvalues = adjusted(np.array([row["pvalue"] for row in rows], float), settings.adjust)
        for row, pvalue in zip(rows, pvalues.tolist(), strict=True):
            row["pvalue_adjusted"] = pvalue
    if settings.details:
        rows = [row | {"effect_size": size} for row, size in zip(rows, effect_sizes, strict=True)]
    return rows


def quick_exact_pvalues(
    sets: Sequence[SampleSet], test: Callable[..., ScoreTestResult]
) -> list[float]:
    """Those of the sets that have few arrangements. The others are NaN."""
    most = (_MOST_ENUMERATED >> max(len(sets[0].samples) - 3, 0)) // len(sets)
    with holding_warnings():  # The asymptotic test has given them.
        return [
            each.tested(test, method="permutation", n_resamples=most).pvalue
            if each.can_be_enumerated(most)
            else math.nan
            for each in sets
        ]


def _where_in(first: SampleSet, count: int) -> str:
    labels = "".join(f", {name} {label!r}" for name, label in first.within.items())
    return f" in column {first.column!r}{labels}" + f" (and {count - 1:,} more)" * (count > 1)
