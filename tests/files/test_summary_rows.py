"""Rows of statistics under the data stop the command, and ordinary rows do not."""

import numpy as np
import pandas as pd
import pytest
from reading import table_of, values
from writers import write_xlsx

from rankwise._files import FileError, ReadOptions, read_table

pytestmark = pytest.mark.usefixtures("each_reader")
# The search is the same after either reader, so a sweep of random tables needs only one.
one_reader = pytest.mark.parametrize("each_reader", ["general"], indirect=True)

DATA = np.random.default_rng(3).normal(20, 4, (9, 3)).round(2)
STATISTICS = {
    "mean": DATA.mean(0),
    "median": np.median(DATA, 0),
    "standard deviation": DATA.std(0, ddof=1),
    "standard error": DATA.std(0, ddof=1) / 3,
    "variance": DATA.var(0, ddof=1),
    "count": np.full(3, 9),
    "minimum": DATA.min(0),
    "maximum": DATA.max(0),
}


def lines(rows, labels=None):
    cells = [[f"{value:.10g}" for value in row] for row in rows]
    if labels is not None:
        cells = [[label, *row] for label, row in zip(labels, cells, strict=True)]
    return "".join(";".join(row) + "\n" for row in cells)


PLAIN = "x;y;z\n" + lines(DATA)
LABELLED = "s;x;y;z\n" + lines(DATA, [f"P{number}" for number in range(9)])


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("form", ["adjoining", "below a gap", "no label", "unknown", "commas"])
def test_one_statistic(statistic, form):
    row = lines([STATISTICS[statistic].round(2)])
    content = {
        "adjoining": PLAIN + row,
        "below a gap": f"{PLAIN}\n{row}",
        "no label": f"{LABELLED};{row}",
        "unknown": f"{LABELLED}hajonta;{row}",
        "commas": (PLAIN + row).replace(".", ","),
    }[form]
    last = content.count("\n")
    cause = f"row {last}, column '.' is the {statistic} .*--rows 2-10;.*--rows 2-{last}"
    # Each of these three is a value of its column, which an ordinary row may well repeat.
    if statistic in ("median", "minimum", "maximum") and form not in ("below a gap", "no label"):
        assert f"is the {statistic} of the cells above it" in table_of(content).notes[0]
        return
    with pytest.raises(FileError, match=cause):
        table_of(content)


@pytest.mark.parametrize("gap", ["", "\n"])
def test_a_block_is_left_out_whole(gap):
    block = [STATISTICS[name] for name in ("count", "mean", "standard deviation", "maximum")]
    with pytest.raises(FileError, match=r"one of 5 such rows.*--rows 2-10;"):
        table_of(PLAIN + gap + lines([*block, np.ptp(DATA, 0)]))


def test_the_remedy_leaves_out_the_rows_after_a_labelled_mean():
    block = lines([STATISTICS["mean"], STATISTICS["standard error"]], ["Mean", "+/-"])
    with pytest.raises(FileError, match=r"row 11, column 's': 'Mean'.*--rows 2-10;"):
        table_of(LABELLED + block)
    group = "a;1\nb;2\nc;6\nMean;3\nSD;2.6\nN;3\n"
    with pytest.raises(FileError, match="--rows 2-4,8-10;"):
        table_of("s;x\n" + 2 * group)


def test_a_doubtful_label_counts_only_with_its_value():
    states = "state;x\nOH;2\nTX;4\nUT;6\nVT;4\nWA;4\n"
    assert len(table_of(states + "SD;5\n").row_numbers) == 6
    assert len(table_of(states + "Max;4\n").row_numbers) == 6
    with pytest.raises(FileError, match="standard deviation"):
        table_of(states + "SD;1.4\n")


def test_columns_of_unequal_length_have_their_own_counts():
    with pytest.raises(FileError, match=r"is the count.*--rows 2-6;"):
        table_of("x;y\n1.25;7.5\n1.5;7.25\n1.75;8.5\n1.1;7.75\n1.3;\n\n5;4\n")


def test_the_formulas_of_a_workbook(tmp_path):
    rows = [["x"], *DATA[:, :1].tolist(), [STATISTICS["standard error"][0]]]
    write_xlsx(tmp_path / "book", {"data": rows})
    with pytest.raises(FileError, match="row 11, column 'x' is the standard error"):
        read_table((tmp_path / "book").read_bytes(), ReadOptions())


def test_a_long_table():
    data = np.random.default_rng(0).normal(50, 5, (3000, 2)).round(2)
    with pytest.raises(FileError, match=r"row 3003, .*--rows 2-3001;"):
        table_of(f"x;y\n{lines(data)}\n{lines([data.std(0, ddof=1).round(2)])}")


@pytest.mark.parametrize(
    "content",
    [
        "x\n" + lines(np.arange(1000)[:, None]),  # ends in the count of the rows above
        PLAIN + lines(DATA[:1]),
        PLAIN + "\n" + lines(DATA[:4] + 1.37),
        "x;y\n" + "1;1\n" * 20,
        "x\n1e308\n-1e308\n1e308\nInf\n1e-99999999999\n\n0\n",
        "s;x\n1;5\n2;6\n3;8\n4²;9\n;1\n",
    ],
    ids=["index", "repeated row", "second batch", "constant", "extremes", "raised digit"],
)
def test_regular_data_are_no_summary(content):
    assert len(table_of(content).row_numbers) == len(content.split()) - 1


@one_reader
def test_random_data_raise_no_alarm():
    rng = np.random.default_rng(0)
    for _ in range(15):
        noise = rng.normal(size=(rng.integers(6, 30), rng.integers(2, 5)))
        ratings = np.clip(3 + noise[:, :1] + noise / 2, 1, 5).round()
        for data in (noise.round(1), (120 + 15 * noise).round(), ratings, np.sort(ratings, 0)):
            header = ";".join("wxyz"[: data.shape[1]])
            assert len(table_of(f"{header}\n{lines(data)}").row_numbers) == len(data)


@pytest.mark.parametrize("last", ["med", "SD", "N", "max"])
@one_reader
def test_a_group_named_like_a_statistic_is_data(last):
    rng = np.random.default_rng(0)
    for size in [2, 3, 4, 5, 8] * 12:
        labels = ["low"] * 5 + ["high"] * 4 + [last] * size
        table = table_of("g;x\n" + lines(rng.integers(1, 6, (len(labels), 1)), labels))
        assert len(table.row_numbers) == len(labels)


@pytest.mark.parametrize(
    "content",
    [
        "name,before,after\nAnn,3,4\nBob,5,4\nCy,2,3\nDee,4,5\nEd,1,3\nMax,5,2\n",
        "x\n10.6\n7.1\n9.9\n6.5\n11.5\n9.3\n9.7\n\n11.5\n",
    ],
)
def test_a_last_row_that_ties_with_the_largest_is_data(content):
    assert table_of(content).row_numbers[-1] == content.count("\n")


@one_reader
def test_short_columns_of_computed_differences_are_data():
    rng = np.random.default_rng(0)
    for _ in range(300):
        before, after = rng.integers(1, 8, (2, rng.integers(5, 12))) / 10
        table = table_of("change\n" + "".join(f"{each!r}\n" for each in (after - before).tolist()))
        assert (len(table.row_numbers), table.notes) == (len(before), [])


@pytest.mark.parametrize("word", ["Average", "total", "Suma"])
@one_reader
def test_an_answer_or_a_name_is_data_in_any_row(word):
    rng = np.random.default_rng(0)
    for _ in range(60):
        labels = rng.choice(["good", "poor"], 10).astype(object)
        labels[rng.integers(10, size=rng.integers(1, 4))] = word
        labels = [f"{label};{'xy'[row % 2]}" for row, label in enumerate(labels)]
        assert (
            len(table_of("s;g;x\n" + lines(rng.integers(1, 6, (10, 1)), labels)).row_numbers) == 10
        )


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("s;x\na;1\nb;2\nc;3\nd;4\ne;5\nMean;3\n", "2-6"),
        ("x\n1\n2\n3\n4\n5\n\n3\n", "2-6"),
        ("s;n;rate\na;120;0.5\nb;310;0.2\nc;75;0.4\nTotal;505;0.301\n", "2-4"),
        ("s;x\nTotal;505\na;120\nb;310\nc;75\n", "3-5"),
        ("g;x\nN;1.5\nY;2.5\ntotal;3\nN;4\ntotal;7\nN;6\nMean;4\n", "2-7"),
        ("s;x\n1;5\n2;6\n3;8\nMean;5.2 ± 1\n", "2-4"),
        ("g;s;x\na;P1;1\na;P2;2\nb;P3;4\nb;P4;7\na;Mean;1.5\nb;Mean;5.5\n", "2-5"),
        ("g;x\na;1\na;2\na;4\na Total;7\nb;4\nb;7\nb Total;11\nGrand Total;18\n", "2-4,6-7"),
        ("s;x\na;1.2\nb;2.9\nc;3.4\nN;3\nMean;2.5\nSD;1.15\n", "2-4"),
    ],
)
def test_real_totals_and_means(content, rows):
    with pytest.raises(FileError, match=f"--rows {rows};"):
        table_of(content)


def test_a_label_that_its_values_do_not_bear_out_is_noted():
    (note,) = table_of(LABELLED + "Total;1;2;3\n").notes
    assert "row 11, column 's': 'Total' looks like a summary of other rows, but is used" in note


def test_a_typed_file_is_not_searched(tmp_path):
    pd.DataFrame({"s": [*"abc", "Total"], "x": [1, 2, 4, 7]}).to_parquet(tmp_path / "data")
    table = read_table((tmp_path / "data").read_bytes(), ReadOptions())
    assert (len(table.row_numbers), table.notes) == (4, [])


@pytest.mark.parametrize(
    "label", ["Total", "TOTAL:", "Mean", "Grand total", "Sum of all", "\u00a0mean", ""]
)
def test_a_summary_row_is_refused_until_rows_settles_it(label):
    content = "s,x\n" + "".join(f"s{n},{n}\n" for n in range(1, 7)) + f"{label},21\n"
    with pytest.raises(FileError, match=r"row 8, column .*--rows 2-7;.*--rows 2-8"):
        table_of(content)
    assert values(table_of(content, rows=(range(2, 8),)), "x") == [1, 2, 3, 4, 5, 6]
    assert values(table_of(content, rows=(range(2, 9),)), "x")[-1] == 21


def test_an_unlabelled_mean_below_a_gap():
    with pytest.raises(FileError, match="row 9, column 'x' is the mean"):
        table_of("x\n1\n2\n3\n4\n5\n7\n\n3.667\n")


def test_one_column_among_many_may_end_in_its_sum():
    assert values(table_of("x,y,z\n" + "1,2,3\n" * 5 + "5,1,1\n"), "x")[-1] == 5


def test_subtotals_are_all_found():
    with pytest.raises(FileError, match="--rows 2-3,5-6;"):
        table_of("g,s,x\na,1,1\na,2,2\na,Total,3\nb,1,4\nb,2,5\nb,Total,9\n")


@pytest.mark.parametrize(
    "labels", [["partial", "total", "total"], ["Total protein", "urea", "albumin"]]
)
def test_a_category_is_no_summary(labels):
    content = "s,x\n" + "".join(f"{label},1\n" for label in labels)
    assert values(table_of(content), "x") == [1, 1, 1]
