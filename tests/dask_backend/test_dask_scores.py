"""Lazy scores of samples that are spread over partitions."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask_checks import chunked, hard_samples, partitioned
from numpy.testing import assert_array_equal

from rankwise import DegenerateDataWarning, scores
from rankwise._dask.tie_scores import tie_scores
from rankwise._ranks.score_functions import KINDS

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.mark.parametrize(
    "name", ["ascending", "one dominant value", "a few ties", "infinite", "unsigned", "constant"]
)
def test_hard_samples(rng, name):
    x = hard_samples(rng, 500)[name]
    spread = chunked(rng, x, 4)
    found = scores(spread, "normal")
    assert found.chunks == spread.chunks
    assert_array_equal(found.compute(), scores(x, "normal"), strict=True)


@pytest.mark.parametrize("ties", ["average", "midrank", "min", "max", "ordinal"])
@pytest.mark.parametrize("kind", ["rank", "blom"])
def test_tie_rules(rng, kind, ties):
    x = np.where(rng.random(900) < 0.1, np.nan, rng.poisson(2, 900) * rng.integers(90, size=900))
    options = {"ties": ties, "nan_policy": "omit"}
    assert_array_equal(scores(chunked(rng, x), kind, **options), scores(x, kind, **options))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dominant", [0, 300, 599])
def test_mean_scores_are_those_of_the_kernel_to_the_last_bit(rng, kind, dominant):
    sizes = rng.geometric(rng.choice([0.9, 0.2, 0.005], 600))
    sizes[dominant] = 80_000
    before = np.cumsum(sizes) - sizes
    expected = scores(np.repeat(np.arange(600), sizes), kind)[before]
    assert_array_equal(tie_scores(kind, "average", before, sizes, int(sizes.sum())), expected)


def test_nothing_is_computed_until_it_is_asked_for(rng):
    def refuse(*args, **options):
        raise AssertionError("computed")

    x = chunked(rng, rng.normal(size=50))
    frame = dd.from_pandas(pd.DataFrame(rng.normal(size=(50, 2))), 3).clear_divisions()
    with dask.config.set(scheduler=refuse):
        found = [scores(data) for data in (x, x[x > 0], frame[0], frame)]
    for lazy, data in zip(found, (x, x[x > 0], frame[0], frame), strict=True):
        assert type(lazy) is type(data)
        assert_array_equal(lazy.compute(), scores(data.compute()))


def test_a_series_keeps_its_index_name_and_divisions(rng):
    x = pd.Series(rng.integers(9, size=60), np.arange(60) // 2 * 3, "Int8", name="dose")
    x.iloc[7] = None
    spread = dd.from_pandas(x, 4)
    found = scores(spread, "savage", nan_policy="omit")
    assert found.divisions == spread.divisions
    pd.testing.assert_series_equal(found.compute(), scores(x, "savage", nan_policy="omit"))


def test_an_index_and_a_single_number():
    spread = dd.from_pandas(pd.Series(0, [1, 5, 5, 7]), 2)
    assert_array_equal(scores(spread.index).compute(), [1, 2.5, 2.5, 4])
    assert_array_equal(scores(da.ones(3).sum()).compute(), [1.0], strict=True)


def test_a_frame_is_scored_by_column_or_as_a_whole(rng):
    x = pd.DataFrame({"a": rng.normal(size=40), "b": rng.integers(3, size=40)})
    spread = partitioned(rng, x, 4)
    pd.testing.assert_frame_equal(scores(spread).compute(), scores(x))
    pd.testing.assert_frame_equal(scores(spread, axis=(0, 1)).compute(), scores(x, axis=(0, 1)))
    found = scores(spread, axis=None, ties="ordinal").compute()
    assert_array_equal(found, scores(x, axis=None, ties="ordinal"))


def test_scores_of_a_parquet_column_have_the_partitions_of_its_frame(rng, tmp_path):
    x = pd.DataFrame(rng.normal(size=(60, 6)), columns=list("abcdef"))
    dd.from_pandas(x, 6).to_parquet(tmp_path, write_index=False)
    frame = dd.read_parquet(tmp_path)
    both = dd.concat([frame, scores(frame.a).rename("rank")], axis=1, ignore_unknown_divisions=True)
    assert_array_equal(both.compute(), x.assign(rank=scores(x.a)))


@pytest.mark.parametrize("axis", [None, (0, 1, 2)])
def test_all_axes_at_once(rng, axis):
    x = rng.integers(9, size=(2, 6, 5))
    found = scores(da.from_array(x, (2, 3, 2)), ties="ordinal", axis=axis)
    assert_array_equal(found.compute(), scores(x, ties="ordinal", axis=axis), strict=True)


def test_missing_and_masked_values(rng):
    x = np.append(rng.normal(size=30), np.nan)
    assert np.isnan(scores(chunked(rng, x)).compute()).all()
    masked = np.ma.masked_invalid(x)
    assert_array_equal(scores(chunked(rng, masked)).compute(), scores(masked))
    with pytest.raises(ValueError, match="x contains missing values"):
        scores(chunked(rng, x), nan_policy="raise").compute()
    with pytest.warns(DegenerateDataWarning, match="empty once its missing values") as caught:
        assert np.isnan(scores(chunked(rng, x * np.nan), nan_policy="omit").compute()).all()
    assert len(caught) == 1


def test_refusals():
    with pytest.raises(ValueError, match="ties='random' is not available"):
        scores(da.arange(9, chunks=4), ties="random")
    with pytest.raises(ValueError, match="x is empty"):
        scores(da.arange(0))
    with pytest.raises(ValueError, match=r"axis=1 is not available.*to_dask_array"):
        scores(dd.from_pandas(pd.DataFrame(np.eye(3)), 2), axis=1)
