"""The compiled loops stay in bounds and come to an end, whatever they are handed.

These tests mean most under the sanitizers: see `make sanitize`.
"""

import threading

import numpy as np
import pytest

import rankwise
from rankwise import _core
from rankwise._data.slices import Slices
from rankwise._null.tied.urn import Urns
from rankwise._pairs.pair_sums import PairSums
from rankwise._ranks.ties import Ties, TieTable


def nonsense(rng, n):
    """Unsorted values with NaN and infinities, between ends that look sound."""
    values = rng.normal(size=n).round(rng.choice([0, 2, 9]))
    if rng.random() < 0.5:
        values.sort()
    values[rng.random(n) < 0.02] = rng.choice([np.nan, np.inf, -np.inf, 0, 1e308])
    values[:1], values[-1:] = -9, 9
    counts = (
        rng.integers(-(2**63), 2**63 - 1, n) >> rng.choice([0, 60]) if rng.random() < 0.3 else None
    )
    return Slices.single(values, counts)


@pytest.mark.usefixtures("either_code")
@pytest.mark.parametrize("n", [0, 1, 7, 100, 5000, 140_000])
def test_selection_and_scans_of_nonsense(rng, n):
    for _ in range(3 if n > 5000 else 25):
        x, y = nonsense(rng, n), nonsense(rng, n // 2) if rng.random() < 0.5 else None
        sums = PairSums(x, y, x.sizes(), None, workers=3)
        found = sums.select(np.array([[-1, 0, 1, n * n // 4, n * n // 5, 2**63 - 1]]))
        assert np.isnan(found[0, 1])
        assert sums.select(n * n // np.array([[4, 5, 6]]) + 1).shape == (1, 3)
        assert (_core.list_sums(x, y, 0, 0.01, np.empty(50)) or (0, 0))[1] <= 50
        assert sums.locate(np.array([rng.choice([0, np.nan])]))[0].shape == (1,)
        samples = [x] if y is None else [x, y]
        table = Ties.scan(samples, 3).listed()
        assert len(table.twice_midranks()) == len(table.sizes) == table.bounds[0, 1] <= 2 * n
        table = TieTable.of([*samples, x, x], 3)
        assert all(
            0 <= row <= len(table.sizes) for each in table.samples for row in each.values[:9]
        )
        assert len(x.tallied(np.array([5])).values) <= n + 1


@pytest.mark.parametrize("n", [1, 50, 140_000])
def test_scores_from_keys_that_are_nonsense(rng, n):
    values, out = rng.normal(size=(1, n)), np.zeros((1, n))
    keys = rng.integers(0, 2**64 - 1, (1, n), np.uint64) >> np.uint64(rng.choice([0, 40]))
    _core.write_scores(values, keys, np.array([[0, 20, n]], np.uint64), (0, None, False), out, 1)
    assert ((out >= 0) & (out <= n)).all()


def test_urns_with_any_limit(rng):
    for _ in range(300):
        counts = rng.integers(1, 6, rng.integers(1, 9))
        draws, limit = rng.integers(-1, counts.sum() + 1, 1), rng.integers(-200, 600, 1)
        mirrored = (draws >= 0) & (rng.random(1) < 0.5)
        zeros = rng.integers(0, 9, 1) * (draws < 0)
        urns = Urns(counts, np.array([[0, len(counts)]]), zeros, draws, limit, mirrored)
        for tolerance in 1e-11, 0.01:
            assert 0 <= urns.tails(np.array([1e9]), tolerance)[0].value[0] <= 1


@pytest.mark.parametrize("bounds", [[-1, 2], [2, 1], [0, 4]])
def test_bounds_outside_the_values_are_refused(bounds):
    with pytest.raises(ValueError, match="do not fit"):
        Ties.scan([Slices(np.arange(3.0), None, np.array([bounds]))], 1)


@pytest.mark.parametrize(
    ("sizes", "zeros"), [([1, -1], 0), ([1, 0], 0), ([1, 2**62], 0), ([1, 2**40], 0), ([1, 1], -1)]
)
def test_invalid_urns_are_refused(sizes, zeros):
    fields = sizes, [[0, 2]], [zeros], [-1], [1], [False]
    with pytest.raises(ValueError, match="do not fit"):
        Urns(*map(np.array, fields)).tails(np.array([1e9]), 1e-11)


def test_columns_of_a_sparse_matrix_that_is_nonsense(rng):
    room, groups = np.array([[0, 3], [3, 5]]), np.zeros(4, np.int32)
    entries, listed, labels = np.zeros((9, 4), "u1"), np.empty((5, 4), "u1"), np.empty(5, "i4")
    for _ in range(50):
        offsets, columns = rng.integers(-3, 12, 5), rng.integers(-1, 4, 9)
        with pytest.raises(ValueError, match="do not fit"):
            _core.list_columns(offsets, columns, entries, groups, 9, room, listed, labels)


@pytest.mark.parametrize("threads", [1, 3])
def test_counting_steps_of_nonsense(rng, threads):
    for first in 0, -2.5, np.nan, -np.inf, 1e300:
        for x in nonsense(rng, 500).values, rng.integers(-50, 50, 500) / 1.0:
            bins, strays = np.zeros((threads, 7), np.int64), np.empty(rng.choice([0, 9, 500]))
            listed = _core.count_steps(x, None, 1, first, bins, strays)
            assert listed == -1 or listed + bins.sum() == 500


def test_sums_for_an_owner_that_is_not_there_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        _core.add_up(np.ones(1), np.array([2]), np.zeros((2, 2)))


def test_keys_outside_a_sparse_matrix_are_refused():
    entries = np.zeros(2, np.uint64)
    with pytest.raises(ValueError, match="do not fit"):
        _core.sort_by_key(np.array([0, 3]), entries, np.empty(4, np.int64), entries.copy())


def test_an_array_that_another_thread_keeps_changing(rng):
    x, stop = rng.normal(size=200_000), threading.Event()

    def scribble():
        while not stop.is_set():
            np.multiply(x, -1e3 if abs(x[0]) < 1e100 else 1e-200, out=x)
            x[7::1000] = np.nan if x[0] > 0 else 0

    writer = threading.Thread(target=scribble)
    writer.start()
    try:
        for _ in range(10):
            assert rankwise.scores(x, nan_policy="omit", workers=2).shape == x.shape
            assert 0 <= _core.copy_split(x, 1, 0, np.empty(len(x)), 2) <= len(x)
            sums = PairSums(Slices.single(x), None, np.array([len(x)]), None, 2)
            assert sums.select(np.array([[10**10]])).shape == (1, 1)
    finally:
        stop.set()
        writer.join()
