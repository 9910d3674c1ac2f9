"""Rank-based statistics: Hodges–Lehmann estimates, exact Wilcoxon tests and rank scores."""

from ._design.compare import compare
from ._input.read.tally import Tally
from ._markers import rank_genes_groups
from ._stats.auc_difference import AucDifferenceResult, auc_difference
from ._stats.distributions import RankSum, SignedRank
from ._stats.hodges_lehmann import hodges_lehmann
from ._stats.probability_of_superiority import probability_of_superiority
from ._stats.rank_ancova import RankAncovaResult, rank_ancova
from ._stats.rank_sum_by_group import RankSumByGroupResult, rank_sum_by_group
from ._stats.rank_sum_test import RankSumResult, rank_sum_test
from ._stats.score_test import ScoreTestResult, score_test
from ._stats.scores import scores
from ._stats.shift.independent import HodgesLehmannResult
from ._stats.signed_rank_test import SignedRankResult, signed_rank_test
from ._stats.superiority.independent import SuperiorityResult
from ._stats.theil_sen import TheilSenResult, theil_sen
from ._stats.trend_test import TrendResult, trend_test
from ._warnings import (
    AccuracyWarning,
    ConfidenceLevelWarning,
    DegenerateDataWarning,
    RankwiseWarning,
)

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "AucDifferenceResult",
    "ConfidenceLevelWarning",
    "DegenerateDataWarning",
    "HodgesLehmannResult",
    "RankAncovaResult",
    "RankSum",
    "RankSumByGroupResult",
    "RankSumResult",
    "RankwiseWarning",
    "ScoreTestResult",
    "SignedRank",
    "SignedRankResult",
    "SuperiorityResult",
    "Tally",
    "TheilSenResult",
    "TrendResult",
    "auc_difference",
    "compare",
    "hodges_lehmann",
    "probability_of_superiority",
    "rank_ancova",
    "rank_genes_groups",
    "rank_sum_by_group",
    "rank_sum_test",
    "score_test",
    "scores",
    "signed_rank_test",
    "theil_sen",
    "trend_test",
]

# Pickles name a class by its module, which must therefore be the public one.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
