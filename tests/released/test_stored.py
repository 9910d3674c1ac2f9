"""What users stored with a release opens whole, and its columns and keys keep their order."""

import csv
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import recorded
from tolerance import approx

import rankwise
from rankwise._cli import main

VERSION_1 = Path(__file__).with_name("version1")
OBJECTS = recorded.objects()


@pytest.mark.parametrize("name", OBJECTS)
def test_pickles_open_whole(name):
    stored, fresh = pickle.loads((VERSION_1 / "objects.pickle").read_bytes())[name], OBJECTS[name]
    assert type(stored) is type(fresh)
    if name.startswith("tally"):
        assert repr(stored) == repr(fresh)
        assert rankwise.rank_sum_test(stored, [2, 3]) == rankwise.rank_sum_test(fresh, [2, 3])
    elif name in ("signed-rank", "rank-sum"):
        assert (repr(stored), stored.cdf(9), stored.var()) == (
            repr(fresh),
            fresh.cdf(9),
            fresh.var(),
        )
    elif isinstance(fresh, tuple):
        assert stored._fields == fresh._fields
        assert stored == approx(fresh, rel=1e-12)
    else:
        assert list(vars(stored)) == list(vars(fresh))
        for field, value in vars(fresh).items():
            value = value * np.nan if field == "effect_size" else value
            assert np.asarray(getattr(stored, field)).tolist() == nested(np.asarray(value).tolist())
            assert f"{field}=" in repr(stored)


@pytest.mark.parametrize("version", ["version1/objects.pickle", "version2/score-tests.pickle"])
def test_a_score_test_that_was_stored_without_its_effect_size(version):
    stored, again = (pickle.loads((VERSION_1.parent / version).read_bytes()) for _ in range(2))
    names = [name for name in stored if type(stored[name]) is rankwise.ScoreTestResult]
    assert {np.ndim(stored[name].df) for name in names} == {0, 1}
    for name in names:
        result = stored[name]
        assert np.isnan(result.effect_size).all()
        assert np.shape(result.effect_size) == np.shape(result.statistic)
        assert "effect_size=" in repr(result)
        assert result == again[name] == pickle.loads(pickle.dumps(result))
        if not np.ndim(result.df):
            made = rankwise.ScoreTestResult(*list(vars(result).values())[:5])
            assert (result, hash(result)) == (made, hash(made))


def nested(value):
    if isinstance(value, list):
        return list(map(nested, value))
    return approx(value, rel=1e-12, nan_ok=True) if isinstance(value, float) else value


def rows_of(text, form):
    """Each row as its keys and values, in their order."""
    if form == "json":
        return [[item for pair in row.items() for item in pair] for row in json.loads(text)]
    return [list(map(number_or_text, row)) for row in csv.reader(io.StringIO(text))]


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


@pytest.mark.parametrize("form", ["csv", "json"])
@pytest.mark.parametrize("name", recorded.COMMANDS)
def test_commands_write_what_they_did(capsys, name, form):
    assert main(recorded.arguments(name, form)) == 0
    stored = rows_of((VERSION_1 / f"{name}.{form}").read_text(encoding="utf-8"), form)
    assert rows_of(capsys.readouterr().out, form) == nested(stored)


@pytest.mark.parametrize("options", [{}, {"id": "plot"}, {"adjust": "holm"}])
def test_columns_of_compare(options):
    plants = pd.read_csv(recorded.EXAMPLES / "plants.csv")
    plants["plot"] = plants.groupby("group").cumcount()
    assert list(rankwise.compare(plants, "weight", by="group", **options)) == [
        *["column", "group", "reference", "n_x", "n_y", "n_missing"],
        *["estimate", "low", "high", "achieved_level", "interval_method"],
        *["statistic", "pvalue", "log_pvalue", "rank_biserial", "test_method"],
        *["pvalue_adjusted"] * ("adjust" in options),
    ]
