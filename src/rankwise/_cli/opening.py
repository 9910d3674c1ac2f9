"""Choosing between one file in memory and Parquet files on Dask, and where Dask computes."""

import glob
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from .._files import FileError, ReadOptions
from .chosen import ChosenColumns, DataRequest, open_table
from .flags import refuse
from .terminal import show_step, stage

_FOR_ONE_FILE = "id counts plot plot_kind sheet header_row rows delimiter encoding"


def open_columns(
    request: DataRequest, options: ReadOptions, scheduler: str | None
) -> ChosenColumns:
    """The request's columns. A connection to a scheduler lasts as long as the command."""
    name = request.file
    is_many = Path(name).is_dir() or (glob.has_magic(name) and not Path(name).exists())
    if scheduler is None and (name == "-" or not is_many):
        return ChosenColumns(open_table(request, options), request)
    refuse(tuple(_FOR_ONE_FILE.split()), "a folder or pattern of Parquet files, or to --scheduler")
    try:
        from .._files.datasets import open_dataset
        from .many_files import DatasetColumns

        with stage("listing files"):
            dataset = open_dataset(name, options)
        click.get_current_context().with_resource(_computing_on(scheduler))
        return DatasetColumns(dataset, request)
    except ModuleNotFoundError as error:
        raise FileError(
            f"a folder, a pattern and --scheduler need {error.name}: pip install 'rankwise[dask]'"
        ) from None


@contextmanager
def _computing_on(scheduler: str | None) -> Iterator[None]:
    from .._dask.graph import observing

    with ExitStack() as stack:
        stack.enter_context(observing(show_step))
        if scheduler is not None:
            from distributed import Client

            try:
                with stage(f"connecting to {scheduler}"):
                    stack.enter_context(Client(scheduler))
            except (OSError, ValueError) as error:
                raise FileError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        yield
