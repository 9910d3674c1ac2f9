"""Contrasts that are alike, stacked so that one call of a statistic computes them all."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

from .._data.sorting import sort_rows
from .._input.read.containers import is_dask
from .._input.read.ragged import Ragged
from .._threads import threads_for
from .._types import Array
from .contrasts import Contrast, Sample

# A batch is a copy of its samples; past this many values, a larger one is no quicker.
_BATCH_VALUES = 1 << 22
# Contrasts are drawn until they hold this many, so that a wide table is not copied for each group.
_HELD_VALUES = 1 << 25


def in_portions(contrasts: Iterable[Contrast]) -> Iterator[list[Contrast]]:
    portion: list[Contrast] = []
    held = 0
    for contrast in contrasts:
        if held > _HELD_VALUES:
            yield portion
            portion, held = [], 0
        portion.append(contrast)
        held += sum(len(sample.values) for sample in contrast.samples)
    yield portion


def _is_plain(contrast: Contrast) -> bool:
    return contrast.x.counts is None and not any(is_dask(each.values) for each in contrast.samples)


def sorted_samples(contrasts: Sequence[Contrast], workers: int | None) -> dict[int, Array]:
    """Each independent sample in order, by its `id`, so that none is sorted for each contrast."""
    independent = [c for c in contrasts if _is_plain(c) and not c.paired and c.x.strata is None]
    samples = {id(sample): sample.values for each in independent for sample in each.samples}
    copies = {key: values.copy() for key, values in samples.items()}
    longest = max(map(len, copies.values()), default=0)
    sort_rows([each[None] for each in copies.values()], threads_for(workers, longest))
    return copies


def batches(contrasts: Sequence[Contrast]) -> Iterator[list[int]]:
    """The numbers of contrasts that can be computed together."""
    waiting: dict[Hashable, list[int]] = defaultdict(list)
    sizes: dict[Hashable, int] = defaultdict(int)
    for k, contrast in enumerate(contrasts):
        if not contrast.is_empty:
            samples = [sample.values for sample in contrast.samples]
            kind = (contrast.paired, *(values.dtype for values in samples))
            waiting[kind].append(k)
            sizes[kind] += sum(map(len, samples)) if _is_plain(contrast) else _BATCH_VALUES
            if sizes[kind] >= _BATCH_VALUES:
                del sizes[kind]
                yield waiting.pop(kind)
    yield from waiting.values()


def stacked(
    batch: list[Contrast], ordered: dict[int, Array]
) -> tuple[dict[str, Any], list[Any] | None]:
    """The samples by the names of their arguments, and their strata."""
    sides = list(zip(*(contrast.samples for contrast in batch), strict=True))
    given = {name: _values(side, ordered) for name, side in zip("xy", sides, strict=False)}
    if batch[0].x.strata is None:
        return given, None
    labels = [[sample.strata for sample in side if sample.strata is not None] for side in sides]
    return given, [Ragged(own) if len(own) > 1 else own[0] for own in labels]


def _values(samples: Sequence[Sample], ordered: dict[int, Array]) -> Any:
    if id(samples[0]) in ordered:
        return Ragged([ordered[id(sample)] for sample in samples], is_sorted=True)
    if len(samples) > 1:
        return Ragged([sample.values for sample in samples])
    return samples[0].as_argument()
