"""From what the caller passed to what a statistic takes, and back.

Only this module chooses between memory, blocks of whole slices, and partitions of one slice;
and only it knows that a result is labelled.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ._checks import generator_from
from ._data.labels import Labels
from ._data.slices import even_bounds
from ._input.layout import Layout, among_nan
from ._input.prepare.columns import Block, map_blocks
from ._input.prepare.missing import kept_slices, lost_slices
from ._input.prepare.preparing import prepare
from ._input.prepare.records import RecordReader
from ._input.prepare.stratifying import prepare_strata
from ._input.read.alignment import aligned, lined_up, one_for_each
from ._input.read.containers import dimensions_of, is_dask, library_of, native
from ._input.read.covariates import read_covariates
from ._input.read.dimensions import Dimensions, is_named
from ._input.read.labels import read_shared
from ._input.read.reading import read
from ._input.read.slabs import is_stored, slabs
from ._input.read.tally import Tally
from ._input.request import Request
from ._progress import Progress
from ._samples.by_group import CellComparisons, Parts
from ._samples.cells import Cells, SortedCells
from ._samples.records import Records
from ._samples.samples import InMemory, Samples, Stratified
from ._samples.scoring import Scoring
from ._threads import for_each, portions, threads_for
from ._types import Axis
from ._warnings import Held, holding_warnings, warn_for_batch, with_usual_float_errors

Result = TypeVar("Result")
# It takes `Samples`, or `Records` if its request asks for those. It returns a dataclass whose
# fields are arrays with an entry for each slice, or one value for all.
Statistic = Callable[[Any], Result]

_RECORDS_AT_ONCE = 1 << 18  # Only a cost.


def evaluate(statistic: Statistic[Result], given: dict[str, Any], request: Request) -> Result:
    """The statistic of the samples, which are `given` by the names of their arguments."""
    if type(request.axis) is not int and is_named(request.axis):
        dimensions = Dimensions.of(given, request.axis)
        found = evaluate(statistic, given, replace(request, axis=dimensions.axes))
        return dimensions.labelled(found, request.keepdims)
    if any(map(library_of, given.values())):
        given = aligned(given, request.paired, request.axis)
    if request.strata is not None or request.records is not None:
        given, request = _with_labels(given, request)
    return _evaluate(statistic, given, request)


def _with_labels(given: dict[str, Any], request: Request) -> tuple[dict[str, Any], Request]:
    """Reads what each observation has beside its value, and lines that up with the samples."""
    given, options = dict(given), request.records
    ndim = max(map(dimensions_of, given.values()))

    def each(option: str, labels: Any) -> tuple[list[str], list[Any]]:
        if request.paired:  # The samples are the columns of one table.
            for name in list(given):
                labels, given[name] = beside(option, labels, name, given[name], request.axis, ndim)
            return [option], [labels]
        names, columns = [f"{option} for {name}" for name in given], []
        for own, name, column in zip(
            names, list(given), one_for_each(option, labels, given), strict=True
        ):
            if isinstance(given[name], Tally):
                raise TypeError(
                    f"{name} is a Tally, whose observations have no {option}. List them instead."
                )
            column, given[name] = beside(own, column, name, given[name], request.axis, ndim)
            columns.append(column)
        return names, columns

    if request.strata is not None:
        request = replace(request, strata=read_shared(*each("strata", request.strata)))
    if options is None:
        return given, request
    if options.clusters is not None:
        options = options._replace(clusters=read_shared(*each("clusters", options.clusters)))
    if options.covariates is not None:
        options = options._replace(
            covariates=read_covariates(*each("covariates", options.covariates))
        )
    if request.paired:
        lone = [name for name in given if ndim > 1 and dimensions_of(given[name]) == 1]
        apart = {name: given.pop(name) for name in lone}
        shared = {name: read(name, each(name, column)[1][0]) for name, column in apart.items()}
        options = options._replace(shared=shared)
    return given, replace(request, records=options)


def beside(
    name: str, labels: Any, data_name: str, data: Any, axis: Axis, ndim: int
) -> tuple[Any, Any]:
    """Labels in memory, and the data whose observations they now follow one for one."""
    labels, data = native(labels), native(data)
    if is_dask(labels) or is_dask(data):
        from ._dask.row_order import with_labels_in_memory

        labels, data = with_labels_in_memory(name, labels, data_name, data)
    return lined_up(name, labels, data_name, data, axis, ndim), data


@with_usual_float_errors
def _evaluate(statistic: Statistic[Result], given: dict[str, Any], request: Request) -> Result:
    if "dask" in map(library_of, given.values()):
        from ._dask.batches import Batch

        if batch := Batch.of(given, request):
            result: Result = batch.results(partial(_evaluate, statistic))
            return result
        return result_of(statistic, load(given, request))
    if request.records is not None:
        return _on_records(statistic, given, request)
    return result_of(statistic, _in_memory(given, request))


def _on_records(statistic: Statistic[Result], given: dict[str, Any], request: Request) -> Result:
    """Records are dense, so a long batch is taken a block of slices at a time."""
    reader = RecordReader(given, request)
    slices, found = reader.layout.slices, {}
    parts = portions(np.full(slices, reader.length), _RECORDS_AT_ONCE)
    threads = min(threads_for(request.workers, slices * reader.length), len(parts))
    if request.rng is not False:  # The blocks draw from one stream, in their order.
        request, threads = replace(request, rng=generator_from(request.rng)), 1
    request = replace(request, workers=1) if threads > 1 else request

    @with_usual_float_errors
    def work(k: int) -> None:
        count = parts[k].stop - parts[k].start
        with holding_warnings(len(parts) > 1) as held:
            rows, kept = reader.read(parts[k], threads_for(request.workers, count * reader.length))
            samples = Records.of(rows, request, Layout.of_batch(count), kept)
            found[k] = result_of(statistic, samples), held

    for_each(work, range(len(parts)), threads)
    return reader.layout.shaped(_joined([found[k] for k in range(len(parts))]))


def _joined(found: list[tuple[Result, list[Held]]]) -> Result:
    """The results of blocks as one, with one warning of each kind."""
    results, held = zip(*found, strict=True)
    warn_for_batch(results, held)
    fields = zip(*(vars(result).values() for result in results), strict=True)
    joined: Result = type(results[0])(*map(np.concatenate, fields))
    return joined


def load(given: dict[str, Any], request: Request) -> Samples:
    """Samples for one statistic or several. On Dask they must have a single slice."""
    if any(map(is_dask, given.values())):
        from ._dask.partitioned import load_partitioned

        return load_partitioned(given, request)
    return _in_memory(given, request)


def _in_memory(given: dict[str, Any], request: Request) -> Samples:
    if request.strata is not None:
        prepared, strata, layout, kept = prepare_strata(given, request)
        within = InMemory(request, layout, None, prepared.sizes, prepared)
        return Stratified.of(within, strata, kept)
    prepared, layout, kept = prepare(given, request)
    is_lone = not layout.shape and kept is None
    return InMemory(request, layout, kept, prepared.sizes, prepared, is_lone)


def result_of(statistic: Statistic[Result], samples: Samples) -> Result:
    return samples.layout.shaped(among_nan(statistic(samples), samples.kept))


@with_usual_float_errors
def evaluate_by_group(
    statistic: Statistic[Result],
    data: Any,
    groups: Labels,
    reference: int | None,
    request: Request,
    progress: Progress,
) -> Result:
    """The statistic of each group against the reference, or the rest, along a new first axis."""
    _, codes, levels = groups
    cells = Cells.of(codes, np.array([len(levels)]), np.array([len(levels)]))
    x = np.delete(np.arange(len(levels)), [] if reference is None else reference)
    y = None if reference is None else np.full(len(x), reference)
    on_blocks = partial(_on_column_blocks, statistic, cells, Parts(x, y, even_bounds(len(x), 1)))
    if is_dask(data := native(data)):
        from ._dask.column_blocks import map_column_blocks

        found, batch = map_column_blocks(on_blocks, data, len(codes), request)
    elif is_stored(data) and request.axis in (0, -2):
        progress.total = data.shape[1]
        found = [each for _, slab in slabs(data) for each in on_blocks(slab, request, progress)[0]]
        batch = tuple(data.shape[1:])
    else:
        found, batch = on_blocks(data[:] if is_stored(data) else data, request, progress)
    joined = _joined(found)
    fields = (
        field.reshape(-1, len(x)).T.reshape(len(x), *batch) for field in vars(joined).values()
    )
    return type(joined)(*(field.copy() for field in fields))


def _on_column_blocks(
    statistic: Statistic[Result],
    cells: Cells,
    parts: Parts,
    data: Any,
    request: Request,
    progress: Progress | None = None,
) -> tuple[list[tuple[Result, list[Held]]], tuple[int, ...]]:
    def work(block: Block, _: slice, request: Request) -> tuple[Result, list[Held]]:
        sorted_cells = SortedCells(block, cells, request, ranks=parts.y is None)
        own, n, m = parts.sizes(sorted_cells)
        has_missing = sorted_cells.has_missing
        if own.y is None:
            has_missing = has_missing.reshape(-1, len(parts.x)).any(axis=1).repeat(len(parts.x))
        else:
            has_missing = has_missing[own.x] | has_missing[own.y]
        with holding_warnings() as held:
            kept = kept_slices([n, m], [lost_slices("data", has_missing, request.nan_policy)])
            comparisons = CellComparisons(sorted_cells, own, n, m)
            samples = (comparisons if kept is None else comparisons.only(kept)).ranked(
                request, kept
            )
            return Layout.of_batch(len(n)).shaped(among_nan(statistic(samples), kept)), held

    found, layout = map_blocks(
        work, data, cells.codes, request, len(cells.sizes), progress or Progress()
    )
    return found, layout.batch


@with_usual_float_errors
def score_each(scoring: Scoring, x: Any, request: Request) -> Any:
    """A score for each observation, in the kind of container that x is."""
    if type(request.axis) is not int and is_named(request.axis):
        dimensions = Dimensions.of({"x": x}, request.axis)
        return dimensions.like_first(scoring.of(x, replace(request, axis=dimensions.axes)))
    if is_dask(native(x)):
        from ._dask.lazy_scores import lazy_scores

        return lazy_scores(scoring, native(x), request)
    return scoring.of(x, request)
