"""Sorted values with counts: the one form in which every statistic sees its samples."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._numerics.by_slice import BySlice, constant
from .._types import Array, Ints
from . import extended


class Slices(NamedTuple):
    """Slice k is values[bounds[k, 0]:bounds[k, 1]], ascending; a value may be repeated."""

    values: Array  # float64, or complex for extended numbers.
    counts: Ints | None  # None where each value stands for one observation.
    bounds: Ints

    @classmethod
    def single(cls, values: Array, counts: Ints | None = None) -> Slices:
        return cls(values, counts, np.array([[0, len(values)]]))

    def sizes(self) -> Ints:
        """The number of observations in each slice."""
        if self.counts is None:
            return self.bounds[:, 1] - self.bounds[:, 0]
        sizes: Ints = slice_sums(self.counts, self.bounds)
        return sizes

    def take(self, which: Array) -> Slices:
        return Slices(self.values, self.counts, self.bounds[which])

    def one(self, k: int) -> Slices:
        start, stop = self.bounds[k]
        counts = None if self.counts is None else self.counts[start:stop]
        return Slices.single(self.values[start:stop], counts)

    def negated(self) -> Slices:
        """Still ascending; the slices are then stored last to first."""
        counts = None if self.counts is None else self.counts[::-1].copy()
        return Slices(-self.values[::-1], counts, len(self.values) - self.bounds[:, ::-1])

    def ends(self) -> tuple[BySlice[float], BySlice[float]]:
        """The smallest and the largest value of each slice; none may be empty."""
        values, bounds = self.values.real, self.bounds
        if len(bounds) == 1:
            ((start, stop),) = bounds.tolist()
            return values.item(start), values.item(stop - 1)
        return values[bounds[:, 0]], values[bounds[:, 1] - 1]

    def tallied(self, zeros: Ints | None = None, threads: int = 1) -> Slices:
        """Each distinct value once, with `zeros` more zeros in each slice."""
        bounds = bounds_of(self.bounds[:, 1] - self.bounds[:, 0] + 1)
        room = bounds[-1, 1] if len(bounds) else 0
        values, counts = np.zeros(room), np.zeros(room, np.int64)
        zeros = np.zeros(len(bounds), np.int64) if zeros is None else zeros
        is_extended = extended.is_extended(self.values)
        source = self._replace(values=extended.order_codes(self.values)) if is_extended else self
        _core.tally(source, zeros, values, counts, bounds, threads)
        tallies = Slices(values, counts, bounds).packed()
        if not is_extended:
            return tallies
        codes, first = np.unique(np.append(source.values, 0), return_index=True)
        decoded = np.append(self.values, 0)[first[np.searchsorted(codes, tallies.values)]]
        return tallies._replace(values=decoded)

    def copied(self) -> Slices:
        """With values of its own for each slice, stored in order and with no place unused."""
        used, bounds = places_within(self.bounds), bounds_of(lengths_of(self.bounds))
        return Slices(self.values[used], None if self.counts is None else self.counts[used], bounds)

    def packed(self) -> Slices:
        """Without the unused places between slices, if those are most of the array."""
        if len(self.bounds) == 1:
            return self.one(0)
        return self if 8 * lengths_of(self.bounds).sum() > len(self.values) else self.copied()

    def compacted(self) -> Slices:
        """Tallied if a spot check finds long runs of ties, which makes every later pass short."""
        run = 16
        if self.counts is not None or len(self.values) < 4096 * max(len(self.bounds), 1):
            return self
        step = len(self.values) // 256
        tied = self.values[:-run:step] == self.values[run::step]
        return self.tallied() if tied.mean() > 0.7 else self


def as_floats(parts: list[Slices], keep_sums: bool) -> list[Slices]:
    """Extended numbers as floats, if that loses nothing that the statistic needs."""
    if not (extended.is_extended(parts[0].values) or extended.is_extended(parts[-1].values)):
        return parts
    if not any(np.any(part.values.imag) for part in parts):
        return [part._replace(values=part.values.real.copy()) for part in parts]
    if keep_sums:
        return parts
    codes = extended.order_codes(np.concatenate([part.values for part in parts]))
    pieces = np.split(codes, np.cumsum([len(part.values) for part in parts[:-1]], dtype=int))
    return [part._replace(values=piece) for part, piece in zip(parts, pieces, strict=True)]


def even_bounds(slices: int, length: int) -> Ints:
    return constant((0, length)) if slices == 1 else bounds_of(np.full(slices, length))


def bounds_of(lengths: Ints) -> Ints:
    bounds = np.empty((len(lengths), 2), np.int64)
    bounds[:, 1] = stops = lengths.cumsum()
    bounds[:, 0] = stops - lengths
    return bounds


def lengths_of(bounds: Ints) -> Ints:
    return bounds[:, 1] - bounds[:, 0]


def places_within(bounds: Ints) -> Ints:
    """The places of each slice in turn."""
    lengths = lengths_of(bounds)
    places = np.repeat(bounds[:, 1] - lengths.cumsum(), lengths)
    places += np.arange(len(places))
    return places


def owners_of(bounds: Ints) -> Ints:
    """The slice of each of those places."""
    return np.repeat(np.arange(len(bounds)), lengths_of(bounds))


def slice_sums(addends: Array, bounds: Ints) -> Any:
    """The sum over each slice, which depends on no other. Booleans are counted."""
    kind = np.result_type(addends, np.int64)
    sums, filled = np.zeros(len(bounds), kind), np.flatnonzero(bounds[:, 1] > bounds[:, 0])
    # In this order, what `reduceat` sums between two slices is never long.
    filled = filled[np.argsort(bounds[filled, 0], kind="stable")]
    edges = bounds[filled].ravel()
    if len(edges):
        stop = edges.max()
        if np.count_nonzero(edges == stop) > 1 or edges[-1] < stop:
            addends, stop = np.append(addends, 0), stop + 1
        sums[filled] = np.add.reduceat(addends[:stop], edges[edges < stop], dtype=kind)[::2]
    return sums


def for_each_value(by_slice: Array, bounds: Ints, length: int) -> Array:
    """Repeats an entry for each slice over its values, for slices that are stored in order."""
    if len(by_slice) < 2:
        return by_slice
    return np.repeat(by_slice, np.diff(bounds[:, 0], append=length))
