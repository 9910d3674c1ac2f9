"""The loops for trends stay in bounds on any values, and heed Ctrl-C."""

import _thread
import threading

import numpy as np
import pytest

from rankwise import _core


def slopes(x, y, ranks, copies=1):
    rises, runs = np.zeros((2, copies, len(ranks)))
    bounds, strata = np.array([[0, len(x)]]), np.tile([0, 1], (copies, 1))
    _core.select_slopes(x, y, bounds, strata, np.tile(ranks, (copies, 1)), rises, runs, 2)
    return rises[0], runs[0]


def tails(x, y, score, budget=1e7):
    out, ties = np.zeros((1, 2)), [(np.array(t), np.array([[0, len(t)]])) for t in (x, y)]
    _core.trend_tails(*ties, np.array([[0, 1]]), np.array([score]), budget, False, out, 2)
    return np.exp(out[0])


@pytest.mark.parametrize("n", [1, 9, 300])
def test_slopes_of_any_values_and_ranks(rng, n):
    odd = [0, -0.0, 1, 1e-100, 5e-324, 1e308, -1e308, np.inf, -np.inf, np.nan]
    for _ in range(60):
        x, y = (rng.choice(rng.choice(odd, 3), n) for _ in range(2))
        ranks = np.sort([-(2**63), 2**63 - 1, *rng.integers(0, n * n // 2 + 1, 3)])
        rises, runs = slopes(x, y, ranks)
        assert not np.any(runs < 0)
        assert np.isnan(rises).tolist() == (~(runs > 0)).tolist()


def test_tails_of_any_score(rng):
    for _ in range(100):
        x, y = (
            np.unique(rng.integers(0, k, 9), return_counts=True)[1] for k in rng.choice([4, 999], 2)
        )
        score = rng.choice([-(2**61), 2**61, *rng.integers(-40, 40, 6)])
        lower, upper = tails(x, y, score)
        assert np.isnan(lower + upper) or 1 - 1e-12 <= lower + upper <= 2


@pytest.mark.parametrize(("x", "y"), [([1, 2], [2, 2]), ([0, 3], [2, 1]), ([2**62, 1], [1, 2**62])])
def test_invalid_ties_are_refused(x, y):
    with pytest.raises(ValueError, match="do not fit"):
        tails(x, y, 0)


@pytest.mark.parametrize(("codes", "ties"), [([0, 2], [1, 1]), ([-1, 0], [1, 1]), ([0, 1], [1, 2])])
def test_invalid_codes_are_refused(codes, ties):
    both = np.array([[0, 2]])
    with pytest.raises(ValueError, match="do not fit"):
        _core.kendall_scores(
            np.array(codes), both, (np.array(ties), both), both, np.zeros(1, np.int64), 1
        )


@pytest.mark.parametrize("kernel", ["slopes", "tails"])
def test_ctrl_c_stops_long_work(rng, kernel):
    """Left alone, each would take minutes."""
    x, y = rng.normal(size=(2, 100_000))
    timer = threading.Timer(0.1, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        slopes(x, y, [10**9], 10**4) if kernel == "slopes" else tails([25] * 4, [20] * 5, 0, 1e13)
    timer.join()
