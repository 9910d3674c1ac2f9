"""The Wilcoxon–Mann–Whitney rank-sum test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._dispatch import evaluate
from .._input.prepare.sources import named
from .._input.request import Request
from .._null.pvalues import Hypothesis
from .._null.rank_null import RankSumNull
from .._null.stratified.van_elteren import VanElterenNull
from .._samples.samples import Samples, Stratified
from .._types import Alternative, Axis, Decimals, Method, NanPolicy, TwoSided
from .._warnings import WHERE, DegenerateDataWarning
from .result import Field, RankTestResult


@dataclass(frozen=True, repr=False, eq=False)
class RankSumResult(RankTestResult):
    """The outcome of a Mann–Whitney rank-sum test.

    Attributes
    ----------
    statistic
        U, the number of pairs in which x − mu exceeds y; a tie counts ½. With strata, the
        weighted sum of their U.
    z
        U in standard deviations from its null mean, whatever the method.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    rank_biserial
        The effect size, from −1 (all of x below y) to 1 (all of x above y).
    alternative
        As given.
    method
        What gave the p-value: "exact", "saddlepoint" or "asymptotic"; "none" where it is NaN.
    n_x, n_y
        The numbers of values used.
    """

    n_x: Field
    n_y: Field


def rank_sum_test(
    x: Any,
    y: Any,
    *,
    mu: float = 0,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "double",
    method: Method = "auto",
    correction: bool = True,
    strata: Any = None,
    decimals: Decimals = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> RankSumResult:
    """The Mann–Whitney test that independent samples x − `mu` and y have one distribution.

    Parameters
    ----------
    x, y
        Lists, arrays, series, frames, sparse matrices or tallies. Dates and ordered categoricals
        are ranked too. Dask arrays, series and frames are computed where they lie.
    mu
        The shift of x against y under the null hypothesis.
    alternative
        "greater" means that x − `mu` tends to exceed y.
    two_sided
        "double" is twice the smaller tail. "distance" is the chance of a statistic at least as far
        from its mean, as in SAS and coin. They differ only with ties.
    method
        "exact" is exact given the ties, or refuses as too costly. "saddlepoint" is within 3% of
        that. "auto" is exact without ties, with ties up to 200 values in all, for binary data, for
        mostly-zero data with a sample of up to 100 or up to 200 non-zero values, and wherever else
        that is cheap, and otherwise the saddlepoint. "asymptotic" is the normal approximation.
    strata
        One sequence of labels for each sample, as long as it is along `axis`:
        ``strata=(site_x, site_y)``. This gives van Elteren's test: values are ranked within
        each stratum, whose U has the weight 1/(N + 1), and there is no continuity correction. A
        stratum that lacks a sample is left out. "auto" is then exact up to 60 values in all, 200
        in three strata, 2,000 in strata of one size, and wherever else that is cheap.
    correction, decimals, axis, nan_policy, keepdims, workers
        As for `signed_rank_test`.

    Returns
    -------
    RankSumResult
        U, its p-value, the method that gave it, and the rank-biserial correlation.

    References
    ----------
    .. [1] Wilcoxon (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1, 80–83.
    .. [2] Mann and Whitney (1947). On a test of whether one of two random variables is
       stochastically larger than the other. Annals of Mathematical Statistics 18, 50–60.
    .. [3] van Elteren (1960). On the combination of independent two-sample tests of Wilcoxon.
       Bulletin of the International Statistical Institute 37, 351–361.

    Examples
    --------
    Three events in 10 cases against 100 in 10,000 controls, where the normal approximation says
    p = 5e-20:

    >>> from rankwise import Tally, rank_sum_test
    >>> cases, controls = Tally([0, 1], [7, 3]), Tally([0, 1], [9900, 100])
    >>> result = rank_sum_test(cases, controls, alternative="greater")
    >>> round(result.pvalue, 8), result.method
    (0.00012048, 'exact')
    """
    test = RankSumTest(Hypothesis(alternative, method, correction, two_sided).checked())
    if y is None:
        raise TypeError("y must be a sample, not None. For one sample, use signed_rank_test.")
    request = Request("ranks", False, mu, decimals, axis, nan_policy, keepdims, workers)
    return evaluate(test, named(x, y), request.within(strata))


@dataclass(frozen=True)
class RankSumTest:
    hypothesis: Hypothesis

    def __call__(self, samples: Samples) -> RankSumResult:
        null = RankSumNull(samples.ties(), samples.request.workers)
        if type(samples) is not Stratified:
            evidence, constant = self.hypothesis.test(null)
        else:
            uncorrected = self.hypothesis._replace(correction=False)
            evidence, constant = uncorrected.test(VanElterenNull(null, samples.strata))
        if constant is not None:
            message = f"{samples.all_tied}{WHERE}, so the p-value is 1."
            samples.warn(DegenerateDataWarning, message, constant)
        return RankSumResult(*evidence, *samples.sizes)
