"""Choosing rows, coding words, naming blanks and turning a table."""

import click
import pandas as pd
import pytest

from rankwise._files.formats import text

JSON = ("--format", "json")
LONG = """id,arm,visit,age,band,dose>=5,day,x
1,a,1,30,<65,no,2031-01-05,1
2,a,2,65,>=65,no,2031-01-31 10:00,2
3,b,1,70.5,>=65,yes,2031-02-01,4
4,b,2,NA,,yes,,8
5,c,2.5,41,<65,yes,2031-03-01,16
6,c,3,old,<65,no,2031-03-02,lost
"""


@pytest.fixture(params=["general", "bulk", "parquet"])
def long(request, save, monkeypatch):
    path = save(LONG)
    if request.param == "bulk":
        monkeypatch.setattr(text, "BULK_BYTES", 0)
    if request.param == "parquet":
        pd.read_csv(path).astype({"visit": "float32"}).to_parquet(path, row_group_size=2)
    return path


def where(*conditions):
    return [word for condition in conditions for word in ("--where", condition)]


@pytest.mark.parametrize(
    ("conditions", "ids"),
    [
        (["arm=a"], [1, 2]),
        (["ARM == A"], [1, 2]),
        (["arm=a", "@2=b"], [1, 2, 3, 4]),
        (["arm=a", "arm=b", "visit=2.0"], [2, 4]),
        (["arm!=c", "arm!=a"], [3, 4]),
        (["visit<2.5", "visit>1"], [2, 4]),
        (["visit<=2,5", "visit>=2"], [2, 4, 5]),
        (["age>=65", "arm!=c"], [2, 3]),
        (["band=>=65"], [2, 3]),
        (["band!=<65"], [2, 3, 4]),
        (["band="], [4]),
        (["dose>=5=yes"], [3, 4, 5]),
        (["day<=2031-01-31"], [1, 2]),
        (["visit!=99", "id<2"], [1]),
    ],
)
def test_conditions_choose_rows(run, long, conditions, ids):
    assert [row["id"] for row in run("scores", long, "x", *where(*conditions), *JSON).rows] == ids


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        (["arm=d"], "has no 'd'. The labels are 'a', 'b', 'c'"),
        (["arm=a", "arm=d"], "has no 'd'"),
        (["arm!=d"], "has no 'd'"),
        (["visit=7"], "The labels are '1', '2', '2.5', '3'"),
        (["arm=a", "visit=3"], "no row meets"),
        (["arn=a"], "Did you mean 'arm'"),
        (["arm"], "no condition"),
        (["=a"], "no condition"),
        (["visit<a"], "not a number"),
        (["visit<1,000"], "in doubt"),
        (["age>60"], "column 'age': 'old' is not a number"),
        (["arm<2031-01-01"], "not a date"),
    ],
)
def test_a_faulty_condition(run, long, conditions, cause):
    assert cause in run("test", long, "id", *where(*conditions)).error


def test_the_heading_names_the_filter_and_the_rows_kept(run, long):
    flags = where("arm=a", "arm=b", "visit<2")
    heading = "Rows where arm=a or b and visit<2: 2 of 6."
    assert run("test", long, "x", *flags).out.startswith(heading)
    assert heading in run("test", long, "x", *flags, *JSON).err


def test_a_filter_leaves_no_empty_group(run, long):
    (row,) = run("test", long, "x", "--by", "arm", *where("arm!=c"), *JSON).rows
    assert (row["group"], row["reference"], row["n_missing"]) == ("b", "a", 0)


def test_two_spellings_of_a_chosen_label_need_a_decision(run, save):
    line = ("test", save("g,x\nAA,1\nAa,2\nAA,4\n"), "x", "--where", "g=AA", *JSON)
    assert "--label-case" in run(*line).error
    assert run(*line, "--label-case", "keep").rows[0]["n_x"] == 2
    assert run(*line, "--label-case", "merge").rows[0]["n_x"] == 3


def test_labels_are_filled_down_before_rows_are_chosen(run, save):
    path = save("g,v,x\na,1,1\n,2,2\n,2,3\nb,1,4\n,2,5\n,2,7\n")
    for flags in (), ("--fill-down", "g"):
        (row,) = run("test", path, "x", "--by", "g", "--where", "v=2", *flags, *JSON).rows
        assert (row["n_x"], row["n_y"]) == (2, 2)
        outcome = run("test", path, "x", "--where", "g=b", *flags, *JSON)
        assert outcome.rows[0]["n_x"] == (3 if flags else 1)
        assert ("--fill-down 'g'" in outcome.err) == (not flags)


def test_a_total_that_a_condition_drops_stops_nothing(run, save):
    path = save("s,x\na,1\nb,2\nc,4\nTotal,7\n")
    assert run("test", path, "x", "--where", "s!=Total", *JSON).rows[0]["n_x"] == 3
    assert "summary" in run("test", path, "x", "--where", "s!=a").error


@pytest.mark.parametrize("flag", ["--by", "--id", "--reference"])
def test_two_values_for_one_flag(run, save, flag):
    outcome = run("estimate", save(LONG), "x", flag, "arm", flag, "visit")
    assert outcome.status == 2
    assert "--within" in outcome.error
    assert "--strata" in outcome.error


def test_one_value_may_be_repeated(run, save):
    assert run("test", save(LONG), "id", "--by", "arm", "--by", "arm").status == 0


@pytest.mark.parametrize(
    ("cells", "order", "ranks"),
    [
        ("Mild|None|severe|NA", "None,Mild,Severe", [2, 1, 3, None]),
        ('"Yes, often"|No', 'No, "Yes, often"', [2, 1]),
        ("0|6+|1-5|0", "0,1-5,6+", [1.5, 4, 3, 1.5]),
        ("Aa|AA|aa", "aa,Aa,AA", [2, 3, 1]),
        ("yes|no", "yes,no", [1, 2]),
        ("1|3|2", "3,2,1", [3, 1, 2]),
    ],
)
def test_words_are_ranked_in_their_order(run, save, cells, order, ranks):
    path = save("s,x\n" + "".join(f"s{k},{cell}\n" for k, cell in enumerate(cells.split("|"))))
    assert [
        row["x_rank"] for row in run("scores", path, "x", "--order", order, *JSON).rows
    ] == ranks


@pytest.mark.parametrize(
    ("column", "order", "cause"),
    [
        ("x", "Mild,Severe", "row 3, column 'x': 'None' is not listed"),
        ("n", "Mild,Severe", "none of 'n' holds these words"),
        ("x", "low,high", "'Mild' is not listed"),
        ("x", "Mild,Mild", "different words"),
    ],
)
def test_a_faulty_order(run, save, column, order, cause):
    path = save("n,x\n1,Mild\n5,None\n2,Severe\n")
    assert cause in run("test", path, column, "--order", order).error


def test_columns_of_words_join_the_default_only_under_an_order(run, save):
    path = save("g,n,u,t\na,1,low,True\na,5,high,False\nb,2,high,True\nb,7,high,True\n")
    for flags, columns in ((), ["n"]), (("--order", "low,high"), ["n", "u"]):
        assert [
            row["column"] for row in run("test", path, "--by", "g", *flags, *JSON).rows
        ] == columns


def test_columns_in_two_units_are_not_compared(run, save):
    path = save("x,y\n1 cm,10 mm\n2 cm,30 mm\n")
    assert "'x' (cm) and 'y' (mm)" in run("estimate", path, "x", "y").error
    assert run("scores", path, "x", "y").status == 0


@pytest.mark.parametrize(
    "content",
    [
        "WT,1,2,4\nKO,5,7,8.5,11\n",
        "WT 1 2 4\nKO 5 7 8.5 11\n",
        "Trial 7\n\nmouse;1;2;3;4\nWT;1;2;4\nKO;5;7;8,5;11\n",
        ",rep 1,rep 2,rep 3,rep 4\nWT,1,2,4,\nKO,5,7,8.5,11\n",
        ",WT,1,2,4\n,KO,5,7,8.5,11\n",
    ],
)
def test_samples_in_rows(run, save, content):
    (row,) = run("estimate", save(content), "KO", "WT", "--transpose", *JSON).rows
    assert (row["n_x"], row["n_y"], row["estimate"]) == (4, 3, 5.5)


def test_a_fault_in_a_row_is_located_as_the_file_has_it(run, save):
    error = run("test", save("WT,1,lost,4\nKO,5,7,8\n"), "WT", "--transpose").error
    assert "column 3, row 'WT': 'lost'" in error


@pytest.mark.parametrize("header", [",a,,,b,,", "day,a,a,a,b,b,b"])
@pytest.mark.parametrize("choice", [("--rows", "3"), ("--where", "@1=day 7")])
def test_replicates_in_one_row(run, save, header, choice):
    path = save(f"{header}\nday 1,9,9,9,9,9,9\nday 7,1,,2,5,7,8\n")
    (row,) = run("estimate", path, "b", "a", *choice, *JSON).rows
    assert (row["n_x"], row["n_y"], row["estimate"]) == (3, 2, 5.5)


@pytest.mark.parametrize(
    "between",
    ["\nRight\nt,a,,b,\n", "t,a,,b,\n", "\ntime,c,,d,\n", "Right\ntime,c,,d,\n", "\n,a,,b,\n"],
)
def test_stacked_tables_are_not_pooled(run, save, between):
    rows = "p,1,2,3,4\nq,2,5,4,1\nr,7,3,8,9\n"
    path = save(f"t,a,,b,\n{rows}{between}{rows}")
    assert "--rows 2-4 for the first" in run("test", path, "@3", "@5").error


def test_a_title_between_rows_is_noted(run, save):
    outcome = run("test", save("t,x\np,1\nq,5\n\nRight turns\np,4\nq,2\n"), "x")
    assert "row 5 ('Right turns') may be the title of another table" in outcome.err


def test_a_quoted_pattern_is_not_expanded_on_windows(run, monkeypatch):
    given = {}
    monkeypatch.setattr(click.Group, "main", lambda *_, **options: given.update(options))
    run("test", "*.parquet")
    assert given["windows_expand_args"] is False


def test_replicates_leave_the_positions_of_columns_alone(run, save):
    (row,) = run("test", save("day,a,,b,\nday 7,1,2,5,7\n"), "@4", "@2", *JSON).rows
    assert (row["group"], row["reference"], row["n_x"]) == ("b", "a", 2)


@pytest.mark.parametrize("sign", ["=", "<="])
def test_single_precision_is_compared_as_it_is_shown(run, tmp_path, sign):
    pd.DataFrame({"x": [0.3, None, 0.7]}, dtype="float32").to_parquet(tmp_path / "data")
    assert run("test", tmp_path / "data", "--where", f"x{sign}0.3", *JSON).rows[0]["n_x"] == 1


def test_numbers_in_text_match_by_value(run, save):
    path = save("dose,id,x\n2.500,9007199254740993,1\n1e1,9007199254740992,2\n0.000,7,4\n")
    for condition, kept in ("dose!=2.5", 2), ("dose=10", 1), ("id!=9007199254740993", 2):
        assert run("test", path, "x", "--where", condition, *JSON).rows[0]["n_x"] == kept


def test_half_a_character_in_a_condition_is_a_label_like_any_other(run, save):
    assert "has no '\ufffd'" in run("test", save("g,x\na,1\n"), "--where", "g=\ud800").error
