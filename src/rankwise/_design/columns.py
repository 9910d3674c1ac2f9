"""Designs in which each column is a sample, and no column names the groups."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.labels import Labels, parts_within
from .contrasts import MOST_COUNTED, Contrast, Grouping, Measurements, Sample


def column_contrasts(
    title: str,
    names: Sequence[str],
    columns: Sequence[Measurements],
    within: Sequence[Labels],
    paired: bool,
) -> Iterator[Contrast]:
    """One column, or the first minus the second. Paired ones lack the same rows."""
    sides = names if len(names) > 1 else [None, None]
    whole: list[tuple[dict[Any, Any], Any]] = [({}, None)]
    for labels, rows in parts_within(within)[1] if within else whole:
        samples, lost = zip(*(column.present(rows) for column in columns), strict=True)
        x, y, *_ = *(Sample(_written_out(each)) if paired else each for each in samples), None
        yield Contrast(
            title, sides[0], sides[1], x, y, paired, lost[0] if paired else sum(lost), labels
        )


def long_form(
    names: Sequence[str],
    columns: Sequence[Measurements],
    *,
    paired: bool,
    contrast: str,
    strata: Sequence[Labels],
    within: Sequence[Labels],
) -> tuple[Grouping, Measurements]:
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
    grouping = Grouping(
        Labels("column", np.repeat(np.arange(len(columns)), len(rows)), names),
        1,
        Labels("row", np.tile(np.arange(len(rows)), len(columns)), numbers) if paired else None,
        contrast=contrast,
        strata=[each._replace(codes=each.codes[every]) for each in strata],
        within=[each._replace(codes=each.codes[every]) for each in within],
    )
    return grouping, Measurements(stacked, None if counts is None else counts[every])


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
