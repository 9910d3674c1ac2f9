"""The Wilcoxon signed-rank and Mann–Whitney rank-sum tests."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._checks import ALTERNATIVES, METHODS, check_choice, check_flag
from .._dask import by_blocks
from .._input.containers import is_dask
from .._input.layout import everywhere
from .._input.matching import aligned
from .._input.preparing import Prepared, prepare
from .._input.request import Request
from .._null.rank_null import RankNull, method_names
from .._numerics.probability import Probability, normal_cdf
from .._types import (
    Alternative,
    Array,
    Axis,
    Bools,
    Decimals,
    Floats,
    Ints,
    Method,
    NanPolicy,
    TwoSided,
    ZeroMethod,
)
from .._warnings import WHERE, DegenerateDataWarning, warn, with_usual_float_errors
from .result import RankSumResult, SignedRankResult


@with_usual_float_errors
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
        0.3 − 0.1 ties with 0.5 − 0.3. An integer rounds the data to that many places first.
        None takes the floats as they are.
    axis, nan_policy, keepdims
        As in SciPy.
    workers
        The most threads to use; -1 means all cores. The result does not depend on it.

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
    check_choice("zero_method", zero_method, ("wilcox", "pratt"))
    _check_options(alternative, method, correction)
    request = Request(
        "signed ranks", y is not None, mu, decimals, axis, nan_policy, keepdims, workers
    )
    x, y = aligned({"x": x, "y": y}, request.paired, axis).values()
    if on_dask := is_dask(x) or is_dask(y):
        options = {"mu": mu, "alternative": alternative, "method": method, "correction": correction}
        if many := by_blocks(signed_rank_test, x, y, request, zero_method=zero_method, **options):
            return many
    data, twice, null = _scan(x, y, request, on_dask, rank_zeros=zero_method == "pratt")
    fields = judge(twice, null, alternative, "double", method, correction, data.kept)
    return data.result(SignedRankResult, **fields, n=data.n_x, n_nonzero=null.n)


@with_usual_float_errors
def rank_sum_test(
    x: Any,
    y: Any,
    *,
    mu: float = 0,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "double",
    method: Method = "auto",
    correction: bool = True,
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
    correction, decimals, axis, nan_policy, keepdims, workers
        As for `signed_rank_test`.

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
    check_choice("two_sided", two_sided, ("double", "distance"))
    _check_options(alternative, method, correction)
    if y is None:
        raise TypeError("y must be a sample, not None. For one sample, use signed_rank_test.")
    request = Request("ranks", False, mu, decimals, axis, nan_policy, keepdims, workers)
    x, y = aligned({"x": x, "y": y}, request.paired, axis).values()
    if on_dask := is_dask(x) or is_dask(y):
        options = {"mu": mu, "alternative": alternative, "method": method, "correction": correction}
        if many := by_blocks(rank_sum_test, x, y, request, two_sided=two_sided, **options):
            return many
    data, twice, null = _scan(x, y, request, on_dask, rank_zeros=False)
    fields = judge(twice, null, alternative, two_sided, method, correction, data.kept)
    return data.result(RankSumResult, **fields, n_x=data.n_x, n_y=data.n_y)


def _check_options(alternative: str, method: str, correction: bool) -> None:
    check_choice("alternative", alternative, ALTERNATIVES)
    check_choice("method", method, METHODS)
    check_flag("correction", correction)


def _scan(
    x: Any, y: Any, request: Request, on_dask: bool, rank_zeros: bool
) -> tuple[Prepared, Ints, RankNull]:
    """The samples, twice the statistic of each slice, and its null."""
    if on_dask:
        from .._dask.partitioned import prepare_tall
        from .._dask.tie_counts import scan_tall

        data, sides = prepare_tall(x, y, request)
        return data, *scan_tall(data, sides, rank_zeros, request.workers)
    data = prepare(x, y, request)
    return data, *RankNull.scan(data.x, data.y, rank_zeros, request.workers)


def judge(
    twice: Ints,
    null: RankNull,
    alternative: str,
    two_sided: str,
    method: str,
    correction: bool,
    kept: Bools | None = None,
) -> dict[str, Any]:
    """The result fields that both tests have, from twice the statistic and its null."""
    deviation = null.twice_deviation()
    if np.count_nonzero(deviation) < len(deviation):
        varies = deviation > 0
        cause = "every difference is zero" if null.m is None else "all values are tied"
        message = f"{cause}{WHERE}, so the p-value is 1."
        warn(DegenerateDataWarning, message, everywhere(~varies, kept))
        found = judge(twice[varies], null.take(varies), alternative, two_sided, method, correction)
        return _with_no_evidence(found, varies, twice, method)
    mean = null.twice_mean()
    excess = twice - mean
    z: Floats = (excess - np.sign(excess) if correction else excess) / deviation
    exact = np.zeros(len(z), bool)
    if method != "asymptotic":
        p, exact = _pvalues(excess, null, alternative, two_sided, method)
    elif alternative == "two-sided":
        p = normal_cdf(-abs(z)).doubled()
    else:
        p = normal_cdf((correction + (excess if alternative == "less" else -excess)) / deviation)
    return {
        "statistic": twice / 2,
        "z": z,
        "pvalue": p.value,
        "log_pvalue": p.log,
        "rank_biserial": excess / mean,
        "alternative": alternative,
        "method": method_names(exact, method),
    }


def _with_no_evidence(
    found: dict[str, Any], varies: Bools, twice: Ints, method: str
) -> dict[str, Any]:
    """The fields of the slices that vary, with those that have no variance put among them."""
    fields: dict[str, Array] = {
        name: np.zeros(len(twice)) for name in ("z", "log_pvalue", "rank_biserial")
    }
    fields["pvalue"] = np.ones(len(twice))
    fields["method"] = method_names(np.full(len(twice), method != "saddlepoint"), method)
    for name, field in fields.items():
        field[varies] = found[name]
    return found | fields | {"statistic": twice / 2}


def _pvalues(
    excess: Ints, null: RankNull, alternative: str, two_sided: str, method: str
) -> tuple[Probability, Bools]:
    if alternative != "two-sided":
        upper = alternative == "greater"
        return null.tails(excess if upper else -excess, np.full(len(excess), upper), method)
    distance, above = abs(excess), excess > 0
    near, exact = null.tails(distance, above, method)
    p = near.doubled()
    if null.m is None:
        return p, exact
    # Only the rank sum with ties is skewed, so that its other tail has something to add.
    skewed = null.largest > 1
    again = skewed & (distance > 0 if two_sided == "distance" else near.value > 0.5)
    if np.count_nonzero(again):
        reach = distance[again] if two_sided == "distance" else -distance[again]
        other, also_exact = null.take(again).tails(reach, ~above[again], method)
        p.put(again, near.take(again).plus(other) if two_sided == "distance" else other.doubled())
        exact[again] &= also_exact
    if two_sided == "distance":
        p.put(distance == 0, Probability(1.0, 0.0))
    return p, exact
