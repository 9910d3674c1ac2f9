"""A sample's slices in an array that the call owns, from copying to sorting."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._data import extended
from ..._data.slices import even_bounds
from ..._data.sorting import copy_in_halves, copy_rows, sort_rows, sort_slices
from ..._numerics.by_slice import constant
from ..._types import Array, Bools, Ints
from ..layout import Layout
from ..read.reading import Values, float_bytes


@dataclass(slots=True)
class Rows:
    name: str
    values: Array  # One-dimensional, float64 or extended; NaN for whatever is missing or masked.
    bounds: Ints
    float_bytes: Ints
    width: int | None = None  # The length of every slice, if they have one.
    masked: Bools | None = None
    counts: Ints | None = None
    zeros: Ints | None = None  # For each slice, the zeros that are not stored.
    half: int | None = None  # In a single slice, how many values at the front are below the rest.
    is_sorted: bool = False

    @classmethod
    def single(cls, name: str, values: Array, float_bytes: int = 8) -> Rows:
        return cls(name, values, constant((0, len(values))), constant(float_bytes), len(values))


def owned(rows: Array, is_extended: bool, negate: bool, threads: int) -> Array:
    """A flat copy of the rows in the type that the statistics work in."""
    if is_extended:
        return copy_rows(extended.extend(rows), complex, threads, negate).ravel()
    return copy_rows(rows, float, threads, negate).ravel()


def halved_row(sample: Values, negate: bool, threads: int) -> Rows:
    """One plain slice whose order does not matter, ready for two threads to sort."""
    values, half = copy_in_halves(sample.array.ravel(), threads, negate)
    return replace(Rows.single(sample.name, values), half=half)


def slice_bytes(sample: Values, layout: Layout) -> Ints:
    """`float_bytes` for each slice, or one for all."""
    if sample.column_bytes is None:
        return constant(float_bytes(sample.array))
    sizes: Ints = layout.rows(np.broadcast_to(sample.column_bytes, sample.array.shape)).max(axis=1)
    return sizes


def dense_rows(
    sample: Values,
    counts: Ints | None,
    layout: Layout,
    is_extended: bool,
    negate: bool,
    threads: int,
) -> Rows:
    def arranged(array: Array) -> Array:
        if counts is None:
            return layout.rows(array)
        return np.broadcast_to(array, (layout.slices, len(array)))

    source = arranged(sample.array)
    slices, width = source.shape
    values = owned(source, is_extended, negate, threads)
    if (absent := sample.absent()) is not None:
        values[arranged(absent).ravel()] = np.nan
    return Rows(
        sample.name,
        values,
        even_bounds(slices, width),
        slice_bytes(sample, layout),
        width,
        None if sample.masked is None else arranged(sample.masked).ravel(),
        None if counts is None else arranged(counts).flatten(),
    )


def sort_samples(rows: list[Rows], threads: int) -> None:
    plain = []
    for part in rows:
        if part.is_sorted:
            continue
        if part.width is None:
            sort_slices(part.values, part.bounds, threads)
        elif part.half is not None:
            plain += np.split(part.values[None], [part.half], axis=1)
        elif part.counts is None:
            plain.append(part.values.reshape(-1, part.width))
        else:
            order = (part.values.reshape(-1, part.width).argsort() + part.bounds[:, :1]).ravel()
            part.values, part.counts = part.values[order], part.counts[order]
    sort_rows(plain, threads)
