"""Tied tails against counting in integers, from the centre to the far end."""

import math
from fractions import Fraction

import numpy as np
import pytest
import reference
from stored import log_of
from tied_cases import LIGHT, NULLS, null_given, null_of, tied_tails, truth, urns_at
from tolerance import approx

from rankwise import AccuracyWarning, _core, rank_sum_test
from rankwise._null.tied import choice
from rankwise._null.tied.attainable import Sums
from rankwise._null.tied.choice import EXACT, UTMOST


def assert_exact(log_found, wanted):
    assert log_found == approx(reference.log(wanted), rel=0, abs=2e-11)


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
    urns = urns_at(null, distances, uppers)
    together = urns.tails(np.full(8, UTMOST), EXACT, threads=2)
    wanted = [urns.take([k]).tails(np.array([UTMOST]), EXACT)[0].log[0] for k in range(8)]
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
    assert sum(tails) == approx(1, rel=0, abs=5e-12)


def test_an_approximation_that_does_not_fit_its_budget_still_answers(rng, monkeypatch):
    x, y = rng.poisson(20, (2, 3000))
    wanted = rank_sum_test(x + 1, y).log_pvalue
    monkeypatch.setattr(choice, "UTMOST", 1.0)
    monkeypatch.setattr(choice, "_FEW_TIES", 100)  # Or the series would answer.
    with pytest.warns(AccuracyWarning, match="off by more than 3%"):
        assert rank_sum_test(x + 1, y).log_pvalue == approx(wanted, abs=1)


def test_a_swap_of_equal_samples_changes_nothing(rng):
    x, y = rng.poisson(rng.uniform(0.2, 3, 12), (2, 400, 12))
    one, other = rank_sum_test(x, y), rank_sum_test(y, x)
    assert one.method.tolist() == other.method.tolist()
    assert one.pvalue.tolist() == other.pvalue.tolist()


@pytest.mark.parametrize("name", NULLS)
def test_auto_and_saddlepoint(name):
    null = null_of(name)
    for upper, twice, wanted, rest in tied_tails(*NULLS[name]):
        distance = (twice - null.twice_mean()) * (1 if upper else -1)
        tail, exact = null.tails(distance, np.array([upper]), "auto")
        assert exact[0]
        assert tail.log[0] == approx(log_of(wanted), rel=0, abs=2e-11)
        other, _ = null.tails(1 - distance, np.array([not upper]), "auto")
        assert other.value[0] == approx(rest, rel=1e-10)
        near, exact = null.tails(distance, np.array([upper]), "saddlepoint")
        assert not exact[0]
        assert abs(math.expm1(near.log[0] - log_of(wanted))) < 0.03


@pytest.mark.parametrize("name", ["signed-light", "sum-five-point"])
def test_the_stored_tails_are_those_of_counting(name):
    stored = [
        (upper, twice, tuple(tail), rest) for upper, twice, tail, rest in tied_tails(*NULLS[name])
    ]
    assert stored == tied_tails.__wrapped__(*NULLS[name])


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
    null, true = null_of(name), truth(tuple(NULLS[name][0]), *NULLS[name][1:])
    values = np.array(list(true.ways))
    for twice in rng.integers(values[0], null.twice_mean()[0], 6).tolist():
        urn = null.urns(null.twice_mean() - twice, np.array([False]))
        sums, stride = Sums(urn), math.gcd(*np.diff(values))
        excess = (int(urn.limits[0]) - sums.lowest) // stride
        wanted = (values[values <= twice][-1] - values[0]) // stride
        assert sums.by_bits(excess) == wanted
        visible = values[0] + stride * sums.by_probability(excess)
        assert visible in values
        assert true.at_most(visible) / true.at_most(twice) > 1 - 2e-9
