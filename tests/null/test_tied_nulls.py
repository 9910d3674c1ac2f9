"""Each way of finding a tied tail against counting in integers, from the centre to the far end."""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
import reference

from rankwise._null import choice
from rankwise._null.attainable import _by_bits, _by_probability
from rankwise._null.exact import power_sums
from rankwise._null.exact.conditioning import mixture
from rankwise._null.exact.enumeration import enumerated
from rankwise._null.exact.inversion import Inversion
from rankwise._null.exact.power_sums import PowerSums
from rankwise._null.exact.tilted import Tilted
from rankwise._null.rank_null import RankSumNull, SignedRankNull
from rankwise._ranks.ties import Ties

LIGHT = [1, 2, 1, 1, 3, 1, 1]
MANY = [7 + k * k % 97 for k in range(30)]
# name: tie groups, size of x (None for the signed rank), ranked zeros, methods that must apply
NULLS = {
    "signed-light": (LIGHT * 6, None, 0, "count invert"),
    "signed-light-large": (LIGHT * 35, None, 0, "count invert"),
    "signed-one-tie": ([1] * 200 + [2] + [1] * 100, None, 0, "count invert"),
    "signed-five-point": ([90, 70, 41, 20, 9], None, 0, "count invert list"),
    "signed-two-valued": ([260, 141], None, 0, "count invert list mix"),
    "signed-dominant": ([300, *LIGHT], None, 0, "count invert list mix"),
    "pratt-few-zeros": (LIGHT * 10, None, 3, "count invert"),
    "pratt-mostly-zero": (LIGHT * 5, None, 3000, "count invert mix"),
    "pratt-two-sizes": ([150, 60], None, 10**8, "count list mix"),
    "sum-light": (LIGHT * 6, 25, 0, "count invert"),
    "sum-light-large": (LIGHT * 17, 90, 0, "count invert"),
    "sum-few-against-many": (LIGHT * 100, 4, 0, "count invert"),
    "sum-five-point": ([20, 35, 50, 31, 14], 70, 0, "count invert list"),
    "sum-two-valued": ([2500, 1500], 1100, 0, "invert list mix"),
    "sum-three-valued": ([200, 301, 250], 300, 0, "count list mix"),
    "sum-mostly-zero": ([2000, *LIGHT * 10], 12, 0, "count invert mix"),
    "sum-zero-in-middle": ([*LIGHT * 2, 700, *LIGHT * 3], 10, 0, "count invert mix"),
    "sum-rare-counts": ([9000, 60, 15, 4, 1], 30, 0, "count list mix"),
    "sum-many-non-zero": ([20000, *MANY], 9, 0, "count"),
    "sum-many-of-both-signs": ([*MANY[:14], 5000, *MANY[14:]], 10, 0, "count"),
    "sum-far-beyond-zeros": ([*MANY[:9], 10**9, *MANY[9:16]], 6, 0, "count"),
    "sum-huge-pool": ([10**8, 3 * 10**7, 10**6 + 1, 7], 9, 0, "list mix"),
}


@functools.cache
def truth(name):
    sizes, n, zeros, _ = NULLS[name]
    if (len(sizes) <= 5 and name != "signed-five-point") or max(sizes) >= 10**9:
        return reference.null_by_groups(sizes, n, zeros)
    ranks = [r + 2 * zeros for r in reference.twice_ranks(np.repeat(range(len(sizes)), sizes))]
    return reference.signed_null(ranks) if n is None else reference.rank_sum_null(ranks, n)


def null_given(sizes, n, zeros=0):
    ties = Ties.of_sizes(sizes, n or 0, zeros)
    return RankSumNull(ties, 1) if n else SignedRankNull(ties, 1, ranks_zeros=True)


def null_of(name):
    sizes, n, zeros, _ = NULLS[name]
    return null_given(np.array(sizes), n, zeros)


def spots(name, upper):
    """Attainable statistics, evenly spread in z and in the support, with their true tails."""
    null = truth(name)
    values = list(null.ways)[:: -1 if upper else 1]
    totals = np.cumsum(np.array([null.ways[value] for value in values], object))
    shares = [null.total // 10**k for k in (1, 2, 4, 8, 20)] + [null.total * 2 // 5]
    places = {0, 1, 7, len(values) // 50, len(values) // 8, *np.searchsorted(totals, shares)}
    return [(values[k], Fraction(totals[k], null.total)) for k in sorted(places)]


def urn_at(name, twice, upper):
    null = null_of(name)
    distance = (twice - null.twice_mean()) * (1 if upper else -1)
    return null.urns(distance, np.array([upper])).one(0) if distance[0] >= 0 else None


def by_mixing(urn):
    return choice._within(mixture(urn, 1e-12), 1e12, choice.exact_tail)


METHODS = {
    "count": lambda urn: urn.as_batch().counted(np.array([1e10]), 1).take(0),
    "invert": lambda urn: Inversion(Tilted.of(urn)).tail(1e10),
    "list": lambda urn: enumerated(Tilted.of(urn), 1e10),
    "mix": by_mixing,
}


def assert_exact(log_found, wanted):
    assert log_found == pytest.approx(reference.log(wanted), rel=0, abs=2e-11)


@pytest.mark.parametrize(
    ("name", "method"), [(name, method) for name in NULLS for method in NULLS[name][3].split()]
)
def test_each_exact_method(name, method):
    checked = 0
    for upper in [False] if NULLS[name][1] is None else [False, True]:
        for twice, wanted in spots(name, upper):
            if urn := urn_at(name, twice, upper):
                assert_exact(METHODS[method](urn).log, wanted)
                checked += 1
    assert checked >= 5


FEW_DRAWS = [name for name in NULLS if 0 < (NULLS[name][1] or 0) <= 12 and name != "sum-huge-pool"]


@pytest.mark.parametrize("name", FEW_DRAWS)
@pytest.mark.parametrize("shortest_fft", [64, power_sums._SHORTEST_FFT])
def test_power_sums(name, shortest_fft, monkeypatch):
    """They may give way near an end, where a draw would often repeat, but are never wrong."""
    monkeypatch.setattr(power_sums, "_SHORTEST_FFT", shortest_fft)
    checked = 0
    for upper in False, True:
        for twice, wanted in spots(name, upper):
            if (urn := urn_at(name, twice, upper)) and (found := PowerSums(urn).tail(1e9)):
                assert_exact(found.log, wanted)
                checked += 1
    assert checked >= 6


@pytest.mark.parametrize(("draws", "z"), [(25, 0.5), (40, 3), (60, 12)])
def test_power_sums_skip_only_frequencies_that_do_not_matter(draws, z):
    null = null_given(np.array([4000, *MANY, *LIGHT * 20]), draws)
    urn = null.urns((z * null.twice_deviation()).astype(int), np.array([True])).one(0)
    assert PowerSums(urn).tail(1e10).log == pytest.approx(METHODS["count"](urn).log, abs=2e-11)


def test_counts_whose_product_is_past_the_range_of_a_float():
    null = null_given(np.array([2, 15, 580, 20000, 590, 7]), 10000)
    urn = null.urns(null.twice_deviation().astype(int), np.array([True])).one(0)
    assert METHODS["count"](urn).log == pytest.approx(METHODS["list"](urn).log, abs=2e-11)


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


@pytest.mark.usefixtures("either_code")
def test_counting_is_the_same_on_either_code():
    twice, wanted = spots("sum-light", False)[-1]
    assert METHODS["count"](urn_at("sum-light", twice, False)).value == pytest.approx(
        float(wanted), rel=1e-14
    )


@pytest.mark.parametrize("name", ["sum-five-point", "sum-rare-counts", "sum-zero-in-middle"])
def test_attainable_sums(rng, name):
    null, values = null_of(name), np.array(list(truth(name).ways))
    for twice in rng.integers(values[0], null.twice_mean()[0], 6).tolist():
        raw = null.urn_from_end(twice, False)
        urn = raw.of(raw.scores, raw.counts, raw.draws, raw.limit)
        stride = math.gcd(*np.diff(values))
        wanted = (values[values <= twice][-1] - values[0]) // stride
        assert _by_bits(urn, urn.limit - urn.lowest) == wanted
        visible = values[0] + stride * _by_probability(urn, urn.limit - urn.lowest)
        assert visible in values
        assert truth(name).at_most(visible) / truth(name).at_most(twice) > 1 - 2e-9
