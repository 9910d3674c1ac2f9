"""What the commands compute and say."""

import csv
import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tolerance import approx

from rankwise import compare, hodges_lehmann, rank_sum_test, score_test, scores, signed_rank_test
from rankwise._number_text import EFFECT_TERMS, estimate_texts, level_text, pvalue_text

EXAMPLES = Path(__file__).parents[2] / "examples"
SLEEP, PLANTS = EXAMPLES / "sleep.csv", EXAMPLES / "plants.csv"
DRUGS = ("hyoscine", "hyoscyamine")
X, Y = (pd.read_csv(SLEEP)[name].to_numpy() for name in DRUGS)
GROUPS = [group.to_numpy() for _, group in pd.read_csv(PLANTS).groupby("group").weight]
JSON = ("--format", "json")


def words(text):
    return " ".join(text.split())


def test_the_estimate_says_what_was_done(run, save):
    path = save(SLEEP.read_text() + "11,NA,2\n")
    paired = words(run("estimate", path, *DRUGS, "--paired").out)
    assert "hyoscine minus hyoscyamine, paired: 10 pairs, 1 incomplete pair left out" in paired
    assert "estimate 1.3 95% confidence interval 0.9 to 2.7 (achieved level 95.12%" in paired
    assert "W = 45, p = 0.003906" in paired
    unpaired = words(run("estimate", path, *DRUGS).out)
    assert "(not paired): 11 and 10 values, 1 missing value left out" in unpaired


@pytest.mark.parametrize(
    ("flags", "for_estimate", "for_test"),
    [
        ("--level 90%", {"confidence_level": 0.9}, {}),
        ("--level 0.8 --mu -0.5", {"confidence_level": 0.8}, {"mu": -0.5}),
        ("--alternative less", {"alternative": "less"}, {"alternative": "less"}),
        ("--ties sas --two-sided distance", {"ties": "sas"}, {"two_sided": "distance"}),
        ("--solver illinois --workers 1", {"solver": "illinois"}, {}),
        ("--decimals 0", {"decimals": 0}, {"decimals": 0}),
        ("--decimals none", {"decimals": None}, {"decimals": None}),
        (
            "--method asymptotic --no-correction",
            {"method": "asymptotic"},
            {"method": "asymptotic", "correction": False},
        ),
    ],
)
def test_flags_reach_the_library(run, flags, for_estimate, for_test):
    (row,) = run("estimate", SLEEP, *DRUGS, *flags.split(), *JSON).rows
    estimate, test = hodges_lehmann(X, Y, **for_estimate), rank_sum_test(X, Y, **for_test)
    assert [
        float(row[name]) for name in ("estimate", "low", "high", "achieved_level", "pvalue")
    ] == [*(estimate.estimate, estimate.low, estimate.high, estimate.achieved_level, test.pvalue)]


def test_groups_give_the_table_of_compare(run):
    rows = run(
        "estimate", PLANTS, "--by", "GROUP", "--reference", "Treatment 1", "--adjust", "holm", *JSON
    ).rows
    table = compare(pd.read_csv(PLANTS), by="group", reference="treatment 1", adjust="holm")
    assert rows == table.to_dict("records")


def test_long_and_wide_pairs_agree(run, save):
    long = pd.read_csv(SLEEP).melt("patient", var_name="drug").sample(frac=1, random_state=0)
    path = save(long.to_csv(index=False))
    (by_id,) = run(
        "estimate", path, "--by", "drug", "--id", "patient", "--reference", DRUGS[1], *JSON
    ).rows
    (wide,) = run("estimate", SLEEP, *DRUGS, "--paired", *JSON).rows
    assert by_id | {"column": ""} == wide | {"column": ""}


@pytest.mark.parametrize(
    "arguments",
    ["estimate x", "estimate x --by g", "estimate x y --paired", "test x --by g", "test x y"],
)
def test_a_frequency_table_gives_the_result_of_its_rows(run, save, arguments):
    table = pd.DataFrame(
        {
            "g": list("aaabbbcc"),
            "x": [1, 2, None, 2, 3, 9, 1, 4],
            "y": [0, 3, 1, 1, 1, 2, 2, 2],
            "n": [4, 3, 2, 5, 6, 0, 3, 4],
        }
    )
    command, *rest = arguments.split()
    counted = run(command, save(table.to_csv(index=False)), *rest, "--counts", "n", *JSON).rows
    path = save(table.loc[table.index.repeat(table.n)].to_csv(index=False))
    assert counted == run(command, path, *rest, *JSON).rows


@pytest.mark.parametrize("count", ["-1", "2.5", "NA"])
def test_a_bad_count_is_located(run, save, count):
    outcome = run("estimate", save(f"x,n\n1,2\n3,{count}\n"), "x", "--counts", "n")
    assert f"row 3, column 'n': '{count}' is not a count" in outcome.error


def test_a_word_does_not_take_a_column_out_of_the_comparison(run, save):
    path = save("g,x,y\na,1,1\na,2,lost\nb,3,3\nb,4,4\n")
    assert "row 3, column 'y': 'lost'" in run("estimate", path, "--by", "g").error


def test_text_columns_and_unlabelled_rows_are_noted(run, save):
    lines = [f"{group},{place},fine" for place, group in enumerate([*"aaaabbbb", ""])]
    outcome = run("estimate", save("\n".join(["g,x,remark", *lines])), "--by", "g", *JSON)
    assert outcome.rows[0]["n_missing"] == 1
    assert "left out as not numeric: 'remark'" in outcome.err
    assert "row 10, column 'g' has no label" in outcome.err


def test_zeros_explain_a_disagreement(run, save):
    path = save("\n".join(map(str, [0] * 40 + list(range(1, 9)))))
    assert "includes 0 although p is at most 0.05. The cause is zeros" in words(
        run("estimate", path).out
    )
    assert "The cause is zeros" in run("estimate", path, *JSON).err
    assert "disagree" not in run("estimate", SLEEP, *DRUGS, "--paired").out


def test_ties_explain_a_disagreement(run, save):
    path = save("g,x,n\na,0,40\nb,0,30\nb,1,10\n")
    assert "The cause is ties" in words(run("estimate", path, "--by", "g", "--counts", "n").out)


def test_a_warning_of_the_library_goes_to_standard_error(run, save):
    outcome = run("estimate", save("1\n2\n4\n"), *JSON)
    assert outcome.rows[0]["achieved_level"] == 0.75
    assert outcome.err.startswith("warning: ")
    assert "95% confidence interval" not in run("estimate", save("1\n2\n4\n")).out


def test_one_sample_or_pairs_get_the_signed_rank_test(run):
    (row,) = run("test", SLEEP, *DRUGS, "--paired", "--zero-method", "pratt", *JSON).rows
    assert row["pvalue"] == signed_rank_test(X, Y, zero_method="pratt").pvalue
    assert "estimate" not in row
    assert run("test", SLEEP, DRUGS[0], *JSON).rows[0]["pvalue"] == signed_rank_test(X).pvalue


def test_three_groups_get_the_kruskal_wallis_test(run, save):
    (row,) = run("test", PLANTS, "--by", "group", *JSON).rows
    assert (row["statistic"], row["pvalue"]) == approx(stats.kruskal(*GROUPS), rel=1e-12)
    assert (row["n_groups"], row["n"], row["df"]) == (3, 30, 2)
    wide = save(pd.DataFrame(np.transpose(GROUPS), columns=list("abc")).to_csv(index=False))
    assert run("test", wide, *"abc", *JSON).rows[0]["pvalue"] == row["pvalue"]


def test_a_reference_makes_the_tests_pairwise(run):
    rows = run("test", PLANTS, "--by", "group", "--reference", "control", *JSON).rows
    assert [row["pvalue"] for row in rows] == [
        rank_sum_test(g, GROUPS[0]).pvalue for g in GROUPS[1:]
    ]


def test_a_seeded_permutation_test(run):
    flags = ["--kind", "savage", "--method", "permutation", "--resamples", 199, "--seed", 1]
    expected = score_test(X, Y, kind="savage", method="permutation", n_resamples=199, rng=1)
    assert run("test", SLEEP, *DRUGS, *flags, *JSON).rows[0]["pvalue"] == expected.pvalue


def test_scores_leave_the_other_cells_as_they_are(run, save):
    path = save('id;g;x;note\n007;a;1,50; two  spaces\n008;a;NA;"a\nb"\n009;b;-2;\n010;a;0,5;é\n')
    assert list(csv.reader(io.StringIO(run("scores", path, "x", "--by", "g").out))) == [
        ["id", "g", "x", "note", "x_rank"],
        ["007", "a", "1,50", " two  spaces", "2"],
        ["008", "a", "NA", "a\nb", ""],
        ["009", "b", "-2", "", "1"],
        ["010", "a", "0,5", "é", "1"],
    ]
    first, second, *_ = run("scores", path, "x", *JSON).rows
    assert first == {"id": "007", "g": "a", "x": 1.5, "note": " two  spaces", "x_rank": 3}
    assert second["x"] is second["x_rank"] is None


def test_scores_keep_every_digit_and_follow_the_seed(run):
    flags = ["--kind", "normal", "--ties", "random", "--seed", 5]
    rows = csv.DictReader(io.StringIO(run("scores", PLANTS, "weight", *flags).out))
    expected = scores(np.concatenate(GROUPS), "normal", ties="random", rng=5)
    assert [float(row["weight_normal"]) for row in rows] == expected.tolist()


def test_scores_do_not_take_an_existing_name(run, save):
    assert run("scores", save("x,x_rank\n5,9\n"), "x").out == "x,x_rank,x_rank_new\n5,9,1\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("estimate absent.csv", "absent.csv: No such file"),
        ("estimate SLEEP", "name the columns"),
        ("estimate SLEEP hyoscin", "Did you mean 'hyoscine'"),
        ("estimate SLEEP hyoscine --paired", "--paired needs two columns"),
        ("estimate SLEEP hyoscine HYOSCINE", "named twice"),
        ("estimate SLEEP @1 @2 @3", "one column or two"),
        ("estimate SLEEP hyoscine --level 1.5", "0.95 or 95%"),
        ("estimate SLEEP hyoscine --level 100%", "0.95 or 95%"),
        ("estimate SLEEP hyoscine --mu nan", "not a finite number"),
        ("estimate SLEEP hyoscine --rows 1-5", "below the header"),
        ("estimate SLEEP hyoscine --rows 5-2", "list of rows"),
        ("estimate SLEEP hyoscine --sheet 1", "--sheet is for"),
        ("estimate SLEEP hyoscine --encoding klingon", "not known"),
        ("estimate SLEEP hyoscine --ties sas", "--ties sas"),
        ("estimate SLEEP hyoscine --two-sided distance", "does not apply"),
        ("estimate SLEEP hyoscine --id patient", "--id needs --by"),
        ("estimate SLEEP hyoscine --plot picture.doc", ".png"),
        ("estimate PLANTS --by group --paired", "pairs need --id"),
        ("estimate PLANTS --by group --reference contrl", "Did you mean 'control'"),
        ("estimate PLANTS --by group --plot x.png --plot-kind curve", "one comparison"),
        ("test PLANTS --by group --alternative less", "does not apply to a score test"),
        ("test PLANTS --by group --method exact", "asymptotic or permutation"),
        ("test SLEEP hyoscine --kind savage", "two columns or groups"),
        ("scores PLANTS group", "row 2, column 'group'"),
        ("scores PLANTS weight --kind normal --ties midrank", "midrank"),
        ("estimat", "No such command"),
    ],
)
def test_a_mistake_gets_one_message(run, arguments, cause):
    files = {"SLEEP": SLEEP, "PLANTS": PLANTS}
    assert cause in run(*(files.get(word, word) for word in arguments.split())).error


def test_a_column_without_values_is_an_error(run, save):
    assert "'y' has no values" in run("estimate", save("x,y\n1,NA\n2,\n"), "x", "y").error


def test_rounding_for_people_hides_nothing():
    assert estimate_texts(1234.5678, 0.1 + 0.2, math.inf) == ("1235", "0.3", "inf")
    assert estimate_texts(1e9 + 0.123456, 1e9 + 0.1, 1e9 + 0.2)[0] == "1000000000.123"
    assert estimate_texts(0.40746, -0.00004, 1.29732) == ("0.41", "-4e-05", "1.3")
    assert estimate_texts(1.825, 0.6, 4.4) == ("1.825", "0.6", "4.4")
    assert estimate_texts(2.5e-9, 1.2345e-9, 7.891e-9) == ("2.5e-09", "1.23e-09", "7.89e-09")
    assert estimate_texts(1.0004, 0.01234, 250.7, EFFECT_TERMS["ratio"]) == (
        "1.0004",
        "0.0123",
        "251",
    )
    assert pvalue_text(0.0500004) == "0.0500004"
    assert pvalue_text(0.0, -1000 * math.log(10) + math.log(2.5)) == "2.5e-1000"
    assert level_text(0.949996, 0.95) == "94.9996%"
    assert level_text(0.999996, 0.95) == "99.9996%"
