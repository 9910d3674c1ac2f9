"""The flags of whole studies give what the library gives, and say what could mislead."""

import shlex
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tolerance import approx

from rankwise import compare

RNG = np.random.default_rng(1)
ARMS = ["placebo", "low", "high"]
TRIAL = pd.DataFrame(
    [
        (arm, dose, visit, f"{arm}{k}", k, f"{arm}{k // 2}", "pq"[k % 2], "fm"[k < 5])
        for arm, dose in zip(ARMS, [0, 5, 20], strict=True)
        for visit in ("Week 2", "Week 12")
        for k in range(12)
    ],
    columns=["arm", "dose", "visit", "subject", "block", "cage", "site", "sex"],
).assign(**{name: RNG.lognormal(1, 0.5, 72).round(1) for name in ("x", "y", "base")})
TRIAL.loc[[3, 41], "x"] = TRIAL.loc[[7], "base"] = np.nan
ORDERED = TRIAL.assign(arm=pd.Categorical(TRIAL.arm, ARMS, ordered=True))
LEVELS = "--levels arm=placebo,low,high"


@pytest.fixture
def command(run, save):
    """Runs a line on a frame or a text."""

    def call(line, data=TRIAL):
        name, *flags = shlex.split(line)
        return run(name, save(data if isinstance(data, str) else data.to_csv(index=False)), *flags)

    return call


@pytest.fixture
def rows(command):
    return lambda line, data=TRIAL: command(f"{line} --format json", data).rows


@pytest.fixture
def text(command):
    return lambda line, data=TRIAL: " ".join(command(line, data).out.split())


def alike(rows, but=()):
    if isinstance(rows, pd.DataFrame):
        rows = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return [
        {
            k: approx(v, rel=1e-11) if isinstance(v, float) else v
            for k, v in row.items()
            if k not in but
        }
        for row in rows
    ]


def without(rows, *keys):
    return [{key: cell for key, cell in row.items() if key not in keys} for row in rows]


@pytest.mark.filterwarnings("ignore::rankwise.RankwiseWarning")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--covariate base --covariate sex", {"covariates": ["base", "sex"]}),
        (
            "--baseline base --covariate base --strata site",
            {"baseline": "base", "covariates": "base", "strata": "site"},
        ),
        ("--baseline base --change percent", {"baseline": "base", "change": "percent"}),
        (
            "--baseline base --change ratio --decimals 0",
            {"baseline": "base", "change": "ratio", "decimals": 0},
        ),
        ("--cluster cage --effect win_odds", {"cluster": "cage", "effect": "win_odds"}),
        ("--subgroup site --subgroup sex", {"subgroups": ["site", "sex"]}),
        ("--subgroup site --strata site", {"subgroups": "site", "strata": "site"}),
        ("--above -1 --below 1.5 --details", {"above": -1, "below": 1.5, "details": True}),
        ("--adjust holm --adjust-within VISIT", {"adjust": "holm", "adjust_within": "visit"}),
        ("--contrast trend --strata site", {"contrast": "trend", "strata": "site"}),
        ("--contrast pairs --adjust tukey", {"contrast": "pairs", "adjust": "tukey"}),
        ("--id block --test dunn", {"id": "block", "test": "dunn"}),
    ],
)
def test_flags_give_the_table_of_compare(rows, command, flags, options):
    line = f"estimate x y --by arm --within VISIT {LEVELS} {flags}"
    expected = compare(ORDERED, ["x", "y"], by="arm", within="visit", **options)
    assert rows(line) == alike(expected)
    assert "None" not in command(line).out
    assert "Week 2" in command(f"{line} --format markdown").out


def test_a_trend_over_numbers_keeps_their_distances(rows):
    expected = compare(TRIAL, "y", by="dose", contrast="trend")
    assert rows("estimate y --by dose --contrast trend", TRIAL[::-1]) == alike(expected)


def test_a_covariate_with_levels_is_ordered(rows):
    found = rows(f"estimate y --by sex --covariate arm {LEVELS}")
    assert found == rows("estimate y --by sex --covariate dose")
    assert found != rows("estimate y --by sex --covariate arm")


def test_a_baseline_serves_one_sample_and_a_score_test(rows):
    changed = TRIAL.assign(x=(TRIAL.x - TRIAL.base).round(1))
    for line in "estimate x --subgroup sex", "test x --by arm", "estimate x --counts block":
        assert rows(f"{line} --baseline base") == rows(line, changed)


def test_each_column_against_one_keeps_its_own_pairs(rows):
    found = rows("estimate base x y --paired --reference BASE")
    expected = [rows(f"estimate {name} base --paired")[0] for name in "xy"]
    assert without(found, "column") == alike(expected, ["column"])


@pytest.mark.parametrize(
    ("flags", "long_flags"),
    [
        ("--paired --test dunn --contrast pairs", "--id row --test dunn --contrast pairs"),
        ("--reference y --cluster cage", "--cluster cage"),
        ("--reference y --covariate block --subgroup sex", "--covariate block --subgroup sex"),
        ("--contrast trend", "--contrast trend"),
    ],
)
def test_columns_are_groups(rows, flags, long_flags):
    long = TRIAL.reset_index(names="row").melt(["row", "cage", "block", "sex"], ["y", "x", "base"])
    expected = rows(f"test value --by variable --levels variable=y,x,base {long_flags}", long)
    assert without(rows(f"test y x base {flags}"), "column") == alike(expected, ["column"])


CROSS = pd.DataFrame(
    {
        "site": list("pppqqq"),
        "grade": [0, 1, 2] * 2,
        "B": [4, 0, 2, 3, 5, 1],
        "A": [1, 3, 6, 0, 2, 4],
    }
).assign(C=[2, 2, 0, 1, 1, 5])


@pytest.mark.parametrize(
    "line",
    [
        "test grade",
        "estimate grade --effect probability --subgroup site",
        "estimate grade --reference C --strata site",
        "estimate grade --contrast trend --within site",
        "test grade --covariate site",
        "test grade --cluster site",
    ],
)
def test_a_cross_table_is_its_observations(rows, line):
    counted = CROSS.melt(["site", "grade"], var_name="arm", value_name="n")
    by = f"{line} --by arm --levels arm=B,A,C"
    expected = alike(rows(by, counted.loc[counted.index.repeat(counted.n)]))
    assert rows(f"{line} --counts B --counts A --counts C", CROSS) == expected
    assert rows(f"{by} --counts n", counted) == expected


def test_people_read_week_2_first_and_programs_as_before(rows, text):
    for line in "estimate y --by arm --within visit", "test y --by arm --within visit":
        assert rows(line)[0]["visit"] == "Week 12"
        assert text(line).index("Week 2") < text(line).index("Week 12")
        fixed = text(f"{line} --levels 'visit=Week 12,Week 2,Week 30'")
        assert fixed.index("Week 12") < fixed.index("Week 2")


LIMITS = "g,x\na,<3.1\na,< 3.1\na,3.1\na,5\nb,4\nb,<3.1\nb,>500\nb,70\nb,\n"


def test_limits_rank_beyond_every_number(rows, text, command):
    replaced = LIMITS.replace("< ", "<").replace("<3.1", "0").replace(">500", "900")
    semicolons = LIMITS.replace(",", ";").replace(".", ",")
    for line in (
        "test x --by g",
        "estimate x --by g --effect win_odds",
        "test x --by g --kind savage",
    ):
        for data in LIMITS, semicolons, LIMITS.replace("< ", "<").replace("<3.1", "<LOD"):
            assert rows(f"{line} --limits", data) == rows(line, replaced)
    assert "censored (a)" in text("test x --by g --limits", LIMITS)
    assert "a,<3.1,2\n" in command("scores x --limits", LIMITS).out
    assert "--limits" in command("test x --by g", LIMITS).error


def test_a_covariate_may_have_limits(rows):
    line, floored = "test y --by arm --covariate x", TRIAL.assign(x=TRIAL.x.clip(1.95))
    written = floored.to_csv(index=False).replace(",1.95,", ",<2,")
    assert rows(f"{line} --limits", written) == rows(line, floored)


@pytest.mark.parametrize(
    ("line", "data", "message"),
    [
        ("x --by g", LIMITS + "b,2\n", "'2' in row 11, column 'x' lies beyond the limit '<3.1'"),
        ("x --by g", LIMITS + "b,600\n", "beyond the limit '>500'"),
        ("x --by g", LIMITS + "b,<2\n", "two limits on one side"),
        ("x --by g", LIMITS.replace("< ", "<").replace("<", "<="), "'3.1' in row 4"),
        ("a b", "a,b\n<3,4\n5,2\n6,7\n", "'2' in row 3, column 'b'"),
    ],
)
def test_limits_whose_order_is_unknown(command, line, data, message):
    assert message in command(f"test {line} --limits", data).error


def test_each_analysis_has_its_own_limits(rows):
    data = "t,g,x\nu,a,<3\nu,a,4\nu,b,5\nu,b,6\nv,a,1\nv,a,2\nv,b,<0.5\nv,b,1.5\n"
    assert [row["statistic"] for row in rows("test x --by g --within t --limits", data)] == [4, 1]


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ("estimate x --by arm --cluster cage --strata site", "--cluster --strata"),
        ("estimate x --by arm --cluster cage --covariate base", "--cluster --covariate"),
        ("estimate x --by arm --id block --covariate base", "--id --covariate"),
        ("estimate x y --paired --cluster cage", "--paired --cluster"),
        ("estimate x --by dose --contrast trend --covariate base", "--contrast --covariate"),
        ("estimate x --by dose --contrast trend --above 1", "--contrast --above"),
        ("estimate x --by dose --contrast trend --effect ratio", "--contrast --effect"),
        ("estimate x --by arm --covariate base --method exact", "--method --covariate"),
        ("estimate x --by arm --cluster cage --no-correction", "--no-correction --cluster"),
        ("estimate x --by arm --effect ratio --mu 1.25", "--mu --effect --above --below"),
        ("estimate x --by arm --effect none --above 1", "--above --effect"),
        ("estimate x --by arm --above 2 --below 1", "--above --below"),
        ("estimate x --by arm --change percent", "--change --baseline"),
        ("estimate x --by arm --adjust-within column", "--adjust-within --adjust"),
        ("estimate x --by arm --adjust tukey", "--adjust --contrast"),
        ("test x --by arm --adjust tukey", "--adjust --contrast"),
        ("test x --by arm --kind savage --covariate base", "--covariate --kind"),
        ("estimate x --by arm --counts dose --counts block", "--by --counts"),
        ("estimate x --by arm --limits", "--limits --effect"),
        ("estimate x --by arm --limits --effect probability --mu 1", "--limits --mu"),
        ("test x --by sex --limits --above 1", "--limits --above"),
        ("test x --by sex --limits --effect ratio", "--limits --effect"),
        ("test x y --paired --limits", "--limits --paired"),
        ("test x --by sex --limits --baseline base", "--limits --baseline"),
        ("test x --by sex --levels arm=low,high", "--levels --by"),
        ("test x --covariate base", "--covariate"),
    ],
)
def test_flags_that_do_not_combine(command, line, flags):
    outcome = command(line)
    assert outcome.status == 2
    assert all(flag in outcome.error for flag in flags.split())


def test_levels_must_list_every_label(command):
    error = command("test x --by arm --levels arm=placebo,low,hihg").error
    assert "does not list 'high'" in error


@pytest.mark.parametrize(
    ("flags", "sentence"),
    [
        ("--above -2", "The margin is met: the difference is shown to be above -2"),
        ("--above -2 --below 2", "The margins are met"),
        ("--above -2 --below -1", "The margins are not met"),
        ("--above 2 --level 90%", "at most 0.05, to match the 90% interval"),
        ("--above 2 --alternative greater", "at most 0.05, to match the 95% interval"),
        ("--above -9 --within visit", "The margin is met in 2 of 2 comparisons"),
    ],
)
def test_a_sentence_says_whether_margins_are_met(text, flags, sentence):
    said = text(f"estimate y --by sex {flags}")
    assert sentence in said
    assert "says otherwise" not in said


def test_a_margin_that_is_a_limit_of_the_interval(text):
    data = pd.DataFrame({"a": [0, 1] * 20, "b": [0, 1] * 20})
    assert "The interval says otherwise" in text(
        "estimate a b --above 0 --level 50%", data.assign(a=[0, 1, 1, 1] * 10)
    )


def test_a_coarse_scale_points_to_the_probability(text):
    data = pd.DataFrame({"a": [0] * 40 + [1] * 10, "b": [0] * 48 + [1] * 2})
    assert "--effect probability says more" in text("estimate a b", data)
    assert "--effect probability" not in text("estimate a b --paired", data)
    assert "--effect probability" not in text("estimate x y")


def test_a_subject_that_repeats(text):
    remark = "Column 'subject' repeats within a sample: "
    for line in "estimate y --by arm", "test y --by arm", "test x y --paired":
        assert remark in text(line)
    for flags in "--within visit", "--where 'visit=Week 2'", "--cluster subject":
        assert "repeats" not in text(f"estimate y --by arm {flags}")
    assert "repeats" not in text("estimate y --by visit")


def test_a_small_test_also_gives_its_exact_p(text):
    apart = "a,b,c\n1,4,7\n2,5,8\n3,6,9\n"
    assert "p = 0.02732 (asymptotic)" in text("test a b c", apart)
    assert f"is {6 / 1680:.4g}." in text("test a b c", apart)
    assert "exact" not in text("test y --by arm")

    def statistic(table):
        return stats.friedmanchisquare(*np.transpose(table)).statistic

    table = [(1, 2, 3), (1, 3, 2), (2, 2, 5)]
    every = [[table[0], b, c] for b in permutations(table[1]) for c in permutations(table[2])]
    share = np.mean([statistic(each) >= statistic(table) - 1e-9 for each in every])
    assert f"is {share:.4g}." in text(
        "test a b c --paired", pd.DataFrame(table, columns=list("abc"))
    )


def test_details_add_the_effect_size_last(rows, text):
    (row,) = rows("test y --by arm --details --adjust holm")
    assert list(row)[-1] == "effect_size"
    assert row["effect_size"] == approx(row["statistic"] / 71, rel=1e-12)
    assert "effect_size" not in rows("test y --by arm")[0]
    assert "Kendall's W" in text("test x y base --paired --details")


def test_many_files_take_subgroups_and_levels(rows, run, tmp_path):
    pytest.importorskip("dask")
    (folder := tmp_path / "parts").mkdir()
    TRIAL[:30].to_parquet(folder / "1.parquet")
    TRIAL[30:].to_parquet(folder / "2.parquet")
    flags = f"y --by arm --subgroup sex {LEVELS} --above -1"
    found = run("estimate", folder, *flags.split(), "--format", "json").rows
    assert found == alike(rows(f"estimate {flags}"))
    for flag in "--covariate base", "--baseline base", "--contrast trend", "--limits":
        assert flag.split()[0] in run("test", folder, "y", "--by", "dose", *flag.split()).error
