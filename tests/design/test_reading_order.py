"""People read Week 2 before Week 12, unless the order was chosen."""

import pytest

from rankwise._data.labels import reading_order


@pytest.mark.parametrize(
    ("labels", "fixed", "expected"),
    [
        (["Baseline", "Week 12", "Week 2"], [], [0, 2, 1]),
        (["0.25 mg", "0.5 mg", "10 mg", "2 mg"], [], [0, 1, 3, 2]),
        (["Day -1", "Day -7", "Day 1"], [], [1, 0, 2]),
        (["S-10", "S-2"], [], [1, 0]),
        (["Week 12", "Week 2", "End"], [], [0, 1, 2]),
        (["Week 12", "Week 2"], ["visit"], [0, 1]),
    ],
)
def test_only_labels_sorted_as_text_move(labels, fixed, expected):
    assert reading_order([{"visit": each, "column": "y"} for each in labels], fixed) == expected


def test_groups_move_within_their_column_which_stays():
    rows = [{"column": c, "group": g} for c in ("y10", "y2") for g in ("10 mg", "5 mg")]
    assert reading_order(rows) == [1, 0, 3, 2]
    assert reading_order(rows, ["group"]) == [0, 1, 2, 3]
