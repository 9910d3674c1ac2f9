"""The estimate, the test and the details of a batch of comparisons, wherever their samples are."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from .._dispatch import Statistic, load
from .._input.layout import among_nan
from .._input.prepare.sources import named
from .._input.read.containers import is_dask
from .._input.read.labels import read_shared
from .._input.request import Refusal, Request
from .._samples.samples import Samples
from .._stats.superiority.independent import SUPERIORITY_EFFECTS, Superiority
from .._types import Array, Floats, Ints
from .._warnings import holding_warnings
from .dunn import dunn_fields
from .settings import Settings
from .table import Table

_DUNN = Refusal("test='dunn'", "it pools all groups on one machine", "test='wilcoxon'")


class Batch(Protocol):
    """Comparisons of one design, none with an empty side. Samples come with their places in it."""

    def samples(self, request: Request) -> Iterator[tuple[Array | slice, Callable[[], Samples]]]:
        """Each comparison once. Making its samples may warn, or raise an error about a slice."""

    def medians(self, request: Request) -> Iterator[tuple[Array | slice, int, Samples]]:
        """The values of each side, which is 0 or 1, against 0."""

    def in_pool(self, request: Request) -> list[Samples]:
        """As `dunn_fields` takes them."""


def analyse(batch: Batch, rows: Ints, table: Table, settings: Settings, request: Request) -> None:
    """Fills these rows of the table. The request is that of the test."""

    def run(statistic: Statistic[Any], request: Request) -> None:
        for places, loaded in batch.samples(request):
            with table.about(rows[places]):
                samples = loaded()
                found = among_nan(statistic(samples), samples.kept)
            table.put(rows[places], _fields(found))

    if settings.effect is not None and settings.estimates:
        estimate, unshifted = settings.hodges_lehmann(), replace(request, mu=0)
        if settings.effect in SUPERIORITY_EFFECTS:
            run(Superiority(settings.effect, estimate.level, settings.alternative), unshifted)
        else:
            run(estimate, replace(unshifted, need="pair values", refusal=estimate.refusal()))
    if settings.test == "dunn":
        with table.about(rows):
            table.put(rows, dunn_fields(batch.in_pool(request), settings.alternative))
        run(_rank_biserial, request)
    else:
        run(settings.wilcoxon(request.need == "signed ranks"), request)
    if settings.details:
        plain = Request("pair values", decimals=request.decimals, workers=request.workers)
        with holding_warnings():  # The test has given them.
            for places, side, samples in batch.medians(plain):
                found = among_nan(_median(samples), samples.kept)
                table.put(rows[places], {f"median_{'xy'[side]}": found.median})


def _fields(result: Any) -> dict[str, Any]:
    """By the keys of a row."""
    found = vars(result)
    if "estimate" not in found:
        keys = found.keys() - {"n_x", "n_y", "method"}
        return {key: found[key] for key in keys} | (
            {"test_method": found["method"]} if "method" in found else {}
        )
    level = found.get("achieved_level")
    if level is None:
        level = np.where(np.isnan(result.low), np.nan, result.confidence_level)
    limits = {key: found[key] for key in ("estimate", "low", "high")}
    return limits | {"achieved_level": level, "interval_method": result.method}


@dataclass(frozen=True)
class _RankBiserial:
    rank_biserial: Floats


def _rank_biserial(samples: Samples) -> _RankBiserial:
    ties = samples.ties()
    pairs = ties.n_x * ties.n_y
    return _RankBiserial((ties.twice_u - pairs) / pairs)


@dataclass(frozen=True)
class _Median:
    median: Floats


def _median(against_zero: Samples) -> _Median:
    """That of the differences from 0, which can be selected wherever the sample is."""
    pairs = against_zero.pair_values()
    places = pairs.places([], [])
    return _Median(pairs.in_units(pairs.select(places), places)[0])


@dataclass
class Given:
    """A `Batch` whose samples are as the public functions take them."""

    x: Any
    y: Any
    strata: list[Array] | None = None
    rests: list[Any] = field(default_factory=list)  # For each side, all other groups.
    _loaded: dict[Any, Samples] = field(default_factory=dict)

    def samples(self, request: Request) -> Iterator[tuple[slice, Callable[[], Samples]]]:
        def loaded() -> Samples:
            # A `mu` can change the decimal grid, so it has the samples read again.
            if request.mu not in self._loaded:
                strata = self.strata and read_shared("xy", self.strata)
                self._loaded = {request.mu: load(named(self.x, self.y), request.within(strata))}
            return self._loaded[request.mu]

        yield slice(None), loaded

    def medians(self, request: Request) -> Iterator[tuple[slice, int, Samples]]:
        for side, sample in enumerate(named(self.x, self.y).values()):
            yield slice(None), side, load(named(sample, np.zeros(1)), request)

    def in_pool(self, request: Request) -> list[Samples]:
        if is_dask(self.x):
            raise _DUNN.error()
        sides = zip((self.x, self.y), self.rests or [self.y], strict=False)
        return [load(named(*each), request) for each in sides]
