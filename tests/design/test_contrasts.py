"""`compare` with contrasts, effects, strata and separate analyses gives what the functions give."""

import math
import tracemalloc
from itertools import combinations

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse, stats
from tolerance import approx

import rankwise
from rankwise import compare, hodges_lehmann, rank_sum_test, signed_rank_test

pytestmark = pytest.mark.filterwarnings("ignore::rankwise.ConfidenceLevelWarning")
SIDES = {
    "reference": [("b", "a"), ("c", "a"), ("d", "a")],
    "pairs": [(later, earlier) for earlier, later in combinations("abcd", 2)],
    "rest": [(group, None) for group in "abcd"],
}


@pytest.fixture
def study(rng):
    rows = 160
    table = pd.DataFrame(
        {
            "arm": np.tile(list("dcba"), rows // 4),
            "subject": np.arange(rows) // 4,
            "site": rng.integers(0, 3, rows),
            "sex": rng.choice(["f", "m"], rows),
            "visit": np.arange(rows) // 80 * -1,
            "level": rng.lognormal(size=rows).round(1) + 1,
            "rating": rng.integers(1, 6, rows),
        }
    )
    table.loc[[3, 50, 51], "level"] = np.nan
    return table


@pytest.mark.parametrize("contrast", SIDES)
@pytest.mark.parametrize("effect", ["difference", "ratio", "win_odds", None])
@pytest.mark.parametrize("strata", [None, ["site", "sex"]])
def test_rows_are_those_of_the_functions(study, contrast, effect, strata):
    options = {"contrast": contrast, "effect": effect, "strata": strata, "details": True}
    table = compare(study, ["level", "rating"], by="arm", within="visit", **options)
    wanted = [(v, c, *s) for v in (-1, 0) for c in ("level", "rating") for s in SIDES[contrast]]
    assert list(table.iloc[:, :4].itertuples(index=False, name=None)) == wanted
    for row in table.itertuples():
        own = study[study.visit == row.visit].assign(cell=study.sex + study.site.astype(str))
        x = own[own.arm == row.group]
        y = own[own.arm == row.reference] if row.reference else own[own.arm != row.group]
        total, x, y = len(x) + len(y), x.dropna(subset=row.column), y.dropna(subset=row.column)
        if strata:
            x, y = x[x.cell.isin(y.cell)], y[y.cell.isin(x.cell)]
        samples, labels = (x[row.column], y[row.column]), strata and (x.cell, y.cell)
        test = rank_sum_test(*samples, strata=labels)
        assert (row.statistic, row.z, row.pvalue) == approx(
            (test.statistic, test.z, test.pvalue), rel=1e-11
        )
        assert (row.n_x, row.n_y, row.n_missing) == (test.n_x, test.n_y, total - len(x) - len(y))
        assert (row.median_x, row.median_y) == approx(tuple(map(np.median, samples)))
        if effect is None:
            assert "estimate" not in table
            continue
        function = rankwise.probability_of_superiority if effect == "win_odds" else hodges_lehmann
        found = function(*samples, effect=effect, strata=labels)
        level = getattr(found, "achieved_level", 0.95)
        assert (row.estimate, row.low, row.high, row.achieved_level) == approx(
            (found.estimate, found.low, found.high, level), rel=1e-12
        )
        assert row.interval_method == found.method


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_other_kinds_of_frame(study, convert):
    options = {"by": "arm", "contrast": "rest", "within": ["visit", "sex"], "strata": "site"}
    found = nw.from_native(compare(convert(study), **options))
    wanted = compare(study, **options)
    assert found.rows() == list(wanted.itertuples(index=False, name=None))
    assert set(wanted.column) == {"subject", "level", "rating"}


def test_details_follow_the_adjustment_which_runs_over_all_rows(study):
    options = {"by": "arm", "id": "subject", "within": "visit", "contrast": "pairs"}
    table = compare(study, "rating", adjust="bonferroni", details=True, **options)
    assert list(table)[-5:] == ["pvalue_adjusted", "z", "n_nonzero", "median_x", "median_y"]
    assert table.pvalue_adjusted.tolist() == np.minimum(12 * table.pvalue, 1).tolist()
    x, y = (study.rating[(study.visit == 0) & (study.arm == arm)].tolist() for arm in "dc")
    test, row = signed_rank_test(x, y), table.iloc[-1]
    assert (row.z, row.n_nonzero, row.median_y) == (test.z, test.n_nonzero, np.median(y))


def test_equal_ratios_tie():
    x, y = [0.2, 0.6, 0.1, 0.9, 0.3, 0.7], [0.1, 0.3, 0.2, 0.3, 0.1, 0.7]
    table = pd.DataFrame({"arm": [1] * 6 + [0] * 6, "subject": [*range(6)] * 2, "v": x + y})
    row = compare(table, by="arm", id="subject", effect="ratio").iloc[0]
    wanted = signed_rank_test([1, 1, -1, 2, 2, 0])
    assert (row.statistic, row.pvalue) == (wanted.statistic, wanted.pvalue)


@pytest.mark.parametrize("contrast", SIDES)
def test_dunn_by_its_definition(study, contrast):
    table = compare(study, "level", by="arm", test="dunn", contrast=contrast, alternative="less")
    ranks = study.level.rank().dropna()
    for row in table.itertuples():
        x = ranks[study.arm == row.group]
        y = ranks[study.arm == row.reference] if row.reference else ranks[study.arm != row.group]
        z = (x.mean() - y.mean()) / math.sqrt(ranks.var() * (1 / len(x) + 1 / len(y)))
        assert (row.statistic, row.pvalue) == approx((x.mean() - y.mean(), stats.norm.cdf(z)))
        assert (row.test_method, row.rank_biserial) == ("dunn", rank_sum_test(x, y).rank_biserial)


def test_a_group_that_is_absent_from_one_analysis(study):
    study = study[(study.arm != "c") | (study.visit != 0)]
    with pytest.warns(rankwise.DegenerateDataWarning, match="'c' against 'a' where visit is 0"):
        table = compare(study, "rating", by="arm", within="visit", test="dunn", adjust="holm")
    assert table.pvalue_adjusted.isna().tolist() == [False] * 4 + [True, False]


def test_rows_that_lack_a_label_are_counted(study):
    study = study.astype({"site": float, "visit": float})
    study.loc[2, "site"] = study.loc[3, "visit"] = np.nan
    table = compare(study, "rating", by="arm", within="visit", strata="site")
    assert table.n_missing.tolist() == [0, 0, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": "all"}, "contrast must be"),
        ({"effect": "odds"}, "effect must be"),
        ({"test": "t"}, "test must be"),
        ({"contrast": "pairs", "reference": "a"}, "no reference group"),
        ({"contrast": "rest", "id": "subject"}, "contrast='rest' is for independent"),
        ({"strata": "site", "id": "subject"}, "strata is for independent"),
        ({"effect": "probability", "id": "subject"}, "for independent groups"),
        ({"effect": "probability", "ties": "sas"}, "ties='sas'"),
        ({"strata": "site", "ties": "conditional"}, "not available with strata"),
        ({"test": "dunn", "strata": "site"}, "without strata"),
        ({"test": "dunn", "mu": 1}, "mu must be 0"),
        ({"effect": "ratio", "mu": 1}, "mu must be 0"),
        ({"effect": "ratio", "columns": "site"}, "positive, but column 'site' holds 0"),
        ({"strata": "arm"}, "by and strata are both 'arm'"),
        ({"strata": "group"}, "no stratum of 'group' has two groups"),
        ({"within": "group"}, "the result has a column 'group'"),
        ({"within": ["sight"]}, "within: data has no column 'sight'"),
        ({"layer": "counts"}, "layer is for an AnnData"),
    ],
)
def test_options_that_do_not_combine(study, options, message):
    with pytest.raises(ValueError, match=message):
        compare(study.assign(group=study.arm), **{"columns": "level", "by": "arm"} | options)


@pytest.mark.filterwarnings("ignore::rankwise.DegenerateDataWarning")
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_array])
@pytest.mark.parametrize(
    "options",
    [
        {"contrast": "rest", "effect": None, "adjust": "bh"},
        {"contrast": "pairs", "effect": "probability", "within": ["visit", "sex"], "details": True},
        {"reference": "c", "strata": "site", "columns": ["g3", "g0"], "details": True},
        {"id": "subject", "within": "visit", "details": True, "columns": "g1"},
        {"test": "dunn", "contrast": "pairs", "within": "sex", "decimals": 0},
        {"test": "dunn", "contrast": "rest", "effect": None},
        {"mu": 0.5, "alternative": "less"},
    ],
)
def test_anndata_gives_the_result_of_its_frame(rng, study, form, options):
    anndata = pytest.importorskip("anndata")
    obs = study.drop(columns=["level", "rating"]).rename(index=str)
    obs.loc[(obs.arm == "a") & (obs.sex == "f") & (obs.visit == 0), "arm"] = None
    values = (rng.poisson(0.6, (len(obs), 5)) * np.float32(0.7)).astype(np.float32)
    values[[4, 9], 3], values[:, 4] = np.nan, 0
    names = pd.DataFrame(index=[f"g{k}" for k in range(5)])
    data = anndata.AnnData(obs=obs, var=names, layers={"counts": form(values)})
    frame = obs.join(pd.DataFrame(values, obs.index, names.index))
    wanted = compare(frame, **{"columns": list(names.index), "by": "arm"} | options)
    found = compare(data, by="arm", layer="counts", **options)
    if options.get("contrast") == "rest":  # An AnnData cannot store a column of None.
        assert found.reference.isna().all()
        wanted["reference"] = found.reference
    pd.testing.assert_frame_equal(found, wanted, rtol=1e-10)
    view = data[np.ones(len(obs), bool)]
    pd.testing.assert_frame_equal(compare(view, by="arm", layer="counts", **options), found)


def test_anndata_stays_sparse(rng):
    anndata = pytest.importorskip("anndata")
    cells, genes = 40_000, 500
    places = rng.integers(0, cells, 3000), rng.integers(0, genes, 3000)
    matrix = sparse.csr_matrix((np.ones(3000), places), (cells, genes))
    obs = pd.DataFrame({"kind": rng.integers(0, 3, cells)}).rename(index=str)
    data = anndata.AnnData(matrix, obs)
    tracemalloc.start()
    with pytest.warns(rankwise.DegenerateDataWarning, match="tied"):
        compare(data, by="kind", details=True, method="asymptotic")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cells * genes / 2
    for options, message in [
        ({"columns": "x"}, "var_names has no 'x'"),
        ({"layer": "x"}, "no layer 'x'"),
        ({"effect": "ratio"}, "column '0' holds 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare(data, by="kind", **options)
