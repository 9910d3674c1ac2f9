"""Results do not depend on the threads.

These run under ThreadSanitizer, in which Polars cannot be imported.
"""

import dataclasses
from functools import partial

import numpy as np
import pytest
from scipy import sparse
from test_design_kernels import one_slice

from rankwise import (
    hodges_lehmann,
    probability_of_superiority,
    rank_sum_by_group,
    rank_sum_test,
    score_test,
    scores,
    signed_rank_test,
)

each_function = pytest.mark.parametrize(
    ("function", "count"),
    [
        (hodges_lehmann, 1),
        (hodges_lehmann, 2),
        (partial(signed_rank_test, mu=0.1), 1),
        (partial(signed_rank_test, zero_method="pratt"), 2),
        (partial(rank_sum_test, mu=-0.3, two_sided="distance"), 2),
    ],
)


def gappy(rng, shape, places, missing):
    return np.where(rng.random(shape) < missing, np.nan, rng.normal(size=shape).round(places))


@each_function
def test_many_short_slices(rng, function, count):
    samples = gappy(rng, (count, 14, 12_000), 1, 0.01)
    one, three = (function(*samples, nan_policy="omit", workers=n) for n in (1, 3))
    assert one == three
    alone = function(*samples[..., -1], nan_policy="omit")
    assert tuple(field[-1] for field in dataclasses.astuple(three)) == dataclasses.astuple(alone)


@each_function
@pytest.mark.parametrize("missing", [0.001, 0.7])
def test_one_long_slice(rng, function, count, missing):
    samples = gappy(rng, (count, 200_000), 5, missing)
    one, three = (function(*samples, nan_policy="omit", workers=n) for n in (1, 3))
    assert one == three


@each_function
def test_sparse_columns(rng, function, count):
    samples = rng.normal(size=(count, 8000, 60)).round(2) * (rng.random((count, 8000, 60)) < 0.4)
    options = {"method": "saddlepoint"}
    assert function(*map(sparse.csr_array, samples), workers=3, **options) == function(
        *samples, workers=1, **options
    )


def test_scores_of_many_slices(rng):
    x = gappy(rng, (30, 9000), 1, 0.01)
    one, three = (scores(x, "blom", nan_policy="omit", workers=n) for n in (1, 3))
    np.testing.assert_array_equal(one, three)


each_layout = pytest.mark.parametrize("shape", [(140_000,), (2000, 70)], ids=["long", "wide"])


def assert_same(function, *samples, **options):
    one, three = (function(*samples, workers=n, **options) for n in (1, 3))
    assert one == three


@each_layout
@pytest.mark.parametrize(
    "function", [rank_sum_test, hodges_lehmann, score_test, probability_of_superiority]
)
def test_strata(rng, function, shape):
    labels = tuple(rng.integers(0, 4, (2, shape[0])))
    assert_same(function, *rng.normal(size=(2, *shape)), strata=labels)


def test_stratified_tails():
    sums = one_slice([[9, 4, 7], [], [20, 11]], [[n, 8, 2, 0, -40] for n in (20, 25, 31)])
    sums = sums.take(np.zeros(30, int))
    for tails in (
        partial(sums.convolved, 1e9, np.full(30, 1e9)),
        partial(sums.bracketed, 0.02, 1e9),
        partial(sums.expanded, 1),
    ):
        np.testing.assert_array_equal(tails(1)[0].log, tails(3)[0].log)
    np.testing.assert_array_equal(sums.tilt(1), sums.tilt(3))


@each_layout
@pytest.mark.parametrize(
    "function", [probability_of_superiority, partial(hodges_lehmann, effect="ratio")]
)
def test_placements_and_ratios(rng, function, shape):
    assert_same(function, *rng.lognormal(size=(2, *shape)))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("reference", [None, 0])
def test_groups(rng, form, reference):
    counts = form(rng.poisson(0.7, (3000, 30)))
    assert_same(rank_sum_by_group, counts, np.arange(3000) % 3, reference=reference)


# The first three are long enough to share out one tail, each by another way of inverting it.
@pytest.mark.parametrize(
    ("n", "m", "levels", "slices"),
    [(60, 3000, 12, 1), (12, 6000, 600, 1), (30, 6000, 40, 1), (30, 40, 5, 20), (30, 40, 90, 20)],
)
def test_exact_tied_tails(rng, n, m, levels, slices):
    x, y = (rng.integers(0, levels, (size, slices)) for size in (n, m))
    assert_same(rank_sum_test, x, y, method="exact")
