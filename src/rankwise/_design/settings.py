"""The options of a comparison, and the fields that they give for a batch of samples."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import check_choice, check_flag, checked_level
from .._dispatch import load, result_of
from .._input.read.labels import read_shared
from .._input.request import Need, Request
from .._null.pvalues import Hypothesis
from .._samples.samples import Samples
from .._stats.hodges_lehmann import HodgesLehmann
from .._stats.probability_of_superiority import SUPERIORITY_EFFECTS, Superiority
from .._stats.rank_sum_test import RankSumTest
from .._stats.signed_rank_test import SignedRankTest
from .._types import (
    Alternative,
    Decimals,
    Floats,
    IntervalTies,
    Method,
    Solver,
    TwoSided,
    ZeroMethod,
)
from .._warnings import holding_warnings
from .dunn import standing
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

    @property
    def places(self) -> int | None:
        return Request("ranks", decimals=self.decimals).places

    def check(self, is_signed: bool, has_strata: bool) -> None:
        """Each option, and whether they go together and with the design."""
        estimate = self._hodges_lehmann()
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

    def fields(
        self,
        given: dict[str, Any],
        paired: bool,
        strata: Any,
        *,
        estimates: bool = True,
        tests: bool = True,
    ) -> dict[str, Any]:
        """By the keys of a row, but for the sizes and what Dunn's test takes from all groups."""
        is_signed = paired or len(given) == 1
        need: Need = "signed ranks" if is_signed else "ranks"
        request = Request(need, paired, self.mu, self.decimals, workers=self.workers)
        if strata is not None:
            strata = read_shared(
                "xy", [np.concatenate(s.slices) if hasattr(s, "slices") else s for s in strata]
            )
        request = replace(request, is_ratio=self.effect == "ratio").within(strata)
        samples, found = self._estimate(given, replace(request, mu=0)) if estimates else (None, {})
        if tests:
            # A `mu` can change the decimal grid, so it has the samples read again.
            samples = load(given, request) if samples is None or self.mu else samples
            if self.test == "dunn":
                found["rank_biserial"] = result_of(standing, samples).rank_biserial
            else:
                found |= test_fields(result_of(self.wilcoxon(is_signed), samples))
        for name, sample in given.items() if self.details else []:
            found[f"median_{name}"] = self._medians(sample)
        return found

    def zeros_and_ties(self, given: dict[str, Any], paired: bool) -> tuple[bool, bool]:
        """Whether the test of one comparison meets zero differences, and whether it meets ties."""
        need: Need = "signed ranks" if paired or len(given) == 1 else "ranks"
        request = Request(need, paired, self.mu, self.decimals, workers=self.workers)
        with holding_warnings():  # The test itself has given them.
            ties = load(given, request).ties()
        return need == "signed ranks" and bool(ties.zeros), bool(ties.largest > 1)

    def _hodges_lehmann(self) -> HodgesLehmann:
        level = checked_level("confidence_level", self.confidence_level)
        return HodgesLehmann(level, self.alternative, self.method, self.ties, self.solver)

    def _estimate(
        self, given: dict[str, Any], request: Request
    ) -> tuple[Samples | None, dict[str, Any]]:
        if self.effect is None:
            return None, {}
        estimate = self._hodges_lehmann()
        found: Any
        if self.effect in SUPERIORITY_EFFECTS:
            samples = load(given, request)
            found = result_of(Superiority(self.effect, estimate.level, self.alternative), samples)
            level = np.where(np.isnan(found.low), np.nan, found.confidence_level)
        else:
            refusal = estimate.refusal() or request.refusal
            samples = load(given, replace(request, need="pair values", refusal=refusal))
            found = result_of(estimate, samples)
            level = found.achieved_level
        limits = {"estimate": found.estimate, "low": found.low, "high": found.high}
        return samples, limits | {"achieved_level": level, "interval_method": found.method}

    def _medians(self, sample: Any) -> Any:
        """Those of the differences from 0, which can be selected wherever the sample is."""
        request = Request("pair values", decimals=self.decimals, workers=self.workers)
        zero = np.zeros((1,) * getattr(sample, "ndim", 1))
        return result_of(_middle, load({"x": sample, "y": zero}, request)).median


@dataclass(frozen=True)
class _Middle:
    median: Floats


def _middle(samples: Samples) -> _Middle:
    pairs = samples.pair_values()
    places = pairs.places([], [])
    return _Middle(pairs.in_units(pairs.select(places), places)[0])


def test_fields(result: Any) -> dict[str, Any]:
    """Those of a Wilcoxon test's result that a row may have."""
    keys = "statistic", "pvalue", "log_pvalue", "rank_biserial", "z", "n_nonzero"
    found = {key: getattr(result, key) for key in keys if hasattr(result, key)}
    return found | {"test_method": result.method}
