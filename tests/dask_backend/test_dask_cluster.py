"""The same answers from worker processes, also when one of them dies."""

import json
import os
import signal

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from dask_checks import check, chunked, hard_samples, partitioned
from numpy.testing import assert_array_equal
from scipy import sparse

from rankwise import hodges_lehmann, rank_sum_test, scores, signed_rank_test
from rankwise._cli import main
from rankwise._dask.graph import observing


def test_tall_samples(client, rng):
    x, y = (hard_samples(rng, 600)[name] for name in ("one dominant value", "normal"))
    spread = [chunked(rng, x, 4), chunked(rng, y, 3)]
    before = client.cluster.scheduler.n_tasks
    check(hodges_lehmann, spread, [x, y])
    assert client.cluster.scheduler.n_tasks > before
    check(signed_rank_test, spread, [x, y])
    assert_array_equal(scores(spread[0], "normal").compute(), scores(x, "normal"))


def test_series(client, rng):
    frame = pd.DataFrame(rng.normal(size=(2000, 2)).round(2), columns=["a", "b"])
    spread = partitioned(rng, frame, 3)
    check(hodges_lehmann, [spread.a, spread.b], [frame.a, frame.b], paired=True)
    check(rank_sum_test, [spread.a, spread.b], [frame.a, frame.b])
    found = scores(spread.a, ties="ordinal").compute()
    pd.testing.assert_series_equal(found, scores(frame.a, ties="ordinal"))


def test_wide_samples_and_their_warnings(client, rng):
    x = rng.poisson(0.5, size=(40, 9)) * (np.arange(9) % 4 > 0)
    check(signed_rank_test, [chunked(rng, x, 3)], [x])
    check(signed_rank_test, [da.from_array(x, (15, 9)).map_blocks(sparse.csr_array)], [x])


@pytest.mark.parametrize("stage", ["sorting", "counting, round 1"])
def test_a_worker_may_die(client, rng, stage):
    client.wait_for_workers(2)
    x, pids, killed = rng.normal(size=1000), client.run(os.getpid), []

    def kill_the_fullest_worker(now, done, total):
        if now == stage and done == total // 2 and not killed:
            held = client.has_what()
            killed.append(max(held, key=lambda worker: len(held[worker])))
            assert held[killed[0]]
            os.kill(pids[killed[0]], getattr(signal, "SIGKILL", signal.SIGTERM))

    with observing(kill_the_fullest_worker):
        check(hodges_lehmann, [chunked(rng, x, 5)], [x])
    assert killed[0] not in client.nthreads()


def test_the_command_computes_on_the_scheduler_that_it_is_given(client, rng, tmp_path, capsys):
    frame = pd.DataFrame({"x": rng.normal(size=200)})
    for k in range(2):
        frame[k::2].to_parquet(tmp_path / f"{k}.parquet")
    before, address = client.cluster.scheduler.n_tasks, client.scheduler.address
    # With this setting, only the command's own connection can lead to the cluster.
    with dask.config.set(scheduler="synchronous"):
        assert main(["test", str(tmp_path), "--scheduler", address, "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)[0]["pvalue"] == signed_rank_test(frame.x).pvalue
    assert client.cluster.scheduler.n_tasks > before


def test_annotations_reach_the_scheduler(client, tmp_path):
    def fails_once(block, name):
        if not (path := tmp_path / name).exists():
            path.touch()
            raise OSError("a passing fault")
        return block

    x = np.arange(60.0).reshape(30, 2)
    for name, plain in ("tall", x[:, 0]), ("wide", x):
        with dask.annotate(retries=2):
            flaky = da.from_array(plain).map_blocks(fails_once, name, meta=plain[:0])
        assert signed_rank_test(flaky) == signed_rank_test(plain)
        (tmp_path / name).unlink()
        with dask.config.set({"optimization.fuse.active": False}):
            assert_array_equal(
                scores(flaky, axis=-1 if name == "tall" else 0).compute(), scores(plain)
            )
