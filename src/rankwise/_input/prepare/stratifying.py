"""The steps of `prepare` for samples with strata, each of which becomes a slice.

The decimal grid and `nan_policy` still apply to a slice of the call as a whole.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._data.slices import bounds_of, owners_of
from ..._data.sorting import sorted_by
from ..._data.strata import Strata
from ..._threads import for_each, threads_for
from ..._types import Array, Bools, Ints
from ..._warnings import WHERE, DegenerateDataWarning, warn
from ..layout import Layout
from ..read.labels import SharedCodes
from ..request import Request
from .missing import kept_slices, lost_slices
from .preparing import Prepared, fitted
from .ratios import check_positive
from .rows import Rows
from .sizes import check_sizes
from .sources import Source, any_extended, gather
from .steps import Ordered, in_order, least_places, settle

# Exact comparisons multiply the sizes of two strata.
_MOST_IN_STRATUM = 2**31 - 2


def prepare_strata(
    samples: dict[str, Any], request: Request
) -> tuple[Prepared, Strata, Layout, Bools | None]:
    """As `prepare`, with a slice for each stratum that has two samples or more."""
    sources, layout = gather(samples, request)
    request, labels = fitted(request, sources), request.strata
    for source, codes in zip(sources, labels.codes, strict=True):
        check_length("strata", source, codes, layout)
    is_extended = request.has_extended_mu or any_extended(sources)
    threads = threads_for(request.workers, sum(source.values.array.size for source in sources))
    negated = [request.negates_y and source.values.name == "y" for source in sources]
    rows, strata = _Cutter(layout, labels, is_extended, threads).cut(sources, negated)
    if request.is_ratio:
        check_positive(rows, negated)
    ordered = in_order(rows, request, threads, least_places(rows, request))
    sizes = [part.sizes() for part in ordered.samples]
    is_used = np.count_nonzero(sizes, axis=0) > 1
    kept = kept_with_strata(strata, sizes, is_used, _lost(ordered, rows, strata, labels, request))
    is_used = is_used if kept is None else is_used & strata.each(kept)
    settle(ordered, request, threads, is_used, strata)
    sizes, parts = [each[is_used] for each in sizes], ordered.samples
    scale = None if ordered.scale is None else strata.each(ordered.scale)[is_used]
    prepared = Prepared([part.take(is_used) for part in parts], sizes, scale, request.negates_y)
    strata = strata.only(is_used)._replace(divisors=np.sum(sizes, axis=0) + 1)
    if strata.divisors.max(initial=0) > _MOST_IN_STRATUM:
        raise ValueError("a stratum must have fewer than 2**31 - 2 observations.")
    check_sizes([strata.sums(each) for each in sizes], request.need)
    return prepared, strata, layout, kept


def check_length(option: str, source: Source, codes: Array, layout: Layout) -> None:
    shape, name = source.shape, source.values.name
    padded = (1,) * (layout.ndim - len(shape)) + shape
    along = shape if layout.axes is None else tuple(padded[axis] for axis in layout.axes)
    length = math.prod(along)
    if codes.shape not in (along, (length,), (length, 1)):
        entry = "row" if option == "covariates" else "label"
        has = f"{len(codes):,} {entry}s" if codes.ndim == 1 else f"the shape {codes.shape}"
        where = " along the axis" if layout.axes else ""
        raise ValueError(
            f"{option} has {has} for {name}, which has {length:,} values{where}. "
            f"It needs one {entry} for each observation."
        )


def nothing_shared(samples: int) -> ValueError:
    if samples == 1:
        return ValueError("strata has no labels, so there is nothing to compare.")
    return ValueError(
        f"{_lacking(samples)}, so there is nothing to compare. The samples' strata must have "
        "labels in common."
    )


def _lacking(samples: int) -> str:
    return f"no stratum has {'both samples' if samples == 2 else 'two of the samples'}"


class _Cutter:
    """Copies samples into rows with a slice for each stratum, whose divisors are not yet known."""

    def __init__(self, layout: Layout, labels: SharedCodes, is_extended: bool, threads: int):
        self.layout, self.is_extended, self.threads = layout, is_extended, threads
        self.codes = [np.ascontiguousarray(each).ravel() for each in labels.codes]
        self.count = labels.limit

    def cut(self, sources: list[Source], negated: list[bool]) -> tuple[list[Rows], Strata]:
        grouped: list[Any] = [None] * len(sources)

        def group(k: int) -> None:
            grouped[k] = self._grouped(sources[k], self.codes[k], negated[k])

        for_each(group, range(len(sources)), self.threads)
        sizes = np.array([np.diff(starts)[:-1] for _, starts in grouped])
        if not np.any(np.count_nonzero(sizes, axis=0) > 1):
            raise nothing_shared(len(sources))
        occurs, slices = sizes.any(axis=0), self.layout.slices
        count, rows = int(np.count_nonzero(occurs)), []
        for source, codes, (part, starts) in zip(sources, self.codes, grouped, strict=True):
            own = np.stack([starts[:-2], starts[1:-1]], axis=1)[occurs]
            if source.places is None:
                bounds = (part.bounds[:, :1, None] + own).reshape(-1, 2)
                rows.append(replace(part, bounds=bounds, width=None))
                continue
            # What has no label goes after all slices.
            numbers = np.append(np.cumsum(occurs) - 1, slices * count)[codes[source.places]]
            keys = np.minimum(owners_of(part.bounds) * count + numbers, slices * count)
            part = _by_key(part, keys, slices * count)
            part.zeros = np.tile(np.diff(own)[:, 0], slices) - np.diff(part.bounds)[:, 0]
            rows.append(part)
        return rows, _unweighted(np.full(slices, count))

    def _grouped(self, source: Source, codes: Array, negate: bool) -> tuple[Rows, Ints]:
        """Its rows, in the order of the labels if they are dense; and where each label starts."""
        if source.is_plain and self.layout.axes is None and not self.is_extended:
            values, starts = sorted_by(codes, source.values.array.ravel(), self.count + 1)
            values = np.negative(values, out=values) if negate else values
            return Rows.single(source.values.name, values), starts
        part = source.rows(self.layout, self.is_extended, negate, self.threads)
        order, starts = sorted_by(codes, np.arange(len(codes)), self.count + 1)

        def grouped(array: Array) -> Array:
            return array.reshape(-1, len(codes)).take(order, axis=1).ravel()

        if source.places is None:
            part.values = grouped(part.values)
            part.masked = None if part.masked is None else grouped(part.masked)
        return part, starts


def _unweighted(counts: Ints) -> Strata:
    return Strata(bounds_of(counts), np.ones(counts.sum(), np.int64))


def _by_key(part: Rows, keys: Ints, count: int) -> Rows:
    order, starts = sorted_by(keys, np.arange(len(keys)), count + 1)
    bounds = np.stack([starts[:-2], starts[1:-1]], axis=1)
    return replace(part, values=part.values[order], bounds=bounds, is_sorted=False)


def _lost(
    ordered: Ordered, rows: list[Rows], strata: Strata, labels: SharedCodes, request: Request
) -> list[Bools | None]:
    """The slices that missing values, or missing labels, make NaN."""
    lost = [None if each is None else strata.sums(each) > 0 for each in ordered.lost]
    for part, has_missing in zip(rows, labels.has_missing, strict=True):
        everywhere = np.full(len(strata.bounds), has_missing)
        lost.append(lost_slices(f"strata for {part.name}", everywhere, request.nan_policy))
    return lost


def kept_with_strata(
    strata: Strata, sizes: list[Ints], is_used: Bools, lost: list[Bools | None]
) -> Bools | None:
    kept = kept_slices([strata.sums(each) for each in sizes], lost)
    has_any: Bools = strata.sums(is_used) > 0
    if np.any(lacking := ~has_any if kept is None else kept & ~has_any):
        message = f"{_lacking(len(sizes))} with values{WHERE}, so the result is NaN."
        warn(DegenerateDataWarning, message, lacking)
        return has_any if kept is None else kept & has_any
    return kept
