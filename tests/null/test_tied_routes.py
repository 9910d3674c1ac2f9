"""Each route to a tied tail by itself, against counting in integers and against its own bound."""

import numpy as np
import pytest
from stored import error_of
from tied_cases import LIGHT, NULLS, known_urns, null_given, null_of, urns_at

from rankwise import rank_sum_by_group, rank_sum_test
from rankwise._null.tied.choice import APPROXIMATE, CHEAP, EXACT, UTMOST
from rankwise._null.tied.urn import Route

LISTED, SERIES, SHARED, WHOLE, TIES, PARTED, SIGNS, COUNTED, *_INVERSION = Route
PRODUCT, POWER_SUMS, TRANSFORMS, GAP, SCAN, CAUCHY, SMOOTHED, MERGED = _INVERSION
ALONE, GIVEN, INVERTED = LISTED | SERIES | SHARED, TIES | SIGNS, PRODUCT | POWER_SUMS | TRANSFORMS
LAST_DIGITS = 5e-16  # Of the stored tails and of the comparison.

# By name: the routes that a tail must take to count, those that are forbidden, and the tolerance.
FORCED = {
    "listed": (LISTED, ~LISTED, EXACT),
    "counted": (WHOLE | COUNTED, ALONE | GIVEN | INVERTED, EXACT),
    "given-ties": (TIES | COUNTED, ALONE | WHOLE | SIGNS | INVERTED, EXACT),
    "given-parted": (PARTED, ALONE | WHOLE | INVERTED, EXACT),
    "given-signs": (SIGNS, ALONE | WHOLE | TIES, EXACT),
    "product": (WHOLE | PRODUCT, ~(WHOLE | PRODUCT), EXACT),
    "power-sums": (WHOLE | POWER_SUMS, ~(WHOLE | POWER_SUMS), EXACT),
    "transforms": (WHOLE | TRANSFORMS, ~(WHOLE | TRANSFORMS), EXACT),
    "cells-by-product": (TIES | PRODUCT, ~(TIES | PRODUCT), EXACT),
    "cells-by-power-sums": (TIES | POWER_SUMS, ~(TIES | POWER_SUMS), EXACT),
    "gap-closed": (GAP, ~(TIES | GAP | INVERTED), EXACT),
    "scan-by-transform": (SCAN, ~(WHOLE | PRODUCT | SCAN), EXACT),
    "cauchy": (CAUCHY, ~(WHOLE | PRODUCT | CAUCHY), EXACT),
    "shared": (SHARED, ~(SHARED | INVERTED | SCAN | CAUCHY), EXACT),
    "smoothed": (SMOOTHED, ALONE | COUNTED | MERGED, APPROXIMATE),
    "series": (SERIES, ~SERIES, APPROXIMATE),
}
BUDGET = 3e6  # Tails that cost more by a forced route are passed over.


def checked_routes(null, tolerance, forbidden, budget=BUDGET):
    """The routes of the tails that were found, each within the error that it reports."""
    urns, wanted = known_urns(*null)
    found = urns.tails(np.full(len(wanted), budget), tolerance, forbidden=int(forbidden))
    answered = np.flatnonzero(found.errors < 0.5)
    for k in answered:
        error, routes = error_of(found.probability, k, wanted[k]), int(found.routes[k])
        assert not routes & forbidden & ~(SMOOTHED | MERGED)
        if routes & SERIES:  # Its error is an estimate.
            assert error < 0.02
        else:
            assert error <= found.errors[k] * (1 + error) + LAST_DIGITS, (null, k, Route(routes))
    return found.routes[found.errors <= 2 * tolerance]


@pytest.mark.parametrize("name", FORCED)
def test_a_forced_route(name):
    wanted, forbidden, tolerance = FORCED[name]
    routes = np.concatenate([checked_routes(null, tolerance, forbidden) for null in NULLS.values()])
    assert np.count_nonzero(routes & wanted == wanted) >= 12


@pytest.mark.parametrize("tolerance", [EXACT, APPROXIMATE])
def test_the_chosen_routes_keep_their_bounds(tolerance):
    for null in NULLS.values():
        routes = checked_routes(null, tolerance, Route(0), UTMOST)
        assert len(routes) == len(known_urns(*null)[1])


def many_ties(seed):
    """Small ties of uneven sizes, now and then with large ones among them."""
    rng = np.random.default_rng(seed)
    sizes = rng.geometric(rng.choice([0.95, 0.6, 0.3]), 500)
    sizes = sizes[np.cumsum(sizes) < rng.integers(250, 600)]
    sizes[rng.integers(len(sizes), size=rng.integers(3))] = rng.choice([15, 40, 150])
    return sizes.tolist(), None if seed % 4 == 0 else int(rng.integers(8, 26)), 0


def test_merging_keeps_its_estimate():
    forbidden = ALONE | COUNTED
    routes = [checked_routes(many_ties(k), APPROXIMATE, forbidden, UTMOST) for k in range(100)]
    assert np.count_nonzero(np.concatenate(routes) & MERGED) >= 300


def test_the_series_on_many_ties():
    routes = [checked_routes(many_ties(k), APPROXIMATE, ~SERIES) for k in range(60)]
    assert np.count_nonzero(np.concatenate(routes) & SERIES) >= 100


def route_at(null, z, tolerance=EXACT, budget=UTMOST):
    urns = null.urns((z * null.twice_deviation()).astype(int), np.array([False]))
    return Route(int(urns.tails(np.array([budget]), tolerance).routes[0]))


@pytest.mark.parametrize(
    ("route", "taken", "not_taken", "tolerance"),
    [
        (COUNTED, "signed-light", "signed-light-large", EXACT),
        (COUNTED, "sum-few-draws-12", "sum-few-draws-40", EXACT),
        (TIES, "sum-five-point", "sum-7-point", EXACT),
        (TIES, "sum-sparse-60", "sum-light-large", EXACT),
        (PARTED, "sum-parted-on-both-sides", "sum-too-many-parted", EXACT),
        (SIGNS, "pratt-mostly-zero", "pratt-few-zeros", EXACT),
        (PRODUCT, "sum-few-draws-40", "sum-few-against-more", EXACT),
        (CAUCHY, "sum-light-large", "signed-light-large", EXACT),
        (SERIES, "sum-sparse-90", "sum-five-point", APPROXIMATE),
        (SMOOTHED, "signed-light-large", "signed-light", APPROXIMATE),
    ],
)
def test_both_sides_of_a_switch(route, taken, not_taken, tolerance):
    assert route in route_at(null_of(taken), 1, tolerance)
    assert route not in route_at(null_of(not_taken), 1, tolerance)


def test_listing_needs_no_budget_but_reaches_only_the_end():
    urns, wanted = known_urns(*NULLS["sum-light-large"])
    routes = urns.tails(np.zeros(len(wanted)), EXACT).routes
    assert routes[:2].tolist() == [LISTED, LISTED]
    assert routes[5] == 0


@pytest.mark.parametrize(("budget", "is_exact"), [(CHEAP, True), (1e6, True), (2e4, False)])
def test_sharing_changes_neither_a_tail_nor_whether_it_is_exact(budget, is_exact):
    null = null_given(LIGHT * 100, 40)
    z = np.append([-99, -30], np.linspace(-0.5, 7, 38))
    urns = urns_at(null, (z * null.twice_deviation()).astype(int), np.arange(40) % 2 == 0)
    together = urns.tails(np.full(40, budget), EXACT)
    alone = [urns.take([k]).tails(np.array([budget]), EXACT) for k in range(40)]
    assert (together.errors <= EXACT).tolist() == [each.errors[0] <= EXACT for each in alone]
    assert (np.count_nonzero(together.routes & SHARED) >= 10) == is_exact
    logs = [each.probability.log[0] for each in alone]
    np.testing.assert_allclose(together.probability.log, logs, rtol=0, atol=2e-11)


def test_many_approximate_tails_share_an_inversion():
    null, z = null_given(LIGHT * 900, 4), np.linspace(1.5, 3.2, 60)
    urns = urns_at(null, (z * null.twice_deviation()).astype(int), np.zeros(60, bool))
    near, exact = (urns.tails(np.full(60, UTMOST), tolerance) for tolerance in (APPROXIMATE, EXACT))
    is_shared = near.routes & SHARED > 0
    assert np.count_nonzero(is_shared) >= 20
    assert (near.errors[is_shared] > EXACT).all()
    np.testing.assert_allclose(near.probability.log, exact.probability.log, rtol=0, atol=0.02)


def test_equal_groups_are_as_each_alone(rng):
    values, groups = rng.normal(size=3000).round(1), np.arange(100).repeat(30)
    found = rank_sum_by_group(values, groups)
    for k in range(0, 100, 10):
        alone = rank_sum_test(values[groups == k], values[groups != k])
        assert found.method[k] == alone.method == "exact"
        assert abs(found.log_pvalue[k] - alone.log_pvalue) < 2e-11
