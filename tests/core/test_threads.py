"""Results do not depend on the threads.

These run under ThreadSanitizer, in which Polars cannot be imported.
"""

import dataclasses
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from rankwise import hodges_lehmann, rank_sum_test, scores, signed_rank_test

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
