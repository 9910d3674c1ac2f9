"""Ranks, normal scores and Savage scores."""

from __future__ import annotations

from typing import Any, get_args

from .._checks import check_choice
from .._dispatch import score_each
from .._input.read.containers import is_sparse
from .._input.read.tally import Tally
from .._input.request import Request
from .._ranks.score_functions import KINDS
from .._samples.scoring import Scoring
from .._types import Axis, NanPolicy, ScoreKind, ScoreTies

TIE_RULES = get_args(ScoreTies)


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
        standard normal values; "blom", "tukey", "van_der_waerden" and "rankit" the normal
        quantiles of (k − 3/8)/(n + 1/4), (k − 1/3)/(n + 1/3), k/(n + 1) and (k − ½)/n; "savage" is
        1/n + 1/(n − 1) + … + 1/(n − k + 1).
    ties
        What tied values get: "average", the mean of the scores of their places; "midrank", the
        score at their mean rank (not for "normal" and "savage"); "min" or "max"; "ordinal", their
        places in order of appearance; "random", their places in a random order; "dense", for
        ranks only, their number among the distinct values.
    rng
        A seed or generator for ``ties="random"``, as `numpy.random.default_rng` takes.
    axis
        The axis to rank along, or for xarray its name. None ranks all values together.
    nan_policy
        "propagate" makes a slice with a missing value all NaN; "omit" ranks the others and leaves
        NaN in its place; "raise" refuses.
    workers
        The most threads to use; -1 means all cores. The result does not depend on it.

    Returns
    -------
    scores
        float64, shaped like x; flat for ``axis=None``, as in SciPy. A pandas or Polars series or
        frame comes back as one, with its index and names. A Dask collection gives a lazy one,
        and a named `axis` gives an xarray DataArray.

    References
    ----------
    .. [1] Blom (1958). Statistical Estimates and Transformed Beta-Variables. Wiley.
    .. [2] David and Johnson (1954). Statistical treatment of censored data. Biometrika 41,
       228–240.
    .. [3] Savage (1956). Contributions to the theory of rank order statistics: the two-sample
       case. Annals of Mathematical Statistics 27, 590–615.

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
    if ties == "midrank" and kind in ("normal", "savage"):
        raise ValueError(
            f"ties='midrank' is not defined for kind={kind!r}, which has no score between two "
            "places. Pass ties='average', or kind='blom' for quantiles."
        )
    if ties == "dense" and kind != "rank":
        raise ValueError(
            f"ties='dense' numbers the distinct values, and is not defined for kind={kind!r}. "
            "Pass kind='rank', or another rule for ties."
        )
    if isinstance(x, Tally) or is_sparse(x):
        raise TypeError(
            f"x is a {type(x).__name__}, but scores gives one number for each observation. "
            "Pass a dense array."
        )
    rng = rng if ties == "random" else False
    request = Request("scores", False, 0, None, axis, nan_policy, False, workers, rng=rng)
    return score_each(Scoring(kind, ties), x, request)
