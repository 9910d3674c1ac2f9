"""P-values adjusted for the number of tests.

SciPy has Benjamini and Hochberg's method but not Holm's, and importing it for one line would take
longer than the whole command.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

ADJUSTMENTS = ("holm", "bh")


def add_adjusted(rows: list[dict[str, Any]], adjust: str) -> None:
    """Add `pvalue_adjusted`. The family is the rows that have a p-value."""
    adjusted = _adjusted(np.array([row["pvalue"] for row in rows], dtype=float), adjust)
    for row, pvalue in zip(rows, adjusted.tolist(), strict=True):
        row["pvalue_adjusted"] = pvalue


def _adjusted(pvalues: NDArray[np.float64], adjust: str) -> NDArray[np.float64]:
    tests = np.count_nonzero(~np.isnan(pvalues))
    order = np.argsort(pvalues)[:tests]
    rank = np.arange(1, tests + 1)
    if adjust == "holm":
        ascending = np.maximum.accumulate(pvalues[order] * (tests + 1 - rank))
    else:
        ascending = np.minimum.accumulate((pvalues[order] * (tests / rank))[::-1])[::-1]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.minimum(ascending, 1)
    return adjusted
