"""Sorted distinct values with their counts: what a partition keeps, and what is sent to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._data.slices import Slices
from .._types import Array, Ints


class Run(NamedTuple):
    values: Array
    counts: Array | None  # In the smallest type that holds them; None if all are 1.

    @classmethod
    def of(cls, ascending: Slices) -> Run:
        """From one slice. However often a value occurs, it then takes one entry."""
        whole = ascending.one(0)
        if np.any(whole.values[1:] == whole.values[:-1]):
            whole = whole.tallied()
            return cls._counted(whole.values.copy(), whole.counts)
        return cls._counted(whole.values, whole.counts)

    @classmethod
    def merged(cls, runs: Sequence[Run]) -> Run:
        if len(runs) < 2:
            return runs[0] if runs else EMPTY
        values = np.concatenate([run.values for run in runs])
        values.sort()
        once = cls.of(Slices.single(values))
        if all(run.counts is None for run in runs):
            return once
        # This spares an argsort, which costs several sorts.
        counts = once.weights()
        for run in runs:
            if run.counts is not None:
                tied = np.flatnonzero(run.counts > 1)
                places = np.searchsorted(once.values, run.values[tied])
                counts[places] += run.counts[tied].astype(np.int64) - 1
        return cls._counted(once.values, counts)

    @classmethod
    def _counted(cls, values: Array, counts: Ints | None) -> Run:
        if counts is None or (most := int(counts.max(initial=1))) == 1:
            return cls(values, None)
        return cls(values, counts.astype(np.min_scalar_type(most)))

    def size(self) -> int:
        """The number of observations."""
        return len(self.values) if self.counts is None else int(self.counts.sum(dtype=np.int64))

    def weights(self) -> Ints:
        if self.counts is None:
            return np.ones(len(self.values), np.int64)
        return self.counts.astype(np.int64)

    def part(self, which: slice) -> Run:
        return Run(self.values[which], None if self.counts is None else self.counts[which])

    def slices(self) -> Slices:
        return Slices.single(self.values, None if self.counts is None else self.weights())


EMPTY = Run(np.empty(0), None)
