"""The variables of an AnnData, whose matrix stays as sparse as it is."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np

from .._input.read.containers import is_dask, is_sparse
from .._types import Ints
from .engine import Outcomes, Slab


def observations(data: Any) -> Any:
    if not hasattr(type(data), "obs"):
        raise TypeError(
            f"data is an AnnData's {type(data).__name__}, which has no obs. Pass the AnnData."
        )
    return data.obs


def variables(data: Any, columns: Any, layer: Any) -> Outcomes:
    if layer is not None and layer not in data.layers:
        raise ValueError(f"layer: data has no layer {layer!r}; it has {list(data.layers)}.")
    matrix = data.X if layer is None else data.layers[layer]
    if matrix is None or is_dask(matrix):
        raise TypeError(
            "compare takes an AnnData whose X, or `layer`, is a matrix in memory or on disk. For a "
            "Dask array, call rank_sum_by_group."
        )
    places = None if columns is None else _places(data.var_names, columns)
    names = data.var_names if places is None else data.var_names[places]
    if not len(names):
        raise ValueError("data has no variable to compare.")
    return Outcomes(names.tolist(), _slabs(matrix, places))


def _places(known: Any, columns: Any) -> Ints:
    names = [columns] if isinstance(columns, str) or not np.iterable(columns) else list(columns)
    if not names or len(set(names)) < len(names):
        raise ValueError("columns must name one or more of var_names, each once.")
    places: Ints = known.get_indexer_non_unique(names)[0]
    if len(places) > len(names):
        raise ValueError("var_names has a chosen name twice. Call var_names_make_unique() first.")
    if places.min() < 0:
        raise ValueError(f"columns: var_names has no {names[places.argmin()]!r}.")
    return places


def _slabs(matrix: Any, places: Ints | None) -> Iterator[Slab]:
    matrix = matrix.to_memory() if hasattr(matrix, "to_memory") else matrix
    if is_sparse(matrix) and matrix.format != "csc":
        matrix = import_module("scipy.sparse").csr_array(matrix)
    matrix = matrix if is_sparse(matrix) else np.asanyarray(matrix)
    matrix = matrix if places is None else matrix[:, places]
    yield np.arange(matrix.shape[1]), matrix
