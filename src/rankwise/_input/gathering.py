"""The samples of one call, whatever their kinds, checked against each other and cut into slices."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._threads import for_each, threads_for
from .._types import Axis, Ints
from . import extended, sparse
from .containers import is_sparse
from .layout import Layout
from .matching import check_labels, lone_columns
from .reading import Values, read, to_common_unit
from .rounding import rounded
from .rows import Rows, dense_rows, halved_row, slice_bytes
from .tally import Tally, read_tally


@dataclass(slots=True)
class Source:
    values: Values
    counts: Ints | None = None
    matrix: sparse.Stored | None = None

    @property
    def is_plain(self) -> bool:
        """Whether it is an array that the compiled loops can read as it is."""
        array = self.values.array
        is_dense = self.matrix is None and self.counts is None and self.values.absent() is None
        return (
            is_dense and array.dtype == float and array.flags.c_contiguous and array.flags.aligned
        )

    def length(self, layout: Layout) -> int:
        """The number of entries in a slice."""
        if self.matrix is not None:
            return int(self.matrix.shape[1])
        shape = self.values.array.shape
        if layout.axes is None or self.counts is not None:
            return math.prod(shape)
        first = layout.ndim - len(shape)
        return math.prod(shape[axis - first] for axis in layout.axes if axis >= first)

    def rows(
        self, layout: Layout, is_extended: bool, negate: bool, threads: int, halves: bool = False
    ) -> Rows:
        if halves and self.is_plain and layout.axes is None:
            return halved_row(self.values, negate, threads)
        if self.matrix is None:
            return dense_rows(self.values, self.counts, layout, is_extended, negate, threads)
        return sparse.sparse_rows(self.values, self.matrix, is_extended, negate, threads)


def gather(
    samples: dict[str, Any], paired: bool, axis: Axis, keepdims: bool, workers: int | None
) -> tuple[list[Source], Layout]:
    sources: dict[str, Source] = {}
    shapes = {}
    for name, data in samples.items():
        if isinstance(data, Tally):
            if paired:
                raise TypeError(f"{name} is a Tally, which has no pairs. Tally the differences.")
            sources[name] = Source(*read_tally(name, data))
        elif is_sparse(data):
            shapes[name] = data.shape
        else:
            sources[name] = Source(read(name, data))
            shapes[name] = sources[name].values.array.shape
    for name in lone_columns(samples, shapes, axis):
        shapes[name] = (*shapes[name], 1)
        if name in sources:
            sources[name].values = sources[name].values.changed(lambda array: array[:, None])
        else:
            samples = samples | {name: samples[name].reshape(shapes[name])}
    layout = Layout.of(shapes, axis, keepdims)
    if len(sources) < len(samples):
        chosen = {
            name: sources[name].values if name in sources else data
            for name, data in samples.items()
            if paired or name not in sources
        }
        sources |= _sparse_sources(chosen, paired, layout, workers)
    ordered = [sources[name] for name in samples]
    for source in ordered:
        if source.length(layout) == 0:
            raise ValueError(f"{source.values.name} is empty; it needs at least one value.")
    if paired:
        check_lengths(ordered[0].length(layout), ordered[1].length(layout), shapes)
    if len(ordered) > 1:
        check_labels(samples, paired, layout)
        for source, values in zip(
            ordered, to_common_unit([s.values for s in ordered]), strict=True
        ):
            source.values = values
    return ordered, layout


def _sparse_sources(
    samples: dict[str, Any], paired: bool, layout: Layout, workers: int | None
) -> dict[str, Source]:
    """Each sample is sparse, or the `Values` of a dense one that is paired with a sparse one."""
    matrices = dict.fromkeys(samples)

    def convert(name: str) -> None:
        arrange = sparse.by_slice if paired else sparse.stored_by_slice
        matrices[name] = arrange(name, samples[name], layout)

    stored = sum(getattr(data, "nnz", 0) for data in samples.values())
    for_each(convert, samples, threads_for(workers, stored))
    converted: list[Any] = list(matrices.values())
    if paired:
        check_lengths(*(matrix.shape[1] for matrix in converted))
        converted = sparse.on_one_pattern(*converted)
    sources = {}
    for (name, data), matrix in zip(samples.items(), converted, strict=True):
        if isinstance(data, Values):
            values = Values(name, matrix.data.astype(data.array.dtype, copy=False))
            values.column_bytes = None if data.column_bytes is None else slice_bytes(data, layout)
        else:
            values = read(name, matrix.data)
        sources[name] = Source(values, matrix=matrix)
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


def round_sources(sources: list[Source], places: int) -> None:
    for source in sources:
        if source.values.unit is None:
            sizes = source.values.column_bytes
            if source.matrix is not None and sizes is not None:
                sizes = np.repeat(sizes, np.diff(source.matrix.indptr))
            array = rounded(source.values.array, sizes, places)
            source.values = replace(source.values, array=array, column_bytes=None)


def any_extended(sources: list[Source]) -> bool:
    return any(extended.needs_extending(source.values.array) for source in sources)
