"""Lazy scores of a tall sample.

Each block sends its distinct values to the partitions that own them, and gets back a score for
each. So no position travels, and a value that fills the data costs one entry a block.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any

import dask
import numpy as np
import pandas as pd

from .._data import extended
from .._input.prepare.sources import empty_error, named
from .._input.read.containers import is_dask, is_pandas
from .._input.read.series import like
from .._input.request import Refusal, Request
from .._ranks.ranking import rankable, score_rows
from .._samples.scoring import Scoring
from .._types import Floats, Ints
from .._warnings import RankwiseWarning, warn
from . import blocks, shuffle
from .batches import Batch
from .graph import Parts
from .row_order import shuffles
from .runs import Run
from .survey import Facts, Rules, agree, agreed_rows, sorted_runs, survey
from .tie_scores import scores_at_ranks, tie_scores


def lazy_scores(scoring: Scoring, x: Any, request: Request) -> Any:
    return blocks.array_like(x, _scores(scoring, x, request))


def _scores(scoring: Scoring, x: Any, request: Request) -> Any:
    if not is_dask(x):
        return scoring.of(x, request)
    if (batch := Batch.of({"x": x}, request)) and blocks.is_array(x):
        return batch.scores(partial(_scores, scoring))
    if scoring.ties == "random":
        reason = "it draws one permutation of all values"
        raise Refusal("ties='random'", reason, "ties='ordinal'").error()
    placers, axis = partial(_placers, scoring, replace(request, axis=None)), request.axis
    if blocks.is_array(x):
        x = blocks.graph_array(x)
        return _array_scores(x if x.ndim else x.reshape(1), placers, is_flat=axis is None)
    x = x if is_pandas(x._meta) else x.to_series()
    parts = Parts.of(x)
    if x.ndim == 2 and axis is None:
        return blocks.as_array(placers(parts).map(call, parts), ((math.nan,) * len(parts),))
    columns = [parts]
    if x.ndim == 2 and blocks.layout_of({"x": x}, axis, False).axes is not None:
        columns = [parts.map(partial(_column, k)) for k in range(len(x.columns))]
    first, *others = map(placers, columns)
    meta = like(x._meta, np.empty(x._meta.shape))
    if shuffles(x):
        # As a step on x itself, the scores share its reading with whatever they are joined to.
        if x.optimize().npartitions == x.npartitions:
            with dask.config.set({"dataframe.convert-string": False}):
                boxed = shuffle.as_frame(first.map(_boxed, *others), _boxed(), None)
            options = {"meta": meta, "align_dataframes": False, "enforce_metadata": False}
            return x.map_partitions(_unboxed, boxed, **options)
        warn(
            RankwiseWarning,
            "x comes from a Dask merge or shuffle, so these scores would not line up with another "
            "reading of its frame. To join them to it, call persist() on the frame first.",
        )
    found = parts.map(_in_kind, first, *others)
    return shuffle.as_frame(found, meta, x.divisions)


def _boxed(*placers: Any) -> Any:
    return pd.Series(placers, dtype=object)


def _unboxed(block: Any, placers: Any) -> Any:
    return _in_kind(block, *placers)


def _array_scores(x: Any, placers: Callable[..., Parts], is_flat: bool) -> Any:
    if x.size == 0:
        raise empty_error("x")
    ordered = blocks.in_flat_order(x)
    parts, sizes = Parts.of(ordered).map(blocks.dense), blocks.known_sizes(ordered)
    found = placers(parts, sizes).map(call, parts)
    if x.ndim == 1 or is_flat:
        return blocks.as_array(found, x.chunks if x.ndim == 1 else (tuple(sizes),))
    shaped = blocks.as_array(found, ordered.chunks)
    return shaped if math.isnan(x.size) else shaped.rechunk(x.chunks)


def _placers(scoring: Scoring, request: Request, parts: Parts, sizes: Sequence[int] = ()) -> Parts:
    """For each block, a function from it to its scores, whatever order its rows then have."""
    samples = parts.map(partial(named, y=None))
    facts = samples.map(partial(survey, request))
    rules = facts.join(partial(agree, request, ["x"]))
    partitions = shuffle.partitions_for(sizes) if sizes else len(parts)
    pieces, sent = shuffle.by_value(samples.map(sorted_runs, facts, rules), partitions)
    starts = pieces.map(partial(_extent, scoring.ties == "dense")).join(_starts, sent)
    replies = pieces.map(partial(_replies, *scoring), starts, numbered=True)
    returned = shuffle.exchange(replies, len(parts))
    return returned.map(partial(partial, _placed, *scoring), facts, rules)


def _extent(is_dense: bool, pieces: shuffle.Pieces) -> tuple[int, int]:
    """A partition's observations, and the places that they take."""
    runs = [run for run, _ in pieces.values()]
    size = sum(map(Run.size, runs))
    return size, len(Run.merged(runs).values) if is_dense else size


def _starts(extents: list[tuple[int, int]], sent: int) -> Ints:
    sizes, places = zip(*extents, strict=True)
    shuffle.check_delivery(sum(sizes), sent)
    return np.cumsum([0, *places])


def _replies(
    kind: str, ties: str, number: int, pieces: shuffle.Pieces, starts: Ints
) -> shuffle.Pieces:
    """For each piece's values, their scores; for "ordinal", the places that precede them."""
    if not pieces:
        return {}
    merged = Run.merged([run for run, _ in pieces.values()])
    sizes = np.ones(len(merged.values), np.int64) if ties == "dense" else merged.weights()
    before = starts[number] + np.cumsum(sizes) - sizes
    found = before if ties == "ordinal" else tie_scores(kind, ties, before, sizes, int(starts[-1]))
    replies = {}
    for source, (run, _) in pieces.items():
        groups = np.searchsorted(merged.values, run.values)
        replies[source] = found[groups], run.counts
        if ties == "ordinal":
            before[groups] += run.weights()
    return replies


def _placed(
    kind: str, ties: str, replies: shuffle.Pieces, facts: Facts, rules: Rules, block: Any
) -> Floats:
    found = np.full(blocks.size_of(block), np.nan)
    if rules.is_nan or not facts.samples or not facts.samples[0].present:
        return found
    runs = [Run(*reply) for reply in replies.values()]
    shuffle.check_delivery(sum(map(Run.size, runs)), facts.samples[0].present)
    counts = np.concatenate([run.weights() for run in runs])
    ascending = np.repeat(np.concatenate([run.values for run in runs]), counts)
    if ties == "ordinal":
        within = np.arange(1, len(ascending) + 1) - np.repeat(np.cumsum(counts) - counts, counts)
        ascending = scores_at_ranks(kind, ascending + within, int(rules.sizes[0][0]))
    values = agreed_rows({"x": block}, facts, rules)[0].values
    present = ~np.isnan(values)
    values = extended.order_codes(values[present]) if rules.is_extended else values[present]
    ranks = score_rows(rankable(values[None], None, 1), "rank", "ordinal", None, 1)[0][0]
    found[present] = ascending[ranks.astype(np.int64) - 1]
    return found


def _column(k: int, frame: Any) -> Any:
    return frame.iloc[:, k]


def _in_kind(block: Any, *placers: Callable[[Any], Floats]) -> Any:
    """The scores and their index come from one reading of the block, so they cannot part."""
    columns = [block] if len(placers) == 1 else [_column(k, block) for k in range(len(placers))]
    found = np.stack(list(map(call, placers, columns)), axis=1)
    return like(block, found.reshape(block.shape))
