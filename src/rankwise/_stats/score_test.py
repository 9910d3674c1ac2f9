"""Tests of two or more groups on their pooled scores."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from .._checks import NAN_POLICIES, check_choice, check_count, generator_from
from .._dask import refusal
from .._input.containers import is_dask
from .._input.layout import everywhere
from .._input.matching import aligned
from .._input.pooling import Pool, pool
from .._null.approximate.chi_squared import chi_squared_tail
from .._null.approximate.permutation import permutation_pvalue
from .._numerics.probability import Probability
from .._ranks.ranking import rankable, score_rows
from .._ranks.score_functions import KINDS, mean_scores
from .._threads import check_workers, threads_for
from .._types import Axis, Floats, Ints, NanPolicy, ScoreKind, ScoreMethod
from .._warnings import WHERE, DegenerateDataWarning, warn, with_usual_float_errors
from .result import ScoreTestResult


@with_usual_float_errors
def score_test(
    *samples: Any,
    kind: ScoreKind = "rank",
    method: ScoreMethod = "asymptotic",
    n_resamples: int = 9999,
    rng: Any = None,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> ScoreTestResult:
    """A test that two or more independent groups have one distribution.

    Parameters
    ----------
    *samples
        The groups: lists, arrays, series, frames or tallies. Dask arrays must have many slices,
        each of which fits in a block.
    kind
        The scores of the pooled data, as in `scores`, with ties averaged. "rank" gives the
        Kruskal–Wallis test; the others give the van der Waerden, normal-scores and Savage tests.
    method
        "asymptotic" refers the statistic to χ². "permutation" enumerates every arrangement if
        there are at most `n_resamples`, and otherwise samples that many.
    n_resamples
        The number of arrangements. If b of them are at least as extreme as the data, the sampled
        p-value is (b + 1) / (`n_resamples` + 1).
    rng
        A seed or generator for the sampling, as `numpy.random.default_rng` takes.
    axis, nan_policy, keepdims, workers
        As for `signed_rank_test`.

    Examples
    --------
    The days that mice survived on three drugs, from the manual of SAS's NPAR1WAY:

    >>> from rankwise import score_test
    >>> result = score_test([1, 1, 3, 3, 4], [3, 4, 4, 4, 15], [4, 4, 10, 10, 26], kind="savage")
    >>> round(result.statistic, 4), result.df, round(result.pvalue, 4)
    (5.5047, 2, 0.0638)
    """
    if len(samples) < 2:
        raise ValueError(
            f"score_test needs at least two samples, but got {len(samples)}. "
            "Pass each group as its own argument: score_test(*groups)."
        )
    check_choice("kind", kind, KINDS)
    check_choice("method", method, ("asymptotic", "permutation"))
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    n_resamples = check_count("n_resamples", n_resamples)
    check_workers(workers)
    named = aligned({f"sample {k}": sample for k, sample in enumerate(samples, 1)}, False, axis)
    samples = tuple(named.values())
    if any(map(is_dask, samples)):
        from .._dask.batches import Batch
        from .._dask.blocks import dense

        batch = Batch.of(named, axis, keepdims, workers)
        if batch is None or batch.is_tall:
            reason = "it pools each slice on one machine"
            raise refusal("score_test", reason, "two groups to rank_sum_test")
        again = partial(
            score_test, kind=kind, method=method, n_resamples=n_resamples, nan_policy=nan_policy
        )
        return batch.results(again, rng if method == "permutation" else False, dense)
    pooled = pool(samples, axis, nan_policy, keepdims, workers)
    deviations = _deviations(pooled, kind, threads_for(workers, pooled.values.size))
    weighted = deviations * pooled.weights
    sums = np.add.reduceat(weighted, pooled.starts, axis=1)
    variances = (weighted * deviations).sum(axis=1) / (pooled.sizes.sum(axis=1) - 1)
    varies = variances > 0
    if not varies.all():
        tied = everywhere(~varies, pooled.kept)
        warn(DegenerateDataWarning, f"all values are tied{WHERE}, so the p-value is 1.", tied)
    statistics = (sums**2 / pooled.sizes).sum(axis=1) / np.where(varies, variances, np.inf)
    methods = np.full(len(statistics), method, "U11")
    if method == "asymptotic":
        p = chi_squared_tail(statistics, len(samples) - 1)
    else:
        p, generator = Probability.unknown(len(statistics)), generator_from(rng)
        for k, row in enumerate(deviations):
            value, enumerated = permutation_pvalue(
                row, pooled.weights[k], pooled.sizes[k], sums[k], n_resamples, generator
            )
            p.put(k, Probability(value, math.log(value)))
            methods[k] = "exact" if enumerated else method
    return pooled.layout.result(
        ScoreTestResult,
        pooled.kept,
        statistic=statistics,
        df=len(samples) - 1,
        pvalue=p.value,
        log_pvalue=p.log,
        method=methods,
    )


def _deviations(pooled: Pool, kind: str, threads: int) -> Floats:
    """Each value's score less the mean score; exactly 0 if it is absent or all are tied."""
    rows = rankable(pooled.values, None, threads)
    if pooled.has_counts:
        found = np.array(
            [_counted_scores(*row, kind) for row in zip(rows, pooled.weights, strict=True)]
        )
        found = found.reshape(rows.shape)
    else:
        found = score_rows(rows, kind, "average", None, threads)[0]
    found = np.nan_to_num(found - np.fmin.reduce(found, axis=1, keepdims=True))
    means = (found * pooled.weights).sum(axis=1) / pooled.sizes.sum(axis=1)
    return np.where(pooled.weights > 0, found - means[:, None], 0.0)


def _counted_scores(values: Floats, counts: Ints, kind: str) -> Floats:
    present = counts > 0
    groups = np.unique(values[present], return_inverse=True)[1]
    found = np.full(len(values), np.nan)
    found[present] = mean_scores(kind, np.bincount(groups, counts[present]).astype(np.int64))[
        groups
    ]
    return found
