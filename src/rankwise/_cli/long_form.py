"""Columns that are samples, as the groups of one long column."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._design.contrasts import Measurements, Sample
from .._design.labels import Labels
from .._files import FileError

# Pairs cannot be given as a frequency table, so counted ones are written out: 16 bytes each.
_MOST_COUNTED_PAIRS = 50_000_000


class LongForm:
    def __init__(
        self, names: Sequence[str], columns: Sequence[Measurements], *, paired: bool
    ) -> None:
        rows, counts = np.arange(len(columns[0].values)), columns[0].counts
        if paired:
            rows, counts = written_out(Sample(rows, counts)), None
        self._rows = np.tile(rows, len(columns))
        self.groups = Labels("column", np.repeat(np.arange(len(columns)), len(rows)), names)
        numbers = np.tile(np.arange(len(rows)), len(columns))
        self.subjects = Labels("row", numbers, range(len(rows))) if paired else None
        values = [column.values[rows] for column in columns]
        if len({each.dtype for each in values}) > 1:
            values = list(map(_as_doubles, names, values))
        missing = np.concatenate([column.missing[rows] for column in columns])
        stacked = np.ma.masked_array(np.concatenate(values), missing)
        self.column = Measurements(stacked, None if counts is None else counts[self._rows])

    def repeated(self, labels: Labels) -> Labels:
        return labels._replace(codes=labels.codes[self._rows])


def _as_doubles(name: str, values: NDArray[Any]) -> NDArray[np.float64]:
    if values.dtype.kind != "f" and np.any(np.abs(values.astype(float)) >= 2**53):
        raise FileError(f"column {name!r} has integers too long to be compared with fractions.")
    # By way of its text, a float32 keeps its short decimal form.
    return (values.astype(str) if values.dtype == np.float32 else values).astype(np.float64)


def written_out(sample: Sample) -> NDArray[Any]:
    if sample.counts is None:
        return sample.values
    if sample.size > _MOST_COUNTED_PAIRS:
        raise FileError(
            f"--counts adds up to {sample.size:,} pairs; the limit is {_MOST_COUNTED_PAIRS:,}. "
            "A frequency table of the differences, as one column, has no such limit."
        )
    return np.repeat(sample.values, sample.counts)
