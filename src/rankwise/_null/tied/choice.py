"""Where a tied tail is exact and where it is approximate. See docs/exactness.md.

Budgets are estimates of work in about nanoseconds, from the urn alone and never from a clock.
"""

from __future__ import annotations

import numpy as np

from ..._numerics.by_slice import BySlice
from ..._numerics.probability import Probability
from ..._threads import threads_for
from ..._types import Bools, Floats, Ints
from ..._warnings import AccuracyWarning, warn
from .urn import Route, Urns

# What "auto" spends on a modest sample; and where it promises an exact answer, which is also what
# "exact" spends before it refuses.
CHEAP, UTMOST = 3e7, 2e10
# Bounds on the relative error, with a margin below the 1e-10 and the 3% that are promised.
EXACT, APPROXIMATE = 1e-11, 0.012
_FEW_TIES, _NEXT_TO_ONE = 6, 0.9999  # Costs.


def tied_tails(
    urns: Urns, budgets: Floats, method: str, workers: int | None, negligible: float = 0
) -> tuple[Probability, Bools]:
    """Each urn's tail, and whether it is exact. "auto" may spend the budgets on that."""
    # A tail is about as much work as sorting 8,000 values, or many times its own.
    threads = threads_for(workers, len(budgets) * 8192 + 32 * int(urns.sizes.sum()))
    budgets = budgets if method == "auto" else np.full(len(budgets), UTMOST * (method == "exact"))
    if method == "saddlepoint":
        result, errors = Probability.unknown(len(budgets)), np.full(len(budgets), np.nan)
    else:
        result, errors, _ = urns.tails(budgets, EXACT, negligible, threads)
    if len(left := (~(errors <= EXACT)).nonzero()[0]):
        if method == "exact":
            raise _too_costly(urns, left[0])

        def approximate(which: Ints, forbidden: int) -> None:
            if len(which):
                utmost = np.full(len(which), UTMOST)
                found = urns.take(which).tails(utmost, APPROXIMATE, negligible, threads, forbidden)
                result.put(which, found.probability)
                errors[which] = found.errors

        # Without the series, a tail with few ties or next to 1 is quick too, and often exact.
        is_few = (np.diff(urns.bounds[left])[:, 0] <= _FEW_TIES) & (method == "auto")
        approximate(left[~is_few], 0)
        if method == "auto":
            approximate(left[is_few | (result.value[left] > _NEXT_TO_ONE)], Route.SERIES)
        if not np.all(errors <= 2 * APPROXIMATE):
            warn(
                AccuracyWarning,
                "the ties make the null distribution so lumpy that the approximate p-value may be "
                "off by more than 3%. Try method='exact'.",
            )
    return result, (errors <= EXACT) & (method != "saddlepoint")


def _too_costly(urns: Urns, k: int) -> ValueError:
    counts, draws = urns.sizes[slice(*urns.bounds[k])], urns.draws[k]
    sizes = f"{draws:,} and {counts.sum() - draws:,}" if draws >= 0 else f"{counts.sum():,}"
    return ValueError(
        f"method='exact' is too costly for {sizes} values in {len(counts):,} tie groups: it would "
        "pass the limit of about 20 seconds or 1 GB. Pass method='auto' or 'saddlepoint' (within "
        "3% of exact), or 'asymptotic' (the normal approximation)."
    )


def method_names(exact: BySlice[bool], method: str) -> BySlice[str]:
    names = (method, method) if method == "asymptotic" else ("saddlepoint", "exact")
    return names[exact] if type(exact) is bool else np.take(names, exact)
