"""NAG's rules and error numbers. Its printed examples are in cases/nag.jsonl."""

import pickle

import numpy as np
import pytest
from tolerance import approx

from rankwise import hodges_lehmann, nag, scores, signed_rank_test
from rankwise.nag import NagAlgorithmicWarning, NagValueError, nonpar, stat, univar


def test_names():
    assert nag.g07eaf is nag.g07eac is univar.robust_1var_ci
    assert nag.g07ebf is nag.g07ebc is univar.robust_2var_ci
    assert nag.g08agf is nag.g08agc is nonpar.test_wilcoxon
    assert nag.g01dhf is nag.g01dhc is stat.ranks_and_scores


@pytest.mark.parametrize(("n", "method"), [(80, "exact"), (81, "asymptotic")])
def test_one_sample_switches_at_80(rng, n, method):
    x = rng.normal(size=n)
    found, wanted = (
        nag.g07eaf("exact", x, 0.99),
        hodges_lehmann(x, confidence_level=0.99, method=method),
    )
    assert found[:4] == (wanted.estimate, wanted.low, wanted.high, wanted.achieved_level)
    assert found.wlower + found.wupper == n * (n + 1) / 2
    x = np.append((x.round(1) + 0.05).round(2), [0, 0])
    for zer, zero_method in ("Y", "pratt"), ("n", "wilcox"):
        wanted = signed_rank_test(x, alternative="greater", zero_method=zero_method, method=method)
        assert nag.g08agf(x, 0, "Upper", zer) == (wanted.statistic, wanted.z, wanted.pvalue, n)


@pytest.mark.parametrize(
    ("n", "m", "method"), [(30, 10, "exact"), (31, 5, "asymptotic"), (20, 21, "asymptotic")]
)
def test_two_samples_estimate_y_minus_x(rng, n, m, method):
    x, y = rng.normal(size=n), rng.normal(size=m)
    found, wanted = nag.g07ebf("E", x, y, 0.95), hodges_lehmann(y, x, method=method)
    assert found[:4] == (wanted.estimate, wanted.low, wanted.high, wanted.achieved_level)
    assert found.thetal == np.sort(np.subtract.outer(y, x), axis=None)[int(found.ulower)]
    assert found.uupper == n * m - found.ulower


def test_a_level_out_of_reach_gives_k_zero_without_a_warning():
    assert nag.g07eaf("E", [1, 2, 4], 0.95) == (2.25, 1, 4, 0.75, 6, 0)


def test_score_letters(rng):
    x = rng.integers(0, 5, 40)
    kinds = ["rank", "normal", "blom", "tukey", "van_der_waerden", "savage"]
    for kind in kinds:
        for letter, ties in zip("ALHI", ["average", "min", "max", "ordinal"], strict=True):
            np.testing.assert_array_equal(nag.g01dhf(kind, letter, x), scores(x, kind, ties=ties))
    assert np.array_equal(nag.g01dhf("R", "R", x), nag.g01dhf("R", "R", x))
    assert not np.array_equal(nag.g01dhf("R", "N", x), nag.g01dhf("R", "N", x))


@pytest.mark.parametrize(
    ("routine", "arguments", "errno"),
    [
        (nag.g07eaf, ("X", [1, 2], 0.9), 1),
        (nag.g07eaf, ("E", [1], 0.9), 1),
        (nag.g07eaf, ("E", [1, 2], 1.0), 1),
        (nag.g07eaf, ("E", [1, np.nan], 0.9), 1),
        (nag.g07ebf, ("", [1], [1], 0.9), 1),
        (nag.g07ebf, ("E", [], [1], 0.9), 1),
        (nag.g07ebf, ("E", [1], [], 0.9), 1),
        (nag.g07ebf, ("E", [1], [1], 0), 1),
        (nag.g08agf, ([1], 0, "X", "Y"), 1),
        (nag.g08agf, ([1], 0, "T", "X"), 1),
        (nag.g08agf, ([1], np.nan, "T", "Y"), 1),
        (nag.g08agf, ([], 0, "T", "Y"), 2),
        (nag.g01dhf, ("X", "A", [1]), 1),
        (nag.g01dhf, ("R", "X", [1]), 1),
        (nag.g01dhf, ("R", "A", []), 1),
    ],
)
def test_errors(routine, arguments, errno):
    with pytest.raises(NagValueError) as caught:
        routine(*arguments)
    assert (caught.value.errno, caught.value.return_data) == (errno, None)


def test_degenerate_samples():
    with pytest.raises(NagValueError) as error:
        nag.g07eaf("A", [0.3] * 5, 0.9)
    copy = pickle.loads(pickle.dumps(error.value))
    assert (copy.errno, copy.return_data[:3]) == (2, (0.3, 0.3, 0.3))
    with pytest.warns(NagAlgorithmicWarning) as caught:
        result = nag.g07ebf("E", [0.1, 0.1], [0.3], 0.9)
    assert (result[:3], caught[0].message.errno, caught[0].filename) == ((0.2,) * 3, 2, __file__)
    assert caught[0].message.return_data == result
    with pytest.warns(NagAlgorithmicWarning) as caught:
        assert nag.g08agf([2, 2], 2, "T", "Y") == (0, 0, 1, 0)
    assert caught[0].message.errno == 3


def test_no_convergence(monkeypatch, rng):
    monkeypatch.setattr("rankwise._pairs.illinois.MOST_ITERATIONS", 1)
    x, y = rng.normal(size=(2, 200))
    with pytest.raises(NagValueError, match="did not converge") as error:
        nag.g07eaf("A", x, 0.9)
    assert error.value.errno == 3
    assert error.value.return_data.theta == approx(nag.g07eaf("E", x, 0.9).theta, abs=0.2)
    with pytest.warns(NagAlgorithmicWarning) as caught:
        nag.g07ebf("A", x, y, 0.9)
    assert caught[0].message.errno == 3
