"""Which pair values bound the interval, under each rule for ties."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple, cast

import numpy as np

from .. import _core
from .._data import extended
from .._data.slices import Slices
from .._data.strata import Strata
from .._null.rank_null import RankSumNull, SignedRankNull
from .._null.stratified.critical import stratified_cut
from .._null.tied.attainable import Sums
from .._null.untied.distribution import Untied, by_size, critical_value
from .._numerics.by_slice import BySlice
from .._numerics.normal import normal_cdf, normal_quantile
from .._numerics.search import ROUNDING, last_within
from .._pairs.pair_sums import PairSums
from .._ranks.ties import Ties
from .._types import Ints


class Limit(NamedTuple):
    """One side of each slice's interval."""

    excluded: BySlice[
        int
    ]  # How many pair values lie beyond it; with strata, a bound on their weight.
    tail: BySlice[float]  # The chance that it misses.
    exact: BySlice[bool]


_OneLimit = tuple[int, float, bool]


@lru_cache(maxsize=64, typed=True)
def interval_tail(level: float) -> float:
    """One minus the level as it was typed, so that 0.9 leaves 0.1 and not 0.09999999999999998."""
    return float(1 - Fraction(str(level)))


def untied_limit(n: BySlice[int], m: BySlice[int] | None, tail: float, method: str) -> Limit:
    """Either side, since the untied null is symmetric."""
    if isinstance(n, int):
        return limit_of_sizes(n, cast("int | None", m), tail, method)
    excluded, tails, exact = np.empty(len(n), np.int64), np.empty(len(n)), np.empty(len(n), bool)
    for null, where in by_size(n, m):
        excluded[where], tails[where], exact[where] = limit_of_sizes(*null, tail, method)
    return Limit(excluded, tails, exact)


@lru_cache(maxsize=4096)
def limit_of_sizes(n: int, m: int | None, tail: float, method: str) -> Limit:
    return Limit(*critical_value(Untied.of(n, m), tail, method), method != "saddlepoint")


def stratified_limit(n: Ints, m: Ints, strata: Strata, tail: float, method: str) -> Limit:
    """Either side, from the sizes of the samples in each stratum."""
    kinds = np.minimum(n, m) << 32 | np.maximum(n, m)

    @cache
    def cut(key: bytes) -> tuple[float, float, bool]:
        found, copies = np.unique(np.frombuffer(key, np.int64), return_counts=True)
        design = np.stack([found >> 32, found & 0xFFFFFFFF, copies], axis=1)
        return stratified_cut(tuple(map(tuple, design.tolist())), tail, method)

    cuts = [cut(kinds[start:stop].tobytes()) for start, stop in strata.bounds.tolist()]
    excluded, tails, exact = np.array(cuts).reshape(-1, 3).T
    return Limit(excluded, tails, exact > 0)


def tied_limits(
    sums: PairSums, ties: str, sides: list[bool], tail: float, method: str
) -> list[Limit]:
    """A limit for each side, which is True for the lower one."""
    if np.any(np.abs(np.array(sums.ends())) > 8e307):
        sums = sums.halved()  # Sums that overflow would look tied.
    rule = _conditional if ties == "conditional" else _sas
    excluded = np.empty((len(sides), len(sums.x.bounds)), np.int64)
    tails, exact = np.empty(excluded.shape), np.empty(excluded.shape, bool)
    for k in range(len(sums.x.bounds)):
        x, y = sums.x.one(k).tallied(), sums.y and sums.y.one(k).tallied()
        for side, is_low in enumerate(sides):
            found = rule(x, y, is_low, tail, method, sums.workers)
            excluded[side, k], tails[side, k], exact[side, k] = found
    return list(map(Limit, excluded, tails, exact))


def _centred(sample: Slices) -> Slices:
    """Large integers less the first of them, so that rounding does not tie their sums.

    The conditional rule counts the same for any shift of either sample.
    """
    least, greatest = sorted(abs(float(end)) for end in sample.ends())
    is_far = extended.NARROW_LIMIT <= least < np.inf and greatest / 2 <= least
    if not is_far or sample.values[0].real < 0 < sample.values[-1].real:
        return sample
    if extended.is_extended(sample.values):
        return sample._replace(values=extended.subtract(sample.values, sample.values[:1]))
    return sample._replace(values=sample.values - sample.values[0])


def _conditional(
    x: Slices, y: Slices | None, is_low: bool, tail: float, method: str, workers: int | None
) -> _OneLimit:
    """Excludes as many pair values as the test of the data shifted past them rejects.

    Passing a pair value swaps two neighbouring tie groups, which changes the observed statistic by
    at least as much as any other arrangement's. So the p-value is monotone, and a search is enough.
    """
    x, y = _centred(x), y and _centred(y)
    sums = PairSums.of(x, y)
    total, n, m = int(sums.count()), x.sizes().item(), y and y.sizes().item()
    tested: dict[range, _OneLimit] = {}

    def test(k: int) -> _OneLimit:
        """The test just outside the pair value that has k others beyond it."""
        rank = k + 1 if is_low else total - k
        for ranks, outcome in tested.items():
            if rank in ranks:
                return outcome
        value = sums.select(np.array([[rank]]))[0]
        # Nothing lies below minus infinity, and no sum is at most NaN.
        with np.errstate(over="ignore"):
            below = np.where(value == -np.inf, np.nan, np.nextafter(value, -np.inf))
        first = 0 if np.isnan(below[0]) else int(sums.locate(below)[0][0])
        ranks = range(first + 1, int(sums.locate(value)[0][0]) + 1)
        sizes, above = _ties_at(x, y, float((below if is_low else value)[0]))
        null = (SignedRankNull if y is None else RankSumNull)(
            Ties.of_sizes(sizes, n), workers, negligible=1e-13 * tail
        )
        beyond = total - above if is_low else above
        tested[ranks] = beyond, *null.one_tail(2 * above, is_low, method)
        return tested[ranks]

    null = Untied.of(n, m)
    return _search(test, tail, total, math.sqrt(null.variance))


def _search(
    test: Callable[[int], _OneLimit], tail: float, total: int, deviation: float
) -> _OneLimit:
    k = last_within(lambda k: test(k)[1], tail, total, deviation)[0]
    excluded, reached, exact = test(max(k, 0))
    return excluded, reached, exact and test(min(k + 1, total - 1))[2]


def _ties_at(x: Slices, y: Slices | None, limit: float) -> tuple[Ints, int]:
    """The tie groups of the data shifted to just above a sum, and how many sums are above it."""
    other = y or x
    assert x.counts is not None
    assert other.counts is not None
    reach = np.zeros(len(x.values), np.int64)
    _core.row_reaches(x, other, np.array([limit]), reach)
    # An x stands above those of the other values, taken downwards, with which its sum is above.
    if y is None:
        negative = np.count_nonzero(reach > np.arange(len(reach)))
        first, second = x.counts[negative:], x.counts[:negative][::-1]
        places = negative - np.minimum(reach[negative:], negative)
    else:
        first, second, places = x.counts, other.counts[::-1], len(other.values) - reach
    above = int(np.sum(first * np.append(0, np.cumsum(second))[places]))
    if y is None:
        above += int(first.sum()) * (int(first.sum()) + 1) // 2
    return np.insert(second, places, first), above


def _sas(
    x: Slices, y: Slices | None, is_low: bool, tail: float, method: str, workers: int | None
) -> _OneLimit:
    assert y is not None
    null = RankSumNull(Ties.scan([x, y.negated()], 1), workers)
    total, deviation = int(np.sum(null.twice_mean())), float(np.sum(null.twice_deviation()))
    if deviation == 0:
        return 0, 0.5 if method == "asymptotic" else 1.0, method != "saddlepoint"
    if method == "asymptotic":
        c = min(
            max(math.floor((total + normal_quantile(tail * ROUNDING) * deviation) / 2), 1), total
        )
        return c - 1, float(normal_cdf((2 * c - total) / deviation).value[0]), False

    @cache
    def test(twice: int) -> _OneLimit:
        """The tail of 2U on this side, with `twice` measured from that side's end."""
        return twice, *null.one_tail(2 * total - twice if is_low else twice, is_low, method)

    twice, reached, exact = _search(test, tail, 2 * total, deviation)
    urn = null.urns(null.twice_mean() - twice, np.array([is_low]))
    attainable, limit = Sums(urn), int(urn.limits[0])
    if not 0 < reached <= tail * ROUNDING:
        return 0, *test(twice + attainable.lowest - limit)[1:]
    # The tail is the same all the way down to the nearest value that U can take.
    gap = limit - attainable.highest_within(limit, exact)
    return (twice - gap) // 2, reached, exact
