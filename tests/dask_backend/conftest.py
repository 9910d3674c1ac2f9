import socket

import dask
import pytest

from rankwise._dask import batches, narrowing, shuffle, subsamples


@pytest.fixture(autouse=True)
def small_scale(monkeypatch):
    """Small samples get the many partitions and rounds of large ones."""
    monkeypatch.setattr(shuffle, "LEAST_PIECE", 1)
    monkeypatch.setattr(subsamples, "SKETCH_VALUES", 64)
    monkeypatch.setattr(subsamples, "STRIDE", 3)
    monkeypatch.setattr(narrowing, "MOST_LISTED", 1024)
    monkeypatch.setattr(narrowing, "DRAWS", 512)
    monkeypatch.setattr(batches, "LEAST_BLOCK", 1)


@pytest.fixture
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def unused_port():
    """Held, so that nothing else can listen on it."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
