"""Rank-based statistics: Hodges–Lehmann estimates, exact Wilcoxon tests and rank scores."""

from ._compare import compare
from ._distributions import RankSum, SignedRank
from ._hodges_lehmann import hodges_lehmann
from ._messages import (
    AccuracyWarning,
    ConfidenceLevelWarning,
    DegenerateDataWarning,
    RankwiseWarning,
)
from ._rank_tests import rank_sum_test, signed_rank_test
from ._results import HodgesLehmannResult, RankSumResult, ScoreTestResult, SignedRankResult
from ._samples.tally import Tally
from ._score_test import score_test
from ._scores import scores

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "ConfidenceLevelWarning",
    "DegenerateDataWarning",
    "HodgesLehmannResult",
    "RankSum",
    "RankSumResult",
    "RankwiseWarning",
    "ScoreTestResult",
    "SignedRank",
    "SignedRankResult",
    "Tally",
    "compare",
    "hodges_lehmann",
    "rank_sum_test",
    "score_test",
    "scores",
    "signed_rank_test",
]

# Pickles name a class by its module, which must therefore be the public one.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
