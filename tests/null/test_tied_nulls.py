"""Tied tails against counting in integers, from the centre to the far end."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
import reference

from rankwise import AccuracyWarning, _core, rank_sum_test
from rankwise._null.rank_null import RankSumNull, SignedRankNull
from rankwise._null.tied import choice
from rankwise._null.tied.attainable import Sums
from rankwise._null.tied.choice import EXACT, UTMOST
from rankwise._ranks.ties import Ties

LIGHT = [1, 2, 1, 1, 3, 1, 1]
MANY = [7 + k * k % 97 for k in range(30)]
# name: tie groups, size of x (None for the signed rank), ranked zeros
NULLS = {
    "signed-light": (LIGHT * 6, None, 0),
    "signed-light-large": (LIGHT * 35, None, 0),
    "signed-one-tie": ([1] * 200 + [2] + [1] * 100, None, 0),
    "signed-five-point": ([90, 70, 41, 20, 9], None, 0),
    "signed-two-valued": ([260, 141], None, 0),
    "signed-dominant": ([300, *LIGHT], None, 0),
    "pratt-few-zeros": (LIGHT * 10, None, 3),
    "pratt-mostly-zero": (LIGHT * 5, None, 3000),
    "pratt-two-sizes": ([150, 60], None, 10**8),
    "sum-light": (LIGHT * 6, 25, 0),
    "sum-light-large": (LIGHT * 17, 90, 0),
    "sum-few-against-many": (LIGHT * 100, 4, 0),
    "sum-five-point": ([20, 35, 50, 31, 14], 70, 0),
    "sum-two-valued": ([2500, 1500], 1100, 0),
    "sum-three-valued": ([200, 301, 250], 300, 0),
    "sum-mostly-zero": ([2000, *LIGHT * 10], 12, 0),
    "sum-zero-in-middle": ([*LIGHT * 2, 700, *LIGHT * 3], 10, 0),
    "sum-rare-counts": ([9000, 60, 15, 4, 1], 30, 0),
    "sum-many-non-zero": ([20000, *MANY], 9, 0),
    "sum-many-of-both-signs": ([*MANY[:14], 5000, *MANY[14:]], 10, 0),
    "sum-far-beyond-zeros": ([*MANY[:9], 10**9, *MANY[9:16]], 6, 0),
    # On both sides of the number of draws at which counting gives way to inversion,
    **{f"sum-sparse-{n}": ([250, *LIGHT * 12], n, 0) for n in (30, 60, 90)},
    # of that at which power sums give way to the product,
    **{f"sum-few-draws-{n}": (LIGHT * 40, n, 0) for n in (12, 40)},
    # and of the number of values at which inversion takes over from counting.
    **{f"sum-{k}-point": ([11, 23, 17, 26, 9, 20, 14][:k], 45, 0) for k in (6, 7)},
    "sum-floor-and-ceiling": ([300, *LIGHT * 3, 260], 25, 0),
    "sum-strays-between-vast-ties": ([400, 1, 2, 380, *LIGHT * 3], 14, 0),
    "sum-strays-on-both-sides": ([1, 900, *LIGHT * 3, 700, 1, 1], 12, 0),
    "sum-too-many-strays": ([400, *LIGHT, 380, *LIGHT * 3], 14, 0),
    "signed-strays": ([1, 1, 300, *LIGHT * 3], None, 0),
    "sum-three-dominant": ([3000, 180, 14, 1], 400, 0),
    "sum-tie-that-dominates-one-tail": ([30, *LIGHT * 18], 11, 0),
    "sum-huge-pool": ([10**8, 3 * 10**7, 10**6 + 1, 7], 9, 0),
}


@functools.cache
def truth(name):
    sizes, n, zeros = NULLS[name]
    if (len(sizes) <= 5 and name != "signed-five-point") or max(sizes) >= 10**9:
        return reference.null_by_groups(sizes, n, zeros)
    ranks = [r + 2 * zeros for r in reference.twice_ranks(np.repeat(range(len(sizes)), sizes))]
    return reference.signed_null(ranks) if n is None else reference.rank_sum_null(ranks, n)


def null_given(sizes, n, zeros=0):
    ties = Ties.of_sizes(sizes, n or 0, zeros)
    return RankSumNull(ties, 1) if n else SignedRankNull(ties, 1, ranks_zeros=True)


def null_of(name):
    sizes, n, zeros = NULLS[name]
    return null_given(np.array(sizes), n, zeros)


def spots(name, upper):
    """Attainable statistics, evenly spread in z and in the support, with their true tails."""
    null = truth(name)
    values = list(null.ways)[:: -1 if upper else 1]
    totals = np.cumsum(np.array([null.ways[value] for value in values], object))
    shares = [null.total // 10**k for k in (1, 2, 4, 8, 20)] + [null.total * 2 // 5]
    places = {0, 1, 7, len(values) // 50, len(values) // 8, *np.searchsorted(totals, shares)}
    return [(values[k], Fraction(totals[k], null.total)) for k in sorted(places)]


def assert_exact(log_found, wanted):
    assert log_found == pytest.approx(reference.log(wanted), rel=0, abs=2e-11)


def test_counts_past_the_range_of_a_float():
    sizes, n = [3, 1100, 1300, 2], 1200
    null, true = null_given(np.array(sizes), n), reference.null_by_groups(sizes, n)
    distance = null.twice_deviation().astype(int)
    tail, _ = null.tails(distance, np.array([True]), "exact")
    assert_exact(tail.log[0], true.at_least(int(null.twice_mean()[0] + distance[0])))


@pytest.mark.parametrize("name", ["sum-sparse-60", "sum-five-point", "sum-zero-in-middle"])
def test_tails_that_share_an_urn_are_as_alone(name):
    null, uppers = null_of(name), np.arange(8) % 2 == 0
    distances = (null.twice_deviation() * np.arange(8) / 2).astype(int)
    alone = [null.urns(distances[[k]], uppers[[k]]) for k in range(8)]
    fields = (np.concatenate([urn[k] for urn in alone]) for k in range(1, 6))
    together = type(alone[0])(alone[0].sizes, *fields).tails(np.full(8, UTMOST), EXACT, threads=2)
    wanted = [urn.tails(np.array([UTMOST]), EXACT)[0].log[0] for urn in alone]
    assert together[0].log.tolist() == wanted


@pytest.mark.parametrize("upper", [False, True])
def test_many_values_on_both_sides_of_a_vast_tie(upper):
    """Two draws, whose pairs of ranks can be counted by searching."""
    sizes = np.array([*LIGHT * 4000, 10**9, *LIGHT * 5000])
    ranks, null = 2 * np.cumsum(sizes) - sizes + 1, null_given(sizes, 2)
    total, limit = int(sizes.sum()), int(ranks[9000] + ranks[-12000])
    reach = np.append(0, np.cumsum(sizes))[np.searchsorted(ranks, limit - ranks, side="right")]
    at_most = int(np.sum(sizes * reach)) - int(sizes[2 * ranks <= limit].sum())
    wanted = Fraction(at_most, total * (total - 1))
    distance = limit + 1 - 2 * (total + 1) if upper else 2 * (total + 1) - limit
    tail, exact = null.tails(np.array([distance]), np.array([upper]), "auto")
    assert exact[0]
    assert_exact(tail.log[0], 1 - wanted if upper else wanted)


def test_a_long_period_keeps_the_symmetry_of_signed_ranks():
    null = null_given(np.array([192784, 2392, 2491, 981, 1164, 2679, 696, 5397]), None)
    tails = [null.tails(np.array([k]), np.array([False]), "exact")[0].value[0] for k in (0, 1)]
    assert sum(tails) == pytest.approx(1, rel=0, abs=5e-12)


def test_an_approximation_that_does_not_fit_its_budget_still_answers(rng, monkeypatch):
    x, y = rng.poisson(20, (2, 3000))
    wanted = rank_sum_test(x + 1, y).log_pvalue
    monkeypatch.setattr(choice, "UTMOST", 1.0)
    with pytest.warns(AccuracyWarning, match="off by more than 3%"):
        assert rank_sum_test(x + 1, y).log_pvalue == pytest.approx(wanted, abs=1)


def test_a_swap_of_equal_samples_changes_nothing(rng):
    x, y = rng.poisson(rng.uniform(0.2, 3, 12), (2, 400, 12))
    one, other = rank_sum_test(x, y), rank_sum_test(y, x)
    assert one.method.tolist() == other.method.tolist()
    assert one.pvalue.tolist() == other.pvalue.tolist()


@pytest.mark.parametrize("name", NULLS)
@pytest.mark.parametrize("upper", [False, True])
def test_auto_and_saddlepoint(name, upper):
    null = null_of(name)
    for twice, wanted in spots(name, upper):
        distance = (twice - null.twice_mean()) * (1 if upper else -1)
        tail, exact = null.tails(distance, np.array([upper]), "auto")
        assert exact[0]
        assert_exact(tail.log[0], wanted)
        other, _ = null.tails(1 - distance, np.array([not upper]), "auto")
        assert other.value[0] == pytest.approx(float(1 - wanted), rel=1e-10)
        near, exact = null.tails(distance, np.array([upper]), "saddlepoint")
        assert not exact[0]
        assert abs(math.expm1(near.log[0] - reference.log(wanted))) < 0.03


@pytest.mark.parametrize("share", [0.3, 0.4, 0.45, 0.5])
def test_the_saddlepoint_where_one_large_group_makes_the_tail_small(share):
    """All of the large group is positive, and the rest is an ordinary sample."""
    sizes = np.array([*LIGHT * 10, 5000])
    rest = reference.signed_null(reference.twice_ranks(np.repeat(range(70), LIGHT * 10)))
    twice = int(share * max(rest.ways))
    null = null_given(sizes, None)
    tail, _ = null.tails(null.twice_mean() - twice, np.array([False]), "saddlepoint")
    wanted = reference.log(rest.at_most(twice)) - 5000 * math.log(2)
    assert abs(math.expm1(tail.log[0] - wanted)) < 0.03


@pytest.mark.parametrize("name", ["sum-light", "sum-light-large", "sum-few-draws-12"])
def test_either_code_gives_the_same_bits(name):
    null, found = null_of(name), []
    for wanted in False, True:
        _core.use_vector_code(wanted)
        found.append(null.tails(null.twice_deviation().astype(int), np.array([False]), "auto")[0])
    assert found[0].value.tolist() == found[1].value.tolist()


@pytest.mark.parametrize("name", ["sum-five-point", "sum-rare-counts", "sum-zero-in-middle"])
def test_attainable_sums(rng, name):
    null, values = null_of(name), np.array(list(truth(name).ways))
    for twice in rng.integers(values[0], null.twice_mean()[0], 6).tolist():
        urn = null.urns(null.twice_mean() - twice, np.array([False]))
        sums, stride = Sums(urn), math.gcd(*np.diff(values))
        excess = (int(urn.limits[0]) - sums.lowest) // stride
        wanted = (values[values <= twice][-1] - values[0]) // stride
        assert sums.by_bits(excess) == wanted
        visible = values[0] + stride * sums.by_probability(excess)
        assert visible in values
        assert truth(name).at_most(visible) / truth(name).at_most(twice) > 1 - 2e-9
