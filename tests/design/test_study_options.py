"""The options of `compare` for whole studies give what the functions, or the definitions, give."""

import math
import tracemalloc
from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, stats
from tolerance import approx

import rankwise as rw
from rankwise import compare

pytestmark = pytest.mark.filterwarnings("ignore::rankwise.ConfidenceLevelWarning")
LIMITS = ("estimate", "low", "high")


@pytest.fixture
def trial(rng):
    rows = 180
    base = rng.normal(20, 3, rows).round(1)
    table = pd.DataFrame(
        {
            "arm": np.tile(list("abc"), rows // 3),
            "dose": np.tile([0, 5, 20], rows // 3),
            "subject": np.arange(rows) // 3,
            "litter": rng.integers(0, 14, rows),
            "site": rng.integers(0, 3, rows),
            "sex": rng.choice(["f", "m"], rows),
            "region": rng.choice(["east", "north", "west"], rows),
            "base": base,
            "level": (base + rng.normal(0, 2, rows) + np.tile([0, 1, 2], rows // 3)).round(1),
            "rating": rng.integers(1, 6, rows),
        }
    )
    table.loc[[3, 50, 52], "level"] = table.loc[[7], "base"] = np.nan
    return table


def sides(trial, row, *needed):
    whole = trial.dropna(subset=[row.column, *needed])
    is_other = whole.arm == row.reference if row.reference else whole.arm != row.group
    return whole[whole.arm == row.group], whole[is_other]


def assert_fields(row, result, *names):
    assert [getattr(row, name) for name in names] == approx(
        [getattr(result, name) for name in names], rel=1e-9
    )


@pytest.mark.parametrize("contrast", ["pairs", "rest"])
@pytest.mark.parametrize("effect", ["difference", "ratio", "probability"])
@pytest.mark.parametrize("strata", [None, "site"])
def test_covariates(trial, contrast, effect, strata):
    options = {"contrast": contrast, "effect": effect, "strata": strata}
    table = compare(trial, ["level", "rating"], by="arm", covariates=["base", "region"], **options)
    for row in table.itertuples():
        x, y = both = sides(trial, row, "base")
        own = {
            "covariates": [np.c_[s.base, s.region == "north", s.region == "west"] for s in both],
            "strata": strata and (x.site, y.site),
        }
        estimator = rw.probability_of_superiority if effect == "probability" else rw.hodges_lehmann
        assert_fields(row, estimator(x[row.column], y[row.column], effect=effect, **own), *LIMITS)
        assert_fields(row, rw.rank_ancova(x[row.column], y[row.column], **own), "pvalue")
        concerned = len(trial) * (3 if contrast == "rest" else 2) // 3
        assert (row.n_x, row.n_y, row.n_missing) == (len(x), len(y), concerned - len(x) - len(y))


@pytest.mark.parametrize("contrast", ["reference", "rest"])
@pytest.mark.parametrize("effect", ["difference", "probability"])
def test_clusters(trial, contrast, effect):
    trial = trial.assign(litter=trial.litter.where(trial.index != 10))
    options = {"cluster": "litter", "contrast": contrast, "effect": effect}
    for row in compare(trial, ["level", "rating"], by="arm", **options).itertuples():
        x, y = sides(trial, row, "litter")
        samples, clusters = (x[row.column], y[row.column]), (x.litter, y.litter)
        test = rw.probability_of_superiority(*samples, clusters=clusters)
        shift = rw.hodges_lehmann(*samples, clusters=clusters)
        assert_fields(row, test if effect == "probability" else shift, *LIMITS)
        assert_fields(row, test, "pvalue", "statistic")
        assert (row.n_x, row.n_y, row.test_method) == (len(x), len(y), "clustered")


@pytest.mark.parametrize("strata", [None, "site"])
@pytest.mark.parametrize("by", ["dose", "grade"])
def test_trend(trial, strata, by):
    trial["grade"] = pd.Categorical(trial.arm, list("cab"), ordered=True)
    options = {"contrast": "trend", "strata": strata, "within": "sex"}
    table = compare(trial, ["level", "rating"], by=by, **options)
    assert len(table) == 4
    assert table[["group", "reference"]].isna().all(axis=None)
    for row in table.itertuples():
        own = trial[trial.sex == row.sex].dropna(subset=row.column)
        x, labels = own.dose if by == "dose" else own.grade.cat.codes, strata and own.site
        assert_fields(row, rw.theil_sen(x, own[row.column], strata=labels), *LIMITS)
        assert_fields(row, rw.trend_test(x, own[row.column], strata=labels), "pvalue", "statistic")
        assert row.n_x == len(own)


@pytest.mark.parametrize("change", ["difference", "percent", "ratio"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_equal_changes_from_baseline_tie(rng, change, dtype):
    before, after = rng.integers(0, 13, (2, 80))
    data = pd.DataFrame({"before": before / 10, "after": after / 10}).astype(dtype)
    data["arm"] = list("ab") * 40
    formula = {
        "difference": lambda a, b: Fraction(a - b, 10),
        "percent": lambda a, b: Fraction(100 * (a - b), b) if b else math.nan,
        "ratio": lambda a, b: Fraction(a, b) if b else math.nan,
    }[change]
    data["exact"] = [float(formula(int(a), int(b))) for a, b in zip(after, before, strict=True)]
    found = compare(data, "after", by="arm", baseline="before", change=change)
    wanted = compare(data, "exact", by="arm")
    assert found.n_missing[0] == (0 if change == "difference" else np.sum(before == 0))
    pd.testing.assert_frame_equal(found.iloc[:, 1:], wanted.iloc[:, 1:], rtol=1e-12, atol=0)


@pytest.mark.parametrize("design", [{}, {"id": "subject"}, {"strata": "site"}])
@pytest.mark.parametrize(
    ("effect", "margins"), [("difference", (-0.3, 2.1)), ("ratio", (0.8, 1.25))]
)
def test_margins_test_the_moved_data(trial, design, effect, margins):
    options = {"by": "arm", "effect": effect, **design}
    table = compare(trial, "level", above=margins[0], below=margins[1], **options)
    assert list(table)[-2:] == ["pvalue_above", "pvalue_below"]
    assert table.attrs == {"effect": effect, "above": margins[0], "below": margins[1]}
    pd.testing.assert_frame_equal(table.iloc[:, :-2], compare(trial, "level", **options))
    for name, side, margin in zip(("above", "below"), ("greater", "less"), margins, strict=True):
        # In whole numbers, where moving the reference breaks no tie.
        tenths, is_reference = (trial.level * 10).round(), trial.arm == "a"
        moved = tenths + round(10 * margin) * is_reference
        if effect == "ratio":
            moved = tenths * np.where(is_reference, round(100 * margin), 100)
        wanted = compare(trial.assign(level=moved), "level", alternative=side, **options)
        assert table[f"pvalue_{name}"].tolist() == approx(wanted.pvalue.tolist(), rel=1e-9)


@pytest.mark.parametrize("design", [{"covariates": "base"}, {"cluster": "litter"}])
@pytest.mark.parametrize(("effect", "margin"), [("difference", -0.3), ("ratio", 1.1)])
def test_margins_move_only_the_outcome_of_records(trial, design, effect, margin):
    options = {"by": "arm", "effect": effect, **design}
    tenths, is_reference = (trial.level * 10).round(), trial.arm == "a"
    moved = tenths - 3 * is_reference if margin < 0 else tenths * np.where(is_reference, 11, 10)
    found = compare(trial, "level", above=margin, **options).pvalue_above
    wanted = compare(trial.assign(level=moved), "level", alternative="greater", **options).pvalue
    assert found.tolist() == approx(wanted.tolist(), rel=1e-9)


@pytest.mark.parametrize("design", [{}, {"covariates": "base"}, {"cluster": "litter"}])
@pytest.mark.parametrize("effect", ["probability", "rank_biserial", "win_odds"])
def test_a_margin_at_a_limit_has_the_interval_s_level(trial, design, effect):
    options = {"by": "arm", "effect": effect, **design}
    two = trial[trial.arm != "c"]
    limits = compare(two, "level", **options).iloc[0]
    row = compare(two, "level", above=limits.low, below=limits.high, **options).iloc[0]
    assert [row.pvalue_above, row.pvalue_below] == approx([0.025, 0.025], rel=1e-8)


@pytest.mark.parametrize("design", [{}, {"covariates": "base"}, {"strata": "site"}])
def test_subgroups_follow_all_rows(trial, design):
    trial.loc[5, "sex"] = None
    table = compare(trial, "level", by="arm", subgroups=["sex", "region"], **design)
    parts = [
        (None, None),
        *((n, x) for n in ("sex", "region") for x in sorted({*trial[n].dropna()})),
    ]
    assert list(table)[:3] == ["subgroup", "level", "column"]
    for k, (name, label) in enumerate(parts):
        own = table.iloc[2 * k : 2 * k + 2].reset_index(drop=True)
        assert own.subgroup.isna().all() if name is None else {*own.level} == {label}
        rows = trial if name is None else trial[trial[name] == label]
        pd.testing.assert_frame_equal(own.iloc[:, 2:], compare(rows, "level", by="arm", **design))
    assert len(table) == 2 * len(parts)


@pytest.mark.parametrize("families", [["column"], ["group"], ["sex", "group"]])
def test_adjustment_within_families(trial, families):
    options = {"within": "sex", "adjust": "bh", "adjust_within": families}
    table = compare(trial, ["level", "rating", "base"], by="arm", **options)
    wanted = table.groupby(families).pvalue.transform(stats.false_discovery_control)
    assert table.pvalue_adjusted.tolist() == approx(wanted.tolist())


def test_tukey_refers_z_to_the_range_of_the_groups_that_occur(trial):
    trial = trial.assign(arm=trial.arm + trial.sex)
    trial.loc[trial.arm == "cm", "rating"] = np.nan
    with pytest.warns(rw.DegenerateDataWarning):
        table = compare(trial, ["level", "rating"], by="arm", contrast="pairs", adjust="tukey")
    for row in table.dropna().iloc[::3].itertuples():
        x, y = sides(trial, row)
        p = stats.mannwhitneyu(x[row.column], y[row.column], False, method="asymptotic").pvalue
        width, k = math.sqrt(2) * stats.norm.isf(p / 2), 6 if row.column == "level" else 5
        assert row.pvalue_adjusted == approx(stats.studentized_range.sf(width, k, np.inf), rel=1e-6)


def test_tukey_keeps_the_digits_of_a_far_tail():
    data = pd.DataFrame({"arm": np.repeat(["a", "b"], 400), "value": range(800)})
    row = compare(data, by="arm", contrast="pairs", adjust="tukey").iloc[0]
    z = 400 * 400 / 2 / math.sqrt(400 * 400 * 801 / 12)
    assert row.pvalue_adjusted == approx(2 * stats.norm.sf(z), rel=1e-9)


@pytest.mark.parametrize("column", ["level", "rating"])
def test_dunn_ranks_within_complete_subjects(trial, column):
    table = compare(trial, column, by="arm", id="subject", test="dunn", contrast="pairs")
    ranks = trial.pivot(index="subject", columns="arm", values=column).dropna().rank(axis=1)
    error = math.sqrt(2 * ranks.var(axis=1).mean() / len(ranks))
    means = [ranks[x].mean() - ranks[y].mean() for y, x in combinations("abc", 2)]
    assert table.statistic.tolist() == approx(means, rel=1e-10)
    assert table.pvalue.tolist() == approx(2 * stats.norm.sf(np.abs(means) / error), rel=1e-10)
    assert set(table.n_x) == {len(ranks)}


def test_dunn_ranks_categories_within_subjects(trial):
    trial["grade"] = pd.Categorical(trial.rating, ordered=True)
    options = {"id": "subject", "test": "dunn", "effect": None, "details": True}
    grade, rating = (compare(trial, name, by="arm", **options) for name in ("grade", "rating"))
    keys = ["statistic", "pvalue", "n_nonzero"]
    pd.testing.assert_frame_equal(grade[keys], rating[keys])
    assert grade.rank_biserial.isna().all()


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("design", [{}, {"covariates": "base"}, {"cluster": "litter"}])
def test_ordered_outcomes_are_ranked(trial, library, design):
    words = ["none", "mild", "moderate", "severe", "dire"]
    trial["grade"] = pd.Categorical.from_codes(trial.rating - 1, words, ordered=True)
    trial["stay"] = pd.to_timedelta(trial.rating, "D")
    trial["day"] = pd.Timestamp("2020-01-01") + trial.stay
    if library is pl:
        trial = pl.from_pandas(trial).with_columns(pl.col("grade").cast(str).cast(pl.Enum(words)))
    columns = ["rating", "grade", "stay", "day"]
    table = compare(trial, columns, by="arm", effect="probability", **design)
    for key in "estimate", "low", "pvalue":
        assert list(table[key]) == list(table[key])[:2] * 4
    with pytest.raises((TypeError, ValueError), match="effect='probability'"):
        compare(trial, "grade", by="arm", **design)


def test_a_lazy_frame_is_collected_in_the_columns_that_are_needed(trial):
    eager = pl.from_pandas(trial)
    lazy = eager.lazy().with_columns(broken=pl.col("arm").cast(pl.Int64))
    assert compare(lazy, "level", by="arm").equals(compare(eager, "level", by="arm"))


@pytest.mark.parametrize("options", [{"two_sided": "distance"}, {"correction": False}])
def test_options_of_the_test(trial, options):
    options = options | {"method": "asymptotic" if "correction" in options else "exact"}
    for row in compare(trial[:50], "rating", by="arm", **options).itertuples():
        x, y = sides(trial[:50], row)
        assert_fields(row, rw.rank_sum_test(x.rating, y.rating, **options), "pvalue")


@pytest.mark.filterwarnings("ignore::rankwise.RankwiseWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"by": "arm", "covariates": "base", "strata": "site", "effect": "probability"},
        {"by": "arm", "cluster": "litter", "contrast": "rest"},
        {"by": "dose", "contrast": "trend"},
        {"by": "arm", "baseline": "base", "above": -1, "subgroups": "sex"},
    ],
)
def test_a_sparse_anndata_gives_the_result_of_its_frame(rng, trial, options):
    anndata = pytest.importorskip("anndata")
    obs, counts = trial.rename(index=str), rng.poisson([0.05, 0.5, 3], (len(trial), 3))
    found = compare(anndata.AnnData(sparse.csr_matrix(counts), obs), **options)
    wanted = compare(obs.join(pd.DataFrame(counts, obs.index, list("012"))), list("012"), **options)
    pd.testing.assert_frame_equal(found.iloc[:, -11:], wanted.iloc[:, -11:], rtol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "base", "id": "subject"}, "covariates is for independent"),
        ({"cluster": "litter", "id": "subject"}, "cluster is for independent"),
        ({"cluster": "litter", "strata": "site"}, "cluster cannot go with strata"),
        ({"cluster": "litter", "covariates": "base"}, "cluster cannot go with covariates"),
        ({"cluster": "arm"}, "by and cluster are both 'arm'"),
        ({"cluster": "litter", "method": "exact"}, "method='exact' cannot go with `cluster`"),
        ({"covariates": "bass"}, "covariates: data has no column 'bass'"),
        ({"contrast": "trend"}, "order"),
        ({"contrast": "trend", "by": "dose", "cluster": "litter"}, "cannot go with cluster"),
        ({"contrast": "trend", "by": "dose", "above": 0}, "above=0 cannot go"),
        ({"change": "percent"}, "needs a `baseline`"),
        ({"baseline": "sex"}, "sex"),
        ({"above": 1, "below": 1}, "`above` must be less than `below`"),
        ({"above": 0, "effect": "ratio"}, "must lie between 0 and inf"),
        ({"below": 1, "effect": "probability"}, "must lie between 0 and 1"),
        ({"above": 0, "effect": None}, "needs one"),
        ({"above": 0, "test": "dunn"}, "tests no shift"),
        ({"mu": 1.1, "effect": "ratio"}, "pass `above` or `below`"),
        ({"adjust": "tukey"}, "two-sided contrast='pairs'"),
        ({"adjust": "tukey", "contrast": "pairs", "id": "subject"}, "needs test='dunn'"),
        ({"adjust": "tukey", "contrast": "pairs", "cluster": "litter"}, "not normal"),
        ({"adjust_within": "column"}, "needs adjust="),
        ({"adjust": "bh", "adjust_within": "sex"}, "takes 'column', 'group', not 'sex'"),
        ({"use_raw": True}, "use_raw is for an AnnData"),
    ],
)
def test_options_that_do_not_combine(trial, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare(trial, "level", **{"by": "arm"} | options)


def test_memory_against_the_rest_follows_the_input(rng):
    data = pd.DataFrame({"group": np.arange(200_000) % 400, "value": rng.normal(size=200_000)})
    tracemalloc.start()
    compare(data, by="group", contrast="rest", effect="probability", method="asymptotic")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * data.memory_usage().sum()


def test_progress_names_the_quick_method_where_exact_tails_take_the_time(rng, capsys):
    data = pd.DataFrame(rng.integers(0, 40, (300, 12))).assign(arm=list("ab") * 150)
    compare(data, by="arm", effect=None)
    assert capsys.readouterr().err == ""
    compare(data, by="arm", effect=None, progress=True, method="asymptotic")
    assert "12 of 12 columns" in (shown := capsys.readouterr().err)
    assert "saddlepoint" not in shown
    rw.rank_sum_by_group(data[[0, 1]], data.arm, method="saddlepoint", progress=True)
    assert "2 of 2 columns" in capsys.readouterr().err
    progress = rw._progress.Progress(3)
    progress._seconds = {"all": [5.0], "exact tails": [4.0]}
    with progress.shown(True):
        pass
    assert capsys.readouterr().err.count("method='saddlepoint'") == 1
