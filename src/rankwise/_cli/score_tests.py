"""The rows of a score test: one for each set of samples."""

import math
from typing import Any

import numpy as np

import rankwise

from .._design.comparisons import Row, as_argument
from .._design.multiplicity import add_adjusted
from .._files import FileError
from .chosen import SampleSet


def score_test_rows(
    sets: list[SampleSet], adjust: str | None, seed: int | None, **options: Any
) -> list[Row]:
    if all(len(each.samples) < 2 for each in sets):
        raise FileError("there is nothing to work on: fewer than two samples have values.")
    rng = np.random.default_rng(seed) if options["method"] == "permutation" else None
    rows = []
    for column, _, samples, n_missing in sets:
        row: Row = {
            "column": column,
            "n_groups": len(samples),
            "n": sum(sample.size for sample in samples),
            "n_missing": n_missing,
            "statistic": math.nan,
            "df": None,
            "pvalue": math.nan,
            "log_pvalue": math.nan,
            "test_method": "none",
        }
        if len(samples) > 1:
            result = rankwise.score_test(*map(as_argument, samples), rng=rng, **options)
            row |= {name: getattr(result, name) for name in ("statistic", "pvalue", "log_pvalue")}
            row |= {"df": int(result.df), "test_method": result.method}
        rows.append(row)
    if adjust is not None:
        add_adjusted(rows, adjust)
    return rows
