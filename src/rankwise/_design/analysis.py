"""The estimate, the test and the details of a batch of comparisons, wherever their samples are."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._dispatch import Statistic, load
from .._input.layout import among_nan
from .._input.prepare.sources import named
from .._input.read.containers import is_dask
from .._input.read.labels import read_shared
from .._input.read.ragged import Ragged
from .._input.request import Refusal, Request
from .._progress import Progress
from .._samples.samples import Samples
from .._stats.rank_ancova import RankAncova
from .._stats.shift.adjusted import AdjustedShift
from .._stats.shift.clustered import ClusteredShift
from .._stats.superiority.adjusted import AdjustedSuperiority
from .._stats.superiority.clustered import ClusteredSuperiority
from .._stats.superiority.independent import SUPERIORITY_EFFECTS, Superiority
from .._types import Alternative, Array, Floats, Ints
from .._warnings import holding_warnings
from .dunn import dunn_fields, fields_of
from .quartiles import QUARTERS, quartile
from .settings import Design, Settings
from .table import Table

_DUNN = Refusal("test='dunn'", "it pools all groups on one machine", "test='wilcoxon'")


class Batch(Protocol):
    """Comparisons of one design, none with an empty side. Samples come with their places in it."""

    def samples(self, request: Request) -> Iterator[tuple[Array | slice, Callable[[], Samples]]]:
        """Each comparison once. Making its samples may warn, or raise an error about a slice."""

    def medians(self, request: Request) -> Iterator[tuple[Array | slice, int, Samples]]:
        """The values of each side, which is 0 or 1, against 0."""

    def dunn(self, request: Request, alternative: str) -> dict[str, Any]:
        """The fields of Dunn's test."""


@dataclass(frozen=True)
class Analysis:
    """What is done to every batch of one table."""

    table: Table
    settings: Settings
    design: Design
    progress: Progress = field(default_factory=Progress)

    def fill(self, batch: Batch, rows: Ints, request: Request) -> None:
        """The request is that of the test."""
        settings, run = self.settings, partial(self._run, batch, rows)
        # A batch that is asked for records adds the covariates or the clusters.
        whole = request.as_records("", "") if self.design.option else request
        if settings.effect is not None and settings.estimates:
            if settings.effect in SUPERIORITY_EFFECTS:
                run(self._superiority(settings.alternative), replace(whole, mu=0), estimate_fields)
            else:
                refusal = settings.hodges_lehmann().refusal()
                own = replace(whole, mu=0, need="pair values", refusal=refusal)
                run(self._shift(), own, estimate_fields)
        if settings.test == "dunn" or self.design.option:
            plain = replace(settings, method="asymptotic").wilcoxon(self.design.is_signed)
            run(plain, request, _effect_size, is_quiet=True)
        if settings.test == "dunn":
            with self.table.about(rows):
                fields = batch.dunn(request, settings.alternative)
            self.table.put(rows, fields | self._for_tukey(fields))
        else:
            is_exact = settings.method in ("auto", "exact") and not self.design.option
            with self.progress.timing("exact tails", is_exact):
                run(self._test(settings), whole, test_fields)
            if settings.adjust == "tukey":
                normal = self._test(replace(settings, method="asymptotic", correction=False))
                run(normal, whole, lambda found: self._for_tukey(test_fields(found)), is_quiet=True)
        for name, margin in settings.margins.items():
            self._test_margin(run, name, margin, replace(whole, mu=0))
        if "median_x" in self.table.columns:
            self._put_medians(batch, rows, request)

    def _run(
        self,
        batch: Batch,
        rows: Ints,
        statistic: Statistic[Any],
        request: Request,
        fields_of: Callable[[Any], dict[str, Any]],
        is_quiet: bool = False,
    ) -> None:
        """It `is_quiet` where another statistic gives its warnings."""
        for places, loaded in batch.samples(request):
            with self.table.about(rows[places]), holding_warnings(is_quiet):
                samples = loaded()
                found = among_nan(statistic(samples), samples.kept)
            self.table.put(rows[places], fields_of(found))

    def _for_tukey(self, fields: dict[str, Any]) -> dict[str, Any]:
        return {"pvalue_adjusted": fields["z"]} if self.settings.adjust == "tukey" else {}

    def _shift(self) -> Statistic[Any]:
        plain = self.settings.hodges_lehmann()
        if self.design.option is None:
            return plain
        kind = AdjustedShift if self.design.has_covariates else ClusteredShift
        return kind(plain.level, plain.alternative)

    def _superiority(self, alternative: Alternative, null: float = 0.5) -> Statistic[Any]:
        asked, level = self.settings.effect, self.settings.hodges_lehmann().level
        effect: Any = asked if asked in SUPERIORITY_EFFECTS else "probability"
        if self.design.option is None:
            return Superiority(effect, level, alternative, null=null)
        kind = AdjustedSuperiority if self.design.has_covariates else ClusteredSuperiority
        return kind(effect, level, alternative, null)

    def _test(self, settings: Settings) -> Statistic[Any]:
        if self.design.has_covariates:
            return RankAncova(settings.alternative)
        if self.design.has_clusters:
            return self._superiority(settings.alternative)
        return settings.wilcoxon(self.design.is_signed)

    def _test_margin(
        self, run: Callable[..., None], name: str, margin: float, request: Request
    ) -> None:
        alternative: Alternative = "greater" if name == "above" else "less"
        effect, test = (
            self.settings.effect,
            self._test(replace(self.settings, alternative=alternative)),
        )
        if effect in SUPERIORITY_EFFECTS:
            given = float(margin)
            odds = given / (1 + given) if effect == "win_odds" else given
            test = self._superiority(
                alternative, (1 + given) / 2 if effect == "rank_biserial" else odds
            )
        else:
            request = (
                replace(request, factor=margin)
                if effect == "ratio"
                else replace(request, mu=margin)
            )
        run(test, request, lambda found: {f"pvalue_{name}": found.pvalue})

    def _put_medians(self, batch: Batch, rows: Ints, request: Request) -> None:
        plain = Request("pair values", decimals=request.decimals, workers=request.workers)
        with holding_warnings():  # The test has given them.
            for places, side, samples in batch.medians(plain):
                for name, quarters in QUARTERS.items():
                    if (key := f"{name}_{'xy'[side]}") in self.table.columns:
                        found = among_nan(quartile(samples, quarters), samples.kept)
                        self.table.put(rows[places], {key: found.value})


def estimate_fields(result: Any) -> dict[str, Any]:
    """By the keys of a row."""
    level = getattr(result, "achieved_level", None)
    if level is None:
        level = np.where(np.isnan(result.low), np.nan, result.confidence_level)
    limits = {key: getattr(result, key) for key in ("estimate", "low", "high")}
    return limits | {"achieved_level": level, "interval_method": result.method}


def test_fields(result: Any) -> dict[str, Any]:
    """By the keys of a row. A studentised statistic is its own z."""
    found = {key: getattr(result, key) for key in ("statistic", "pvalue", "log_pvalue")}
    found |= {"z": getattr(result, "z", result.statistic), "test_method": result.method}
    return found | _effect_size(result)


def _effect_size(result: Any) -> dict[str, Any]:
    return {
        key: getattr(result, key) for key in ("rank_biserial", "n_nonzero") if hasattr(result, key)
    }


@dataclass
class Given:
    """A `Batch` whose samples are as the public functions take them."""

    x: Any
    y: Any
    strata: list[Array] | None = None
    rests: list[Any] = field(default_factory=list)  # For each side, all other groups.
    in_subjects: tuple[Floats, Floats] | None = None  # As `fields_of` takes them, for pairs.
    _loaded: dict[Any, Samples] = field(default_factory=dict)

    def samples(self, request: Request) -> Iterator[tuple[slice, Callable[[], Samples]]]:
        def loaded() -> Samples:
            # Moving x can change the decimal grid, so it has the samples read again.
            if (key := (request.mu, request.factor)) not in self._loaded:
                strata = self.strata and read_shared("xy", self.strata)
                self._loaded = {key: load(named(self.x, self.y), request.within(strata))}
            return self._loaded[key]

        # Dunn's test ranks categories within subjects, but their pairs have no signed ranks.
        if self.in_subjects is None or not isinstance(self.x.values.unit, tuple):
            yield slice(None), loaded

    def medians(self, request: Request) -> Iterator[tuple[slice, int, Samples]]:
        for side, sample in enumerate(named(self.x, self.y).values()):
            if isinstance(sample, Ragged) and sample.values.unit is not None:
                return
            yield slice(None), side, load(named(sample, np.zeros(1)), request)

    def dunn(self, request: Request, alternative: str) -> dict[str, Any]:
        if self.in_subjects is not None:
            return fields_of(*self.in_subjects, alternative)
        if is_dask(self.x):
            raise _DUNN.error()
        sides = zip((self.x, self.y), self.rests or [self.y], strict=False)
        return dunn_fields([load(named(*each), request) for each in sides], alternative)
