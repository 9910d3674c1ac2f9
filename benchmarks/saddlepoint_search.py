"""Climbs over patterns of ties towards the worst error of each route of method="saddlepoint".

Usage: saddlepoint_search.py [SECONDS [SEED [ROUTE ...]]], with so many seconds for each route.
A pattern is a list of strata, each two rows of counts: of x and y, or of the positive and the
negative differences by size.
"""

import math
import sys
import time
import warnings
from functools import partial

import numpy as np

from rankwise._null.stratified import tails as stratified
from rankwise._null.stratified.sums import StratifiedSums
from rankwise._null.tied.choice import APPROXIMATE, EXACT
from rankwise._null.tied.urn import Route, Urns

STEPS = 150  # From each start.
EXACT_WORK = 5e7  # In nanoseconds; a pattern whose exact tail takes longer is passed over.
SLOWEST = 0.1  # Seconds; a start that takes longer is given up.


def one_table(rng, sizes, draws, lean):
    """Some draws from ties of these sizes, with log odds that rise by `lean` from end to end."""
    places = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    odds = np.exp(lean * (places - 0.5))
    odds *= draws / np.sum(odds * sizes)
    drawn = rng.binomial(sizes, odds / (1 + odds))
    return np.array([drawn, sizes - drawn])


def any_ties(rng):
    kind = rng.integers(4)
    distinct = rng.integers(*[(3, 7), (3, 7), (7, 30), (60, 700)][kind])
    pool = [100, 10**4, 500, distinct][kind] * rng.uniform(0.3, 2)
    sizes = 1 + rng.poisson(pool * rng.dirichlet(np.full(distinct, rng.choice([0.3, 1, 5]))))
    for _ in range(rng.integers(3)):
        factor = rng.lognormal() * rng.choice([1, 1, 1, 300])
        sizes[rng.choice([0, -1, rng.integers(distinct)])] += int(sizes.sum() * factor)
    lean = rng.choice([0, 2, 6, 16]) * rng.normal()
    return [one_table(rng, sizes, rng.choice([5, 16, 26, 60, 150]), lean)]


def signed_ties(rng):
    while (sizes := any_ties(rng)[0].sum(axis=0)).sum() > 2000:
        pass
    return [one_table(rng, sizes, sizes.sum(), rng.choice([0, 2, 6, 16]) * rng.normal())]


def sparse_ties(rng, strata, most):
    """Zeros, and counts or nearly distinct values, in shares that may differ by stratum."""
    share, draws = 10 ** rng.uniform(-2, 0), 10 ** rng.uniform(-0.3, 2)
    lean, spread = rng.choice([0, 1, 3, 6]) * rng.normal(), rng.choice([0, 0.3, 1.5])
    distinct, tables = rng.choice([1, 3, 10, most, most]), []
    for _ in range(rng.choice(strata)):
        others = math.ceil(most * 10 ** rng.uniform(-1.3, 0))
        sizes = np.bincount(rng.geometric(1 / distinct, others))
        sizes[0] = 1 + others * max(1 / (share * rng.lognormal(0, spread)) - 1, 0)
        own = min(draws * rng.lognormal(0, spread), others / 2) * sizes.sum() / others
        tables.append(one_table(rng, sizes[sizes > 0], own, lean))
    return tables


def small_strata(rng):
    """Several strata of a few levels; or large ones of two levels and nearly one size."""
    lean = rng.choice([0, 1, 3]) * rng.normal()
    if rng.random() < 0.3:
        shares = rng.dirichlet([2, 2]) * rng.choice([300, 3000])
        return [one_table(rng, 1 + rng.poisson(shares), 400, lean / 3) for _ in range(3)]
    levels, size = rng.choice([2, 3, 5, 20]), rng.choice([4, 10, 40])
    count = rng.choice([3, 4] if size > 10 else [4, 12, 40])
    all_sizes = 1 + rng.poisson(size / levels, (count, levels))
    return [one_table(rng, sizes, sizes.sum() / 2, lean) for sizes in all_sizes]


def few_draws(rng):
    """A few dozen draws from large strata of many values, some of them far out."""
    lean, draws = rng.choice([0, 3, 8, 15]) * rng.choice([-1, 1]), rng.choice([3, 6, 12])
    all_sizes = rng.geometric(rng.choice([0.03, 0.1]), (rng.choice([2, 3]), rng.choice([15, 60])))
    all_sizes[:, 0] += rng.choice([0, 500])
    return [one_table(rng, sizes, draws, lean) for sizes in all_sizes]


def changed(rng, tables):
    tables = list(tables)
    h = rng.integers(len(tables))
    counts = tables[h] = tables[h].copy()
    row, (here, there) = rng.integers(2), rng.integers(counts.shape[1], size=2)
    here *= rng.random() < 0.8  # The zeros matter most.
    step = min(counts[row, here], rng.geometric(1 / (1 + counts[row, here] * rng.random() ** 4)))
    move = rng.integers(4)
    counts[row, here] += step + 1 if move == 0 else -step
    if move == 1:
        counts[row, there] += step
    elif move == 2:
        counts[1 - row, here] += step
    return tables


def ties_and_sum(counts, zeros=0):
    """The sizes of the ties, and twice the rank sum of the first row."""
    sizes = counts.sum(axis=0)
    return sizes[sizes > 0], int(np.sum(counts[0] * (2 * (zeros + np.cumsum(sizes)) - sizes + 1)))


def urn_error(route, is_signed, tables, is_upper):
    (counts,), zeros = tables, 1000 * (is_signed and is_upper)
    sizes, twice = ties_and_sum(counts, zeros)
    draws, mirrored = -1 if is_signed else counts[0].sum(), is_upper and not is_signed
    fields = [[0, len(sizes)]], [zeros], [draws], [-twice if mirrored else twice], [mirrored]
    urns, budget = Urns(sizes, *map(np.array, fields)), np.array([EXACT_WORK])
    near = urns.tails(budget, APPROXIMATE, forbidden=Route.SERIES & ~route)
    if not (near.routes[0] & route and near.errors[0] <= 2 * APPROXIMATE):
        return None
    exact = urns.tails(budget, EXACT)
    return near.probability.log[0] - exact.probability.log[0] if exact.errors[0] <= EXACT else None


def stratified_error(route, tables, is_upper):
    rows, ties = [], []
    for counts in tables:
        (sizes, twice), (n, m) = ties_and_sum(counts), counts.sum(axis=1)
        if n and m and len(sizes) > 1:
            rows.append([n + m, n, 1, is_upper, (twice - n * (n + m + 1)) * (1 - 2 * is_upper)])
            ties.append(sizes)
    if len(rows) < 2:
        return None
    stops = np.cumsum([len(sizes) for sizes in ties])
    bounds, no = np.array([[0, len(rows)]]), np.zeros(1, bool)
    tie_bounds = np.c_[np.append(0, stops[:-1]), stops]
    sums = StratifiedSums(np.concatenate(ties), tie_bounds, np.array(rows), bounds, 0.0 * no, no)
    near = stratified.Tails(sums, "saddlepoint", no, 1, forbidden=~route)
    if near.is_open[0] or not near.routes[0] & route:
        return None
    exact = sums.convolved(EXACT_WORK / 3, np.zeros(1), 1)
    if math.isnan(exact.probability.log[0]):
        exact = sums.bracketed(0.002, EXACT_WORK, 1)
    is_known = exact.errors[0] <= 0.002 and not math.isnan(exact.probability.log[0])
    return near.probability.log[0] - exact.probability.log[0] if is_known else None


def either(*starts):
    return lambda rng: starts[rng.integers(len(starts))](rng)


sparse_table = partial(sparse_ties, strata=[1], most=400)
sparse_strata = partial(sparse_ties, strata=[2, 3, 4, 8], most=150)
# By name: how to start, and the log of the ratio of the tails, or None for another route.
ROUTES = {
    "smoothed": (either(any_ties, sparse_table), partial(urn_error, Route.SMOOTHED, False)),
    "smoothed-signed": (signed_ties, partial(urn_error, Route.SMOOTHED, True)),
    "series": (
        either(any_ties, sparse_table, sparse_table),
        partial(urn_error, Route.SERIES, False),
    ),
    "strata-series": (
        either(sparse_strata, sparse_strata, small_strata, few_draws),
        partial(stratified_error, stratified.Route.SERIES),
    ),
    "strata-smooth": (
        either(sparse_strata, small_strata, few_draws),
        partial(stratified_error, stratified.Route.SMOOTH | stratified.Route.NEAR_LATTICE),
    ),
    "strata-bracketed": (
        either(sparse_strata, small_strata),
        partial(stratified_error, stratified.Route.BRACKETED),
    ),
}


def climb(rng, start, log_ratio):
    """The greatest error from one start, its pattern, and how many patterns were measured."""
    is_upper, candidate, best, tables, tried = bool(rng.integers(2)), start(rng), 0, None, 0
    for _ in range(STEPS):
        began = time.process_time()
        is_sound = all(counts.any() for counts in candidate)
        found = log_ratio(candidate, is_upper) if is_sound else None
        tried += found is not None
        if found is not None and abs(math.expm1(found)) >= best:
            best, tables = abs(math.expm1(found)), candidate
        if tables is None or time.process_time() - began > SLOWEST:
            break
        candidate = changed(rng, tables)
    return best, (is_upper, tables), tried


def main(seconds="100", seed="0", *names):
    for name in names or ROUTES:
        rng, deadline = np.random.default_rng(int(seed)), time.process_time() + int(seconds)
        worst, pattern, tried = 0, None, 0
        while time.process_time() < deadline:
            best, found, more = climb(rng, *ROUTES[name])
            tried += more
            if best > worst:
                worst, pattern = best, found
        print(f"{name}: the worst error in {tried:,} patterns is {worst:.2%}", flush=True)
        if pattern:
            is_upper, tables = pattern
            print(f"  {'upper' if is_upper else 'lower'} tail of {[t.tolist() for t in tables]}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # A route that warns is not counted.
    main(*sys.argv[1:])
