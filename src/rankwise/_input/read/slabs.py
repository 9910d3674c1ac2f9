"""A matrix that may be too large for memory, such as an AnnData's, some columns at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np

from ..._threads import split
from ..._types import Ints
from .containers import is_dask, is_sparse

# The numbers of some columns, and a matrix in memory that holds them: `Values`, an array or sparse.
Slab = tuple[Ints, Any]

# Only costs. A matrix that is stored by rows is read whole for each slab, a few rows at a time.
_VALUES_AT_ONCE, _MOST_READINGS = 1 << 23, 16


def is_stored(matrix: Any) -> bool:
    """Whether it is on disk: an HDF5 or Zarr array, or AnnData's sparse form of those."""
    library = type(matrix).__module__.partition(".")[0]
    is_backed_sparse = library == "anndata" and hasattr(matrix, "group")
    return is_backed_sparse or (library in ("h5py", "zarr") and getattr(matrix, "ndim", 0) == 2)


def slabs(matrix: Any, places: Ints | None = None) -> Iterator[Slab]:
    """Those columns, or all, numbered in that order."""
    if not (is_stored(matrix) or is_dask(matrix)):
        matrix = _in_memory(matrix)
        matrix = matrix if places is None else matrix[:, places]
        yield np.arange(matrix.shape[1]), matrix
        return
    places = np.arange(matrix.shape[1]) if places is None else places
    order = np.argsort(places)
    stored = matrix.group["data"].shape[0] if hasattr(matrix, "group") else math.prod(matrix.shape)
    wanted = stored * len(places) // matrix.shape[1]
    for part in split(len(places), min(wanted // _VALUES_AT_ONCE + 1, _MOST_READINGS)):
        yield order[part], _columns(matrix, places[order[part]], stored // _VALUES_AT_ONCE + 1)


def _in_memory(matrix: Any) -> Any:
    if is_sparse(matrix) and matrix.format != "csc":
        return import_module("scipy.sparse").csr_array(matrix)
    return matrix if is_sparse(matrix) else np.asanyarray(matrix)


def _columns(matrix: Any, ascending: Ints, pieces: int) -> Any:
    span = slice(int(ascending[0]), int(ascending[-1]) + 1)
    is_run = span.stop - span.start == len(ascending)
    if getattr(matrix, "format", None) == "csc":
        return matrix[:, span if is_run else ascending]
    if is_dask(matrix):
        blocks = import_module("dask").compute(*matrix[:, ascending].to_delayed().ravel())
        width = matrix[:, ascending].numblocks[1]
        grid = [list(blocks[k : k + width]) for k in range(0, len(blocks), width)]
    elif hasattr(matrix, "group"):
        grid = [[matrix[rows][:, ascending]] for rows in split(matrix.shape[0], pieces)]
    else:
        own = ascending - span.start
        grid = [[matrix[rows, span][:, own]] for rows in split(matrix.shape[0], pieces)]
    if is_sparse(grid[0][0]):
        sparse = import_module("scipy.sparse")
        return sparse.vstack([sparse.hstack(line, "csr") if line[1:] else line[0] for line in grid])
    join = np.ma if np.ma.isMaskedArray(grid[0][0]) else np
    return join.vstack([join.hstack(line) for line in grid])
