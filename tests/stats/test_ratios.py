"""The estimate as a ratio."""

import math

import numpy as np
import pytest
from scipy import sparse
from tolerance import approx

import rankwise
from rankwise import Tally, hodges_lehmann

OPTIONS = [
    {},
    {"paired": True},
    {"y": None},
    {"alternative": "less"},
    {"ties": "conditional"},
    {"ties": "conditional", "paired": True},
    {"ties": "sas", "alternative": "greater"},
    {"strata": [np.arange(14) % 3] * 2},
]


def limits(result):
    return np.array([result.estimate, result.low, result.high])


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("spread", [1e-6, 1, 100])
def test_it_is_the_exponential_of_the_result_for_logarithms(rng, options, spread):
    samples = dict(zip("xy", np.exp(spread * rng.normal(size=(2, 14, 5))), strict=True))
    found = hodges_lehmann(**samples | options, effect="ratio")
    wanted = hodges_lehmann(**{k: np.log(v) for k, v in samples.items()} | options)
    np.testing.assert_allclose(limits(found), np.exp(limits(wanted)), rtol=1e-12)
    np.testing.assert_array_equal(found.achieved_level, wanted.achieved_level)


@pytest.mark.parametrize("solver", ["selection", "illinois"])
def test_order_statistics_are_quotients(rng, solver):
    x, y = rng.lognormal(size=15), rng.lognormal(size=9)
    found = hodges_lehmann(x, y, effect="ratio", solver=solver)
    assert np.isin(limits(found), np.divide.outer(x, y)).all()
    assert hodges_lehmann([0.3] * 5, [0.1] * 5, effect="ratio", solver=solver).high == 3
    assert hodges_lehmann(Tally([6, 14], [9, 9]), [3, 7] * 4, effect="ratio").estimate == 2


def test_a_swap_gives_the_reciprocal(rng):
    x, y = rng.integers(1, 99, (2, 10))
    forth, back = hodges_lehmann(x, y, effect="ratio"), hodges_lehmann(y, x, effect="ratio")
    assert limits(forth) == approx(1 / limits(back)[[0, 2, 1]], rel=1e-15)
    assert hodges_lehmann([2, 8], [1], effect="ratio", confidence_level=0.1).estimate == 4


def test_extreme_values():
    found = hodges_lehmann(
        [1e300, 1e-300], [1e-300, 1e300], effect="ratio", confidence_level=0.1, paired=True
    )
    assert found.estimate == 1
    assert hodges_lehmann(np.full(9, 2**62), [2**60] * 9, effect="ratio").estimate == 4
    assert hodges_lehmann([math.inf] * 5, [1] * 5, effect="ratio").low == math.inf
    for paired in False, True:
        with pytest.warns(rankwise.DegenerateDataWarning, match="infinity"):
            found = hodges_lehmann([1, math.inf], [1, math.inf], effect="ratio", paired=paired)
        assert math.isnan(found.estimate)


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"strata": ([1, 1], [1, 1])}])
@pytest.mark.parametrize(
    ("y", "shown"), [([1, 0], "0"), ([1, -2.5], "-2.5"), (sparse.coo_array([[1], [0]]), "0")]
)
def test_a_value_that_is_not_positive(options, y, shown):
    x = [[1], [2]] if sparse.issparse(y) else [1, 2]
    with pytest.raises(ValueError, match=f"positive, but y holds {shown}\\. "):
        hodges_lehmann(x, y, effect="ratio", **options)
