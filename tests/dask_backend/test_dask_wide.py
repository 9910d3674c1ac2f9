"""Dask arrays and frames with many slices."""

from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from dask_checks import check, chunked, partitioned
from numpy.testing import assert_array_equal
from scipy import sparse

from rankwise import (
    Tally,
    compare,
    hodges_lehmann,
    rank_sum_test,
    score_test,
    scores,
    signed_rank_test,
)

FUNCTIONS = [hodges_lehmann, signed_rank_test, rank_sum_test, score_test]


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(("axis", "keepdims"), [(0, False), (-1, True), ((2, 0), False)])
def test_blocks_give_the_in_memory_results(rng, function, axis, keepdims):
    x, y = rng.normal(size=(2, 9, 3, 8)).round(1)
    check(function, [chunked(rng, x, 3), da.from_array(y, (5, 2, 8))], axis=axis, keepdims=keepdims)


@pytest.mark.parametrize("options", [{"ties": "conditional"}, {"solver": "illinois"}])
def test_every_option_runs_on_whole_slices(rng, options):
    check(hodges_lehmann, [da.from_array(rng.normal(size=(12, 5)).round(1), (5, 2))], **options)


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.ndarray.tolist,
        pd.DataFrame,
        sparse.coo_array,
        lambda y: y[:, :1],
        lambda y: da.from_array(y[:, :1], 4),
        lambda y: Tally(y[:, 0], np.arange(len(y))),
    ],
)
def test_the_other_sample_may_be_in_memory_or_broadcast(rng, form):
    x, y = rng.poisson(2, size=(2, 11, 7))
    check(rank_sum_test, [da.from_array(x, (6, 3)), form(y)])


def test_a_sample_with_fewer_dimensions_is_broadcast(rng):
    x, y = rng.normal(size=(7, 11)), rng.normal(size=11)
    check(signed_rank_test, [da.from_array(x, 4), partitioned(rng, pd.Series(y))], axis=1)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
@pytest.mark.parametrize("chunks", [(40, 2), (15, 6)])
def test_sparse_blocks(rng, form, chunks):
    dense = list(rng.poisson(0.4, size=(2, 40, 6)).astype(float))
    spread = [da.from_array(each, chunks).map_blocks(form) for each in dense]
    for function in FUNCTIONS[:3]:
        check(function, spread, list(map(sparse.csr_array, dense)))
    check(score_test, spread, dense)
    assert_array_equal(scores(spread[0]).compute(), scores(dense[0]))


def test_a_warning_comes_once_and_counts_the_slices_of_all_blocks(rng):
    x = rng.normal(size=(8, 7))
    x[:, [0, 5, 6]] = np.nan
    check(signed_rank_test, [da.from_array(x, (8, 2))], nan_policy="omit")
    check(signed_rank_test, [da.from_array(np.nan_to_num(x), (8, 2))])
    check(hodges_lehmann, [da.from_array(x[:3, 1:4], (3, 2))])


def test_masked_blocks(rng):
    x = np.ma.masked_greater(rng.normal(size=(30, 5)), 1)
    check(hodges_lehmann, [chunked(rng, x, 3)], [x])


def test_unknown_chunk_sizes_are_found_without_changing_the_input(rng):
    x = da.from_array(rng.normal(size=(40, 4)), (15, 2))
    chosen = x[x[:, 0] > -1]
    check(signed_rank_test, [chosen])
    assert_array_equal(scores(chosen).compute(), scores(chosen.compute()))
    assert np.isnan(chosen.shape[0])


@pytest.mark.parametrize("axis", [0, 1])
def test_scores_keep_the_chunks(rng, axis):
    x = rng.integers(6, size=(12, 9))
    spread = da.from_array(x, ((5, 1, 6), (2, 7)))
    found = scores(spread, "tukey", axis=axis)
    assert found.chunks == spread.chunks
    assert_array_equal(found.compute(), scores(x, "tukey", axis=axis), strict=True)


def test_each_block_draws_its_own_random_numbers_and_the_same_ones_again():
    found = scores(da.ones((30, 2), chunks=(30, 1)), ties="random", rng=1)
    first = found.compute()
    assert_array_equal(np.sort(first, axis=0).T, [np.arange(1, 31)] * 2)
    assert np.any(first[:, 0] != first[:, 1])
    assert_array_equal(found.compute(), first)
    x = da.from_array(np.arange(24.0).reshape(12, 2) % 7, (12, 1))
    permuted = partial(score_test, x, x + 1, method="permutation", n_resamples=99, rng=1)
    assert permuted() == permuted()


def test_slices_too_long_for_a_block_are_each_taken_as_tall(rng):
    x = rng.normal(size=(60, 2)).round(2)
    x[:, 1] = 0
    spread = da.from_array(x, (25, 2))
    with dask.config.set({"array.chunk-size": "400 B"}):
        check(signed_rank_test, [spread], keepdims=True)
        check(hodges_lehmann, [spread.T, x[:9].T], axis=1)
        assert_array_equal(scores(spread).compute(), scores(x))
        with pytest.raises(ValueError, match="ties='conditional' is not available"):
            hodges_lehmann(spread, ties="conditional")


def test_the_columns_of_a_frame_are_its_slices(rng):
    frame = pd.DataFrame({"a": rng.normal(size=50), "b": rng.integers(5, size=50)})
    spread = partitioned(rng, frame, 3)
    check(hodges_lehmann, [spread])
    check(signed_rank_test, [spread, spread * 1.5])
    check(rank_sum_test, [spread[["b"]], frame[["a"]]])


def test_no_slices_and_empty_slices():
    check(hodges_lehmann, [da.ones((5, 0))])
    for function in hodges_lehmann, scores:
        with pytest.raises(ValueError, match="x is empty"):
            function(da.ones((0, 5)))


@pytest.mark.parametrize("function", [hodges_lehmann, rank_sum_test, signed_rank_test])
def test_frames_with_columns_in_different_orders_are_refused(function):
    frame = pd.DataFrame({"a": np.arange(6.0), "b": np.arange(6.0) + 100})
    for x in frame, dd.from_pandas(frame, 2):
        with pytest.raises(ValueError, match="column 'b', but in different places"):
            function(x, dd.from_pandas(frame[["b", "a"]], 2))


def test_an_array_beside_a_table_in_memory(rng):
    x, y = rng.normal(size=(2, 8, 2))
    table = pa.table({"a": y[:, 0], "b": y[:, 1]})
    assert rank_sum_test(da.from_array(x, (8, 1)), table) == rank_sum_test(x, y)
    row, frame = x.T[:1], pd.DataFrame(y.T[:1])
    assert signed_rank_test(da.from_array(row, 4), frame, axis=1) == signed_rank_test(
        row, frame, axis=1
    )


def test_errors_about_a_frame_speak_of_dask():
    frame = dd.from_pandas(pd.DataFrame({"a": range(6), "b": range(6)}), 2)
    with pytest.raises(ValueError, match=r"x has shape \(\?, 2\)"):
        hodges_lehmann(frame, np.ones((4, 3)))
    with pytest.raises(TypeError, match=r"Dask collection.*compute\(\)"):
        compare(frame, by="a")


@pytest.mark.parametrize("mu", [1 / 3, 0.25])
def test_rounded_pairs_keep_their_ties_for_any_mu(rng, mu):
    x, y = rng.normal(size=(2, 60))
    found = signed_rank_test(da.from_array(x, 25), da.from_array(y, 25), mu=mu, decimals=1)
    assert found == signed_rank_test(x, y, mu=mu, decimals=1)
