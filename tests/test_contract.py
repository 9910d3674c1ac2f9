"""Every public function gives the same answer whatever form its input takes."""

import dataclasses
import pickle
import warnings
from functools import partial
from itertools import cycle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse
from tolerance import approx

import rankwise
from rankwise import (
    Tally,
    hodges_lehmann,
    probability_of_superiority,
    rank_sum_test,
    score_test,
    scores,
    signed_rank_test,
)


def labelled(function, option, **options):
    """The function with labels that fit the samples of `samples_for`, or have their length."""

    def call(*samples, lengths=(24, 27, 30), **more):
        count = 3 if option == "strata" else 5
        labels = [np.arange(n) * 7 % (count + k) for k, n in enumerate(lengths[: len(samples)])]
        return function(*samples, **{option: labels}, **options, **more)

    return call


def in_strata(function, **options):
    return labelled(function, "strata", **options)


def two_markers(first, second, lengths=(24,), **options):
    cases = np.arange(lengths[0]) % 3 == 0
    return rankwise.auc_difference(cases, first, second, **options)


# name: function, number of samples, whether they are paired
CALLS = {
    "estimate": (hodges_lehmann, 1, False),
    "estimate-conditional": (partial(hodges_lehmann, ties="conditional"), 1, False),
    "estimate-paired": (partial(hodges_lehmann, paired=True), 2, True),
    "shift": (hodges_lehmann, 2, False),
    "shift-illinois": (partial(hodges_lehmann, solver="illinois"), 2, False),
    "shift-sas": (partial(hodges_lehmann, ties="sas", alternative="less"), 2, False),
    "signed": (partial(signed_rank_test, mu=0.1), 1, False),
    "signed-pratt": (partial(signed_rank_test, zero_method="pratt"), 2, True),
    "signed-saddlepoint": (partial(signed_rank_test, method="saddlepoint"), 1, False),
    "sum": (rank_sum_test, 2, False),
    "sum-shifted": (partial(rank_sum_test, mu=-0.3, two_sided="distance"), 2, False),
    "sum-asymptotic": (partial(rank_sum_test, method="asymptotic", alternative="less"), 2, False),
    "trend": (rankwise.trend_test, 2, True),
    "slope": (rankwise.theil_sen, 2, True),
    "groups": (partial(score_test, kind="normal"), 3, False),
    "superiority": (probability_of_superiority, 2, False),
    "superiority-t": (partial(probability_of_superiority, method="brunner-munzel"), 2, False),
    "ratio": (partial(hodges_lehmann, effect="ratio"), 2, False),
    "ratio-one": (partial(hodges_lehmann, effect="ratio"), 1, False),
    "ratio-paired": (partial(hodges_lehmann, effect="ratio", paired=True), 2, True),
    "shift-strata": (in_strata(hodges_lehmann), 2, False),
    "ratio-strata": (in_strata(hodges_lehmann, effect="ratio"), 2, False),
    "sum-strata": (in_strata(rank_sum_test, mu=0.1), 2, False),
    "superiority-strata": (in_strata(probability_of_superiority), 2, False),
    "groups-strata": (in_strata(score_test), 3, False),
    "shift-covariates": (labelled(hodges_lehmann, "covariates"), 2, False),
    "superiority-covariates": (labelled(probability_of_superiority, "covariates"), 2, False),
    "groups-covariates": (labelled(rankwise.rank_ancova, "covariates"), 3, False),
    "ratio-clusters": (labelled(hodges_lehmann, "clusters", effect="ratio"), 2, False),
    "superiority-clusters": (labelled(probability_of_superiority, "clusters"), 2, False),
    "auc-cases": (two_markers, 2, True),
}
LABELLED = "strata", "covariates", "clusters", "cases"


def read_only_view(x):
    view = np.repeat(x[::-1], 2, axis=0).astype(x.dtype.newbyteorder())[::-2]
    view.flags.writeable = False
    return view


def as_tally(x):
    values, counts = np.unique(x, return_counts=True)
    return Tally([*values[::-1], 99, *values], [*counts[::-1] // 2, 0, *counts - counts // 2])


def untidy_csr(x):
    """With stored zeros, duplicates that sum to the value, and indices out of order."""
    rows, width = x.shape
    data = np.hstack([x[:, ::-1] / 2, x / 2]).ravel()
    indices = np.tile([*range(width)[::-1], *range(width)], rows)
    return sparse.csr_matrix((data, indices, np.arange(rows + 1) * 2 * width), shape=x.shape)


VECTORS = {
    "list": lambda x: x.tolist(),
    "strided": read_only_view,
    "objects": lambda x: x.astype(object),
    "masked": np.ma.masked_array,
    "longdouble": lambda x: x.astype(np.longdouble),
    "pandas": pd.Series,
    "nullable": lambda x: pd.Series(x, dtype="Float64"),
    "arrow-backed": lambda x: pd.Series(x, dtype="float64[pyarrow]"),
    "polars": pl.Series,
    "arrow": lambda x: pa.chunked_array([x[:3], x[3:]]),
    "tally": as_tally,
    "sparse": sparse.coo_array,
}
MATRICES = {
    "dense": np.asarray,
    "fortran": np.asfortranarray,
    "strided": read_only_view,
    "pandas": pd.DataFrame,
    "polars": partial(pl.DataFrame, orient="row"),
    "sparse-csr": sparse.csr_array,
    "sparse-csc": sparse.csc_matrix,
    "sparse-coo": sparse.coo_array,
    "sparse-untidy": untidy_csr,
}


def columns(rng, rows):
    """Untied, decimal, whole, mostly zero, all positive and with missing values."""
    x = rng.normal(size=(rows, 6))
    x[:, 1:] = x[:, 1:].round(1)
    x[:, 2], x[:, 4] = x[:, 2].round(), abs(x[:, 4]) + 1
    x[rng.random(rows) < 0.7, 3] = 0
    x[rng.choice(rows, 3), 5] = np.nan
    return x


def samples_for(rng, call):
    _, count, paired = CALLS[call]
    return [fitting(call, columns(rng, 24 if paired else 24 + 3 * k)) for k in range(count)]


def fitting(call, x):
    return (abs(x) + 1).round(12) if call.startswith("ratio") else x


def applies(call, form):
    return form != "tally" or not (CALLS[call][2] or call.endswith(LABELLED))


def rounding(call, form):
    """Counted ties are summed in another order than listed ones."""
    is_counted = form == "tally" or form.startswith("sparse")
    return 1e-12 * (is_counted and call.startswith(("groups", "superiority")))


def assert_same(found, wanted, at=(), rtol=0):
    for name, value in dataclasses.asdict(wanted).items():
        entry = np.asarray(getattr(found, name))[at]
        if np.asarray(value).dtype == float:
            np.testing.assert_allclose(entry, value, rtol=rtol, err_msg=name)
        else:
            assert np.array_equal(entry, value), name


@pytest.mark.parametrize(
    ("call", "form"), [(c, f) for c in CALLS for f in VECTORS if applies(c, f)]
)
def test_one_sample_in_any_form(rng, call, form):
    function, matrices = CALLS[call][0], samples_for(rng, call)
    for k in range(6):
        plain = [matrix[:, k].copy() for matrix in matrices]
        found = function(*map(VECTORS[form], plain), nan_policy="omit")
        assert_same(found, function(*plain, nan_policy="omit"), rtol=rounding(call, form))
        assert all(type(field) in (float, int, str) for field in dataclasses.astuple(found))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("base", [20, 10**15 - 9, 2**50 - 9, 2**53 - 9, 2**62])
def test_short_integer_arrays_are_as_lists(rng, call, base):
    function = CALLS[call][0]
    samples = [base + rng.integers(0, 19, len(x)) for x in samples_for(rng, call)]
    with warnings.catch_warnings(action="ignore", category=rankwise.RankwiseWarning):
        assert function(*samples) == function(*(x.tolist() for x in samples))


@pytest.mark.parametrize("function", [hodges_lehmann, rank_sum_test, signed_rank_test])
def test_options_may_be_numpy_scalars(rng, function):
    x, y = rng.normal(size=(2, 20))
    options = {"alternative": "less", "method": "saddlepoint", "keepdims": False, "axis": 0}
    found = function(x, y, **{name: np.array(value)[()] for name, value in options.items()})
    assert found == function(x, y, **options)


def test_an_option_is_checked_though_an_equal_one_passed(rng):
    x, y = rng.normal(size=(2, 20))
    assert hodges_lehmann(x, y, paired=True, workers=1) == hodges_lehmann(x, y, paired=np.True_)
    for name, value in ("workers", True), ("workers", 1.0), ("method", ["exact"]):
        with pytest.raises((TypeError, ValueError), match=name):
            hodges_lehmann(x, y, **{"paired": True, "workers": 1, name: value})


@pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
@pytest.mark.parametrize(
    ("call", "form"), [(c, f) for c in CALLS for f in MATRICES if applies(c, f)]
)
def test_a_slice_in_a_batch_is_as_alone(rng, call, form, nan_policy):
    function, matrices = partial(CALLS[call][0], nan_policy=nan_policy), samples_for(rng, call)
    given = list(map(MATRICES[form], matrices))
    before = pickle.dumps(
        [data.data if sparse.issparse(data) else np.array(data) for data in given]
    )
    down = function(*given)
    across = function(*(MATRICES[form](matrix.T.copy()) for matrix in matrices), axis=-1)
    for k in range(6):
        alone = function(*(matrix[:, k] for matrix in matrices))
        assert_same(down, alone, k, rounding(call, form))
        assert_same(across, alone, k, rounding(call, form))
    assert np.isnan(dataclasses.astuple(down)[0][5]) == (nan_policy == "propagate")
    assert before == pickle.dumps([d.data if sparse.issparse(d) else np.array(d) for d in given])


@pytest.mark.parametrize("call", [call for call in CALLS if not call.endswith(LABELLED)])
def test_axes_and_broadcasting(rng, call):
    function, count, paired = CALLS[call]
    x = rng.normal(size=(2, 12, 3)).round(1)
    others = [rng.normal(size=(12 if paired else 9, 1)).round(1) for _ in range(count - 1)]
    x, *others = (fitting(call, each) for each in (x, *others))
    found = function(x, *others, axis=1, keepdims=True)
    assert {field.shape for field in dataclasses.astuple(found)} == {(2, 1, 3)}
    for i, j in np.ndindex(2, 3):
        assert_same(found, function(x[i, :, j], *(y[:, 0] for y in others)), (i, 0, j))
    same_shape = [(x + 0.1 * k * x[::-1]).round(2) for k in range(count)]
    assert function(*same_shape, axis=None) == function(*(y.ravel() for y in same_shape))
    assert_same(
        function(*same_shape, axis=(0, 1)), function(*(y[..., 2].ravel() for y in same_shape)), 2
    )
    none = function(*(y[..., :0] for y in same_shape), axis=1)
    assert {field.shape for field in dataclasses.astuple(none)} == {(2, 0)}


@pytest.mark.parametrize("call", [call for call in CALLS if call.endswith(LABELLED)])
def test_axes_and_broadcasting_with_strata(rng, call):
    function, count, _ = CALLS[call]
    x, *others = (
        fitting(call, rng.normal(size=(2, 12, k or 3)).round(1)) for k in [0, 1, 1][:count]
    )
    found = function(x, *others, axis=1, keepdims=True, lengths=[12] * 3)
    both = function(x, *others, axis=(0, 1), lengths=[24] * 3)
    for i, j in np.ndindex(2, 3):
        assert_same(
            found, function(x[i, :, j], *(y[i, :, 0] for y in others), lengths=[12] * 3), (i, 0, j)
        )
        assert_same(both, function(x[..., j], *others, axis=None, lengths=[24] * 3), j)
    none = function(x[..., :0], *others, axis=1, lengths=[12] * 3)
    assert {field.shape for field in dataclasses.astuple(none)} == {(2, 0)}


@pytest.mark.parametrize("call", CALLS)
def test_a_named_axis_gives_labelled_fields(rng, call):
    function, matrices = CALLS[call][0], samples_for(rng, call)
    coords = {"gene": list("abcdef"), "kind": ("gene", [0, 0, 0, 1, 1, 1])}
    given = [xr.DataArray(x, coords | {"arm": k}, ["cell", "gene"]) for k, x in enumerate(matrices)]
    given[-1] = given[-1].T.assign_coords(cell=np.arange(len(matrices[-1])))
    found, wanted = function(*given, axis="cell"), function(*matrices)
    for name, field in vars(found).items():
        kept = coords | ({"arm": 0} if len(given) == 1 else {})
        xr.testing.assert_identical(field, xr.DataArray(getattr(wanted, name), kept, "gene", name))
    assert repr(found) == repr(wanted)
    assert function(*given, axis="cell", keepdims=True).method.sizes == {"cell": 1, "gene": 6}
    with pytest.raises(ValueError, match="axis='time', but"):
        function(*given, axis="time")


def test_groups_along_a_named_axis(rng):
    x = xr.DataArray(rng.normal(size=(2, 6)), {"gene": ["p", "q"]}, ["gene", "cell"])
    found = rankwise.rank_sum_by_group(x, list("aabbcc"), axis="cell")
    assert found.z.sel(group="c", gene="q") == rank_sum_test(x[1, 4:], x[1, :4]).z


def test_scores_along_a_named_axis(rng):
    x = xr.DataArray(rng.normal(size=(4, 3)), {"cell": list("abcd")}, ["cell", "gene"], "level")
    xr.testing.assert_identical(scores(x, axis="gene"), x.copy(data=scores(x.values, axis=1)))
    assert type(scores(x, axis=1)) is np.ndarray


@pytest.mark.parametrize("function", [hodges_lehmann, rank_sum_test])
def test_kinds_of_sample_mix(rng, function):
    x, y = columns(rng, 30)[:, :5], rng.integers(-3, 4, 25)
    wanted = function(x, y[:, None])
    assert function(sparse.csr_array(x), as_tally(y)) == wanted
    assert function(sparse.csc_array(x), y[:, None]) == wanted
    assert function(x, sparse.csr_array(y[:, None])) == wanted
    assert function(sparse.csr_array(x), y, axis=None) == function(x.ravel(), y)
    pairs = signed_rank_test(sparse.csr_array(x), x[::-1])
    assert pairs == signed_rank_test(x, x[::-1])


def test_a_huge_sparse_matrix_is_never_densified():
    shape = 10**9, 3
    x = sparse.csc_array(([1.5, -2.0, 4.0], ([0, 5, 7], [0, 0, 2])), shape=shape)
    y = sparse.csc_array(([1.0, 3.0], ([9, 9], [0, 1])), shape=shape)
    assert rank_sum_test(x, y, alternative="less").pvalue.tolist() == approx([0.5, 0.5, 1])
    assert hodges_lehmann(x, y, paired=True).high.tolist() == [0, 0, 0]
    assert signed_rank_test(x, y).n_nonzero.tolist() == [3, 1, 1]


@pytest.mark.parametrize("call", CALLS)
def test_one_warning_covers_the_empty_slices(rng, call):
    function, matrices = CALLS[call][0], samples_for(rng, call)
    matrices[0][:, [1, 4]] = np.nan
    with pytest.warns(rankwise.DegenerateDataWarning, match="empty.*2 of 6 slices") as caught:
        result = function(*matrices, nan_policy="omit")
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isnan(dataclasses.astuple(result)[0]).tolist() == [0, 1, 0, 0, 1, 0]
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        function(*matrices, nan_policy="raise")


@pytest.mark.parametrize("call", CALLS)
def test_masked_entries_are_left_out_under_any_policy(rng, call):
    function, matrices = CALLS[call][0], samples_for(rng, call)
    masked = [np.ma.masked_array(np.nan_to_num(x, nan=1 / 3), np.isnan(x)) for x in matrices]
    assert function(*masked, nan_policy="raise") == function(*matrices, nan_policy="omit")


@pytest.mark.parametrize("call", CALLS)
def test_results_are_frozen_readable_and_picklable(rng, call):
    function, matrices = CALLS[call][0], samples_for(rng, call)
    for result in function(*matrices), function(*(x[:, 0] for x in matrices)):
        assert pickle.loads(pickle.dumps(result)) == result
        assert b"rankwise._" not in pickle.dumps(result)
        for field in dataclasses.fields(result):
            assert f"{field.name}=" in repr(result)
            assert f"<th>{field.name}</th>" in result._repr_html_()
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.method = "other"


@pytest.mark.parametrize("form", [form for form in MATRICES if not form.startswith("sparse")])
@pytest.mark.parametrize(
    ("kind", "ties"),
    [
        ("rank", "ordinal"),
        ("rank", "dense"),
        ("normal", "average"),
        ("blom", "midrank"),
        ("rankit", "min"),
    ],
)
def test_scores_in_any_form(rng, form, kind, ties):
    x, function = columns(rng, 20), partial(scores, kind=kind, ties=ties)
    wanted = np.full(x.shape, np.nan)
    for k, present in enumerate(~np.isnan(x.T)):
        wanted[present, k] = function(x[present, k])
    np.testing.assert_array_equal(function(MATRICES[form](x), nan_policy="omit"), wanted)
    np.testing.assert_array_equal(
        function(MATRICES[form](x.T), axis=1, nan_policy="omit"), wanted.T
    )
    np.testing.assert_array_equal(function(np.ma.masked_invalid(x)), wanted)
    wanted[:, 5] = np.nan
    np.testing.assert_array_equal(function(MATRICES[form](x)), wanted)
    np.testing.assert_array_equal(function(x[:, :5], axis=None), function(x[:, :5].ravel()))


def test_scores_come_back_in_their_container():
    frame = pd.DataFrame(
        {"a": [3, 1, 2], "b": [0.5, 0.5, 0.1]}, index=pd.Index(list("xyz"), name="id")
    )
    wanted = frame.rank()
    pd.testing.assert_frame_equal(scores(frame), wanted)
    pd.testing.assert_series_equal(scores(frame["b"]), wanted["b"])
    assert scores(pl.from_pandas(frame)).equals(pl.from_pandas(wanted))
    assert scores(pl.Series("a", [3, 1, 2])).equals(pl.Series("a", [3.0, 1, 2]), check_names=True)


def spread(data, rows):
    """In two pieces, of the kind that it is."""
    if isinstance(data, pd.Series):
        return dd.from_pandas(data, chunksize=rows)
    if sparse.issparse(data):
        return da.from_array(data.toarray(), rows).map_blocks(type(data))
    return da.from_array(data, rows, asarray=False)


def on_cluster(client, data, is_persisted):
    return client.persist(spread(data, 15)) if is_persisted else spread(data, 15)


# A sample that is spread over partitions refuses the others by name.
REFUSED = ("conditional", "illinois", "sas", "trend", "slope", "groups", *LABELLED)
PARTITIONED = [call for call in CALLS if not call.endswith(REFUSED)]
DASK_VECTORS = ["strided", "objects", "masked", "longdouble", "pandas", "nullable", "arrow-backed"]


@pytest.mark.parametrize("is_persisted", [False, True], ids=["lazy", "persisted"])
@pytest.mark.parametrize(("form", "call"), list(zip(cycle(DASK_VECTORS), PARTITIONED)))
def test_one_sample_on_a_cluster(client, rng, form, call, is_persisted):
    function, plain = CALLS[call][0], [x[:, 5].copy() for x in samples_for(rng, call)]
    given = [on_cluster(client, VECTORS[form](x), is_persisted) for x in plain]
    found, wanted = (function(*each, nan_policy="omit") for each in (given, plain))
    assert_same(found, wanted, rtol=rounding(call, "tally"))


@pytest.mark.parametrize("call", [call for call in CALLS if call.endswith(LABELLED)])
def test_strata_of_partitions_are_refused_by_name(rng, call):
    with pytest.raises(
        ValueError,
        match=r"^(strata|covariates|clusters|score_test|rank_ancova|auc_\w+) is not available",
    ):
        CALLS[call][0](*(spread(x[:, 0], 15) for x in samples_for(rng, call)))


@pytest.mark.parametrize(
    ("form", "first"),
    [("dense", 0), ("fortran", 1), ("strided", 0), ("sparse-csr", 0), ("sparse-csc", 1)],
)
def test_batches_on_a_cluster(client, rng, form, first):
    """Each call meets every form, and dense and sparse ones both lazy and persisted."""
    for number, (call, (function, _, _)) in enumerate(CALLS.items(), first):
        is_persisted = number % 2 == 1
        matrices = samples_for(rng, call)
        given = [on_cluster(client, MATRICES[form](x), is_persisted) for x in matrices]
        found, wanted = (function(*each, nan_policy="omit") for each in (given, matrices))
        assert_same(found, wanted, rtol=rounding(call, form))


@pytest.mark.parametrize("is_persisted", [False, True], ids=["lazy", "persisted"])
def test_scores_on_a_cluster(client, rng, is_persisted):
    x = columns(rng, 24)[:, :2]
    for plain in x, x[:, 1], pd.Series(x[:, 1]):
        found = scores(on_cluster(client, plain, is_persisted), "savage").compute()
        np.testing.assert_array_equal(found, scores(plain, "savage"))
