"""From what the caller passed to what a statistic takes, and back.

Only this module chooses between memory, blocks of whole slices, and partitions of one slice.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from ._input.containers import is_dask, native
from ._input.layout import among_nan
from ._input.matching import aligned
from ._input.preparing import prepare
from ._input.request import Request
from ._ranks.scoring import Scoring
from ._samples import InMemory, Samples
from ._warnings import with_usual_float_errors

Result = TypeVar("Result")
# It returns a dataclass whose fields are arrays with an entry for each slice, or one value for all.
Statistic = Callable[[Samples], Result]


@with_usual_float_errors
def evaluate(statistic: Statistic[Result], given: dict[str, Any], request: Request) -> Result:
    """The statistic of the samples, which are `given` by the names of their arguments."""
    given = aligned(given, request.paired, request.axis)
    if any(map(is_dask, given.values())):
        from ._dask.batches import Batch

        if batch := Batch.of(given, request):
            result: Result = batch.results(partial(evaluate, statistic))
            return result
    return result_of(statistic, load(given, request))


def load(given: dict[str, Any], request: Request) -> Samples:
    """Samples for one statistic or several. On Dask they must have a single slice."""
    if any(map(is_dask, given.values())):
        from ._dask.partitioned import load_partitioned

        return load_partitioned(given, request)
    prepared, layout, kept = prepare(given, request)
    return InMemory(request, layout, kept, prepared.sizes, prepared)


def result_of(statistic: Statistic[Result], samples: Samples) -> Result:
    return samples.layout.shaped(among_nan(statistic(samples), samples.kept))


@with_usual_float_errors
def score_each(scoring: Scoring, x: Any, request: Request) -> Any:
    """A score for each observation, in the kind of container that x is."""
    if is_dask(native(x)):
        from ._dask.lazy_scores import lazy_scores

        return lazy_scores(scoring, native(x), request)
    return scoring.of(x, request)
