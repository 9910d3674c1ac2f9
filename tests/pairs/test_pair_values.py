"""Selection among the pair values, against forming and sorting them all."""

import numpy as np
import pytest
import reference
from tolerance import approx

from rankwise import Tally, _core, hodges_lehmann
from rankwise._dispatch import load
from rankwise._input.prepare.sources import named
from rankwise._input.request import Request

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "sorted": lambda rng, n: np.arange(n, dtype=float),
    "constant": lambda rng, n: np.full(n, 0.1),
    "two-valued": lambda rng, n: rng.choice([-1 / 3, np.pi], n),
    "five-point": lambda rng, n: rng.integers(1, 6, n).astype(float),
    "lightly-tied": lambda rng, n: rng.integers(0, 2 * n, n) / 7,
    "tied-sums": lambda rng, n: rng.integers(0, 30 * n, n).astype(float),
    "float32": lambda rng, n: rng.normal(size=n).astype(np.float32).astype(float),
    "half-zeros": lambda rng, n: rng.normal(size=n) * rng.integers(0, 2, n),
    "gap": lambda rng, n: rng.normal(size=n) + 1e9 * (np.arange(n) % 2),
    "all-scales": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-300, 300, n),
    "last-bits": lambda rng, n: 1 + rng.integers(0, 64, n) * 2.0**-52,
    "subnormal": lambda rng, n: rng.integers(-99, 99, n) * 1e-323,
    "outlier": lambda rng, n: np.append(rng.normal(size=n - 1), 1e300),
}


def sums_of(x, y, workers=1):
    return load(named(x, y), Request("pair values", decimals=None, workers=workers)).pair_values()


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "m"), [(1, None), (9, None), (70, None), (1, 1), (3, 500), (70, 41)])
def test_every_order_statistic(rng, shape, n, m):
    x, y = SHAPES[shape](rng, n), m and SHAPES[shape](rng, m)
    wanted = reference.pair_values(x, y) * (2 if y is None else 1)
    sums, ranks = sums_of(x, y), np.arange(1, len(wanted) + 1)
    np.testing.assert_array_equal(sums.select(ranks[None])[0], wanted)
    each = sums.take(np.zeros(len(ranks), int))
    np.testing.assert_array_equal(each.select(ranks[:, None])[:, 0], wanted)


@pytest.mark.parametrize("two_samples", [False, True])
def test_every_order_statistic_of_counted_values(rng, two_samples):
    values, counts = rng.normal(size=12), rng.integers(0, 9, 12)
    y = rng.normal(size=20) if two_samples else None
    wanted = reference.pair_values(np.repeat(values, counts), y) * (1 if two_samples else 2)
    found = sums_of(Tally(values, counts), y).select(np.arange(1, len(wanted) + 1)[None])
    np.testing.assert_array_equal(found[0], wanted)


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "m"), [(8, None), (50, None), (127, None), (40, 40), (128, 128)])
def test_the_ranks_of_an_interval_from_one_list(rng, shape, n, m):
    for infinite in 0, 1, n // 3:
        x, y = SHAPES[shape](rng, n), m and SHAPES[shape](rng, m)
        x[:infinite] = rng.choice([-np.inf, np.inf])
        wanted = reference.pair_values(x, y) * (2 if y is None else 1)
        middle = len(wanted) // 2
        for reach in 0, len(wanted) // 20, len(wanted) // 5:
            places = middle + np.array([0, 1, -reach, reach])
            np.testing.assert_array_equal(sums_of(x, y).select(places[None] + 1)[0], wanted[places])


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "m"), [(9, None), (1100, None), (3, 500), (1300, 600)])
def test_listing_a_window(rng, shape, n, m):
    x, y = SHAPES[shape](rng, n), m and SHAPES[shape](rng, m)
    every, sums = reference.pair_values(x, y) * (2 if y is None else 1), sums_of(x, y)
    for first in 0, len(every) // 2, max(len(every) - 300, 0):
        low, high = every[first], every[min(first + 300, len(every) - 1)]
        wanted, out = every[(every > low) & (every <= high)], np.empty(2000)
        found = _core.list_sums(sums.x, sums.y, low, high, out)
        if len(wanted) > len(out):
            assert found is None
        else:
            assert found == (np.count_nonzero(every <= high), len(wanted))
            np.testing.assert_array_equal(np.sort(out[: len(wanted)]), wanted)


def count_at_most(x, y, limit):
    """Sums <= limit, by a bisection for all rows at once."""
    a, b = np.sort(x), np.sort(x if y is None else -y)
    low, high = np.zeros(len(a), int), np.full(len(a), len(b))
    while (is_open := low < high).any():
        middle = (low + high) // 2
        within = a + b[np.minimum(middle, len(b) - 1)] <= limit
        low, high = np.where(is_open & within, middle + 1, low), np.where(within, high, middle)
    return low.sum() if y is not None else np.maximum(low - np.arange(len(a)), 0).sum()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "m"), [(200_000, None), (133_000, 135_000), (5, 140_000)])
def test_large_samples_on_threads(rng, shape, n, m):
    x, y = SHAPES[shape](rng, n), m and SHAPES[shape](rng, m)
    sums = sums_of(x, y, workers=3)
    count = sums.count()
    ranks = np.array([[1, count // 1000, count // 2 - n, count // 2, count]])
    found = sums.select(ranks)
    for rank, value in zip(ranks[0, 1:4], found[0, 1:4], strict=True):
        assert (
            count_at_most(x, y, np.nextafter(value, -np.inf)) < rank <= count_at_most(x, y, value)
        )
    other = x if y is None else -y
    assert (found[0, 0], found[0, -1]) == (x.min() + other.min(), x.max() + other.max())
    try:
        _core.use_vector_code(False)
        np.testing.assert_array_equal(sums_of(x, y, workers=1).select(ranks), found)
    finally:
        _core.use_vector_code(True)


@pytest.mark.parametrize("shape", sorted(set(SHAPES) - {"all-scales"}))
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize(("n", "m"), [(8, None), (300, None), (7, 90), (3000, 2000)])
def test_illinois_is_within_its_tolerance(rng, shape, alternative, n, m):
    x, y = SHAPES[shape](rng, n), m and SHAPES[shape](rng, m)
    exact = hodges_lehmann(x, y, alternative=alternative)
    near = hodges_lehmann(x, y, alternative=alternative, solver="illinois")
    width = exact.high - (exact.low if alternative == "two-sided" else exact.estimate)
    for field in "estimate", "low", "high":
        assert getattr(near, field) == approx(getattr(exact, field), rel=0, abs=1e-5 * width)
