"""Dunn's (1964) test of two groups' mean ranks in the ranking of all groups.

Multiple comparisons using rank sums. Technometrics 6, 241–252.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.probability import CERTAIN
from .._numerics.student import student_pvalue
from .._ranks.ties import rank_squares
from .._samples.samples import Samples
from .._types import Floats, Ints
from .._warnings import WHERE, DegenerateDataWarning, warn


@dataclass(frozen=True)
class Standing:
    """Where x stands among the values of x and y."""

    excess: Floats  # Its sum of ranks less the null mean of that.
    variance: Floats  # Of the mid-ranks, with divisor N − 1.
    rank_biserial: Floats


def standing(samples: Samples) -> Standing:
    ties = samples.ties()
    pairs, total = ties.n_x * ties.n_y, ties.n_x + ties.n_y
    twice = ties.twice_u - pairs
    return Standing(twice / 2, ties.squares / (4 * (total - 1)), twice / pairs)


def pooled_excesses(samples: Samples) -> tuple[Floats, float]:
    """For one slice of any number of samples, each one's `excess` and their `variance`."""
    table, total = samples.whole().tie_table(), int(np.sum(samples.sizes))
    excesses = table.sums((table.twice_midranks() - (total + 1)) / 2)[:, 0]
    return excesses, rank_squares(table.sizes) / (4 * (total - 1))


def dunn_fields(
    excess_x: Floats, excess_y: Floats, variance: Floats, n: Ints, m: Ints, alternative: str
) -> dict[str, Any]:
    difference, tied = excess_x / n - excess_y / m, variance == 0
    z = difference / np.sqrt(np.where(tied, 1, variance) * (1 / n + 1 / m))
    p = student_pvalue(z, None, alternative)
    if tied.any():
        p.put(tied, CERTAIN)
        warn(DegenerateDataWarning, f"all values are tied{WHERE}, so the p-value is 1.", tied)
    return {
        "statistic": difference,
        "pvalue": p.value,
        "log_pvalue": p.log,
        "test_method": "dunn",
        "z": z,
    }
