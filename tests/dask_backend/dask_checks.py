"""Samples cut into uneven Dask partitions, and the comparison with the in-memory answer."""

import warnings
from itertools import pairwise

import dask.array as da
import dask.dataframe as dd
import numpy as np

from rankwise._input.read.containers import is_dask


def edges(rng, length, parts):
    """Uneven, and with an empty partition."""
    cuts = rng.integers(length + 1, size=parts - 2).tolist()
    return sorted([0, *cuts, cuts[0] if cuts else 0, length])


def chunked(rng, values, parts=4):
    chunks = [tuple(np.diff(edges(rng, length, parts)).tolist()) for length in values.shape]
    return da.from_array(values, tuple(chunks), asarray=False)


def partitioned(rng, data, parts=5):
    pieces = [data.iloc[start:stop] for start, stop in pairwise(edges(rng, len(data), parts))]
    return dd.from_map(lambda k: pieces[k], range(len(pieces)), meta=data.iloc[:0], label="pieces")


def outcome(function, *samples, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*samples, **options)
    return result, [(w.category, str(w.message), w.filename) for w in caught]


def check(function, spread, in_memory=None, **options):
    """Every field is equal to the last bit, and so are the warnings and where they point."""
    if in_memory is None:
        in_memory = [data.compute() if is_dask(data) else data for data in spread]
    found, warned = outcome(function, *spread, **options)
    expected, expected_warnings = outcome(function, *in_memory, **options)
    assert found == expected
    assert sorted(warned, key=str) == sorted(expected_warnings, key=str)
    return found


def hard_samples(rng, n):
    """By name: values that strain a partition, a count or a sum."""
    normal = rng.normal(size=n)
    return {
        "normal": normal,
        "ascending": np.sort(normal),
        "cauchy": rng.standard_cauchy(n),
        "decimals": np.round(normal, 2),
        "five points": rng.integers(-2, 3, n),
        "one dominant value": np.where(rng.random(n) < 0.9, 0.25, normal),
        "a few ties": np.append(normal[3:], normal[3:6]),
        "two clusters": np.where(rng.random(n) < 0.5, 1e9, -1e-9) * (1 + 1e-13 * normal),
        "every scale": normal * 10.0 ** rng.integers(-300, 300, n),
        "overflowing": rng.uniform(0.5, 1.7, n) * 1e308,
        "infinite": np.where(rng.random(n) < 0.29, np.inf, normal),
        "minus infinite": np.where(rng.random(n) < 0.29, -np.inf, normal),
        "wide integers": 2**62 + rng.integers(-(10**4), 10**4, n),
        "unsigned": rng.integers(2**64, size=n, dtype=np.uint64),
        "float32": np.round(normal, 3).astype(np.float32),
        "boolean": normal > 0.3,
        "constant": np.full(n, 3.0),
    }


HARD = list(hard_samples(np.random.default_rng(0), 10))
