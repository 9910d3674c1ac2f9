"""The rows of a score test: one for each set of samples."""

import math
from functools import partial

import numpy as np

import rankwise

from .._design.comparisons import Row, Settings, as_argument
from .._design.multiplicity import add_adjusted
from .._files import FileError
from .._types import ScoreKind
from .chosen import SampleSet


def score_test_rows(
    sets: list[SampleSet],
    kind: ScoreKind,
    settings: Settings,
    resamples: int | None,
    seed: int | None,
) -> list[Row]:
    """By permutation if there is a number of resamples."""
    if all(len(each.samples) < 2 for each in sets):
        raise FileError("there is nothing to work on: fewer than two samples have values.")
    test = partial(rankwise.score_test, kind=kind, workers=settings.workers)
    if resamples:
        rng = np.random.default_rng(seed)
        test = partial(test, method="permutation", n_resamples=resamples, rng=rng)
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
            result = test(*map(as_argument, samples))
            row |= {name: getattr(result, name) for name in ("statistic", "pvalue", "log_pvalue")}
            row |= {"df": int(result.df), "test_method": result.method}
        rows.append(row)
    if settings.adjust is not None:
        add_adjusted(rows, settings.adjust)
    return rows
