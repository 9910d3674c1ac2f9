"""Climbs over patterns of ties towards the worst error of method="saddlepoint".

Usage: saddlepoint_search.py [SECONDS [SEED]]
"""

import math
import sys
import time
import warnings

import numpy as np

from rankwise import DegenerateDataWarning, Tally, rank_sum_test, signed_rank_test

STEPS = 150  # From each start.
SLOWEST_EXACT = 0.05  # Seconds; a start that takes longer is given up.


def start(rng):
    """Two rows of counts: of x and y, or of positive and negative differences by size."""
    kind = rng.integers(4)
    distinct = rng.integers(*[(3, 7), (3, 7), (7, 30), (60, 700)][kind])
    pool = [100, 10**4, 500, distinct][kind] * rng.uniform(0.3, 2)
    shares = rng.dirichlet(np.full(distinct, rng.choice([0.3, 1, 5])))
    sizes = 1 + rng.poisson(pool * shares)
    for _ in range(rng.integers(3)):
        sizes[rng.choice([0, -1, rng.integers(distinct)])] += int(sizes.sum() * rng.lognormal())
    is_signed = rng.random() < 0.25 and sizes.sum() < 2000
    odds = 1 if is_signed else rng.choice([5, 16, 26, 60, 150]) / sizes.sum()
    odds = odds * np.exp(rng.choice([0, 1, 3, 8]) * rng.normal() * np.linspace(-1, 1, distinct))
    drawn = rng.binomial(sizes, odds / (1 + odds))
    return np.array([drawn, sizes - drawn]), rng.choice([0, 3, 1000]) if is_signed else None


def changed(rng, counts):
    counts = counts.copy()
    row, (here, there) = rng.integers(2), rng.integers(counts.shape[1], size=2)
    step = min(counts[row, here], rng.geometric(1 / (1 + counts[row, here] * rng.random() ** 4)))
    move = rng.integers(4)
    counts[row, here] += step + 1 if move == 0 else -step
    if move == 1:
        counts[row, there] += step
    elif move == 2:
        counts[1 - row, here] += step
    return counts


def error(counts, zeros, alternative):
    values = np.arange(1, counts.shape[1] + 1)
    if not counts.any(axis=1).all():
        return 0
    if zeros is None:
        test, samples, options = rank_sum_test, [Tally(values, row) for row in counts], {}
    else:
        samples = [Tally([*values, *-values, 0], [*counts.ravel(), zeros])]
        test, options = signed_rank_test, {"zero_method": "pratt"}
    near, exact = (
        test(*samples, alternative=alternative, method=method, **options).log_pvalue
        for method in ("saddlepoint", "exact")
    )
    return abs(math.expm1(near - exact))


def main(seconds=600, seed=0):
    rng, deadline = np.random.default_rng(seed), time.process_time() + seconds
    worst, tried = 0, 0
    while time.process_time() < deadline:
        (counts, zeros), alternative = start(rng), rng.choice(["less", "greater"])
        best, candidate = 0, counts
        for _ in range(STEPS):
            began = time.process_time()
            found, tried = error(candidate, zeros, alternative), tried + 1
            if found >= best:
                best, counts = found, candidate
            if time.process_time() - began > SLOWEST_EXACT:
                break
            candidate = changed(rng, counts)
        if best > worst:
            worst = best
            print(f"{worst:.2%} {alternative}, zeros {zeros}: {counts.tolist()!r:.300}", flush=True)
    print(f"the worst error in {tried:,} patterns is {worst:.2%}")


if __name__ == "__main__":
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", DegenerateDataWarning)
    main(*map(int, sys.argv[1:]))
