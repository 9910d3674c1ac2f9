"""The rows of a comparison: an estimate and a test for each contrast, computed in batches."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from .._input.containers import is_dask
from .._input.tally import Tally
from .._stats.hodges_lehmann import hodges_lehmann
from .._stats.wilcoxon import rank_sum_test, signed_rank_test
from .._types import Alternative, Decimals, IntervalTies, Method, Solver, TwoSided, ZeroMethod
from .._warnings import WHERE, DegenerateDataWarning, holding_warnings, warn
from .contrasts import Contrast, Sample
from .multiplicity import add_adjusted

Row = dict[str, Any]

# The name of each column of the table, and of the result's field that fills it.
_ESTIMATE_FIELDS = {
    "estimate": "estimate",
    "low": "low",
    "high": "high",
    "achieved_level": "achieved_level",
    "interval_method": "method",
}
_TEST_FIELDS = {
    "statistic": "statistic",
    "pvalue": "pvalue",
    "log_pvalue": "log_pvalue",
    "rank_biserial": "rank_biserial",
    "test_method": "method",
}
# A batch is a copy of its samples; past this many values, a larger one is no quicker.
_BATCH_VALUES = 1 << 22
# How many times longer than another one sample in a batch may be.
_MOST_PADDING = 4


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

    def of(self, *names: str) -> dict[str, Any]:
        """Some options, and those that every function takes, as keyword arguments."""
        shared = ("alternative", "method", "decimals", "workers")
        return {name: getattr(self, name) for name in (*shared, *names)}


def comparison_rows(
    contrasts: Sequence[Contrast], settings: Settings, *, estimates: bool = True
) -> list[Row]:
    """One row for each contrast, in their order."""
    parts: list[tuple[Callable[[Any, Any, bool, Settings], Any], dict[str, str]]]
    parts = [(_estimate, _ESTIMATE_FIELDS)] if estimates else []
    parts.append((_test, _TEST_FIELDS))
    unknown = {
        name: "none" if field == "method" else math.nan
        for _, fields in parts
        for name, field in fields.items()
    }
    rows = [_described(contrast) | unknown for contrast in contrasts]
    warned: dict[tuple[type[Warning], str], set[int]] = defaultdict(set)
    for places in _batches(contrasts):
        batch = [contrasts[place] for place in places]
        x = _stacked([contrast.x for contrast in batch])
        y = _stacked([contrast.y for contrast in batch if contrast.y is not None])
        for compute, fields in parts:
            with holding_warnings(len(contrasts) > 1) as held:
                result = compute(x, y, batch[0].paired, settings)
            for category, message, affected in held:
                warned[category, message].update(
                    places if affected is None else compress(places, affected)
                )
            for name, field in fields.items():
                values = np.broadcast_to(getattr(result, field), len(batch)).tolist()
                for place, value in zip(places, values, strict=True):
                    rows[place][name] = value
    for (category, message), where in warned.items():
        warn(category, message.replace(WHERE, _named(contrasts[min(where)], len(where) - 1)))
    _warn_of_empty([contrast for contrast in contrasts if contrast.is_empty])
    if settings.adjust is not None:
        add_adjusted(rows, settings.adjust)
    return rows


def _described(contrast: Contrast) -> Row:
    return {
        "column": contrast.column,
        "group": contrast.group,
        "reference": contrast.reference,
        "n_x": contrast.x.size,
        "n_y": 0 if contrast.y is None else contrast.y.size,
        "n_missing": contrast.n_missing,
    }


def _batches(contrasts: Sequence[Contrast]) -> Iterator[list[int]]:
    """The places of contrasts that stack with little padding and without a change of dtype."""
    alike: dict[Hashable, list[tuple[int, int]]] = defaultdict(list)
    for place, contrast in enumerate(contrasts):
        if contrast.is_empty:
            continue
        if contrast.x.counts is not None or is_dask(contrast.x.values):
            yield [place]
            continue
        samples = [sample.values for sample in (contrast.x, contrast.y) if sample is not None]
        kind = (contrast.paired, *(values.dtype for values in samples))
        alike[kind].append((sum(map(len, samples)), place))
    for sized in alike.values():
        sized.sort(reverse=True)
        batch: list[int] = []
        longest = sized[0][0]
        for size, place in sized:
            if batch and (
                size * _MOST_PADDING < longest or (len(batch) + 1) * longest > _BATCH_VALUES
            ):
                yield batch
                batch, longest = [], size
            batch.append(place)
        yield batch


def as_argument(sample: Sample) -> Any:
    """A sample as the public functions take it."""
    return sample.values if sample.counts is None else Tally(sample.values, sample.counts)


def _stacked(samples: list[Sample]) -> Any:
    if len(samples) <= 1:
        return as_argument(samples[0]) if samples else None
    lengths = np.array([len(sample.values) for sample in samples])
    padding = np.arange(lengths.max()) >= lengths[:, np.newaxis]
    stack = np.zeros(padding.shape, samples[0].values.dtype)
    stack[~padding] = np.concatenate([sample.values for sample in samples])
    return (np.ma.masked_array(stack, padding) if padding.any() else stack).T


def _estimate(x: Any, y: Any, paired: bool, settings: Settings) -> Any:
    options = settings.of("confidence_level", "ties", "solver")
    return hodges_lehmann(x, y, paired=paired, **options)


def _test(x: Any, y: Any, paired: bool, settings: Settings) -> Any:
    if paired or y is None:
        return signed_rank_test(x, y, **settings.of("mu", "correction", "zero_method"))
    return rank_sum_test(x, y, **settings.of("mu", "correction", "two_sided"))


def _named(first: Contrast, others: int) -> str:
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
