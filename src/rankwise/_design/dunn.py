"""Dunn's (1964) test of two groups' mean ranks in the ranking of all groups.

Multiple comparisons using rank sums. Technometrics 6, 241–252.
"""

from typing import Any

import numpy as np

from .._numerics.probability import CERTAIN
from .._numerics.student import student_pvalue
from .._samples.samples import Samples
from .._warnings import WHERE, DegenerateDataWarning, warn


def dunn_fields(in_pool: list[Samples], alternative: str) -> dict[str, Any]:
    """From each of the two groups against all others; or from one, if the other is all others."""
    ties = [samples.ties() for samples in in_pool]
    n, total = np.atleast_1d(ties[0].n_x, ties[0].n_x + ties[0].n_y)
    # How far each sum of ranks exceeds its null mean.
    excesses = [(each.twice_u - each.n_x * each.n_y) / 2 for each in ties]
    m, excess_y = (ties[1].n_x, excesses[1]) if ties[1:] else (total - n, -excesses[0])
    variance = ties[0].squares / (4 * (total - 1))
    difference, tied = excesses[0] / n - excess_y / m, variance == 0
    z = difference / np.sqrt(np.where(tied, 1, variance) * (1 / n + 1 / m))
    p = student_pvalue(z, None, alternative)
    if tied.any():
        p.put(tied, CERTAIN)
        warn(DegenerateDataWarning, f"all values are tied{WHERE}, so the p-value is 1.", tied)
    fields = {"statistic": difference, "pvalue": p.value, "log_pvalue": p.log}
    return fields | {"test_method": "dunn", "z": z}
