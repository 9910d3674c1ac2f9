"""Dask's collections follow the rules of the containers that they stand for."""

import os
import subprocess
import sys

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask_checks import check, chunked, partitioned

from rankwise import AccuracyWarning, hodges_lehmann, rank_sum_test, scores, signed_rank_test

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.mark.parametrize("width", [1, 2])
def test_a_series_beside_a_frame_is_one_column(rng, width):
    frame, series = pd.DataFrame(rng.normal(size=(9, width))), pd.Series(rng.normal(size=9))
    wanted = [frame.to_numpy(), series.to_numpy()[:, None]]
    tables = frame, dd.from_pandas(frame, 2), da.from_array(frame.to_numpy(), 4)
    for table in tables:
        for column in series, dd.from_pandas(series, 2):
            check(rank_sum_test, [table, column], wanted)
            check(signed_rank_test, [column, table], wanted[::-1])
    check(rank_sum_test, [frame, da.from_array(series.to_numpy(), 4)], wanted)


@pytest.mark.parametrize("function", [signed_rank_test, rank_sum_test, hodges_lehmann])
@pytest.mark.parametrize("samples", [1, 2])
def test_broken_ties_are_reported(rng, function, samples):
    changes = np.subtract(
        *rng.normal(size=(2, 2 if function is rank_sum_test else samples, 40)).round(1)
    )
    with pytest.warns(AccuracyWarning, match="decimals=1"):
        function(*(chunked(rng, each) for each in changes))
    check(function, [chunked(rng, each) for each in changes])
    check(function, [partitioned(rng, pd.Series(each)) for each in changes], decimals=1)


@pytest.mark.parametrize("columns", ["a", ["a", "b"]])
def test_scores_keep_their_labels_when_a_partition_comes_again_in_another_order(rng, columns):
    frame = pd.DataFrame(rng.normal(size=(12, 2)), columns=["a", "b"])[columns]
    readings = iter(range(1000))  # Dask pickles it, which `itertools.count` no longer allows.

    def read(k):
        return frame[k::2].sample(frac=1, random_state=next(readings))

    def forgetful(graph, keys, **_):
        """Computes a partition afresh for each task that needs it."""
        graph = dict(graph.__dask_graph__() if hasattr(graph, "__dask_graph__") else graph)
        tasks = dask._task_spec.convert_legacy_graph(graph)
        sources = [key for key in tasks if key[0].startswith("pieces")]
        assert len(sources) == 2
        for key, task in list(tasks.items()):
            for source in set(sources) & set(task.dependencies):
                fresh = (*source, str(key))
                tasks[fresh] = dask._task_spec.Task(fresh, read, source[1])
                tasks[key] = tasks[key].substitute({source: fresh})
        return dask.get(tasks, keys)

    spread = dd.from_map(read, range(2), meta=frame.iloc[:0], label="pieces")
    assert scores(spread).compute(scheduler=forgetful).sort_index().equals(frame.rank())


def test_arrays_under_query_planning():
    code = """
import dask.array as da, numpy as np, rankwise as rw
x = np.random.default_rng(0).normal(size=(40, 3))
for plain in x, x[:, 0]:
    lazy = da.from_array(plain, 15) + 0
    assert rw.hodges_lehmann(lazy) == rw.hodges_lehmann(plain)
    assert rw.signed_rank_test(lazy, -lazy, axis=None) == rw.signed_rank_test(plain, axis=None)
    found = rw.scores(lazy)
    assert isinstance(found, da.Array) and np.all((found + 1).compute() == rw.scores(plain) + 1)
"""
    if not hasattr(da, "array_expr_enabled"):
        pytest.skip("this version of Dask has no query planning for arrays")
    environment = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    assert subprocess.run([sys.executable, "-c", code], env=environment).returncode == 0
