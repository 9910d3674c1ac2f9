"""Each route to a stratified tail by itself, against counting in integers."""

import bisect
import itertools
import math
from collections import Counter

import numpy as np
import pytest
import reference
from stored import binary, error_of, stored

from rankwise import AccuracyWarning, hodges_lehmann, rank_sum_test
from rankwise._null.stratified import tails
from rankwise._null.stratified.sums import StratifiedSums
from rankwise._null.stratified.tails import Route, Tails

LIGHT = [1, 2, 1, 1, 3, 1, 1]
# By name, for each kind of stratum: the sizes of its ties, its draws, and its copies.
DESIGNS = {
    "small": [([2, 3, 1], 3, 2), ([1] * 7, 2, 1), ([4, 5], 4, 3)],
    "ratings": [([9, 14, 20, 8], 25, 1), ([12, 11, 17, 20], 22, 1), ([5, 9, 6, 4], 12, 1)],
    "sets": [([1] * 4, 1, 150), ([1, 2, 1], 2, 100)],
    "mixed-sets": [([1] * 3, 1, 120), ([1] * 6, 2, 90), ([2, 1, 1], 2, 60)],
    "untied": [([1] * 60, 25, 2), ([1] * 47, 20, 3)],
    "even": [([1] * 70, 30, 2), ([1] * 70, 35, 1), ([1] * 70, 66, 1)],
    "even-lopsided": [([1] * 300, 2, 1), ([1] * 300, 5, 2)],
    "sparse": [([900, *LIGHT * 8], 30, 1), ([1100, *LIGHT * 10], 25, 1)],
    "sparse-few-draws": [([2000, *LIGHT * 12], 9, 1), ([1500, *LIGHT * 10], 6, 2)],
    "ceiling": [([*LIGHT * 8, 300], 20, 1), ([*LIGHT * 4, 60], 85, 1)],
    "binary": [([1300, 700], 900, 1), ([1250, 790], 1000, 1), ([1330, 640], 950, 1)],
    "rare-events": [([120, 3], 2, 9), ([150, 2], 1, 7), ([90, 4], 3, 8)],
}


def convolved(a, b):
    ways = Counter()
    for (first, count), (second, others) in itertools.product(a.items(), b.items()):
        ways[first + second] += count * others
    return ways


@stored
def stratified_tails(design):
    """From one end to the other: twice each kind's U, and the chance of no greater a sum."""
    nulls = [
        reference.null_by_groups(ties, n)
        if len(ties) < 5
        else reference.rank_sum_null(reference.twice_ranks(np.repeat(range(len(ties)), ties)), n)
        for ties, n, _ in design
    ]
    scale, classes = math.lcm(*(sum(ties) + 1 for ties, _, _ in design)), {}
    weights = [scale // (sum(ties) + 1) for ties, _, _ in design]
    for null, weight, (*_, copies) in zip(nulls, weights, design, strict=True):
        own = {weight * int(twice): ways for twice, ways in null.ways.items()}
        for _ in range(copies):
            classes[weight] = convolved(classes.get(weight, {0: 1}), own)
    *others, longest = sorted(classes.values(), key=len)
    rest = list(itertools.accumulate(others, convolved, initial={0: 1}))[-1]
    values = sorted(longest)
    through = [0, *itertools.accumulate(longest[value] for value in values)]
    found, count = [], sum(copies for *_, copies in design)
    for z in -999, -20, -9, -5, -3, -2, -1.3, -0.6, 0, 0.5, 1.5, 4:
        share, limits = max(math.erfc(-z / math.sqrt(2 * count)) / 2, 1e-300), []
        for k, null in enumerate(nulls):
            # Strata of a few values have few quantiles, so the kinds take turns to round up.
            ranked = list(null.cumulative().items())
            place = sum(ways / null.total < share for _, ways in ranked) - (k + len(found)) % 2
            limits.append(int(ranked[max(min(place, len(ranked) - 1), 0)][0]))
        limit = sum(w * t * kind[2] for w, t, kind in zip(weights, limits, design, strict=True))
        ways = sum(c * through[bisect.bisect(values, limit - v)] for v, c in rest.items())
        found.append((limits, binary(ways, through[-1] * sum(rest.values()))))
    return found


def known_sums(design, is_mirrored):
    """Mirrored, the other sample is drawn from the reversed ranks, which changes no tail."""
    known, rows = stratified_tails(design), []
    for limits, _ in known:
        for (ties, n, copies), twice in zip(design, limits, strict=True):
            m = sum(ties) - n
            rows.append([n + m, m if is_mirrored else n, copies, is_mirrored, twice - n * m])
    ties = [own if max(own) > 1 else [] for own, _, _ in design]
    stops, ends = np.cumsum([len(own) for own in ties]), np.arange(len(known) + 1) * len(design)
    sums = StratifiedSums(
        np.concatenate(ties).astype(np.int64),
        np.tile(np.c_[np.append(0, stops[:-1]), stops], (len(known), 1)),
        np.array(rows),
        np.c_[ends[:-1], ends[1:]],
        np.zeros(len(known)),
        np.zeros(len(known), bool),
    )
    return sums, [tail for _, tail in known]


@pytest.mark.filterwarnings("ignore::rankwise.AccuracyWarning")
@pytest.mark.parametrize("is_mirrored", [False, True])
@pytest.mark.parametrize(
    ("route", "fewest"),
    [
        (Route.CONVOLVED, 100),
        (Route.LISTED, 20),
        (Route.INVERTED, 24),
        (Route.SERIES, 40),
        (Route.SMOOTH, 25),
        (Route.NEAR_LATTICE, 5),
        (Route.BRACKETED, 100),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_a_forced_route(monkeypatch, route, fewest, is_mirrored):
    monkeypatch.setattr(tails, "_ROUGH", 1e5 if route == Route.LISTED else tails._ROUGH)
    monkeypatch.setattr(tails, "_CHEAP", 1e5 if route == Route.LISTED else tails._CHEAP)
    monkeypatch.setattr(tails, "_UTMOST", 1e8)
    allowed, taken = Route.SMOOTH if route == Route.NEAR_LATTICE else route, 0
    for name, design in DESIGNS.items():
        sums, wanted = known_sums(design, is_mirrored)
        method = "auto" if route <= Route.INVERTED else "saddlepoint"
        found = Tails(sums, method, np.zeros(len(wanted), bool), 1, forbidden=~allowed)
        for k in np.flatnonzero((found.routes == route) & ~found.is_open):
            bound = 0.02 if route == Route.SERIES else found.errors[k] * 1.03 + 5e-16
            assert error_of(found.probability, k, wanted[k]) <= min(bound, 0.03), (name, k)
            assert not found.exact[k] or found.errors[k] < 1e-10
            taken += 1
    assert taken >= fewest


@pytest.mark.parametrize(
    ("name", "method", "route"),
    [
        ("ratings", "auto", Route.CONVOLVED),
        ("even", "auto", Route.INVERTED),
        ("untied", "auto", Route.CONVOLVED),
        ("sparse", "saddlepoint", Route.SERIES),
        ("sparse", "auto", Route.CONVOLVED),
        ("sets", "saddlepoint", Route.SMOOTH),
        ("binary", "saddlepoint", Route.NEAR_LATTICE),
        ("small", "saddlepoint", Route.LISTED),
    ],
)
def test_the_route_that_is_chosen(name, method, route):
    sums, _ = known_sums(DESIGNS[name], False)
    assert Tails(sums, method, np.zeros(len(sums.bounds), bool), 1).routes[5] == route


def test_the_lowest_draws_take_a_few_from_a_large_tie():
    """Binned with their neighbours, those few would move the cumulant function by 8%."""
    x = (
        [0, 0, 2, 3, 1, 2, 1, 1],
        [25, 1, 0, 0, 3, 3, 10],
        [0, 12, 3, 6, 1, 0, 0, 4, 2],
        [0, 3, 0, 1, 0, 3],
    )
    y = [262, 38, 16, 15, 11, 2, 1, 3], [477, 7, 0, 5, 0, 4, 3, 1], [1, 21, 13, 8, 2, 2, 5, 2, 0, 2]
    y += ([0, 1, 1, 0, 0, 0, 1],)
    samples = [np.concatenate([np.arange(len(own)).repeat(own) for own in each]) for each in (x, y)]
    labels = [np.arange(4).repeat([sum(own) for own in each]) for each in (x, y)]
    near, exact = (
        rank_sum_test(*samples, strata=labels, alternative="greater", method=method).log_pvalue
        for method in ("saddlepoint", "exact")
    )
    assert abs(near - exact) < 0.01


def test_a_tail_that_no_route_reaches_warns_and_is_not_below_the_least_sum():
    sums, wanted = known_sums(DESIGNS["rare-events"], False)
    with pytest.warns(AccuracyWarning, match="off by more than 3%"):
        found = Tails(sums, "auto", np.zeros(len(wanted), bool), 1, forbidden=~Route.SMOOTH)
    assert found.probability.value[0] >= math.ldexp(*wanted[0]) * (1 - 1e-12)


@pytest.mark.parametrize(("n", "m", "count"), [(60, 60, 2), (20, 45, 5)])
def test_the_interval_of_even_strata_is_that_of_convolution(rng, monkeypatch, n, m, count):
    x, y = rng.normal(size=n * count), rng.normal(size=m * count)
    labels = np.arange(count).repeat(n), np.arange(count).repeat(m)
    found = hodges_lehmann(x, y, strata=labels, confidence_level=0.93)
    monkeypatch.setattr(tails, "_SMALL_STRATUM", 1000)
    # Another level, by less than a step of the null, is not in the cache of critical values.
    wanted = hodges_lehmann(x, y, strata=labels, confidence_level=0.93 + 1e-9)
    assert (found.low, found.high, found.method) == (wanted.low, wanted.high, "exact")
    assert abs(found.achieved_level - wanted.achieved_level) < 1e-11
