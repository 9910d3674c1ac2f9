"""Strata, separate analyses, contrasts and effects give what the library gives."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tolerance import approx

from rankwise import compare, hodges_lehmann, rank_sum_test, score_test

JSON = ("--format", "json")
RNG = np.random.default_rng(0)
TRIAL = pd.DataFrame(
    [
        (arm, visit, k, "pq"[k % 2], "fm"[k < 5])
        for arm in "abc"
        for visit in "uv"
        for k in range(10)
    ],
    columns=["arm", "visit", "id", "site", "sex"],
).assign(x=RNG.lognormal(1, 0.5, 60).round(1), y=RNG.integers(1, 9, 60))
TRIAL.loc[[3, 41], "x"] = np.nan
WIDE = TRIAL.pivot(index=["visit", "id", "site"], columns="arm", values="x").reset_index()


@pytest.fixture
def trial(save):
    return save(TRIAL.to_csv(index=False))


@pytest.fixture
def wide(save):
    return save(WIDE.to_csv(index=False))


def records(table):
    return table.astype(object).where(table.notna(), None).to_dict("records")


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--within visit --adjust bonferroni", {"within": "visit", "adjust": "bonferroni"}),
        ("--within visit --within sex", {"within": ["visit", "sex"]}),
        ("--strata site --strata sex", {"strata": ["site", "sex"]}),
        ("--contrast pairs --test dunn", {"contrast": "pairs", "test": "dunn"}),
        ("--contrast rest --details", {"contrast": "rest", "details": True}),
        ("--effect probability --strata site", {"effect": "probability", "strata": "site"}),
        ("--effect win_odds", {"effect": "win_odds"}),
        ("--effect none", {"effect": None}),
        (
            "--id id --within visit --effect ratio --details",
            {"id": "id", "within": "visit", "effect": "ratio", "details": True},
        ),
    ],
)
def test_flags_give_the_table_of_compare(run, trial, flags, options):
    line = ("estimate", trial, "x", "y", "--by", "arm", *flags.split())
    rows, expected = (
        run(*line, *JSON).rows,
        records(compare(TRIAL, ["x", "y"], by="arm", **options)),
    )
    # Strata are summed in the order of their labels here, and of their appearance there.
    assert rows == [
        {
            key: approx(cell, rel=1e-12) if isinstance(cell, float) else cell
            for key, cell in row.items()
        }
        for row in expected
    ]
    assert list(rows[0]) == list(expected[0])
    assert len(run(*line, "--format", "markdown").out.splitlines()) == len(rows) + 2


def test_label_columns_are_no_default_samples(run, trial):
    rows = run("test", trial, "--by", "visit", "--strata", "id", *JSON).rows
    assert [row["column"] for row in rows] == ["x", "y"]


@pytest.mark.parametrize("flags", ["--contrast pairs --test dunn", "--contrast rest --strata site"])
def test_columns_are_compared_as_groups_are(run, trial, save, flags):
    long = run("test", trial, "x", "--by", "arm", *flags.split(), *JSON).rows
    across = run("test", save(WIDE.to_csv(index=False)), *"abc", *flags.split(), *JSON).rows
    assert [row | {"column": "x"} for row in across] == long


@pytest.mark.parametrize("columns", ["a", "a b", "a b --paired"])
def test_columns_within_a_label_are_those_of_its_rows(run, wide, columns):
    line = ("estimate", wide, *columns.split(), *JSON)
    apart = [{"visit": each} | run(*line, "--where", f"visit={each}").rows[0] for each in "uv"]
    assert run(*line, "--within", "visit").rows == apart
    assert "separately for each visit" in words(run(*line[:-2], "--within", "visit").out)


def test_two_columns_in_strata(run, wide):
    (row,) = run("estimate", wide, "a", "b", "--strata", "site", *JSON).rows
    given = {"x": WIDE.a, "y": WIDE.b, "strata": (WIDE.site, WIDE.site), "nan_policy": "omit"}
    assert (row["estimate"], row["pvalue"]) == (
        hodges_lehmann(**given).estimate,
        rank_sum_test(**given).pvalue,
    )


def test_paired_columns_get_friedmans_test_on_the_complete_rows(run, wide):
    (row,) = run("test", wide, *"abc", "--paired", *JSON).rows
    expected = stats.friedmanchisquare(*WIDE[list("abc")].dropna().T.to_numpy())
    assert (row["statistic"], row["pvalue"]) == approx(tuple(expected), rel=1e-12)
    assert (row["n"], row["n_missing"], row["df"]) == (54, 2, 2)
    text = words(run("test", wide, *"abc", "--paired").out)
    assert "2 incomplete rows left out. Friedman test" in text


def test_counted_rows_in_friedmans_test(run, save):
    counted = run(
        "test", save("a,b,c,n\n1,2,3,2\n2,1,3,3\n"), *"abc", "--paired", "--counts", "n", *JSON
    )
    assert (
        counted.rows
        == run(
            "test", save("a,b,c\n" + "1,2,3\n" * 2 + "2,1,3\n" * 3), *"abc", "--paired", *JSON
        ).rows
    )


def test_several_groups_in_strata_and_within(run, trial):
    rows = run(
        "test", trial, "y", "--by", "arm", "--strata", "site", "--within", "visit", *JSON
    ).rows
    for row, (visit, part) in zip(rows, TRIAL.groupby("visit"), strict=True):
        arms = [arm for _, arm in part.groupby("arm")]
        expected = score_test(*(arm.y for arm in arms), strata=[arm.site for arm in arms])
        assert (row["visit"], row["pvalue"]) == (visit, approx(expected.pvalue, rel=1e-12))


def test_scores_within_two_labels(run, trial):
    rows = run("scores", trial, "y", "--by", "arm", "--within", "visit", *JSON).rows
    assert [row["y_rank"] for row in rows] == TRIAL.groupby(["arm", "visit"]).y.rank().tolist()


@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        ("--strata site", ["stratified by site", "Van Elteren test T ="]),
        ("--effect ratio", ["b over a", "Hodges-Lehmann ratio", "against 1"]),
        (
            "--effect probability",
            ["b against a", "Probability of superiority", "(approximate, logit)"],
        ),
        ("--effect probability", ["against 0.5)"]),
        ("--effect win_odds", ["against 1)"]),
        ("--effect probability --mu 0.4", ["against a shift of 0.4)", "--mu is a shift"]),
        ("--test dunn", ["Dunn's test mean rank difference ="]),
        ("--contrast rest", ["each group minus the rest"]),
    ],
)
def test_the_words_fit_the_design(run, trial, flags, phrases):
    text = words(
        run("estimate", trial, "y", "--by", "arm", "--where", "arm!=c", *flags.split()).out
    )
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_people_are_told_z_the_medians_and_the_zeros(run, save):
    path = save("x,y\n" + "1,1\n" * 4 + "".join(f"{2 * k},{k}\n" for k in range(1, 7)))
    text = words(run("estimate", path, "x", "y", "--paired").out)
    assert "10 pairs, none missing; 4 zero differences, so the test rests on 6." in text
    # (21 - 10.5 - 0.5) / sqrt(91 / 4)
    assert "z = 2.1 " in text
    assert "Medians 3 (x) and 1.5 (y)" in text
    assert "z" not in run("estimate", path, "x", "y", "--paired", *JSON).rows[0]
    assert "4 zero differences" in words(run("test", path, "x", "--mu", "1").out)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("estimate x --by arm --id id --strata site", "--strata is for independent"),
        ("estimate x y --paired --contrast rest", "--contrast rest is for independent"),
        ("estimate x --by arm --contrast pairs --reference a", "has no --reference"),
        ("estimate x --strata site", "there is one sample"),
        ("estimate x --by arm --within arm", "named twice"),
        ("estimate x y --paired --effect probability", "--effect probability is for independent"),
        ("estimate x --by arm --test dunn --strata site", "--test dunn is for independent"),
        ("estimate x id --effect ratio", "--effect ratio needs values that are positive"),
        ("estimate x --by arm --effect none --plot p.png", "--plot does not apply"),
        ("test x --by arm --mu 1", "does not apply to a score test"),
        ("test x --by arm --test dunn --no-correction", "does not apply to Dunn's"),
    ],
)
def test_a_design_that_cannot_be(run, trial, line, cause):
    command, *rest = line.split()
    assert cause in run(command, trial, *rest).error


@pytest.mark.parametrize(
    ("effect", "title"), [("difference", "x - y"), ("ratio", "x / y"), ("win_odds", "x vs y")]
)
@pytest.mark.parametrize("design", [(), ("--strata", "s")])
def test_two_columns_are_headed_by_their_effect(run, save, effect, title, design):
    path = save("s,x,y\n" + "".join(f"{k % 2},{k + 2},{2 * k + 1}\n" for k in range(12)))
    (row,) = run("estimate", path, "x", "y", "--effect", effect, *design, *JSON).rows
    assert row["column"] == title


@pytest.mark.parametrize("flags", ["--reference a", "--kind rank", "--strata s --kind rank"])
def test_the_counts_of_the_analyses_add_up(run, save, flags):
    rows = [f"{w},{g},1,{k}\n" for w in "uv" for g in "ab" for k in (1, 2, 4)]
    path = save("w,g,s,x\n" + "".join(rows) + "u,a,1,\nv,,1,3\n,a,1,5\n,b,1,6\n,,1,7\n")
    outcome = run("test", path, "x", "--by", "g", "--within", "w", *flags.split(), *JSON)
    assert [row["n_missing"] for row in outcome.rows] == [1, 1]
    assert "Rows without w are in no analysis: 3." in outcome.err


def test_incomplete_subjects_are_announced(run, save):
    rows = [f"{s},{t},{s * t % 5}\n" for s in range(1, 5) for t in (1, 2, 3)]
    line = "y", "--by", "t", "--id", "s", "--kind", "rank"
    assert "incomplete" not in run("test", save("s,t,y\n" + "".join(rows)), *line).out
    path = save("s,t,y\n" + "".join(rows) + "5,1,2\n5,2,4\n5,3,\n6,1,3\n7,2,1\n7,3,2\n")
    assert "3 incomplete subjects" in words(run("test", path, *line).out)


def test_a_name_that_looks_like_an_option_stays_in_a_message(run, save):
    path = save("g,test=1\na,1\nb,-2\n")
    message = run("estimate", path, "--by", "g", "--effect", "ratio").error
    assert "--effect ratio needs values that are positive, but column 'test=1'" in message


@pytest.mark.parametrize("design", ["--by g", "--by g --strata s", "--by g --id i --kind rank"])
def test_a_score_test_names_and_mends_broken_ties(run, save, design):
    whole = [k // 3 % 4 + (k % 3 == 2) for k in range(24)]
    thirtieths = [(value + 1) / 30 * (1 + 2**-51 * (k % 3)) for k, value in enumerate(whole)]
    lines = (f"{k % 3},{k % 2},{k // 3},{whole[k]},{thirtieths[k]!r}\n" for k in range(24))
    line = "test", save("g,s,i,x,y\n" + "".join(lines)), "x", "y", *design.split(), *JSON
    assert re.search(r"apart in column 'y':.*--decimals fuzzy", run(*line).err)
    mended = run(*line, "--decimals", "fuzzy")
    assert mended.rows[0]["pvalue"] == mended.rows[1]["pvalue"]
    assert "rounding error" not in mended.err


def test_groups_that_never_meet(run, save):
    path = save("g,w,x\na,u,1\nb,v,2\n")
    assert (
        "no part of the table"
        in run("test", path, "--by", "g", "--within", "w", "--contrast", "rest").error
    )


def test_a_pair_without_a_within_label_is_counted_apart(run, save):
    path = save("w,a,b\nu,1,2\nu,4,2\nu,7,\n,3,5\nu,9,3\n")
    outcome = run("test", path, "a", "b", "--paired", "--within", "w", *JSON)
    assert [(row["n_x"], row["n_missing"]) for row in outcome.rows] == [(3, 1)]
    assert "Rows without w are in no analysis: 1." in outcome.err


def test_each_two_of_three_paired_columns_keep_their_own_pairs(run, save):
    path = save("a,b,c\n1,2,\n4,2,7\n7,1,3\n3,5,9\n")
    rows = run("test", path, "a", "b", "c", "--paired", "--contrast", "pairs", *JSON).rows
    assert [row["n_x"] for row in rows] == [4, 3, 3]
