"""SciPy's sparse matrices and arrays as slices, with their zeros counted and never stored."""

from __future__ import annotations

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._types import Array
from ..layout import Layout
from .reading import Values


class Stored(NamedTuple):
    """A copy of the entries of each slice, in any order."""

    data: Array
    indptr: Array
    shape: tuple[int, int]


def stored_by_slice(name: str, data: Any, layout: Layout) -> Stored:
    """For an unpaired sample, where the entries' places within a slice do not matter."""
    across = {"csr": (0,), "csc": (1,)}.get(data.format, ()) == layout.axes and layout.ndim == 2
    if across and data.ndim == 2 and data.dtype.itemsize in (4, 8) and data.has_canonical_format:
        length, slices = data.shape if data.format == "csr" else data.shape[::-1]
        if slices == layout.slices:
            keys, entries = (np.ascontiguousarray(a[: data.nnz]) for a in (data.indices, data.data))
            stored = Stored(
                np.empty_like(entries), np.empty(slices + 1, np.int64), (slices, length)
            )
            bits = f"u{entries.itemsize}"
            _core.sort_by_key(keys, entries.view(bits), stored.indptr, stored.data.view(bits))
            return stored
    matrix = by_slice(name, data, layout)
    return Stored(matrix.data[: matrix.nnz].copy(), matrix.indptr, matrix.shape)


def by_slice(name: str, data: Any, layout: Layout) -> Any:
    """A CSR array with a row for each slice and no duplicate entries. It may share memory.

    The data are sparse, or the `Values` of a dense sample.
    """
    sparse = import_module("scipy.sparse")
    if layout.ndim > 2:
        raise ValueError(
            f"where a sample is sparse, {name} and any other cannot have more than two dimensions."
        )
    if isinstance(data, Values):
        data = _from_dense(data)
    if layout.axes is None or len(data.shape) == 1:
        data = sparse.coo_array(data).reshape((1, -1))
    matrix = sparse.csr_array(data.T if layout.axes == (0,) else data)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    if matrix.shape[0] != layout.slices:
        matrix = matrix[np.zeros(layout.slices, int)]
    return matrix


def _from_dense(sample: Values) -> Any:
    absent = sample.absent()
    if sample.unit is not None or (absent is not None and absent.any()):
        raise TypeError(
            f"{sample.name} is paired with a sparse sample, so it must be a plain array of "
            "numbers, with NaN for what is missing."
        )
    # SciPy stores neither float16 nor a foreign byte order.
    dtype = np.result_type(sample.array.dtype.newbyteorder("="))
    array = sample.array.astype(np.float32 if dtype == np.float16 else dtype, copy=False)
    return import_module("scipy.sparse").coo_array(np.atleast_2d(array))


def on_one_pattern(x: Any, y: Any) -> list[Stored]:
    """Two CSR arrays of one shape, each with an entry stored wherever either has one."""
    sparse = import_module("scipy.sparse")

    def numbered(matrix: Any, unit: complex) -> Any:
        places = unit * np.arange(1, matrix.nnz + 1)
        return sparse.csr_array((places, matrix.indices, matrix.indptr), shape=matrix.shape)

    union = numbered(x, 1) + numbered(y, 1j)

    def spread(matrix: Any, places: Array) -> Stored:
        data = np.insert(matrix.data[: matrix.nnz], 0, 0)[places.astype(np.int64)]
        return Stored(data, union.indptr, union.shape)

    return [spread(x, union.data.real), spread(y, union.data.imag)]
