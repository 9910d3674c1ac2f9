"""The Wilcoxon signed-rank test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._checks import check_choice
from .._dispatch import evaluate
from .._input.prepare.sources import named
from .._input.request import Request
from .._null.pvalues import Hypothesis
from .._null.rank_null import SignedRankNull
from .._samples.samples import Samples
from .._types import Alternative, Axis, Decimals, Method, NanPolicy, ZeroMethod
from .._warnings import WHERE, DegenerateDataWarning
from .result import Field, RankTestResult


@dataclass(frozen=True, repr=False, eq=False)
class SignedRankResult(RankTestResult):
    """The outcome of a Wilcoxon signed-rank test.

    Attributes
    ----------
    statistic
        W, the sum of the ranks of the positive differences.
    z
        W in standard deviations from its null mean, whatever the method.
    pvalue, log_pvalue
        The p-value, and its natural logarithm, which stays finite where the p-value underflows.
    rank_biserial
        The effect size, from −1 (all differences negative) to 1 (all positive).
    alternative
        As given.
    method
        What gave the p-value: "exact", "saddlepoint" or "asymptotic"; "none" where it is NaN.
    n, n_nonzero
        The number of differences used, and of those that are not zero.
    """

    n: Field
    n_nonzero: Field


def signed_rank_test(
    x: Any,
    y: Any = None,
    *,
    mu: float = 0,
    alternative: Alternative = "two-sided",
    zero_method: ZeroMethod = "wilcox",
    method: Method = "auto",
    correction: bool = True,
    decimals: Decimals = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int | None = None,
) -> SignedRankResult:
    """Wilcoxon's test that x, or the paired differences x − y, are symmetric about `mu`.

    Parameters
    ----------
    x, y
        One sample, or two that are paired by position: lists, arrays, series, frames or sparse
        matrices. One sample may be a `Tally`. Dask arrays, series and frames are computed where
        they lie.
    mu
        The centre under the null hypothesis.
    alternative
        "greater" means that x tends to exceed y, or `mu`.
    zero_method
        "wilcox" removes zero differences before ranking. "pratt" ranks them, and then leaves their
        ranks out.
    method
        "exact" is exact given the ties, or refuses as too costly. "saddlepoint" is within 3% of
        that. "auto" is exact without ties, with ties up to 2,000 non-zero differences, and
        wherever else that is cheap, and otherwise the saddlepoint. "asymptotic" is the normal
        approximation.
    correction
        Whether `z`, and an asymptotic p-value, move the statistic by ½.
    decimals
        "auto" subtracts on the decimal grid that the data lie on, if there is one, so that
        0.3 − 0.1 ties with 0.5 − 0.3. "fuzzy" also ties values within a relative 1e-12, such as
        percent changes. An integer rounds the data to that many places first. None takes the
        floats as they are.
    axis, nan_policy, keepdims
        As in SciPy. For xarray, `axis` may be a dimension's name; the result's fields are then
        DataArrays with the remaining coordinates.
    workers
        The most threads to use; -1 means all cores. The result does not depend on it.

    Returns
    -------
    SignedRankResult
        W, its p-value, the method that gave it, and the rank-biserial correlation.

    References
    ----------
    .. [1] Wilcoxon (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1, 80–83.
    .. [2] Pratt (1959). Remarks on zeros and ties in the Wilcoxon signed rank procedures.
       Journal of the American Statistical Association 54, 655–667.

    Examples
    --------
    Hollander and Wolfe's depression scores, before and after a tranquilliser:

    >>> from rankwise import signed_rank_test
    >>> before = [1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30]
    >>> after = [0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.06, 3.14, 1.29]
    >>> result = signed_rank_test(before, after, alternative="greater")
    >>> result.statistic, result.pvalue, result.method
    (40.0, 0.01953125, 'exact')
    """
    test = SignedRankTest(Hypothesis(alternative, method, correction).checked(), zero_method)
    paired = y is not None
    request = Request("signed ranks", paired, mu, decimals, axis, nan_policy, keepdims, workers)
    return evaluate(test, named(x, y), request)


@dataclass(frozen=True)
class SignedRankTest:
    hypothesis: Hypothesis
    zero_method: ZeroMethod

    def __post_init__(self) -> None:
        check_choice("zero_method", self.zero_method, ("wilcox", "pratt"))

    def __call__(self, samples: Samples) -> SignedRankResult:
        null = SignedRankNull(samples.ties(), samples.request.workers, self.zero_method == "pratt")
        evidence, constant = self.hypothesis.test(null)
        if constant is not None:
            message = f"every difference is zero{WHERE}, so the p-value is 1."
            samples.warn(DegenerateDataWarning, message, constant)
        return SignedRankResult(*evidence, n=samples.sizes[0], n_nonzero=null.sizes()[0])
