"""The options of a comparison, and which of them go together."""

from dataclasses import dataclass, replace
from typing import Any

from .._checks import check_choice, check_flag, checked_level
from .._input.request import Need, Request
from .._null.pvalues import Hypothesis
from .._stats.rank_sum_test import RankSumTest
from .._stats.shift.independent import HodgesLehmann
from .._stats.signed_rank_test import SignedRankTest
from .._stats.superiority.independent import SUPERIORITY_EFFECTS
from .._types import (
    Alternative,
    Decimals,
    IntervalTies,
    Method,
    Solver,
    TwoSided,
    ZeroMethod,
)
from .multiplicity import ADJUSTMENTS

EFFECTS = ("difference", "ratio", *SUPERIORITY_EFFECTS)
TESTS = ("wilcoxon", "dunn")


@dataclass(frozen=True)
class Settings:
    """The options of the estimate and of its test, with the library's defaults."""

    confidence_level: float = 0.95
    alternative: Alternative = "two-sided"
    mu: float = 0
    method: Method = "auto"
    ties: IntervalTies = "ignore"
    solver: Solver = "selection"
    zero_method: ZeroMethod = "wilcox"
    two_sided: TwoSided = "double"
    correction: bool = True
    decimals: Decimals = "auto"
    workers: int | None = None
    adjust: str | None = None
    effect: Any = "difference"  # One of `EFFECTS`, or None for the test alone.
    test: str = "wilcoxon"
    details: bool = False
    estimates: bool = True  # If not, `effect` only says whether pairs are ranked by their ratios.

    def check(self, is_signed: bool, has_strata: bool) -> None:
        """Each option, and whether they go together and with the design."""
        estimate = self.hodges_lehmann()
        self.wilcoxon(is_signed)
        if self.adjust is not None:
            check_choice("adjust", self.adjust, ADJUSTMENTS)
        if self.effect is not None:
            check_choice("effect", self.effect, EFFECTS)
        check_choice("test", self.test, TESTS)
        check_flag("details", self.details)
        mu = Request("ranks", mu=self.mu, decimals=self.decimals, workers=self.workers).mu
        if self.effect in SUPERIORITY_EFFECTS:
            if is_signed:
                raise ValueError(
                    f"effect={self.effect!r} is for independent groups, not pairs or one sample."
                )
            if self.ties != "ignore":
                raise ValueError(
                    f"ties={self.ties!r} is a rule for the interval of a difference or a ratio, "
                    f"so it cannot go with effect={self.effect!r}."
                )
        elif self.effect is not None and has_strata:
            estimate.check_for_strata(is_signed)
        if mu != 0 and (self.effect == "ratio" or self.test == "dunn"):
            option = "effect='ratio'" if self.effect == "ratio" else "test='dunn'"
            raise ValueError(f"mu must be 0 with {option}, not {mu!r}.")
        if self.test == "dunn" and (is_signed or has_strata):
            design = "strata" if has_strata else "pairs or one sample"
            raise ValueError(
                f"test='dunn' is for independent groups without strata, not for {design}."
            )

    def wilcoxon(self, is_signed: bool) -> SignedRankTest | RankSumTest:
        hypothesis = Hypothesis(self.alternative, self.method, self.correction, self.two_sided)
        signed = SignedRankTest(hypothesis.checked(), self.zero_method)
        return signed if is_signed else RankSumTest(hypothesis)

    def hodges_lehmann(self) -> HodgesLehmann:
        level = checked_level("confidence_level", self.confidence_level)
        return HodgesLehmann(level, self.alternative, self.method, self.ties, self.solver)

    def request(self, paired: bool, is_signed: bool) -> Request:
        """That of the test."""
        need: Need = "signed ranks" if is_signed else "ranks"
        request = Request(need, paired, self.mu, self.decimals, nan_policy="omit")
        return replace(request, workers=self.workers, is_ratio=self.effect == "ratio")
