"""Superiority, ratios and dense ranks of partitioned samples, and strata on blocks."""

import dask.array as da
import numpy as np
import pytest
from tolerance import approx

from rankwise import (
    DegenerateDataWarning,
    Tally,
    hodges_lehmann,
    probability_of_superiority,
    rank_sum_test,
    scores,
)


@pytest.fixture(params=[0, 2, 15])
def samples(request, rng):
    return (rng.lognormal([[0.2], [0]], size=(2, 5000)) + 1).round(request.param)


def test_superiority(samples):
    x, y = samples
    wanted = vars(probability_of_superiority(x, y))
    for other in da.from_array(y, 1300), Tally(*np.unique(y, return_counts=True)):
        found = probability_of_superiority(da.from_array(x, 1000), other)
        for name in "low", "high", "standard_error", "log_pvalue":
            assert getattr(found, name) == approx(wanted[name], rel=1e-11)
        assert found.estimate == wanted["estimate"]


@pytest.mark.parametrize(("count", "paired"), [(1, False), (2, False), (2, True)])
def test_ratios(samples, count, paired):
    spread = [da.from_array(each, 1200) for each in samples[:count]]
    wanted = hodges_lehmann(*samples[:count], effect="ratio", paired=paired)
    assert hodges_lehmann(*spread, effect="ratio", paired=paired) == wanted
    spread[-1] = spread[-1] - 2
    with pytest.raises(ValueError, match="positive"):
        hodges_lehmann(*spread, effect="ratio", paired=paired)


def test_ratios_with_infinities():
    x, y = np.array([1, 2, 3, 4.0]), np.array([np.inf, np.inf, np.inf, 2])
    for a, b in (x, y), (y, x):
        options = {"effect": "ratio", "confidence_level": 0.8}
        assert hodges_lehmann(da.from_array(a, 2), b, **options) == hodges_lehmann(a, b, **options)
    with pytest.warns(DegenerateDataWarning, match="infinity"):
        assert np.isnan(hodges_lehmann(da.from_array(y, 2), y, effect="ratio").estimate)


@pytest.mark.parametrize("options", [{"ties": "dense"}, {"kind": "rankit"}])
def test_scores(samples, options):
    x = np.append(samples[0], np.nan)
    found = scores(da.from_array(x, 1100), nan_policy="omit", **options).compute()
    np.testing.assert_array_equal(found, scores(x, nan_policy="omit", **options))


def test_labels_may_be_lazy_too(rng):
    (x, y), labels = rng.normal(size=(2, 30, 8)), rng.integers(0, 3, (2, 30))
    lazy = [da.from_array(own, 10) for own in labels]
    found = rank_sum_test(da.from_array(x, (10, 3)), y, strata=lazy)
    assert found == rank_sum_test(x, y, strata=labels)
