"""The rows of a score test: one for each set of samples."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._stats.score_test import ScoreTestResult
from .comparisons import Row, with_adjusted
from .contrasts import Sample


class SampleSet(NamedTuple):
    """Independent samples that one test compares all at once."""

    column: str
    groups: list[str]
    samples: list[Sample]
    n_missing: int


def score_test_rows(
    sets: list[SampleSet], test: Callable[..., ScoreTestResult], adjust: str | None
) -> list[Row]:
    rows, untested = [], ScoreTestResult(math.nan, None, math.nan, math.nan, "none")
    for column, _, samples, n_missing in sets:
        found = test(*map(Sample.as_argument, samples)) if len(samples) > 1 else untested
        rows.append(
            Row(
                column=column,
                n_groups=len(samples),
                n=sum(sample.size for sample in samples),
                n_missing=n_missing,
                statistic=found.statistic,
                df=found.df,
                pvalue=found.pvalue,
                log_pvalue=found.log_pvalue,
                test_method=found.method,
            )
        )
    return with_adjusted(rows, adjust)
