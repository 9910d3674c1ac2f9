"""The loops for placements, ratios and strata stay in bounds, end, and heed Ctrl-C."""

import _thread
import threading

import numpy as np
import pytest
from test_kernels import nonsense
from tolerance import approx

from rankwise import _core
from rankwise._null.stratified.sums import StratifiedSums
from rankwise._ranks.placements import Placements


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("n", [4, 100, 5000, 70_000])
def test_scans_and_selection_of_nonsense(rng, n):
    for _ in range(2 if n > 5000 else 20):
        x, y = nonsense(rng, n), nonsense(rng, n // 2)
        assert Placements.scan([x, y], [x.sizes(), y.sizes()], 3).squares.shape == (2, 1)
        goals, out = np.array([[0, 5e-324, -n, n, np.nan, np.inf]]), np.zeros((1, 6))
        _core.find_quotients(x, y, x.values, y.values, goals, out, 3)
        assert np.isnan(out[0, 4])
        x, y = (s._replace(bounds=np.array([[0, 1], [1, len(s.values)]])) for s in (x, y))
        _core.select_weighted(x, y, np.array([[0, 2]]), rng.integers(1, 2**31, 2), goals, out, 3)
        assert np.isnan(out[0, 4:]).all()


def one_slice(ties, strata, shift=0.0, is_strict=False):
    stops = np.cumsum([len(own) for own in ties])
    return StratifiedSums(
        np.concatenate(ties).astype(np.int64),
        np.c_[np.append(0, stops[:-1]), stops],
        np.array(strata),
        np.array([[0, len(strata)]]),
        np.array([shift]),
        np.array([is_strict]),
    )


def test_stratified_sums_with_any_limit(rng):
    for _ in range(200):
        ties = [rng.integers(1, 9, rng.integers(2, 6)) for _ in range(rng.integers(1, 4))]
        strata = [
            [own.sum(), rng.integers(1, own.sum()), *rng.integers([1, 0, -300], [4, 2, 300])]
            for own in ties
        ]
        shift = rng.choice([0, 0, 0.31831, -1e9, 1e9])
        sums = one_slice(ties, strata, shift, shift == 0 and rng.random() < 0.5)
        exact = sums.convolved(1e9, np.array([1e9]), 1)[0]
        assert 0 <= exact.value[0] <= 1
        assert sums.bracketed(0.02, 1e9, 1)[0].value == approx(exact.value, rel=0.03)
        listed = sums.listed(1e6, 1)[0].value[0]
        assert np.isnan(listed) or listed == approx(exact.value[0], rel=1e-12)
        assert sums.tilt(1).deviation[0] > 0
        series = sums.expanded(0.015, 1)[0].value[0]
        assert np.isnan(series) or series == approx(exact.value[0], rel=0.03)


@pytest.mark.parametrize(
    ("ties", "stratum", "shift"),
    [
        ([2, 2], [5, 2, 1, 0, 0], 0),
        ([4], [4, 2, 1, 0, 0], 0),
        ([-1, 5], [4, 2, 1, 0, 0], 0),
        ([], [4, 4, 1, 0, 0], 0),
        ([], [2**31, 1, 1, 0, 0], 0),
        ([], [4, 2, 2**62, 0, 0], 0),
        ([], [4, 2, 1, 0, -(2**63)], 0),
        ([], [4, 2, 1, 0, 0], np.nan),
    ],
)
def test_invalid_strata_are_refused(ties, stratum, shift):
    with pytest.raises(ValueError, match="do not fit"):
        one_slice([ties], [stratum], shift).tilt(1)


def test_a_long_convolution_is_left_undone_when_interrupted():
    """Python raises the interrupt after any call, so only the missing result shows the polling."""
    sums = one_slice([[]] * 4, [[900, 450 - k, 1, 0, -9] for k in range(4)])
    out, timer = np.full((1, 5), -1.0), threading.Timer(0.1, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        _core.convolve_strata(sums, 1e12, np.array([1e12]), out, 1)
    timer.join()
    assert (out == -1).all()
