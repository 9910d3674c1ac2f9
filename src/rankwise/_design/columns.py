"""Designs in which each column is a sample, and no column names the groups."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data.labels import Labels, Positions
from .._input.read.reading import Values
from .contrasts import Contrast, Study
from .measurements import MOST_COUNTED, Measurements, Sample
from .plan import Plan, analyses_of
from .settings import Design
from .table import Headings


class Roles(NamedTuple):
    """The columns that are neither outcomes nor groups, as a `Plan` takes them."""

    strata: Sequence[Labels]
    within: Sequence[Labels]
    subgroups: Sequence[Labels]
    covariates: Sequence[Values | Labels]
    clusters: Labels | None

    def take(self, rows: Positions) -> "Roles":
        def taken(column: Any) -> Any:
            if isinstance(column, Labels):
                return column._replace(codes=column.codes[rows])
            if isinstance(column, Values):
                return column.changed(lambda array: array[rows])
            return column and list(map(taken, column))

        return Roles(*map(taken, self))


def column_study(
    title: str,
    names: Sequence[str],
    columns: Sequence[Measurements],
    roles: Roles,
    paired: bool,
) -> Study:
    """One column, or the first minus the second. Paired ones lack the same rows."""

    def split(rows: Positions | None) -> tuple[list[Sample], int]:
        samples, lost = zip(*(column.present(rows) for column in columns), strict=True)
        if paired:
            return [Sample(written_out(each)) for each in samples], lost[0]
        return list(samples), sum(lost)

    length = max((len(each.codes) for each in (*roles.within, *roles.subgroups)), default=0)
    analyses, is_single = analyses_of(roles.within, length, roles.subgroups), not names[1:]
    parts = [rows % length for rows in analyses.positions()[1]] if length else [None]
    levels, references = ([None], None) if is_single else (names, np.ones(1, np.int64))
    headings = Headings(analyses.levels, [title], levels, np.zeros(1, np.int64), references)
    design = Design(paired, is_single)
    every = [Contrast(headings.of(k), design, partial(split, rows)) for k, rows in enumerate(parts)]
    return Study(every, headings)


def long_form(
    names: Sequence[str],
    columns: Sequence[Measurements],
    roles: Roles,
    reference: int,
    paired: bool,
    **options: Any,
) -> tuple[Plan, Measurements]:
    """The columns as the groups of one long column. The options are those of a `Plan`."""
    rows, counts = np.arange(len(columns[0].values)), columns[0].counts
    if paired:
        rows, counts = written_out(Sample(rows, counts)), None
    every, numbers = np.tile(rows, len(columns)), range(len(rows))
    values = [column.values[rows] for column in columns]
    if len({each.dtype for each in values}) > 1:
        values = list(map(_as_doubles, names, values))
    missing = np.concatenate([column.missing[rows] for column in columns])
    stacked = np.ma.masked_array(np.concatenate(values), missing)
    plan = Plan(
        Labels("column", np.repeat(np.arange(len(columns)), len(rows)), names),
        reference,
        Labels("row", np.tile(np.arange(len(rows)), len(columns)), numbers) if paired else None,
        **roles.take(every)._asdict(),
        **options,
    )
    return plan, Measurements(stacked, None if counts is None else counts[every])


def _as_doubles(name: str, values: NDArray[Any]) -> NDArray[np.float64]:
    if values.dtype.kind != "f" and np.any(np.abs(values.astype(float)) >= 2**53):
        raise ValueError(f"column {name!r} has integers too long to be compared with fractions.")
    # By way of its text, a float32 keeps its short decimal form.
    return (values.astype(str) if values.dtype == np.float32 else values).astype(np.float64)


def written_out(sample: Sample) -> NDArray[Any]:
    if sample.counts is None:
        return sample.values
    if sample.size > MOST_COUNTED:
        raise ValueError(
            f"the counts add up to {sample.size:,}; the limit is {MOST_COUNTED:,} for pairs, "
            "covariates, clusters and trends. A frequency table of differences has no such limit."
        )
    return np.repeat(sample.values, sample.counts)
