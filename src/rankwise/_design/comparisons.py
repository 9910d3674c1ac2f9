"""The rows of a comparison: an estimate and a test for each contrast, computed in batches."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, TypedDict

import numpy as np

from .._dispatch import load
from .._input.read.containers import is_dask
from .._input.request import Refusal, Request
from .._types import Ints
from .._warnings import (
    DegenerateDataWarning,
    Held,
    holding_warnings,
    warn,
    warn_once,
    with_usual_float_errors,
)
from .batching import batches, in_portions, sorted_samples, stacked
from .contrasts import Contrast, Heading, Pool, Sample
from .dunn import dunn_fields, pooled_excesses
from .multiplicity import adjusted
from .settings import Settings

_DUNN = Refusal("test='dunn'", "it pools all groups on one machine", "test='wilcoxon'")


class Row(TypedDict, total=False):
    """`compare` describes the keys; a score test has `n_groups`, `n` and `df`.

    The `within` labels come first, under the names of their columns.
    """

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
    z: float
    n_nonzero: int
    median_x: float
    median_y: float


def blank_row(settings: Settings, is_signed: bool) -> dict[str, Any]:
    """The keys that follow the sizes, with what they hold where there is nothing to compare."""
    row: dict[str, Any] = {}
    if settings.effect is not None:
        row |= dict.fromkeys(["estimate", "low", "high", "achieved_level"], math.nan)
        row["interval_method"] = "none"
    row |= dict.fromkeys(["statistic", "pvalue", "log_pvalue", "rank_biserial"], math.nan)
    row["test_method"] = "none"
    if settings.adjust is not None:
        row["pvalue_adjusted"] = math.nan
    if settings.details:
        row |= {"z": math.nan, "n_nonzero": 0} if is_signed else {"z": math.nan}
        row |= {"median_x": math.nan, "median_y": math.nan}
    return row


@with_usual_float_errors
def comparison_rows(
    contrasts: Iterable[Contrast], settings: Settings, *, estimates: bool = True
) -> list[Row]:
    """One row for each contrast, in their order. They must all be of one design."""
    rows: list[Any] = []
    headings: list[Heading] = []
    warned: list[tuple[list[Held], list[int]]] = []
    empty: list[Heading] = []
    paired = False
    for portion in filter(None, in_portions(contrasts)):
        first, start, paired = portion[0], len(rows), portion[0].paired
        is_signed = paired or first.y is None
        settings.check(is_signed, first.x.strata is not None)
        blank = blank_row(settings if estimates else replace(settings, effect=None), is_signed)
        rows += (led_by(each.within, {**_described(each), **blank}) for each in portion)
        headings += (each.heading for each in portion)
        empty += (each.heading for each in portion if each.is_empty)
        if settings.effect == "ratio":
            _check_positive(portion)
        is_lone = len(rows) == 1
        ordered = {} if is_lone and not settings.mu else sorted_samples(portion, settings.workers)
        for numbers in batches(portion):
            batch = [portion[k] for k in numbers]
            given, strata = stacked(batch, ordered)
            with holding_warnings(not is_lone) as held:
                found = _dunn(batch, settings) if settings.test == "dunn" else {}
                found |= settings.fields(given, paired, strata, estimates=estimates)
            warned.append((held, [start + k for k in numbers]))
            for key in found.keys() & blank.keys():
                cells = np.broadcast_to(found[key], len(batch)).tolist()
                for k, cell in zip(numbers, cells, strict=True):
                    rows[start + k][key] = cell
    warn_once(warned, lambda numbers: where_in(headings[numbers[0]], len(numbers)))
    if empty:
        warn_of_empty(empty[0], len(empty), paired)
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


def led_by(within: Mapping[Any, Any], row: Mapping[str, Any]) -> Any:
    check_leading(within, row)
    return {**within, **row} if within else row


def check_leading(names: Iterable[Any], keys: Iterable[str]) -> None:
    for name in names:
        if name in keys:
            raise ValueError(
                f"within: the result has a column {name!r} of its own. Rename that column of the "
                "data."
            )


def _described(contrast: Contrast) -> Row:
    return Row(
        column=contrast.column,
        group=contrast.group,
        reference=contrast.reference,
        n_x=contrast.x.size,
        n_y=0 if contrast.y is None else contrast.y.size,
        n_missing=contrast.n_missing,
    )


def _check_positive(contrasts: list[Contrast]) -> None:
    for contrast in contrasts:
        for values, counts, _ in contrast.samples:
            if not is_dask(values):
                wrong = values[values <= 0 if counts is None else (values <= 0) & (counts > 0)]
                if len(wrong):
                    raise not_positive(contrast.column, wrong[0])


def not_positive(column: Any, value: Any) -> ValueError:
    return ValueError(
        f"effect='ratio' needs values that are positive, but column {column!r} holds {value:g}."
    )


def _dunn(batch: list[Contrast], settings: Settings) -> dict[str, Any]:
    request = Request("scores", decimals=settings.decimals, workers=settings.workers, refusal=_DUNN)

    def ranked(samples: dict[int, Sample]) -> tuple[dict[int, float], float]:
        given = {f"group {code}": sample.as_argument() for code, sample in samples.items()}
        excesses, variance = pooled_excesses(load(given, request))
        return dict(zip(samples, excesses.tolist(), strict=True)), variance

    @cache
    def ranked_pool(pool: Pool) -> tuple[dict[int, float], float]:
        return ranked(pool.samples())

    entries = []
    for each in batch:
        excesses, variance = (
            ranked_pool(each.pool) if each.pool else ranked(dict(enumerate(each.samples)))
        )
        own, other = each.codes
        entries.append(
            (excesses[own], -excesses[own] if other is None else excesses[other], variance)
        )
    sizes: Ints = np.array([[sample.size for sample in each.samples] for each in batch])
    excess_x, excess_y, variances = np.array(entries).T
    return dunn_fields(
        excess_x, excess_y, variances, sizes[:, 0], sizes[:, 1], settings.alternative
    )


def _named(heading: Heading) -> str:
    against = "the rest" if heading.reference is None else repr(heading.reference)
    labels = ", ".join(f"{name} is {label!r}" for name, label in heading.within.items())
    return f"for {heading.group!r} against {against}{f' where {labels}' if labels else ''}"


def where_in(first: Heading, count: int) -> str:
    more = f" (and in {count - 1:,} more comparison{'s' * (count > 2)})" if count > 1 else ""
    return f" in column {first.column!r} {_named(first)}{more}"


def warn_of_empty(first: Heading, count: int, paired: bool) -> None:
    more = f", and so for {count - 1:,} more comparisons" if count > 1 else ""
    lacking = "no complete pair" if paired else "no values on one side"
    warn(
        DegenerateDataWarning,
        f"column {first.column!r} has {lacking} {_named(first)}{more}: the results there are NaN.",
    )
