"""The rows of a comparison: an estimate and a test for each contrast, computed in batches."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, cast

import numpy as np

from .._checks import checked_level
from .._dispatch import load, result_of
from .._input.containers import is_dask
from .._input.ragged import Ragged
from .._input.request import Need, Request
from .._input.sorting import sort_rows
from .._input.sources import named
from .._null.pvalues import Hypothesis
from .._stats.hodges_lehmann import HodgesLehmann
from .._stats.rank_sum_test import RankSumTest
from .._stats.signed_rank_test import SignedRankTest
from .._threads import threads_for
from .._types import (
    Alternative,
    Array,
    Decimals,
    IntervalTies,
    Ints,
    Method,
    Solver,
    TwoSided,
    ZeroMethod,
)
from .._warnings import (
    DegenerateDataWarning,
    holding_warnings,
    warn,
    warn_once,
    with_usual_float_errors,
)
from .contrasts import Contrast, Sample
from .multiplicity import adjusted


class Row(TypedDict, total=False):
    """`compare` describes the keys; a score test has `n_groups`, `n` and `df`."""

    column: Any
    group: Any
    reference: Any
    n_groups: int
    n: int
    n_x: int
    n_y: int
    n_missing: int
    estimate: float
    low: float
    high: float
    achieved_level: float
    interval_method: str
    statistic: float
    df: int | None
    pvalue: float
    log_pvalue: float
    rank_biserial: float
    test_method: str
    pvalue_adjusted: float


_NO_ESTIMATE = Row(
    estimate=math.nan, low=math.nan, high=math.nan, achieved_level=math.nan, interval_method="none"
)
_NO_TEST = Row(
    statistic=math.nan,
    pvalue=math.nan,
    log_pvalue=math.nan,
    rank_biserial=math.nan,
    test_method="none",
)
# A batch is a copy of its samples; past this many values, a larger one is no quicker.
_BATCH_VALUES = 1 << 22


@dataclass(frozen=True)
class Settings:
    """The options of the estimate and of its test, with the library's defaults."""

    confidence_level: float = 0.95
    alternative: Alternative = "two-sided"
    mu: float = 0
    method: Method = "auto"
    ties: IntervalTies = "ignore"
    solver: Solver = "selection"
    zero_method: ZeroMethod = "wilcox"
    two_sided: TwoSided = "double"
    correction: bool = True
    decimals: Decimals = "auto"
    workers: int | None = None
    adjust: str | None = None

    def estimate(self) -> HodgesLehmann:
        level = checked_level("confidence_level", self.confidence_level)
        return HodgesLehmann(level, self.alternative, self.method, self.ties, self.solver)

    def test(self, is_signed: bool) -> SignedRankTest | RankSumTest:
        hypothesis = Hypothesis(self.alternative, self.method, self.correction, self.two_sided)
        signed = SignedRankTest(hypothesis.checked(), self.zero_method)
        return signed if is_signed else RankSumTest(hypothesis)


@with_usual_float_errors
def comparison_rows(
    contrasts: Sequence[Contrast], settings: Settings, *, estimates: bool = True
) -> list[Row]:
    """One row for each contrast, in their order."""
    unknown = _NO_ESTIMATE | _NO_TEST if estimates else _NO_TEST
    rows = [_described(contrast) | unknown for contrast in contrasts]
    ordered, warned = _sorted_samples(contrasts, settings), []
    for numbers in _batches(contrasts):
        batch = [contrasts[k] for k in numbers]
        x = _stacked([contrast.x for contrast in batch], ordered)
        y = _stacked([contrast.y for contrast in batch if contrast.y is not None], ordered)
        with holding_warnings(len(contrasts) > 1) as held:
            for keys, fields in _results(named(x, y), batch[0].paired, settings, estimates):
                columns = (np.broadcast_to(field, len(batch)).tolist() for field in fields)
                for k, *values in zip(numbers, *columns, strict=True):
                    rows[k].update(cast(Row, dict(zip(keys, values, strict=True))))
        warned.append((held, numbers))
    warn_once(warned, lambda numbers: _where(contrasts, numbers))
    _warn_of_empty([contrast for contrast in contrasts if contrast.is_empty])
    return with_adjusted(rows, settings.adjust)


def as_columns(rows: list[Row]) -> dict[str, list[Any]]:
    cells = zip(*(row.values() for row in rows), strict=True)
    return dict(zip(rows[0], map(list, cells), strict=True))


def with_adjusted(rows: list[Row], adjust: str | None) -> list[Row]:
    if adjust is not None:
        pvalues = adjusted(np.array([row["pvalue"] for row in rows], float), adjust)
        for row, pvalue in zip(rows, pvalues.tolist(), strict=True):
            row["pvalue_adjusted"] = pvalue
    return rows


def _results(
    given: dict[str, Any], paired: bool, settings: Settings, estimates: bool
) -> Iterator[tuple[Row, list[Any]]]:
    """The keys of a row, and the fields of a result that go with them."""
    is_signed = paired or len(given) == 1
    need: Need = "signed ranks" if is_signed else "ranks"
    request = Request(need, paired, settings.mu, settings.decimals, workers=settings.workers)
    samples = None
    if estimates:
        estimate = settings.estimate()
        samples = load(
            given, replace(request, need="pair values", mu=0, refusal=estimate.refusal())
        )
        found = result_of(estimate, samples)
        yield (
            _NO_ESTIMATE,
            [found.estimate, found.low, found.high, found.achieved_level, found.method],
        )
    # A `mu` can change the decimal grid, so it has the samples read again.
    samples = load(given, request) if samples is None or settings.mu else samples
    test = result_of(settings.test(is_signed), samples)
    yield _NO_TEST, [test.statistic, test.pvalue, test.log_pvalue, test.rank_biserial, test.method]


def _described(contrast: Contrast) -> Row:
    return Row(
        column=contrast.column,
        group=contrast.group,
        reference=contrast.reference,
        n_x=contrast.x.size,
        n_y=0 if contrast.y is None else contrast.y.size,
        n_missing=contrast.n_missing,
    )


def _is_plain(contrast: Contrast) -> bool:
    return contrast.x.counts is None and not is_dask(contrast.x.values)


def _sorted_samples(contrasts: Sequence[Contrast], settings: Settings) -> dict[int, Array]:
    """Each independent sample in order, by its `id`, so that none is sorted for each contrast."""
    if len(contrasts) == 1 and not settings.mu:
        return {}
    independent = [each for each in contrasts if _is_plain(each) and not each.paired]
    samples = {id(s): s.values for each in independent for s in (each.x, each.y) if s is not None}
    copies = {key: values.copy() for key, values in samples.items()}
    longest = max(map(len, copies.values()), default=0)
    sort_rows([each[None] for each in copies.values()], threads_for(settings.workers, longest))
    return copies


def _batches(contrasts: Sequence[Contrast]) -> Iterator[list[int]]:
    """The numbers of contrasts that can be computed together."""
    batches: dict[Hashable, list[int]] = defaultdict(list)
    sizes: dict[Hashable, int] = defaultdict(int)
    for k, contrast in enumerate(contrasts):
        if not contrast.is_empty:
            samples = [sample.values for sample in (contrast.x, contrast.y) if sample is not None]
            kind = (contrast.paired, *(values.dtype for values in samples))
            batches[kind].append(k)
            sizes[kind] += sum(map(len, samples)) if _is_plain(contrast) else _BATCH_VALUES
            if sizes[kind] >= _BATCH_VALUES:
                del sizes[kind]
                yield batches.pop(kind)
    yield from batches.values()


def _stacked(samples: list[Sample], ordered: dict[int, Array]) -> Any:
    if samples and id(samples[0]) in ordered:
        return Ragged([ordered[id(sample)] for sample in samples], is_sorted=True)
    if len(samples) > 1:
        return Ragged([sample.values for sample in samples])
    return samples[0].as_argument() if samples else None


def _where(contrasts: Sequence[Contrast], numbers: Ints) -> str:
    first, others = contrasts[numbers[0]], len(numbers) - 1
    more = f" (and in {others:,} more comparison{'s' * (others > 1)})" if others else ""
    return f" in column {first.column!r} for {first.group!r} against {first.reference!r}{more}"


def _warn_of_empty(empty: list[Contrast]) -> None:
    if empty:
        first = empty[0]
        more = f", and so for {len(empty) - 1:,} more comparisons" if len(empty) > 1 else ""
        lacking = "no complete pair" if first.paired else "no values on one side"
        warn(
            DegenerateDataWarning,
            f"column {first.column!r} has {lacking} for {first.group!r} against "
            f"{first.reference!r}{more}: the results there are NaN.",
        )
