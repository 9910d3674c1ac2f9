"""Ties that arithmetic breaks are mended on request, and never lost in silence."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from rankwise import AccuracyWarning, compare, hodges_lehmann, rank_sum_test, signed_rank_test
from rankwise._cli import main

X, Y = np.array([[0.6, 0.1, 0.6, 0.4, 0.2, 0.7, 0.2], [0.9, 0.2, 0.9, 0.7, 0.1, 0.8, 0.5]])


@pytest.mark.parametrize(
    ("differences", "places"),
    [
        (X - Y, 1),
        ((X + 1e6).round(1) - (Y + 1e6).round(1), 1),
        ((X - Y) / 100, 3),
        ((X - Y) * 100, 0),
        ((X + 100).astype("f4") - (Y + 100).astype("f4"), 1),
        (X.astype("f4") - Y.astype("f4"), 1),
    ],
)
def test_computed_differences(differences, places):
    with pytest.warns(AccuracyWarning, match=f"decimals={places}") as caught:
        signed_rank_test(differences)
    assert [warning.filename for warning in caught] == [__file__]
    assert signed_rank_test(differences, decimals=places).pvalue == 0.0625
    assert signed_rank_test(differences, decimals=None).n == 7


@pytest.mark.parametrize(
    "call",
    [
        lambda d: rank_sum_test(d[:4], [-0.3, 0.5]),
        lambda d: hodges_lehmann(d, ties="conditional"),
        lambda d: hodges_lehmann(d, [-0.3, 0.5, 2, 3]),
        lambda d: signed_rank_test(d, np.full(7, 0.1)),
        lambda d: signed_rank_test(X, Y, mu=1 / 3),
        lambda d: signed_rank_test([0.1 + 0.2 - 0.3, 1, 2]),
        lambda d: signed_rank_test([0.1, 0.3, 0.5], mu=0.1 + 0.2),
        lambda d: signed_rank_test(sparse.csr_array(np.c_[d, X])),
        lambda d: compare(pd.DataFrame({"arm": [0, 1] * 7, "d": [*d, *d]}), by="arm"),
    ],
)
def test_every_design_warns_once(call):
    with pytest.warns(AccuracyWarning, match="decimals=[01]") as caught:
        call(X - Y)
    assert len(caught) == 1


def test_a_batch_says_how_many_slices(rng):
    with pytest.warns(AccuracyWarning, match="in 1 of 3 slices"):
        signed_rank_test(np.c_[X - Y, rng.normal(size=7), X])


@pytest.mark.parametrize("n", [2, 3, 10, 200])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_continuous_data_never_warn(rng, n, dtype):
    z = rng.normal(size=(n, 2000))
    shapes = z, z * 1e-12, z + 1e9, 1 + 1e-13 * z, 10 ** (-9 * z * z), z * (z > 1), z.clip(0, 1)
    for x in shapes:
        x = np.vstack([x, np.ones(2000)]).astype(dtype)
        assert signed_rank_test(x, method="asymptotic").n[0] == n + 1
        assert signed_rank_test(x, x + 1000.5, method="asymptotic").n[0] == n + 1


def test_noise_that_breaks_no_tie_is_no_cause():
    assert signed_rank_test([0.1 + 0.2, 0.7 + 0.1, -0.5]).n == 3


def test_the_command_gives_a_note(tmp_path, capsys):
    pd.DataFrame({"change": X - Y}).to_parquet(path := tmp_path / "changes.parquet")
    assert main(["test", str(path), "--rows", "1-7"]) == 0
    (note,) = capsys.readouterr().err.splitlines()
    assert note.startswith("note: rounding error")
    assert "--decimals 1" in note


@pytest.mark.parametrize("form", [np.array, lambda x: pd.DataFrame({"a": x, "b": x.astype(float)})])
def test_rounding_a_float32_of_more_than_six_digits(form):
    x, y = (np.array(cents) / 100 + 12345 for cents in ([67, 12, 93, 45], [57, 22, 73, 65]))
    found = signed_rank_test(form(x.astype("f4")), form(y.astype("f4")), decimals=2)
    assert np.all(found.statistic == 5)
    estimate = hodges_lehmann(form(x.astype("f4")), confidence_level=0.5, decimals=2).estimate
    assert np.all(estimate == hodges_lehmann(x.round(2), confidence_level=0.5).estimate)


def test_more_places_than_a_float32_holds():
    assert signed_rank_test(X.astype("f4"), Y.astype("f4"), decimals=12).pvalue == 0.0625


@pytest.mark.parametrize("decimals", ["auto", 1])
def test_narrow_floats_paired_with_a_sparse_sample(decimals):
    frame = pd.DataFrame({"a": X.astype("f2"), "b": X, "c": X.astype("f4")})
    found = signed_rank_test(frame, sparse.csr_array(np.c_[Y, Y, Y]), decimals=decimals)
    assert found.pvalue.tolist() == [0.0625] * 3
    assert signed_rank_test(X.astype("f2"), sparse.coo_array(Y), decimals=decimals).pvalue == 0.0625
