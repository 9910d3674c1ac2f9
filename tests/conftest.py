import gc
import signal
import zlib

import numpy as np
import pytest

from rankwise import _core


def pytest_collection_finish():
    # Each full collection would otherwise walk through pandas, Dask and every test's parameters.
    gc.freeze()


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so that each test has its own data, the same on every run."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture(params=["vector", "portable"])
def either_code(request):
    wanted = request.param == "vector"
    if _core.use_vector_code(wanted) != wanted:
        pytest.skip("this processor or compiler has no vector path")
    yield
    _core.use_vector_code(True)


@pytest.fixture
def readstat_in_process(monkeypatch):
    """Spares each SAS, SPSS or Stata file the start of a process."""
    from rankwise._files.formats import run_readstat, statistical

    monkeypatch.setattr(statistical, "_read_apart", run_readstat.outcome)


@pytest.fixture(scope="module")
def client():
    import dask
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(autouse=True, scope="session")
def _heeding_ctrl_c():
    """A run that was started in the background ignores it, and so would its child processes."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
