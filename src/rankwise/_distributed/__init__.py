"""Samples that Dask holds. Only the modules below this one import Dask.

Many slices are computed block by block (`batches`). One tall sample is surveyed (`survey`), sorted
across partitions (`shuffle`), and then counted (`selection`, `ranks`) or scored (`scoring`).
"""

from __future__ import annotations

from .._samples.reading import library_of


def is_dask(data: object) -> bool:
    # xarray has Dask's methods whether or not Dask holds its values.
    return hasattr(data, "__dask_graph__") and library_of(data) != "xarray"


def refusal(option: str, reason: str, instead: str) -> ValueError:
    return ValueError(
        f"{option} is not available for a sample that is spread over Dask partitions: {reason}. "
        f"Pass {instead}, or load the data into memory if they fit."
    )
