"""Each entry is the rank-sum test of its two samples."""

import dataclasses
import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from tolerance import approx

from rankwise import DegenerateDataWarning, rank_sum_by_group, rank_sum_test
from rankwise._input.prepare import columns

FORMS = {
    "dense": np.asarray,
    "float32": np.float32,
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "coo": sparse.coo_array,
    "stored zeros": lambda x: sparse.csr_array((x.ravel(), np.indices(x.shape).reshape(2, -1))),
    "pandas": pd.DataFrame,
    "polars": lambda x: pl.DataFrame(x, orient="row"),
    "dask": lambda x: da.from_array(x, (25, 3)),
    "dask sparse": lambda x: da.from_array(x, (25, 3)).map_blocks(sparse.csr_matrix),
    "dask frame": lambda x: dd.from_pandas(pd.DataFrame(x), 3),
}


@pytest.fixture(autouse=True)
def _several_blocks(monkeypatch):
    monkeypatch.setattr(columns, "_FEWEST_VALUES", 120)


def study(rng, n=60):
    """Untied, of both signs about zeros, counts, ratings, binary, and with missing values."""
    z = rng.normal(size=(n, 7))
    x = np.c_[z[:, 0], z[:, 1].round(1) * (z[:, 0] > 0), rng.poisson(0.5, n), z[:, 3].round() + 9]
    x = np.c_[x, z[:, 4] > 0.5, -abs(z[:, 5].round()), z[:, 6].round(1)]
    labels = rng.permutation(np.resize([3, 3, 3, 1, 1, 2, np.nan], n))
    x[np.flatnonzero(labels == 1)[0], -1] = x[np.isnan(labels), 0] = np.nan
    return x, labels


def assert_as_alone(found, x, labels, reference, **options):
    assert found.groups == [g for g in (1, 2, 3) if g != reference]
    for k, group in enumerate(found.groups):
        others = (labels != group) & (labels > 0) if reference is None else labels == reference
        for name, wanted in vars(rank_sum_test(x[labels == group], x[others], **options)).items():
            np.testing.assert_array_equal(getattr(found, name)[k], wanted, err_msg=name)


@pytest.mark.parametrize("reference", [None, 2])
@pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
@pytest.mark.parametrize("form", FORMS)
def test_any_form(rng, form, nan_policy, reference):
    x, labels = study(rng)
    options = {"reference": reference, "nan_policy": nan_policy}
    found = rank_sum_by_group(FORMS[form](x), labels, **options)
    assert_as_alone(found, x, labels, **options)
    assert rank_sum_by_group(FORMS[form](x.T), labels, axis=1, workers=3, **options) == found


@pytest.mark.parametrize(
    "options",
    [
        {"alternative": "less"},
        {"alternative": "greater", "method": "saddlepoint"},
        {"two_sided": "distance"},
        {"method": "asymptotic", "correction": False},
    ],
)
def test_options_on_larger_groups(rng, options):
    x, labels = study(rng, 900)
    assert_as_alone(
        rank_sum_by_group(sparse.csr_array(x), labels, **options), x, labels, None, **options
    )


@pytest.mark.parametrize("reference", [None, 1])
def test_vectors_masks_long_integers_and_more_dimensions(rng, reference):
    x, labels = study(rng)
    long = 2**62 + x[:, 1:5].astype(int)
    for data in x[:, 2], np.ma.masked_invalid(x), long, x[:, 1:5].reshape(-1, 2, 2):
        found = rank_sum_by_group(data, labels, reference=reference, nan_policy="raise")
        assert_as_alone(found, data, labels, reference)
    assert rank_sum_by_group(sparse.csr_array(long), labels) == rank_sum_by_group(long, labels)
    assert rank_sum_by_group(x[:, :0], labels).pvalue.shape == (3, 0)
    assert pickle.loads(pickle.dumps(found)) == found
    assert dataclasses.fields(found)[-1].name == "groups"


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        (["b", "a", None, "b"], ["a", "b"]),
        (pd.Categorical(["b", "a", None, "b"], ["c", "b", "a"]), ["b", "a"]),
        (pl.Series(["b", "a", None, "b"], dtype=pl.Enum(["b", "a"])), ["b", "a"]),
        (pa.array(["b", "a", None, "b"]).dictionary_encode(), ["b", "a"]),
        (np.ma.masked_equal([10, 9, 0, 10], 0), [9, 10]),
    ],
)
def test_the_order_of_the_groups(labels, order):
    found = rank_sum_by_group([5, 1, 9, 6], labels)
    assert found.groups == order
    assert found.statistic[order.index(max(order))] == 2


def test_one_warning_covers_all_blocks(rng):
    x, labels = study(rng)
    x[:, [1, 5]], x[labels == 2, 3] = 0, np.nan
    with pytest.warns(DegenerateDataWarning) as caught:
        found = rank_sum_by_group(x, labels, nan_policy="omit", workers=2)
    assert [("6 of 21" in str(w.message), w.filename) for w in caught] == [
        (True, __file__),
        (False, __file__),
    ]
    assert found.method[:, 3].tolist() == ["exact", "none", "exact"]


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        ([1, 2], {}, "groups has 2 labels, but data has 3 observations"),
        ([1, 1, None], {}, "needs two groups, but groups has only 1"),
        ([1, 2, 2], {"reference": 5}, "reference=5 does not occur in groups"),
        ([1, 2, 2], {"nan_policy": "raise"}, "data contains missing values"),
        (pd.Series([1, 2, 2], [2, 1, 0]), {}, "different indexes"),
        ([1, "a", 2], {}, "mixes int and str"),
        ("arm", {}, "one label for each observation"),
    ],
)
def test_errors_name_the_cause(groups, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rank_sum_by_group(pd.DataFrame({"a": [1, np.nan, 3]}), groups, **options)


def test_a_sparse_matrix_stays_sparse():
    x = sparse.csr_array(([1.0, 2.0], ([0, 1], [0, 99_999])), shape=(200_000, 100_000))
    with pytest.warns(DegenerateDataWarning):
        found = rank_sum_by_group(x, np.arange(200_000) % 2, alternative="greater")
    assert found.pvalue[:, 0] == approx([0.5, 1])
