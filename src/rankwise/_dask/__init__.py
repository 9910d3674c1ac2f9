"""Samples that Dask holds. Only the modules below this one import Dask.

Many slices are computed block by block (`batches`). One tall sample is surveyed (`survey`), sorted
across partitions (`shuffle`), and then counted (`selection`, `ranks`) or scored (`scoring`).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from .._input.layout import Result
from .._input.request import Request


def refusal(option: str, reason: str, instead: str) -> ValueError:
    return ValueError(
        f"{option} is not available for a sample that is spread over Dask partitions: {reason}. "
        f"Pass {instead}, or load the data into memory if they fit."
    )


def by_blocks(
    function: Callable[..., Result], x: Any, y: Any, request: Request, **options: Any
) -> Result | None:
    """The result for Dask input with many slices, a block at a time; None if it has only one."""
    from .batches import Batch

    samples = {"x": x, "y": y}
    batch = Batch.of(samples, request.axis, request.keepdims, request.workers, request.paired)
    again = partial(function, decimals=request.decimals, nan_policy=request.nan_policy, **options)
    return None if batch is None else batch.results(again)
