"""Values that were published, computed by other software or counted exactly, with their sources.

A sample is a list, {"values", "counts"} or {"ranges"}; {"table"} is a data frame. An expected
string of digits is a figure as its source printed it, and holds to half a unit of its last place.
A case with "rtol_of_pvalue" is beyond the promise of exactness, and holds to that.
"""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tolerance import approx

import rankwise
import rankwise.nag

FILES = sorted(Path(__file__).parent.glob("cases/*.jsonl"))
CASES = [json.loads(line) for path in FILES for line in path.read_text().splitlines()]


def expanded(argument):
    match argument:
        case {"table": columns}:
            return pd.DataFrame(columns)
        case {"ranges": ranges}:
            return np.concatenate([np.arange(*bounds) for bounds in ranges])
        case {"values": values, "counts": counts}:
            return np.repeat(np.array(values, argument.get("dtype")), counts)
    return argument


def expectation(wanted, rtol):
    if isinstance(wanted, list):
        return [expectation(item, rtol) for item in wanted]
    if not isinstance(wanted, str):
        return approx(wanted, rel=rtol, abs=0 if wanted else 1e-14, nan_ok=True)
    if wanted.isalpha():
        return wanted
    places = len(wanted.partition(".")[2])
    return approx(float(wanted), rel=rtol, abs=0.500001 * 10.0**-places)


def test_every_file_of_cases_is_found():
    assert [path.stem for path in FILES] == [
        "corrections",
        "designs",
        "large",
        "nag",
        "peers",
        "pitfalls",
        "published",
        "studies",
        "tied",
    ]


@pytest.mark.filterwarnings("ignore::rankwise.RankwiseWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_value(case):
    function = functools.reduce(getattr, case["call"].split("."), rankwise)
    result = function(*map(expanded, case["args"]), **case["kwargs"])
    if "rtol_of_pvalue" in case:
        error = abs(np.expm1(result.log_pvalue - case["expect"]["log_pvalue"]))
        assert error < case["rtol_of_pvalue"]
        assert result.method != "exact" or error < 1e-10 * max(1, -result.log_pvalue)
        return
    for field, wanted in case["expect"].items():
        found = result.tolist() if field == "scores" else getattr(result, field)
        found = found.tolist() if isinstance(found, pd.Series) else found
        assert found == expectation(wanted, case.get("rtol", 1e-10)), (field, case["source"])
