"""P-values adjusted for the number of tests.

SciPy has Benjamini and Hochberg's method but not Holm's, and importing it for one line would take
longer than the whole command.
"""

import numpy as np
from numpy.typing import NDArray

ADJUSTMENTS = ("holm", "bh", "bonferroni", "tukey")


def adjusted(pvalues: NDArray[np.float64], adjust: str) -> NDArray[np.float64]:
    """By Holm (1979), Benjamini and Hochberg (1995) or Bonferroni, over those that are not NaN."""
    tests = np.count_nonzero(~np.isnan(pvalues))
    order = np.argsort(pvalues)[:tests]
    rank = np.arange(1, tests + 1)
    if adjust == "bonferroni":
        ascending = pvalues[order] * tests
    elif adjust == "holm":
        ascending = np.maximum.accumulate(pvalues[order] * (tests + 1 - rank))
    else:
        ascending = np.minimum.accumulate((pvalues[order] * (tests / rank))[::-1])[::-1]
    found = np.full(len(pvalues), np.nan)
    found[order] = np.minimum(ascending, 1)
    return found


def adjusted_within(
    pvalues: NDArray[np.float64], adjust: str, families: NDArray[np.int64]
) -> NDArray[np.float64]:
    found = np.empty(len(pvalues))
    order = np.argsort(families, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(families[order])) + 1):
        found[rows] = adjusted(pvalues[rows], adjust)
    return found
