"""Tests of two or more groups on their pooled scores."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_choice, check_count, generator_from
from .._data.slices import slice_sums
from .._dispatch import evaluate
from .._input.request import Refusal, Request
from .._null.chi_squared import chi_squared_tail
from .._null.permutation import permutation_pvalue
from .._null.stratified.quadratic import QuadraticForm, pvalue_within_strata
from .._numerics.probability import Probability, log_factorials
from .._ranks.score_functions import KINDS, mean_scores
from .._ranks.ties import TieTable
from .._samples.samples import Samples, Stratified
from .._types import Axis, Decimals, Floats, Ints, NanPolicy, ScoreKind, ScoreMethod
from .._warnings import WHERE, AccuracyWarning, DegenerateDataWarning
from .result import Field, Result

_REFUSAL = Refusal(
    "score_test", "it pools each slice on one machine", "two groups to rank_sum_test"
)


@dataclass(frozen=True, repr=False, eq=False)
class ScoreTestResult(Result):
    """The outcome of a score test of two or more groups.

    Attributes
    ----------
    statistic
        The weighted sum of squares of the groups' mean scores, over the scores' variance.
    df
        Its degrees of freedom: one fewer than the groups; with strata, the rank of the covariance
        of the groups' sums.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    method
        "asymptotic"; "exact" if every arrangement was enumerated; "permutation" if arrangements
        were sampled; "none" where the result is NaN.
    effect_size
        `statistic` over Σ(N − 1), where N is the size of each stratum: ε² for Kruskal and Wallis's
        test, and Kendall's W for Friedman's. NaN in a result that was stored without it.
    """

    statistic: Field
    df: Field
    pvalue: Field
    log_pvalue: Field
    method: Field
    effect_size: Field = math.nan

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).setdefault("effect_size", self.statistic * math.nan)


def score_test(
    *samples: Any,
    kind: ScoreKind = "rank",
    method: ScoreMethod = "asymptotic",
    n_resamples: int = 9999,
    rng: Any = None,
    strata: Any = None,
    decimals: Decimals = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> ScoreTestResult:
    """A test that two or more independent groups have one distribution.

    Parameters
    ----------
    *samples
        The groups: lists, arrays, series, frames, sparse matrices or tallies. Dask arrays must
        have many slices, each of which fits in a block.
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
    strata
        One sequence of labels for each sample. Each stratum is then scored, and permuted, apart,
        and ranks have the weight 1/(N + 1). With one value for each group in each stratum this is
        Friedman's test.
    decimals, axis, nan_policy, keepdims, workers
        As for `signed_rank_test`.

    Returns
    -------
    ScoreTestResult
        The statistic, its degrees of freedom, its p-value and the effect size.

    References
    ----------
    .. [1] Kruskal and Wallis (1952). Use of ranks in one-criterion variance analysis. Journal of
       the American Statistical Association 47, 583–621.
    .. [2] Hájek and Šidák (1967). Theory of Rank Tests. Academic Press.
    .. [3] Friedman (1937). The use of ranks to avoid the assumption of normality implicit in the
       analysis of variance. Journal of the American Statistical Association 32, 675–701.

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
    test = ScoreTest(kind, method, check_count("n_resamples", n_resamples))
    given = {f"sample {k}": sample for k, sample in enumerate(samples, 1)}
    rng = rng if method == "permutation" else False
    request = Request(
        "scores", False, 0, decimals, axis, nan_policy, keepdims, workers, _REFUSAL, rng
    )
    return evaluate(test, given, request.within(strata))


@dataclass(frozen=True)
class ScoreTest:
    kind: ScoreKind
    method: ScoreMethod
    n_resamples: int

    def __call__(self, samples: Samples) -> ScoreTestResult:
        within = samples.whole()
        table, sizes = within.tie_table(), np.array(within.sizes)
        total, scores = sizes.sum(axis=0), mean_scores(self.kind, table)
        scores -= table.by_row(slice_sums(table.sizes * scores, table.bounds) / total)
        tied = np.diff(table.bounds)[:, 0] == 1
        if type(samples) is Stratified:
            weights = 1 / samples.strata.divisors if self.kind == "rank" else 1
            scores *= table.by_row(weights * ~tied)
        sums = table.sums(scores)
        variances = slice_sums(table.sizes * scores * scores, table.bounds) / (total - 1)
        df: Any
        if type(samples) is Stratified:
            strata = samples.strata
            form = QuadraticForm.of(sizes, variances, strata)
            statistics, df, tied = form.statistics(strata.sums(sums).T), form.df, form.df == 0

            def permuted(k: int, rng: np.random.Generator) -> tuple[float, bool]:
                own = slice(*strata.bounds[k])
                part = table._replace(bounds=table.bounds[own]), sizes[:, own]
                return pvalue_within_strata(
                    scores, *part, form.whiteners[k], statistics[k], self.n_resamples, rng
                )
        else:
            statistics = sum(sums**2 / sizes) / np.where(tied, np.inf, variances)
            df = len(sizes) - 1

            def permuted(k: int, rng: np.random.Generator) -> tuple[float, bool]:
                own = slice(*table.bounds[k])
                rows = scores[own], table.sizes[own]
                return permutation_pvalue(*rows, sizes[:, k], sums[:, k], self.n_resamples, rng)

        if np.any(tied):
            message = f"{samples.all_tied}{WHERE}, so the p-value is 1."
            samples.warn(DegenerateDataWarning, message, tied)
        methods = np.full(len(statistics), self.method, "U11")
        if self.method == "asymptotic":
            p = chi_squared_tails(statistics, df)
            _check_possible(samples, p, _log_chance_of_table(table, sizes))
        else:
            values, rng = np.empty(len(statistics)), generator_from(samples.request.rng)
            for k in range(len(values)):
                values[k], is_all = permuted(k, rng)
                methods[k] = "exact" if is_all else self.method
            p = Probability(values, np.log(values))
        freedom = samples.strata.sums(total - 1) if type(samples) is Stratified else total - 1
        return ScoreTestResult(statistics, df, p.value, p.log, methods, statistics / freedom)


def _log_chance_of_table(table: TieTable, sizes: Ints) -> Floats:
    """That of each group holding as many of each tie as it does: Πt! Πn! / (N! Πc!)."""
    logs = slice_sums(log_factorials(table.sizes), table.bounds)
    logs += log_factorials(sizes).sum(axis=0) - log_factorials(sizes.sum(axis=0))
    for sample in table.samples:
        ties = sample._replace(values=sample.values.astype(float)).tallied()
        assert ties.counts is not None
        logs -= slice_sums(log_factorials(ties.counts), ties.bounds)
    chances: Floats = logs
    return chances


def _check_possible(samples: Samples, p: Probability, log_chances: Floats) -> None:
    if type(samples) is Stratified:
        log_chances = samples.strata.sums(log_chances)
    if np.any(impossible := p.log < log_chances - math.log(2)):
        message = (
            f"the χ² p-value is less than half the chance of the observed table of ties{WHERE}, "
            "so it is far too small. Pass method='permutation'."
        )
        samples.warn(AccuracyWarning, message, impossible)


def chi_squared_tails(statistics: Floats, df: int | Ints) -> Probability:
    if isinstance(df, int):
        return chi_squared_tail(statistics, df)
    p = Probability(np.ones(len(df)), np.zeros(len(df)))
    for each in np.unique(df[df > 0]).tolist():
        p.put(df == each, chi_squared_tail(statistics[df == each], each))
    return p
