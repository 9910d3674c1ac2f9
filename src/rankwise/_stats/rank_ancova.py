"""Rank analysis of covariance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import ALTERNATIVES, check_choice, check_count, generator_from
from .._data.slices import bounds_of, lengths_of, owners_of, places_within, slice_sums
from .._dispatch import evaluate
from .._input.request import Request
from .._null.stratified.quadratic import QuadraticForm, share_as_far
from .._numerics.probability import CERTAIN, Probability
from .._numerics.student import student_pvalue
from .._samples.records import Records
from .._samples.regression import RankRegression
from .._types import Alternative, Axis, Decimals, Floats, Ints, NanPolicy, ScoreMethod
from .._warnings import WHERE, DegenerateDataWarning
from .result import Field, Result
from .score_test import chi_squared_tails


@dataclass(frozen=True, repr=False, eq=False)
class RankAncovaResult(Result):
    """The outcome of a rank analysis of covariance.

    Attributes
    ----------
    statistic, df
        The quadratic form of the groups' sums of residuals, and its degrees of freedom.
    z
        For two samples, the sum of the first one's residuals in standard deviations; NaN for more.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    alternative
        As given.
    method
        "asymptotic"; "exact" if every arrangement was enumerated; "permutation" if arrangements
        were sampled; "none" where the result is NaN.
    """

    statistic: Field
    df: Field
    z: Field
    pvalue: Field
    log_pvalue: Field
    alternative: Field
    method: Field


def rank_ancova(
    *samples: Any,
    covariates: Any,
    strata: Any = None,
    alternative: Alternative = "two-sided",
    method: ScoreMethod = "asymptotic",
    n_resamples: int = 9999,
    rng: Any = None,
    decimals: Decimals = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> RankAncovaResult:
    """A test that **randomised** groups have one distribution, adjusted for covariates.

    The outcome's ranks are regressed on those of the covariates, ignoring the groups, and the
    groups' residuals are compared. That gains power in a trial. It does not remove confounding.

    Parameters
    ----------
    *samples
        Two or more groups: lists, arrays, series, frames or sparse matrices. Dask arrays must have
        many slices, each of which fits in a block.
    covariates
        For each sample a column, or a table with a row for each observation, which all slices
        share: ``covariates=(baseline_x, baseline_y)``. Redundant ones drop out. A row that lacks
        one follows `nan_policy`.
    strata
        One sequence of labels for each sample. Each stratum is ranked, fitted and permuted apart,
        and its ranks have the weight 1/(N + 1).
    alternative
        For two samples, "greater" means that the first tends to exceed the second.
    method
        "asymptotic" refers the statistic to χ², or z to the normal law. "permutation" permutes the
        residuals: in every arrangement if there are at most `n_resamples`, or else in that many.
    n_resamples
        The number of arrangements. If b of them are at least as extreme as the data, the sampled
        p-value is (b + 1) / (`n_resamples` + 1).
    rng
        A seed or generator for the sampling, as `numpy.random.default_rng` takes.
    decimals, axis, nan_policy, keepdims, workers
        As for `signed_rank_test`. Covariates are never rounded.

    Returns
    -------
    RankAncovaResult
        The statistic, its degrees of freedom and its p-value.

    References
    ----------
    .. [1] Koch, Amara, Davis and Gillings (1982). A review of some statistical methods for
       covariance analysis of categorical data. Biometrics 38, 563–595.
    .. [2] Quade (1967). Rank analysis of covariance. Journal of the American Statistical
       Association 62, 1187–1200.

    Examples
    --------
    Scores after a treatment and a placebo, where the rank-sum test alone gives p = 0.39:

    >>> from rankwise import rank_ancova
    >>> treated, placebo = [15, 22, 27, 31, 38, 44], [11, 16, 21, 26, 33, 37]
    >>> baselines = [10, 15, 21, 26, 30, 37], [12, 17, 20, 27, 32, 36]
    >>> result = rank_ancova(treated, placebo, covariates=baselines)
    >>> round(result.z, 3), round(result.pvalue, 4)
    (3.021, 0.0025)
    """
    if len(samples) < 2:
        raise ValueError(
            f"rank_ancova needs at least two samples, but got {len(samples)}. "
            "Pass each group as its own argument: rank_ancova(*groups, covariates=...)."
        )
    test = RankAncova(alternative, method, check_count("n_resamples", n_resamples))
    if len(samples) > 2 and alternative != "two-sided":
        raise ValueError(
            f"alternative={alternative!r} needs two samples: {len(samples)} have no direction."
        )
    if covariates is None:
        raise TypeError("covariates must not be None. Without any, use score_test.")
    rng = rng if method == "permutation" else False
    request = Request("ranks", False, 0, decimals, axis, nan_policy, keepdims, workers, rng=rng)
    instead = "two groups to rank_sum_test"
    request = request.within(strata).as_records("rank_ancova", instead, covariates=covariates)
    return evaluate(test, {f"sample {k}": each for k, each in enumerate(samples, 1)}, request)


@dataclass(frozen=True)
class RankAncova:
    alternative: Alternative = "two-sided"
    method: ScoreMethod = "asymptotic"
    n_resamples: int = 9999

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, ("asymptotic", "permutation"))

    def __call__(self, records: Records) -> RankAncovaResult:
        fit, strata, sizes = RankRegression.of(records), records.rows.strata, records.rows.sizes
        residuals, squares = fit.residuals(fit.centred_ranks(records.rows.columns[0].values))
        residuals /= records.of_stratum(strata.divisors)
        variances = squares / strata.divisors**2.0 / (strata.divisors - 2)
        sums = strata.sums(slice_sums(residuals, records.cell_bounds).reshape(-1, len(sizes)).T).T
        form = QuadraticForm.of(np.array(sizes), variances, strata)
        statistics, is_constant = form.statistics(sums), form.df == 0
        df = form.df if records.has_strata else np.full(len(sums), len(sizes) - 1)
        z = np.sqrt(statistics) * (np.sign(sums[:, 0]) if len(sizes) == 2 else np.nan) + 0.0
        if is_constant.any():
            message = f"the ranks have no residual variance{WHERE}, so the p-value is 1."
            records.warn(DegenerateDataWarning, message, is_constant)
        methods = np.full(len(sums), self.method, "U11")
        if self.method == "permutation":
            values, rng = np.ones(len(sums)), generator_from(records.request.rng)
            methods[is_constant] = "exact"
            for k in np.flatnonzero(~is_constant):
                varying = np.flatnonzero(squares[slice(*strata.bounds[k])]) + strata.bounds[k, 0]
                own = _arranged(residuals, records.rows.bounds[varying], sizes, varying)
                values[k], is_all = self._permuted(own, form.whiteners[k], sums[k], rng)
                methods[k] = "exact" if is_all else self.method
            p = Probability(values, np.log(values))
        elif len(sizes) == 2:
            p = student_pvalue(z, None, self.alternative)
            p.put(is_constant, CERTAIN)
        else:
            p = chi_squared_tails(statistics, df)
        return RankAncovaResult(statistics, df, z, p.value, p.log, self.alternative, methods)

    def _permuted(
        self,
        strata: tuple[Floats, Ints, Ints],
        whitener: Floats,
        observed: Floats,
        rng: np.random.Generator,
    ) -> tuple[float, bool]:
        def distance(sums: Floats) -> Floats:
            found: Floats = np.linalg.norm(sums @ whitener.T, axis=1)
            if self.alternative == "two-sided":
                return found
            return found * np.sign(sums[:, 0 if self.alternative == "greater" else 1])

        return share_as_far(distance, distance(observed[None])[0], strata, self.n_resamples, rng)


def _arranged(
    residuals: Floats, bounds: Ints, sizes: list[Ints], which: Ints
) -> tuple[Floats, Ints, Ints]:
    """Some strata, each sorted so that a seed's result does not depend on the order of the rows."""
    values = residuals[places_within(bounds)]
    values = values[np.lexsort((values, owners_of(bounds)))]
    return values, bounds_of(lengths_of(bounds))[:, 0], np.array([own[which] for own in sizes])
