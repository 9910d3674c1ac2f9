"""Groups, strata and partners belong to their own rows, or the call is refused."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rankwise import RankwiseWarning, rank_sum_by_group, rank_sum_test, scores, signed_rank_test

GROUPS = list("aaaabbbb")


@pytest.fixture
def square(rng):
    coords = {"gene": range(8), "cell": list("stuvwxyz")}
    data = xr.DataArray(rng.normal(size=(8, 8)), coords, list(coords))
    return data, xr.DataArray(GROUPS, {"cell": data.cell}, "cell")


def test_labels_follow_their_dimension(square):
    data, labels = square
    wanted = rank_sum_by_group(data.values, GROUPS, axis=1)
    assert rank_sum_by_group(data, labels, axis=1) == wanted
    with pytest.raises(ValueError, match=r"groups runs along 'cell', but .* along 'gene'"):
        rank_sum_by_group(data, labels)
    with pytest.raises(ValueError, match="strata for x runs along 'cell'"):
        rank_sum_test(data, data, strata=(labels, labels))


@pytest.mark.parametrize("axis", [None, ("gene", "cell"), ("cell", "gene")])
def test_a_transposed_sample_keeps_its_strata(square, axis):
    x, labels = square

    def statistic(y):
        strata = labels.broadcast_like(x), labels.broadcast_like(y)
        return float(rank_sum_test(x, y, axis=axis, strata=strata).statistic)

    assert statistic((2 * x + 0.3).T) == statistic(2 * x + 0.3)


@pytest.mark.parametrize("first", [xr.DataArray.copy, xr.DataArray.to_pandas])
@pytest.mark.parametrize("second", [xr.DataArray.copy, xr.DataArray.to_pandas])
def test_rows_in_another_order_are_refused(square, first, second):
    data, labels = first(square[0][0]), square[1]
    assert rank_sum_by_group(data, second(labels)) == rank_sum_by_group(data, GROUPS)
    for call in (
        lambda: rank_sum_by_group(data, second(labels[::-1])),
        lambda: rank_sum_test(data, data, strata=(GROUPS, second(labels[::-1]))),
        lambda: signed_rank_test(data, second(square[0][1, ::-1])),
    ):
        with pytest.raises(ValueError, match=r"different (indexes|coordinates)"):
            call()


def test_strata_are_checked_along_the_axis_of_a_square_frame(rng):
    frame = pd.DataFrame(rng.normal(size=(8, 8)), index=range(8)[::-1])
    with pytest.raises(ValueError, match="different indexes"):
        rank_sum_test(frame, frame, strata=[pd.Series(GROUPS)] * 2)
    assert rank_sum_test(frame, frame, strata=[pd.Series(GROUPS)] * 2, axis=1).n_x[0] == 8


@pytest.fixture
def trial(rng):
    frame = pd.DataFrame({"k": rng.permutation(2000), "g": rng.integers(0, 2, 2000)})
    return frame.assign(x=rng.normal(size=2000) + frame.g, y=rng.normal(size=2000) + frame.g)


@pytest.fixture(params=["merge", "shuffle", "sort"])
def shuffled(request, trial):
    whole = dd.from_pandas(trial, 4)
    with dask.config.set(scheduler="threads", num_workers=2):
        yield {
            "merge": lambda: whole[["k", "x"]].merge(whole[["k", "g", "y"]], on="k"),
            "shuffle": lambda: whole.shuffle("k"),
            "sort": lambda: whole.set_index("g", drop=False),
        }[request.param]()


def test_shuffled_rows_are_read_once(trial, shuffled):
    for _ in range(2):
        found = rank_sum_by_group(shuffled[["x", "y"]], shuffled.g)
        assert found == rank_sum_by_group(trial[["x", "y"]], trial.g)
    assert signed_rank_test(shuffled.x, shuffled.y) == signed_rank_test(trial.x, trial.y)


def test_two_readings_of_shuffled_rows_are_refused(trial, shuffled):
    apart = shuffled.g.compute()
    for call in (
        lambda: rank_sum_by_group(shuffled.x, apart),
        lambda: rank_sum_by_group(shuffled.x, apart.to_numpy()),
        lambda: rank_sum_by_group(shuffled.x.to_dask_array(), shuffled.g.to_dask_array()),
        lambda: rank_sum_test(trial.x, trial.y, strata=(shuffled.g, trial.g)),
        lambda: signed_rank_test(shuffled.x, trial.y),
        lambda: signed_rank_test(shuffled.x.to_dask_array(), shuffled.y.to_dask_array()),
    ):
        with pytest.raises(ValueError, match=r"cannot be matched row by row.*persist"):
            call()
    kept = shuffled.persist()
    assert rank_sum_by_group(kept.x, kept.g.compute()) == rank_sum_by_group(trial.x, trial.g)


def test_rows_that_an_index_puts_in_order_need_no_care(trial):
    ordered, wanted = dd.from_pandas(trial, 4).set_index("k"), rank_sum_by_group(trial.x, trial.g)
    assert rank_sum_by_group(ordered.x, trial.set_index("k").sort_index().g) == wanted
    ranks = scores(dd.from_pandas(trial, 4).x.to_dask_array(lengths=True))
    assert rank_sum_by_group(ranks, trial.g) == wanted


def test_the_index_of_a_dask_frame_is_heard(trial):
    mixed = trial.sample(frac=1, random_state=0)  # from_pandas sorts it by its index again.
    with pytest.raises(ValueError, match="different indexes"):
        rank_sum_by_group(dd.from_pandas(mixed, 3).x, mixed.g)


def test_scores_join_the_shuffled_frame_that_they_came_from(shuffled):
    for _ in range(3):
        rank = scores(shuffled.x).rename("rank")
        both = dd.concat([shuffled, rank], axis=1, ignore_unknown_divisions=True).compute()
        assert both["rank"].tolist() == both.x.rank().tolist()


def test_scores_that_could_not_be_joined_say_so(trial, tmp_path):
    wide = trial.assign(**{f"unused{k}": 0 for k in range(12)})
    dd.from_pandas(wide, 8).to_parquet(tmp_path)
    whole = dd.read_parquet(tmp_path)
    merged = whole[["k", "x"]].merge(whole[["k", "g"]], on="k")  # Dask will join its partitions.
    with pytest.warns(RankwiseWarning, match="would not line up"):
        assert sorted(scores(merged.x).compute()) == list(range(1, 2001))


def test_a_dask_frame_with_a_name_twice():
    frame = dd.from_pandas(pd.DataFrame(np.ones((8, 2)), columns=["a", "a"]), 2)
    with pytest.raises(ValueError, match="two columns named 'a'"):
        signed_rank_test(frame)
