"""Fractions and percent changes lie on no decimal grid, and keep their ties on request."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from tolerance import approx

import rankwise as rw
from rankwise import AccuracyWarning, rank_sum_test, score_test, signed_rank_test

pytestmark = pytest.mark.filterwarnings("ignore::rankwise.ConfidenceLevelWarning")


def thirtieths(rng, size):
    """Whole numbers, and their thirtieths by two ways that round differently."""
    whole, offsets = rng.integers(-6, 7, size), rng.integers(0, 30, size)
    return whole, (whole + offsets) / 30 - offsets / 30


def tallied(values):
    return rw.Tally(*np.unique(values, return_counts=True))


def arms(values, **options):
    return rw.compare(pd.DataFrame({"g": np.arange(60) % 3, "v": values}), by="g", **options).pvalue


def cells(values, **options):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"g": np.arange(60) % 3}).rename(index=str)
    data = anndata.AnnData(sparse.csr_matrix(values[:, None]), obs)
    return rw.compare(data, by="g", contrast="rest", effect=None, **options).pvalue


STRATA = np.arange(30) % 4
CALLS = {
    "one": lambda v, **o: signed_rank_test(v, **o).pvalue,
    "paired": lambda v, **o: signed_rank_test(v[:30], v[30:], **o).pvalue,
    "two": lambda v, **o: rank_sum_test(v[:20], v[20:], **o).pvalue,
    "tallies": lambda v, **o: rank_sum_test(tallied(v[:20]), tallied(v[20:]), **o).pvalue,
    "sparse": lambda v, **o: signed_rank_test(sparse.csr_array(v.reshape(30, 2)), **o).pvalue,
    "blocks": lambda v, **o: signed_rank_test(da.from_array(v.reshape(30, 2), (30, 1)), **o).pvalue,
    "strata": lambda v, **o: rank_sum_test(v[:30], v[30:], strata=[STRATA] * 2, **o).pvalue,
    "superiority": lambda v, **o: rw.probability_of_superiority(v[:20], v[20:], **o).pvalue,
    "sas": lambda v, **o: rw.hodges_lehmann(v[:20], v[20:], ties="sas", **o).achieved_level,
    "kruskal": lambda v, **o: score_test(*v.reshape(3, 20), **o).pvalue,
    "friedman": lambda v, **o: score_test(*v.reshape(3, 20), strata=[range(20)] * 3, **o).pvalue,
    "frame": arms,
    "dunn": lambda v, **o: arms(v, test="dunn", **o),
    "anndata": cells,
}


@pytest.mark.parametrize("call", CALLS)
def test_fractions_give_the_results_of_whole_numbers(rng, call):
    whole, fractions = thirtieths(rng, 60)
    found = CALLS[call](fractions, decimals="fuzzy")
    assert np.ravel(found) == approx(np.ravel(CALLS[call](whole)), rel=1e-12)
    with pytest.warns(AccuracyWarning, match="decimals='fuzzy'") as caught:
        CALLS[call](fractions)
    assert [warning.filename for warning in caught] == [__file__]


def test_mu_is_an_operand(rng):
    whole, fractions = thirtieths(rng, 40)
    found = signed_rank_test(fractions + 1e6 / 3, mu=1e6 / 3 + 1 / 30, decimals="fuzzy")
    assert found == signed_rank_test(whole, mu=1)
    found = rank_sum_test(fractions[:9], fractions[9:], mu=2 / 30, decimals="fuzzy")
    assert found == rank_sum_test(whole[:9], whole[9:], mu=2)


def test_large_operands_set_the_gap_of_their_own_pair(rng):
    whole, offsets = rng.integers(-4, 5, 40), rng.integers(10**8, 10**9, 40)
    x, y = (offsets + whole) / 30, offsets / 30
    assert signed_rank_test(x, y, decimals="fuzzy") == signed_rank_test(whole)
    with pytest.warns(AccuracyWarning, match="fuzzy"):
        signed_rank_test(x, y)
    apart = signed_rank_test([1e12, 1 + 1e-7, -1], [0, 0, 0], decimals="fuzzy")
    assert apart.statistic == 5


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_rule_by_its_definition(scale):
    def distinct(*values):
        found = rank_sum_test(
            scale * np.array(values[:1]), scale * np.array(values[1:]), decimals="fuzzy"
        )
        return found.statistic

    assert distinct(1, 1 + 0.9e-12, 9) == 0.5
    assert distinct(1, 1 + 1.1e-12, 0.5) == 1
    assert distinct(1, 1 + 0.9e-12, 1 + 1.8e-12, 1 + 2.7e-12, 0.5, np.inf) == 2.5  # Chains join.
    assert distinct(1e-13, 5e-13, 1, 1, 2) == 0.5  # The median is 1,
    assert distinct(1e-13, 5e-13, 1e-3, 1e-3, 2) == 0  # and here it is not.
    zeros = signed_rank_test(scale * np.array([1e-13, -3e-13, 1, 2, 3]), decimals="fuzzy")
    assert (zeros.n_nonzero, zeros.statistic) == (3, 6)


def test_equal_ratios_of_fractions_tie():
    x, y = np.array([[2, 6, 1, 9, 3, 7, 14], [1, 3, 2, 3, 1, 7, 7]]) * (1 / 7)
    table = pd.DataFrame({"arm": [1] * 7 + [0] * 7, "id": [*range(7)] * 2, "v": [*x, *y]})
    found = rw.compare(table, by="arm", id="id", effect="ratio", decimals="fuzzy")
    assert found.pvalue[0] == signed_rank_test([1, 1, -1, 2, 2, 0, 1]).pvalue


def test_exact_values_never_merge():
    dates = np.array([0, 1, 2, 3], "M8[ms]") + 17 * 10**11
    for values in dates, 2**60 + np.arange(4):
        assert rank_sum_test(values[::2], values[1::2], decimals="fuzzy").statistic == 1
    assert rank_sum_test([10**14, 2 * 10**14, 5], [10**14 + 1, 3 * 10**14]).n_x == 3


def test_long_and_partitioned_samples_warn(rng):
    before = rng.integers(20, 90, 300_000)
    percent = (rng.integers(20, 90, 300_000) / before - 1) * 100
    percent[::2] = (np.rint(before * (1 + percent / 100)) - before)[::2] / before[::2] * 100
    for form in np.asarray, lambda values: da.from_array(values[:6000], 2000):
        with pytest.warns(AccuracyWarning, match="fuzzy"):
            signed_rank_test(form(percent), method="asymptotic")
    with pytest.raises(ValueError, match=r"decimals='fuzzy' is not available.*decimals=10"):
        signed_rank_test(da.from_array(percent, 2000), decimals="fuzzy")


@pytest.mark.parametrize("n", [2, 4, 30, 3000, 200_000])
@pytest.mark.parametrize("law", ["standard_normal", "standard_cauchy", "lognormal"])
@pytest.mark.filterwarnings("ignore::rankwise.DegenerateDataWarning")
def test_continuous_data_never_warn_at_any_offset(rng, n, law):
    x, y = getattr(rng, law)(size=(2, n, 1 + 20_000 // n))
    for offset in 0, 1e3, 1e6, 1e9, 1e11, 1e12, 1e13, 1e15:
        assert rank_sum_test(x + offset, y + offset, method="asymptotic").n_x[0] == n
        assert signed_rank_test(x + offset, y + offset, method="asymptotic").n[0] == n
