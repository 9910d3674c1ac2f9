"""The samples of one call, whatever their kinds, checked against each other and cut into slices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data import extended
from ..._data.slices import bounds_of
from ..._threads import for_each, threads_for
from ..._types import Array, Ints
from ..layout import Layout
from ..read import sparse
from ..read.alignment import check_columns, check_labels, lone_columns
from ..read.containers import is_sparse
from ..read.ragged import Ragged
from ..read.reading import Values, float_bytes, read, require_numbers, to_common_unit
from ..read.tally import Tally, read_tally
from ..request import Request
from .rounding import rounded
from .rows import Rows, dense_rows, halved_row, owned, slice_bytes
from .sizes import check_before_copying


@dataclass(slots=True)
class Source:
    values: Values
    counts: Ints | None = None
    # Of each slice in `values`, unless they are dense; and how many unstored zeros each has.
    bounds: Ints | None = None
    zeros: Ints | None = None
    places: Array | None = None  # Of a sparse sample's values within their slices, for strata.
    shape: tuple[int, ...] = ()
    is_copy: bool = False  # The values were copied for this call, and its rows may use them up.

    @property
    def is_plain(self) -> bool:
        """Whether it is an array that the compiled loops can read as it is."""
        array = self.values.array
        is_dense = self.bounds is None and self.counts is None and self.values.absent() is None
        return (
            is_dense and array.dtype == float and array.flags.c_contiguous and array.flags.aligned
        )

    def rows(
        self, layout: Layout, is_extended: bool, negate: bool, threads: int, halves: bool = False
    ) -> Rows:
        sample = self.values
        if halves and self.is_plain and layout.axes is None:
            return halved_row(sample, negate, threads)
        if self.bounds is None:
            return dense_rows(sample, self.counts, layout, is_extended, negate, threads)
        values = sample.array
        if not self.is_copy or values.dtype != float or is_extended or negate:
            values = owned(values[None], is_extended, negate, threads)
        sizes = sample.column_bytes
        sizes = np.array([float_bytes(sample.array)]) if sizes is None else sizes
        return Rows(sample.name, values, self.bounds, sizes, zeros=self.zeros)


def named(x: Any, y: Any) -> dict[str, Any]:
    return {"x": x} if y is None else {"x": x, "y": y}


def gather(samples: dict[str, Any], request: Request) -> tuple[list[Source], Layout]:
    """The samples in one unit, and rounded if that was asked for."""
    sources: dict[str, Source] = {}
    shapes: dict[str, tuple[int, ...]] = {}
    paired, are_columns = request.paired and not request.records, request.paired and request.records
    for name, data in samples.items():
        if isinstance(data, Tally):
            if paired:
                raise TypeError(f"{name} is a Tally, which has no pairs. Tally the differences.")
            if request.records:
                raise TypeError(f"{name} is a Tally, which has no rows. Pass the observations.")
            sources[name] = Source(*read_tally(name, data))
        elif isinstance(data, Ragged):
            sources[name] = Source(replace(data.values, name=name), None, bounds_of(data.lengths))
            shapes[name] = (int(data.lengths.max()), len(data.lengths))
        elif is_sparse(data):
            shapes[name] = data.shape
        else:
            sources[name] = Source(read(name, data))
            shapes[name] = sources[name].values.array.shape
    for name in lone_columns(samples, shapes, request.axis):
        shapes[name] = (*shapes[name], 1)
        if name in sources:
            sources[name].values = sources[name].values.changed(lambda array: array[:, None])
        else:
            samples = samples | {name: samples[name].reshape(shapes[name])}
    layout = Layout.of(shapes, request.axis, request.keepdims)
    for name in samples:
        if not (layout.length(shapes[name]) if name in shapes else sources[name].values.array.size):
            raise empty_error(name)
    if paired:
        check_lengths(layout.length(shapes["x"]), layout.length(shapes["y"]), shapes)
    if len(sources) < len(samples):
        chosen = {
            name: sources[name].values if name in sources else data
            for name, data in samples.items()
            if paired or name not in sources
        }
        sources |= _sparse_sources(chosen, request, layout)
    for name, shape in shapes.items():
        sources[name].shape = shape
    ordered = [sources[name] for name in samples]
    if are_columns:
        check_columns(samples, layout)
    elif len(ordered) > 1:
        check_labels(samples, paired, layout)
        for source, common in zip(
            ordered, to_common_unit([s.values for s in ordered]), strict=True
        ):
            source.values = common
    for source in ordered if are_columns else ordered[:1]:
        check_unit(source.values, request)
    if (
        request.strata is None
        and not are_columns
        and all(s.bounds is None and s.counts is None for s in ordered)
    ):
        check_before_copying([s.values for s in ordered], layout, paired, request.need)
    for source in ordered:
        if not (request.records and source.values.name in request.records.unrounded):
            _round(source, request.places)
    return ordered, layout


def _sparse_sources(samples: dict[str, Any], request: Request, layout: Layout) -> dict[str, Source]:
    """Each sample is sparse, or the `Values` of a dense one that is paired with a sparse one."""
    matrices, paired = dict.fromkeys(samples), request.paired and not request.records
    is_placed = request.strata is not None or request.records is not None

    def convert(name: str) -> None:
        arrange = sparse.by_slice if paired or is_placed else sparse.stored_by_slice
        matrices[name] = arrange(name, samples[name], layout)

    stored = sum(getattr(data, "nnz", 0) for data in samples.values())
    for_each(convert, samples, threads_for(request.workers, stored))
    converted: list[Any] = list(matrices.values())
    if paired:
        converted = sparse.on_one_pattern(*converted)
    sources = {}
    for (name, data), matrix in zip(samples.items(), converted, strict=True):
        if isinstance(data, Values):
            values = Values(name, matrix.data.astype(data.array.dtype, copy=False))
            values.column_bytes = None if data.column_bytes is None else slice_bytes(data, layout)
        else:
            values = read(name, matrix.data[: matrix.indptr[-1]])
        lengths = np.diff(matrix.indptr).astype(np.int64)
        sources[name] = Source(values, None, bounds_of(lengths), matrix.shape[1] - lengths)
        sources[name].is_copy = isinstance(matrix, sparse.Stored)
        sources[name].places = matrix.indices[: matrix.nnz] if is_placed else None
    return sources


def check_lengths(n_x: int, n_y: int, shapes: dict[str, tuple[int, ...]] | None = None) -> None:
    if n_x == n_y:
        return
    advice = "For independent samples, use rank_sum_test, or hodges_lehmann with paired=False."
    if shapes and len(shapes["x"]) != len(shapes["y"]) and shapes["y"] != (1,):
        advice = f"Their shapes are {shapes['x']} and {shapes['y']}; give them the same dimensions."
    elif n_y == 1:
        advice = "To test one sample against a number, pass that as mu."
    raise ValueError(f"paired samples differ in length: x has {n_x} values, y has {n_y}. {advice}")


def empty_error(name: str) -> ValueError:
    return ValueError(f"{name} is empty; it needs at least one value.")


def check_unit(sample: Values, request: Request) -> None:
    if (unit := sample.unit) is None:
        return
    if request.need == "pair values":
        require_numbers(sample, "an estimate needs their differences")
    if request.mu != 0:
        require_numbers(sample, "mu has to be subtracted")
    has_no_zero = isinstance(unit, tuple) or (unit.kind == "M" and not request.paired)
    if request.need == "signed ranks" and has_no_zero:
        require_numbers(sample, "the signed-rank test needs their signs and magnitudes")


def _round(source: Source, places: int | None) -> None:
    if places is None or source.values.unit is not None:
        return
    sizes = source.values.column_bytes
    if source.bounds is not None and sizes is not None:
        sizes = np.repeat(sizes, np.diff(source.bounds)[:, 0])
    array = rounded(source.values.array, sizes, places)
    source.values = replace(source.values, array=array, column_bytes=None)


def any_extended(sources: list[Source]) -> bool:
    return any(extended.needs_extending(source.values.array) for source in sources)
