"""G08AGF: the Wilcoxon signed-rank test."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._checks import real_number
from .._input.preparing import prepare
from .._input.request import Request
from .._null.rank_null import RankNull
from .._stats.wilcoxon import judge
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
    beyond. Returns (w, wnor, p, n1).
    """
    alternative = by_letter("tail", tail, {"T": "two-sided", "U": "greater", "L": "less"})
    rank_zeros = by_letter("zer", zer, {"Y": True, "N": False})
    checked_size("x", x, 1, errno=2)
    if isinstance(xme, float | np.floating) and np.isnan(xme):
        raise NagValueError("xme must be a number, not NaN.", 1)
    data = prepare(x, None, Request("signed ranks", mu=real_number("xme", xme)))
    twice, null = RankNull.scan(data.x, None, rank_zeros, None)
    if (n1 := null.n.item()) == 0:
        result = WilcoxonResult(0.0, 0.0, 1.0, 0)
        warn(NagAlgorithmicWarning, NagAlgorithmicWarning("all values equal xme.", 3, result))
        return result
    found = judge(twice, null, alternative, "double", "exact" if n1 <= 80 else "asymptotic", True)
    return WilcoxonResult(found["statistic"].item(), found["z"].item(), found["pvalue"].item(), n1)


# The name is NAG's; pytest must not take it for a test where it is imported.
test_wilcoxon.__test__ = False  # type: ignore[attr-defined]
