"""The options of a comparison, and which of them go together."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .._checks import check_choice, check_flag, checked_level, real_number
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
CHANGES = ("difference", "percent", "ratio")
_RANGES = {
    "ratio": (0, math.inf),
    "win_odds": (0, math.inf),
    "probability": (0, 1),
    "rank_biserial": (-1, 1),
}


class Design(NamedTuple):
    """What kind of study it is, as far as the options depend on that."""

    paired: bool = False
    is_single: bool = False
    has_subjects: bool = False  # Pairs come from subjects, which may have more values.
    has_strata: bool = False
    has_covariates: bool = False
    has_clusters: bool = False
    has_baseline: bool = False
    contrast: str = "reference"

    @property
    def is_signed(self) -> bool:
        return self.paired or self.is_single

    @property
    def option(self) -> str | None:
        """The one that puts a test on records in place of Wilcoxon's, if any does."""
        if self.contrast == "trend":
            return "contrast='trend'"
        return "`covariates`" if self.has_covariates else "`cluster`" if self.has_clusters else None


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
    above: float | None = None
    below: float | None = None
    adjust_within: Sequence[Any] = ()
    change: str = "difference"
    progress: bool | None = False
    quartiles: bool = False  # Beside the medians of `details`, for the command's reports.
    estimates: bool = True  # If not, `effect` only says whether pairs are ranked by their ratios.
    kept: Collection[str] | None = None  # The only columns of results that are wanted.
    quick_option: str = "method='saddlepoint'"  # As the progress bar names it.

    @property
    def margins(self) -> dict[str, float]:
        """Those that were given, by the names of their options."""
        given = {"above": self.above, "below": self.below}
        return {name: margin for name, margin in given.items() if margin is not None}

    def check(self, design: Design) -> None:
        """Each option, and whether they go together and with the design."""
        self.hodges_lehmann()
        self.wilcoxon(design.is_signed)
        if self.effect is not None:
            check_choice("effect", self.effect, EFFECTS)
        check_choice("test", self.test, TESTS)
        check_choice("change", self.change, CHANGES)
        check_flag("details", self.details)
        if self.progress is not None:
            check_flag("progress", self.progress)
        mu = Request("ranks", mu=self.mu, decimals=self.decimals, workers=self.workers).mu
        if mu != 0 and (self.effect == "ratio" or self.test == "dunn"):
            option = "effect='ratio'" if self.effect == "ratio" else "test='dunn'"
            advice = " To test a ratio against a margin, pass `above` or `below`."
            raise ValueError(
                f"mu must be 0 with {option}, not {mu!r}.{advice * (self.effect == 'ratio')}"
            )
        if self.change != "difference" and not design.has_baseline:
            raise ValueError(f"change={self.change!r} needs a `baseline`.")
        self._check_effect(design)
        self._check_test(design)
        self._check_margins()
        self._check_adjustment(design)

    def _check_effect(self, design: Design) -> None:
        if self.effect in SUPERIORITY_EFFECTS:
            if design.is_signed:
                raise ValueError(
                    f"effect={self.effect!r} is for independent groups, not pairs or one sample."
                )
            if self.ties != "ignore":
                raise ValueError(
                    f"ties={self.ties!r} is a rule for the interval of a difference or a ratio, "
                    f"so it cannot go with effect={self.effect!r}."
                )
        elif self.effect is not None and design.has_strata:
            self.hodges_lehmann().check_for_strata(design.is_signed)

    def _check_test(self, design: Design) -> None:
        if self.test == "dunn" and (
            design.has_strata or (design.is_signed and not design.has_subjects)
        ):
            kind = "strata" if design.has_strata else "pairs or one sample"
            raise ValueError(
                f"test='dunn' is for independent groups without strata, or for repeated measures "
                f"with `id`; not for {kind}."
            )
        if (option := design.option) is None:
            return
        taken: dict[str, tuple[Any, ...]] = {
            "method": ("auto", "asymptotic"),
            "test": ("wilcoxon",),
        }
        taken |= {"ties": ("ignore",), "solver": ("selection",), "two_sided": ("double",)}
        if design.contrast == "trend":
            taken |= {"method": ("auto", "exact", "asymptotic"), "effect": ("difference", None)}
            taken |= {"mu": (0,), "above": (None,), "below": (None,)}
        for name, choices in taken.items():
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name}={value!r} cannot go with {option}. Leave it out.")

    def _check_margins(self) -> None:
        low, high = _RANGES.get(self.effect, (-math.inf, math.inf))
        for name, margin in self.margins.items():
            if self.effect is None:
                raise ValueError(f"`{name}` is on the scale of `effect`, so it needs one.")
            if not low < real_number(name, margin) < high:
                raise ValueError(
                    f"`{name}` must lie between {low} and {high} for effect={self.effect!r}, "
                    f"not {margin!r}."
                )
            if self.test == "dunn" and self.effect not in SUPERIORITY_EFFECTS:
                raise ValueError(f"`{name}` cannot go with test='dunn', which tests no shift.")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(
                f"`above` must be less than `below`, not {self.above!r} and {self.below!r}."
            )

    def _check_adjustment(self, design: Design) -> None:
        if self.adjust is not None:
            check_choice("adjust", self.adjust, ADJUSTMENTS)
        if self.adjust_within and self.adjust in (None, "tukey"):
            raise ValueError("`adjust_within` needs adjust='holm', 'bh' or 'bonferroni'.")
        if self.adjust != "tukey":
            return
        if design.contrast != "pairs" or self.alternative != "two-sided" or self.mu:
            raise ValueError("adjust='tukey' is for two-sided contrast='pairs', without `mu`.")
        if design.has_clusters:
            raise ValueError("adjust='tukey' cannot go with `cluster`, whose test is not normal.")
        if design.is_signed and self.test != "dunn":
            raise ValueError("adjust='tukey' on repeated measures needs test='dunn'.")

    def subtracts(self, design: Design) -> str | None:
        """Why the outcomes must be numbers, and not only have an order; None if they need not."""
        if self.effect in ("difference", "ratio"):
            instead = "None" if design.is_signed or design.contrast == "trend" else "'probability'"
            return f"effect={self.effect!r} needs numbers, which effect={instead} does not"
        return "mu has to be subtracted" if self.mu else None

    def wilcoxon(self, is_signed: bool) -> SignedRankTest | RankSumTest:
        hypothesis = Hypothesis(self.alternative, self.method, self.correction, self.two_sided)
        signed = SignedRankTest(hypothesis.checked(), self.zero_method)
        return signed if is_signed else RankSumTest(hypothesis)

    def hodges_lehmann(self) -> HodgesLehmann:
        level = checked_level("confidence_level", self.confidence_level)
        return HodgesLehmann(level, self.alternative, self.method, self.ties, self.solver)

    def request(self, design: Design) -> Request:
        """That of the test."""
        need: Need = "signed ranks" if design.is_signed else "ranks"
        request = Request(need, design.paired, self.mu, self.decimals, nan_policy="omit")
        return replace(request, workers=self.workers, is_ratio=self.effect == "ratio")
