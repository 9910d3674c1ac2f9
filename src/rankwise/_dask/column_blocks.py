"""A matrix on Dask whose observations have labels in memory, so that a whole column fits too."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from dask import config
from dask.utils import parse_bytes

from .._input.prepare.columns import check_label_count
from .._input.request import Request
from . import blocks
from .batches import LEAST_BLOCK
from .graph import Parts

Found = TypeVar("Found")
OnBlock = Callable[[Any, Request], tuple[list[Found], tuple[int, ...]]]


def map_column_blocks(
    function: OnBlock[Found], data: Any, labels: int, request: Request
) -> tuple[list[Found], tuple[int, ...]]:
    """What the function finds in each block of whole columns, in order; and the batch's shape."""
    layout = blocks.layout_of({"data": data}, request.axis, False)
    if blocks.is_frame(data) and layout.axes not in (None, (0,)):
        data = data.to_dask_array(lengths=True)
    if blocks.is_frame(data):
        width = max(parse_bytes(config.get("array.chunk-size")) // (8 * labels), 1)
        starts = range(0, len(data.columns), width) if layout.axes else []
        pieces = [data.iloc[:, k : k + width] for k in starts] or [data]
        parts = sum((Parts.of(piece.repartition(npartitions=1)) for piece in pieces), Parts())
    else:
        data = blocks.with_known_chunks(blocks.graph_array(data))
        layout = blocks.layout_of({"data": data}, request.axis, False)
        check_label_count(labels, layout.length(data.shape), request.axis)
        # Blocks cut along the batch's first axis alone follow one another as its slices do.
        chunks = list(data.shape)
        for axis in [k for k in range(data.ndim) if k not in (layout.axes or range(data.ndim))][:1]:
            room = max(data.size // data.npartitions, LEAST_BLOCK)
            chunks[axis] = max(room * data.shape[axis] // max(data.size, 1), 1)
        parts = Parts.of(blocks.rechunked(data, chunks))
    each = partial(_on_block, function, replace(request, workers=request.workers or 1))
    return [item for found in parts.map(each).compute("computing") for item in found], layout.batch


def _on_block(function: OnBlock[Found], request: Request, block: Any) -> list[Found]:
    return function(blocks.readable(block), request)[0]
