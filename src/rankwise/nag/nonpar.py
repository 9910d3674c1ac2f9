"""G08AGF: the Wilcoxon signed-rank test."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._checks import real_number
from .._dispatch import load
from .._input.request import Request
from .._null.pvalues import Hypothesis
from .._null.rank_null import SignedRankNull
from .._warnings import warn, with_usual_float_errors
from ._errors import NagAlgorithmicWarning, NagValueError, by_letter, checked_size

__all__ = ["test_wilcoxon"]


class WilcoxonResult(NamedTuple):
    w: float
    wnor: float
    p: float
    n1: int


@with_usual_float_errors
def test_wilcoxon(x: Any, xme: float, tail: str, zer: str) -> WilcoxonResult:
    """G08AGF: the signed-rank test that x has the median `xme`.

    `tail` is "T" (two-sided), "U" or "L". `zer` is "Y" to rank the zeros (Pratt's rule) or "N" to
    drop them. The p-value is exact, ties included, up to 80 non-zero differences, and asymptotic
    beyond.

    Returns
    -------
    w, wnor, p, n1
        W, its normal deviate, the p-value, and the number of non-zero differences.

    References
    ----------
    .. [1] The NAG Library Manual, routine G08AGF.
    """
    alternative = by_letter("tail", tail, {"T": "two-sided", "U": "greater", "L": "less"})
    rank_zeros = by_letter("zer", zer, {"Y": True, "N": False})
    checked_size("x", x, 1, errno=2)
    if isinstance(xme, float | np.floating) and np.isnan(xme):
        raise NagValueError("xme must be a number, not NaN.", 1)
    samples = load({"x": x}, Request("signed ranks", mu=real_number("xme", xme)))
    null = SignedRankNull(samples.ties(), None, rank_zeros)
    if (n1 := null.sizes()[0]) == 0:
        result = WilcoxonResult(0.0, 0.0, 1.0, 0)
        warn(NagAlgorithmicWarning, NagAlgorithmicWarning("all values equal xme.", 3, result))
        return result
    found, _ = Hypothesis(alternative, "exact" if n1 <= 80 else "asymptotic").test(null)
    return WilcoxonResult(
        float(found.statistic), float(found.z), np.ravel(found.pvalue).item(), int(n1)
    )


# The name is NAG's; pytest must not take it for a test where it is imported.
test_wilcoxon.__test__ = False  # type: ignore[attr-defined]
