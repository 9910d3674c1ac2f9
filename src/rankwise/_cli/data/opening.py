"""Opening FILE: one file in memory, or Parquet files on Dask."""

import sys
from dataclasses import replace
from pathlib import Path

import click

from ..._files import FileError, Table, content_of, is_many, open_dataset, read_table
from ..options.data_request import DataRequest
from ..options.flags import refuse
from ..terminal import show_step, stage, tell, tell_notes
from .chosen import ChosenColumns

_FOR_ONE_FILE = (
    "id counts strata covariates cluster baseline limits plot plot_kind sheet header_row rows "
    "delimiter encoding transpose fill_down"
)


def open_columns(request: DataRequest) -> ChosenColumns:
    """The request's columns. A connection to a scheduler lasts as long as the command."""
    name, scheduler = request.file, request.scheduler
    if not (request.label_columns or request.covariates):
        refuse("blank_label", "a command without --by, --strata or --within")
    if scheduler is None and not is_many(name):
        return ChosenColumns(_open_table(request), request)
    refuse(_FOR_ONE_FILE, "a folder or pattern of Parquet files, or to --scheduler")
    try:
        from .many_files import DatasetColumns

        with stage("listing files"):
            dataset = open_dataset(name, request.reading)
        _compute_on(scheduler)
        return DatasetColumns(dataset, request)
    except ModuleNotFoundError as error:
        raise FileError(
            f"a folder, a pattern and --scheduler need {error.name}: pip install 'rankwise[dask]'"
        ) from None


def _open_table(request: DataRequest) -> Table:
    wanted, labels = (*request.columns, *request.other_columns), tuple(request.label_columns)
    options = replace(request.reading, wanted=wanted, label_columns=labels)
    if request.file == "-" and sys.stdin.isatty():
        tell("note", "reading standard input; end it with Ctrl-D (Ctrl-Z on Windows).")
    data = sys.stdin.buffer.read() if request.file == "-" else None
    with stage(f"reading {Path(request.file).name}"):
        table = read_table(content_of(Path(request.file)) if data is None else data, options)
    tell_notes(table.notes)
    return table


def _compute_on(scheduler: str | None) -> None:
    from ..._dask.graph import observing

    context = click.get_current_context()
    context.with_resource(observing(show_step))
    if scheduler is not None:
        from distributed import Client

        try:
            with stage(f"connecting to {scheduler}"):
                context.with_resource(Client(scheduler))
        except (OSError, ValueError) as error:
            raise FileError(f"no Dask scheduler answers at {scheduler}: {error}") from None
