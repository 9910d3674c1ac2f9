"""`rank_genes_groups` against scanpy itself, and matrices that are on disk or on Dask."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from tolerance import approx

import rankwise as rw
from rankwise._input.read import slabs

anndata = pytest.importorskip("anndata")
KEY = "rank_genes_groups"
pytestmark = pytest.mark.filterwarnings("ignore:::scanpy", "ignore:::anndata")


@pytest.fixture
def scanpy(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # Compiling its ranks takes most of a minute.
    return pytest.importorskip("scanpy")


@pytest.fixture
def cells(rng):
    kinds = rng.choice(4, 240, p=[0.5, 0.3, 0.15, 0.05])
    counts = rng.poisson(rng.gamma(0.6, 1.5, (4, 30))[kinds])
    counts[:, 7] = 0
    obs = pd.DataFrame(
        {
            "kind": pd.Categorical.from_codes(kinds, ["T", "B", "10", "2"]),
            "batch": rng.choice(["p", "q"], 240),
            "donor": rng.integers(0, 8, 240),
        }
    ).rename(index=str)
    var = pd.DataFrame({"chosen": np.arange(30) % 3 > 0}, [f"g{k}" for k in range(30)])
    values = np.log1p(counts * rng.uniform(0.5, 2, (240, 1))).astype(np.float32)
    return anndata.AnnData(sparse.csr_matrix(values), obs, var, layers={"dense": values * 0.5})


def by_gene(entry, key, group):
    return pd.Series(entry[key][group], entry["names"][group]).sort_index()


@pytest.mark.parametrize(
    "options",
    [
        {"tie_correct": True, "pts": True},
        {"tie_correct": False, "corr_method": "bonferroni", "rankby_abs": True},
        {"tie_correct": True, "groups": ["2", "B"], "pts": True, "layer": "dense"},
        {"tie_correct": False, "groups": ["2"], "reference": "B", "pts": True},
        {"tie_correct": True, "reference": "10", "mask_var": "chosen", "n_genes": 4},
    ],
)
@pytest.mark.parametrize("labels", ["categories", "texts", "some missing"])
def test_the_normal_approximation_gives_scanpy_s_entry(scanpy, cells, options, labels):
    cells.uns["log1p"] = {"base": 2 if labels == "texts" else None}
    if labels == "texts":
        cells.obs["kind"] = cells.obs.kind.astype(str)
    elif labels == "some missing":
        cells.obs["kind"] = cells.obs.kind.where(np.arange(240) % 17 > 0)
    copy = rw.rank_genes_groups(cells, "kind", pvalues="asymptotic", copy=True, **options)
    assert KEY not in cells.uns
    with np.errstate(all="ignore"):
        scanpy.tl.rank_genes_groups(cells, "kind", method="wilcoxon", **options)
    ours, theirs = copy.uns[KEY], cells.uns[KEY]
    pd.testing.assert_series_equal(copy.obs.kind, cells.obs.kind)
    assert ours.keys() == theirs.keys() | {"auc", "log_pvals"}
    assert ours["params"] == theirs["params"]
    for key in {"pts", "pts_rest"} & theirs.keys():
        pd.testing.assert_frame_equal(ours[key], theirs[key])
    for key in "scores", "logfoldchanges", "pvals", "pvals_adj":
        assert ours[key].dtype == theirs[key].dtype
        for group in theirs[key].dtype.names:
            found, wanted = (by_gene(entry, key, group) for entry in (ours, theirs))
            tolerance = {"atol": 1e-5, "rtol": 1e-5} if key == "logfoldchanges" else {"atol": 0}
            pd.testing.assert_series_equal(found, wanted, **{"rtol": 1e-6} | tolerance)
            assert ours["scores"][group] == approx(theirs["scores"][group], rel=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_scanpy_s_plots_tables_and_files_take_the_entry(scanpy, cells, tmp_path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    cells.raw = cells.copy()
    cells.X = cells.X.toarray() - 1
    rw.rank_genes_groups(cells, "kind", pts=True)
    assert cells.uns[KEY]["params"]["use_raw"]
    table = scanpy.get.rank_genes_groups_df(cells, "B")
    wanted = rw.rank_sum_by_group(cells.raw.X, cells.obs.kind, method="exact")
    wanted = pd.Series(wanted.pvalue[wanted.groups.index("B")], cells.var_names)
    assert table.pvals.tolist() == approx(wanted[table.names].tolist(), rel=0.03)
    scanpy.pl.rank_genes_groups(cells, n_genes=2, show=False)
    drawn = scanpy.pl.rank_genes_groups_dotplot(cells, n_genes=1, dendrogram=False, return_fig=True)
    assert list(drawn.var_names) == list(cells.uns[KEY]["names"][0])
    pyplot.close("all")
    cells.write(tmp_path / "cells.h5ad")
    stored = anndata.read_h5ad(tmp_path / "cells.h5ad")
    pd.testing.assert_frame_equal(scanpy.get.rank_genes_groups_df(stored, "B"), table)
    scanpy.tl.filter_rank_genes_groups(cells)
    kept = pd.Series(cells.uns[f"{KEY}_filtered"]["names"]["B"]).dropna()
    assert 0 < len(kept) < 30


@pytest.mark.filterwarnings("ignore::rankwise.DegenerateDataWarning")
@pytest.mark.parametrize("design", [{}, {"strata": "batch"}, {"cluster": "donor"}])
def test_strata_and_donors_give_the_tests_of_the_functions(cells, design):
    rw.rank_genes_groups(cells, "kind", key_added="markers", pvalues="auto", **design)
    entry, values, own = cells.uns["markers"], cells.X.toarray(), (cells.obs.kind == "B").to_numpy()
    samples, options = (values[own], values[~own]), {"axis": 0, "decimals": None}
    for name, column in design.items():
        labels = cells.obs[column].to_numpy()
        options["clusters" if name == "cluster" else name] = labels[own], labels[~own]
    area = rw.probability_of_superiority(*samples, **options)
    test = area if "cluster" in design else rw.rank_sum_test(*samples, **options)
    for key, wanted in (
        ("pvals", test.pvalue),
        ("log_pvals", test.log_pvalue),
        ("auc", area.estimate),
    ):
        found = by_gene(entry, key, "B")[cells.var_names]
        assert found.tolist() == approx(wanted.tolist(), rel=1e-9, abs=1e-14 * (key != "pvals"))
    assert np.all(np.diff(entry["scores"]["B"]) <= 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groupby": "leiden"}, "groupby: data has no column 'leiden'"),
        ({"groups": ["NK"]}, "groups: no cell has 'NK'"),
        ({"groups": "B"}, "a list of groups"),
        ({"reference": "NK"}, "reference: no cell has 'NK'"),
        ({"groups": ["B"], "reference": "B"}, "other than the reference"),
        ({"method": "t-test"}, "use scanpy"),
        ({"use_raw": True}, "data has no raw"),
        ({"layer": "counts"}, "no layer 'counts'"),
        ({"mask_var": "variable"}, "no column 'variable'"),
        ({"mask_var": [True]}, "an entry for each of the 30"),
        ({"mask_var": ["g1"]}, "True or False"),
        ({"tie_correct": False, "strata": "batch"}, "tie_correct=False"),
        ({"cluster": "donor", "pvalues": "exact"}, "is an approximation"),
        ({"cluster": "mouse"}, "cluster: data has no column 'mouse'"),
    ],
)
def test_bad_arguments_are_named(cells, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rw.rank_genes_groups(cells, **{"groupby": "kind"} | options)


@pytest.mark.filterwarnings("ignore::rankwise.DegenerateDataWarning")
def test_scaled_values_are_pointed_out(cells, tmp_path):
    options = {"by": "kind", "contrast": "rest", "effect": None, "method": "asymptotic"}
    wanted = rw.compare(cells, cells.var.chosen, **options)
    cells.raw = cells.copy()
    cells = cells[:, 1:].copy()
    cells.X = cells.X.toarray() - 1
    with pytest.warns(rw.RankwiseWarning, match="use_raw=True"):
        rw.compare(cells, **options)
    with pytest.warns(rw.RankwiseWarning, match="logfoldchanges"):
        rw.rank_genes_groups(cells, "kind", use_raw=False)
    cells.uns["table"] = rw.compare(cells, cells.var.chosen, use_raw=True, **options)
    pd.testing.assert_frame_equal(cells.uns["table"], wanted)
    cells.write(tmp_path / "cells.h5ad")
    assert anndata.read_h5ad(tmp_path / "cells.h5ad").uns["table"].pvalue.equals(wanted.pvalue)


@pytest.mark.filterwarnings("ignore::rankwise.DegenerateDataWarning")
@pytest.mark.parametrize("form", ["csr", "csc", "dense"])
@pytest.mark.parametrize("place", ["disk", "dask"])
def test_a_matrix_elsewhere_is_read_in_blocks(cells, tmp_path, monkeypatch, form, place):
    cells.X = cells.X.toarray() if form == "dense" else cells.X.asformat(form)
    if place == "disk":
        cells.write(tmp_path / "cells.h5ad")
        other = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    else:
        other = cells.copy()
        other.X = pytest.importorskip("dask.array").from_array(cells.X, (100, 12), asarray=False)
    monkeypatch.setattr(slabs, "_VALUES_AT_ONCE", 1000)
    widths, columns = [], slabs._columns
    monkeypatch.setattr(slabs, "_columns", lambda *a: (widths.append(len(a[1])), columns(*a))[1])
    for genes in None, ["g20", "g3", "g11"]:
        options = {"by": "kind", "method": "asymptotic"}
        found, wanted = (rw.compare(data, genes, **options) for data in (other, cells))
        pd.testing.assert_frame_equal(found, wanted)
    for data in other, cells:
        rw.rank_genes_groups(data, "kind", pvalues="asymptotic")
    for key in "names", "pvals", "logfoldchanges":
        assert other.uns[KEY][key].tolist() == cells.uns[KEY][key].tolist()
    found, wanted = (rw.rank_sum_by_group(d, "kind", method="asymptotic") for d in (other, cells))
    pd.testing.assert_frame_equal(found.to_frame(), wanted.to_frame())
    assert 0 < max(widths) < 30


@pytest.mark.filterwarnings("ignore::rankwise.DegenerateDataWarning")
def test_a_frame_of_results_names_the_columns(cells):
    for data, names in (
        (cells, cells.var_names),
        (cells.to_df(), cells.var_names),
        (cells.X, range(30)),
    ):
        result = rw.rank_sum_by_group(data, cells.obs.kind, method="asymptotic")
        table = pickle.loads(pickle.dumps(result)).to_frame().set_index(["group", "column"])
        assert len(table) == 4 * 30
        assert table.pvalue["B", names[5]] == result.pvalue[1, 5]


def test_counts_are_pointed_out(cells):
    cells.X = (cells.X.toarray() * 300).round()
    with pytest.warns(rw.RankwiseWarning, match="like counts"):
        rw.rank_genes_groups(cells, "kind")


def test_scanpy_is_not_imported():
    script = (
        "import sys, anndata, numpy, rankwise\n"
        "cells = anndata.AnnData(numpy.eye(4), {'kind': list('aabb')})\n"
        "rankwise.rank_genes_groups(cells, 'kind')\n"
        "sys.exit('scanpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
