"""A sample given as a frequency table."""

from __future__ import annotations

from collections.abc import KeysView, ValuesView
from copy import deepcopy
from typing import Any

import numpy as np

from ..._data.extended import is_extended
from ..._types import Array, Ints
from .alignment import differ_along
from .containers import native
from .reading import Values, read

MOST_OBSERVATIONS = 2**53


class Tally:
    """A sample given as values and how often each occurs.

    An estimate or test of a tally is that of the expanded data, at a cost that follows the number
    of values listed. A tally cannot be paired.

    Parameters
    ----------
    values
        One-dimensional, in any order; a value may be listed more than once.
    counts
        Whole numbers, none negative, one for each value.

    Examples
    --------
    >>> from rankwise import Tally, hodges_lehmann
    >>> hodges_lehmann(Tally([1, 2, 3, 4], [10**8, 4 * 10**8, 3 * 10**8, 2 * 10**8])).estimate
    2.5
    """

    def __init__(self, values: Any, counts: Any) -> None:
        values, counts = native(values), native(counts)
        self._counts = _whole_numbers(read("counts", counts))
        shape = read("values", values).array.shape
        self._values = deepcopy(
            list(values) if isinstance(values, KeysView | ValuesView) else values
        )
        if len(shape) != 1 or shape != self._counts.shape:
            raise ValueError(
                "values and counts must be one-dimensional and of one length: "
                f"values has shape {shape}, counts has shape {self._counts.shape}."
            )
        if differ_along(values, 0, counts, 0):
            raise ValueError(
                "values and counts have different indexes. To match them by label, pass "
                "*values.align(counts); to match them by position, pass their to_numpy()."
            )

    @property
    def values(self) -> Array:
        """The values, in the order given."""
        is_list = isinstance(self._values, list | tuple)
        fits_no_dtype = is_list and is_extended(read("values", self._values).array)
        values: Array = np.array(self._values, object if fits_no_dtype else None, subok=True)
        return values

    @property
    def counts(self) -> Ints:
        """How often each value occurs."""
        return self._counts.copy()

    def __repr__(self) -> str:
        return f"Tally(values={self.values!r}, counts={self._counts!r})"


def read_tally(name: str, tally: Tally) -> tuple[Values, Ints]:
    """The values that occur, and their counts."""
    occurs = tally._counts > 0
    return read(name, tally._values).changed(lambda array: array[occurs]), tally._counts[occurs]


def _whole_numbers(counts: Values) -> Ints:
    if counts.unit is not None:
        raise TypeError("counts must be whole numbers, not dates or categories.")
    absent = counts.absent()
    array = counts.array.real if absent is None else np.where(absent, np.nan, counts.array.real)
    as_floats = array.astype(float)
    wrong = ~((as_floats >= 0) & (as_floats == np.floor(as_floats)) & np.isfinite(as_floats))
    if wrong.any():
        raise ValueError(
            f"counts must be whole numbers and not negative, but the one at position "
            f"{wrong.argmax()} is {array[wrong][0]}."
        )
    if as_floats.sum() >= MOST_OBSERVATIONS:
        raise ValueError(f"counts add up to {as_floats.sum():.3g}; the sum must be below 2**53.")
    return as_floats.astype(np.int64)
