"""Ranks, normal scores and Savage scores."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._checks import NAN_POLICIES, check_choice
from .._input.containers import is_dask, is_sparse, native
from .._input.layout import Layout
from .._input.missing import missing_error, warn_empty
from .._input.reading import Values, read
from .._input.series import like
from .._input.tally import Tally
from .._ranks.ranking import rankable, score_rows
from .._ranks.score_functions import KINDS
from .._threads import check_workers, threads_for
from .._types import Axis, Floats, NanPolicy, ScoreKind, ScoreTies
from .._warnings import with_usual_float_errors

TIE_RULES = ("average", "midrank", "min", "max", "ordinal", "random")


@with_usual_float_errors
def scores(
    x: Any,
    kind: ScoreKind = "rank",
    *,
    ties: ScoreTies = "average",
    rng: Any = None,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    workers: int | None = None,
) -> Any:
    """The rank of each value, or a score that depends on its rank.

    Parameters
    ----------
    x
        A list, array, series or frame of numbers, dates or ordered categories, in memory or on
        Dask.
    kind
        For the k-th smallest of n: "rank" is k; "normal" the expected k-th order statistic of n
        standard normal values; "blom", "tukey" and "van_der_waerden" the normal quantiles of
        (k − 3/8)/(n + 1/4), (k − 1/3)/(n + 1/3) and k/(n + 1); "savage" is
        1/n + 1/(n − 1) + … + 1/(n − k + 1).
    ties
        What tied values get: "average", the mean of the scores of their places; "midrank", the
        score at their mean rank (not for "normal" and "savage"); "min" or "max"; "ordinal", their
        places in order of appearance; "random", their places in a random order.
    rng
        A seed or generator for ``ties="random"``, as `numpy.random.default_rng` takes.
    axis
        The axis to rank along. None ranks all values together.
    nan_policy
        "propagate" makes a slice with a missing value all NaN; "omit" ranks the others and leaves
        NaN in its place; "raise" refuses.
    workers
        The most threads to use; -1 means all cores. The result does not depend on it.

    Returns
    -------
    scores
        float64, shaped like x; flat for ``axis=None``, as in SciPy. A pandas or Polars series or
        frame comes back as one, with its index and names. A Dask collection gives a lazy one.

    Examples
    --------
    >>> from rankwise import scores
    >>> scores([2, 0, 2, 2, 0])
    array([4. , 1.5, 4. , 4. , 1.5])
    >>> scores([2, 0, 2, 2, 0], "savage")
    array([1.45 , 0.325, 1.45 , 1.45 , 0.325])
    """
    check_choice("kind", kind, KINDS)
    check_choice("ties", ties, TIE_RULES)
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    check_workers(workers)
    if ties == "midrank" and kind in ("normal", "savage"):
        raise ValueError(
            f"ties='midrank' is not defined for kind={kind!r}, which has no score between two "
            "places. Pass ties='average', or kind='blom' for quantiles."
        )
    if isinstance(x, Tally) or is_sparse(x):
        raise TypeError(
            f"x is a {type(x).__name__}, but scores gives one number for each observation. "
            "Pass a dense array."
        )
    if is_dask(native(x)):
        from .._dask.blocks import array_like

        return array_like(x, _lazy_scores(native(x), kind, ties, rng, axis, nan_policy, workers))
    return like(x, _scores_of(read("x", x), kind, ties, rng, axis, nan_policy, workers))


def _lazy_scores(
    x: Any,
    kind: ScoreKind,
    ties: ScoreTies,
    rng: Any,
    axis: Axis,
    nan_policy: NanPolicy,
    workers: int | None,
) -> Any:
    from .._dask.batches import Batch
    from .._dask.blocks import is_array

    if (batch := Batch.of({"x": x}, axis, False, workers)) and is_array(x):
        again = partial(scores, kind=kind, ties=ties, nan_policy=nan_policy)
        return batch.scores(again, rng if ties == "random" else False)
    from .._dask.lazy_scores import tall_scores

    return tall_scores(x, kind, ties, axis, nan_policy)


def _scores_of(
    sample: Values, kind: str, ties: str, rng: Any, axis: Axis, nan_policy: str, workers: int | None
) -> Floats:
    shape = sample.array.shape
    layout = Layout.of({"x": shape}, axis, keepdims=False)
    rows, absent = layout.rows(sample.array), sample.absent()
    if rows.shape[1] == 0:
        raise ValueError("x is empty; it needs at least one value.")
    threads = threads_for(workers, rows.size)
    rows = rankable(rows, None if absent is None else layout.rows(absent), threads)
    found, present = score_rows(rows, kind, ties, rng, threads)
    masked = 0 if sample.masked is None else layout.rows(sample.masked).sum(axis=1)
    has_missing = present + masked < rows.shape[1]
    if nan_policy == "raise" and has_missing.any():
        raise missing_error("x")
    if nan_policy == "propagate":
        found[has_missing] = np.nan
    if np.any(empty := (present == 0) & ~(has_missing & (nan_policy == "propagate"))):
        warn_empty(empty)
    if layout.axes is None:
        return found.reshape(-1 if axis is None else shape)
    along = tuple(shape[k] for k in layout.axes)
    return np.moveaxis(found.reshape(layout.batch + along), range(-len(along), 0), layout.axes)
