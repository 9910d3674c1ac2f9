"""Designs in which each column is a sample, and no column names the groups."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.labels import Labels, Positions
from .contrasts import Contrast, Study
from .measurements import MOST_COUNTED, Measurements, Sample
from .plan import Plan, analyses_of
from .settings import Design
from .table import Headings


def column_study(
    title: str,
    names: Sequence[str],
    columns: Sequence[Measurements],
    within: Sequence[Labels],
    paired: bool,
) -> Study:
    """One column, or the first minus the second. Paired ones lack the same rows."""

    def split(rows: Positions | None) -> tuple[list[Sample], int]:
        samples, lost = zip(*(column.present(rows) for column in columns), strict=True)
        if paired:
            return [Sample(_written_out(each)) for each in samples], lost[0]
        return list(samples), sum(lost)

    analyses, is_single = analyses_of(within, 0), not names[1:]
    parts: Sequence[Positions | None] = analyses.positions()[1] if within else [None]
    levels, references = ([None], None) if is_single else (names, np.ones(1, np.int64))
    headings = Headings(analyses.levels, [title], levels, np.zeros(1, np.int64), references)
    design = Design(paired, is_single)
    every = [Contrast(headings.of(k), design, partial(split, rows)) for k, rows in enumerate(parts)]
    return Study(every, headings)


def long_form(
    names: Sequence[str],
    columns: Sequence[Measurements],
    *,
    paired: bool,
    contrast: str,
    strata: Sequence[Labels],
    within: Sequence[Labels],
) -> tuple[Plan, Measurements]:
    """The columns as the groups of one long column, with the second as the reference."""
    rows, counts = np.arange(len(columns[0].values)), columns[0].counts
    if paired:
        rows, counts = _written_out(Sample(rows, counts)), None
    every, numbers = np.tile(rows, len(columns)), range(len(rows))
    values = [column.values[rows] for column in columns]
    if len({each.dtype for each in values}) > 1:
        values = list(map(_as_doubles, names, values))
    missing = np.concatenate([column.missing[rows] for column in columns])
    stacked = np.ma.masked_array(np.concatenate(values), missing)
    plan = Plan(
        Labels("column", np.repeat(np.arange(len(columns)), len(rows)), names),
        1,
        Labels("row", np.tile(np.arange(len(rows)), len(columns)), numbers) if paired else None,
        contrast=contrast,
        strata=[each._replace(codes=each.codes[every]) for each in strata],
        within=[each._replace(codes=each.codes[every]) for each in within],
    )
    return plan, Measurements(stacked, None if counts is None else counts[every])


def _as_doubles(name: str, values: NDArray[Any]) -> NDArray[np.float64]:
    if values.dtype.kind != "f" and np.any(np.abs(values.astype(float)) >= 2**53):
        raise ValueError(f"column {name!r} has integers too long to be compared with fractions.")
    # By way of its text, a float32 keeps its short decimal form.
    return (values.astype(str) if values.dtype == np.float32 else values).astype(np.float64)


def _written_out(sample: Sample) -> NDArray[Any]:
    if sample.counts is None:
        return sample.values
    if sample.size > MOST_COUNTED:
        raise ValueError(
            f"the counts add up to {sample.size:,} pairs; the limit is {MOST_COUNTED:,}. "
            "A frequency table of the differences, as one column, has no such limit."
        )
    return np.repeat(sample.values, sample.counts)
