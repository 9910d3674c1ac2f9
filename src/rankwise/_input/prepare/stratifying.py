"""The steps of `prepare` for samples with strata, each of which becomes a slice.

The decimal grid and `nan_policy` still apply to a slice of the call as a whole.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _core
from ..._data.slices import Slices, bounds_of, for_each_value
from ..._data.strata import Strata
from ..._threads import for_each, threads_for
from ..._types import Array, Bools, Floats, Ints
from ..._warnings import WHERE, DegenerateDataWarning, warn
from ..layout import Layout
from ..read.ragged import Ragged
from ..read.stratum_labels import StratumCodes, stratum_codes
from ..request import Request
from .arithmetic import count_in_decimal_steps, needs_grid, shifted
from .broken_ties import near_grids, warn_of_broken_ties
from .missing import kept_slices, lost_slices, without_missing
from .preparing import Prepared, check_sizes
from .ratios import check_positive
from .rows import Rows, sort_samples
from .sources import Source, any_extended, gather

# Exact comparisons multiply the sizes of two strata.
_MOST_IN_STRATUM = 2**31 - 2


def prepare_strata(
    samples: dict[str, Any], request: Request
) -> tuple[Prepared, Strata, Layout, Bools | None]:
    """As `prepare`, with a slice for each stratum that has two samples or more."""
    sources, layout = gather(samples, request)
    labels = stratum_codes(request.strata)
    for source, codes in zip(sources, labels.codes, strict=True):
        _check_length(source, codes, layout)
    is_extended = request.has_extended_mu or any_extended(sources)
    threads = threads_for(request.workers, sum(source.values.array.size for source in sources))
    negated = [request.negates_y and source.values.name == "y" for source in sources]
    is_ragged = isinstance(next(iter(samples.values())), Ragged)
    cutter = _Cutter(layout, labels, is_extended, threads)
    rows, strata = (cutter.ragged if is_ragged else cutter.aligned)(sources, negated)
    if request.is_ratio:
        check_positive(rows, negated)
    sort_samples(rows, threads)
    parts, lost = _without_missing(rows, strata, labels, request, threads)
    sizes = [part.sizes() for part in parts]
    is_used = np.count_nonzero(sizes, axis=0) > 1
    kept = _kept_slices(strata, sizes, is_used, lost)
    is_used = is_used if kept is None else is_used & strata.each(kept)
    scale = _to_grid(parts, rows, strata, is_used, request, threads)
    sizes = [each[is_used] for each in sizes]
    scale = None if scale is None else strata.each(scale)[is_used]
    prepared = Prepared([part.take(is_used) for part in parts], sizes, scale, request.negates_y)
    strata = strata.only(is_used)._replace(divisors=np.sum(sizes, axis=0) + 1)
    if strata.divisors.max(initial=0) > _MOST_IN_STRATUM:
        raise ValueError("a stratum must have fewer than 2**31 - 2 observations.")
    check_sizes([strata.sums(each) for each in sizes], request.need)
    return prepared, strata, layout, kept


def _check_length(source: Source, codes: Array, layout: Layout) -> None:
    shape, name = source.shape, source.values.name
    if source.bounds is not None and source.zeros is None:
        return
    padded = (1,) * (layout.ndim - len(shape)) + shape
    along = shape if layout.axes is None else tuple(padded[axis] for axis in layout.axes)
    length = math.prod(along)
    if codes.shape not in (along, (length,), (length, 1)):
        has = f"{len(codes):,} labels" if codes.ndim == 1 else f"the shape {codes.shape}"
        where = " along the axis" if layout.axes else ""
        raise ValueError(
            f"strata has {has} for {name}, which has {length:,} values{where}. "
            "It needs one label for each observation."
        )


def _lacking(samples: int) -> str:
    return f"no stratum has {'both samples' if samples == 2 else 'two of the samples'}"


class _Cutter:
    """Copies samples into rows with a slice for each stratum, whose divisors are not yet known."""

    def __init__(self, layout: Layout, labels: StratumCodes, is_extended: bool, threads: int):
        self.layout, self.is_extended, self.threads = layout, is_extended, threads
        self.codes = [np.ascontiguousarray(each).ravel() for each in labels.codes]
        self.count = labels.limit

    def aligned(self, sources: list[Source], negated: list[bool]) -> tuple[list[Rows], Strata]:
        """For samples whose slices all have the same labels."""
        grouped: list[Any] = [None] * len(sources)

        def group(k: int) -> None:
            grouped[k] = self._grouped(sources[k], self.codes[k], negated[k])

        for_each(group, range(len(sources)), self.threads)
        sizes = np.array([np.diff(starts)[:-1] for _, starts in grouped])
        if not np.any(np.count_nonzero(sizes, axis=0) > 1):
            raise ValueError(
                f"{_lacking(len(sources))}, so there is nothing to compare. The samples' strata "
                "must have labels in common."
            )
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
            keys = np.minimum(_owners(part) * count + numbers, slices * count)
            part = _by_key(part, keys, slices * count)
            part.zeros = np.tile(np.diff(own)[:, 0], slices) - np.diff(part.bounds)[:, 0]
            rows.append(part)
        return rows, _unweighted(np.full(slices, count))

    def ragged(self, sources: list[Source], negated: list[bool]) -> tuple[list[Rows], Strata]:
        """For slices that have their own labels, none of them missing."""
        rows = [self._copied(*each) for each in zip(sources, negated, strict=True)]
        keys = [
            _owners(part) * self.count + own for part, own in zip(rows, self.codes, strict=True)
        ]
        numbers, count, _ = stratum_codes(keys)
        occurs = np.bincount(np.concatenate(numbers), minlength=count) > 0
        owners, places = np.zeros(np.count_nonzero(occurs), np.intp), np.cumsum(occurs) - 1
        for part, own in zip(rows, numbers, strict=True):
            owners[places[own]] = _owners(part)
        rows = [_by_key(p, places[own], len(owners)) for p, own in zip(rows, numbers, strict=True)]
        return rows, _unweighted(np.bincount(owners))

    def _copied(self, source: Source, negate: bool) -> Rows:
        return source.rows(self.layout, self.is_extended, negate, self.threads)

    def _grouped(self, source: Source, codes: Array, negate: bool) -> tuple[Rows, Ints]:
        """Its rows, in the order of the labels if they are dense; and where each label starts."""
        if source.is_plain and self.layout.axes is None and not self.is_extended:
            values, starts = _sorted_by(codes, source.values.array.ravel(), self.count + 1)
            values = np.negative(values, out=values) if negate else values
            return Rows.single(source.values.name, values), starts
        part = self._copied(source, negate)
        order, starts = _sorted_by(codes, np.arange(len(codes)), self.count + 1)

        def grouped(array: Array) -> Array:
            return array.reshape(-1, len(codes)).take(order, axis=1).ravel()

        if source.places is None:
            part.values = grouped(part.values)
            part.masked = None if part.masked is None else grouped(part.masked)
        return part, starts


def _unweighted(counts: Ints) -> Strata:
    return Strata(bounds_of(counts), np.ones(counts.sum(), np.int64))


def _owners(part: Rows) -> Ints:
    return np.repeat(np.arange(len(part.bounds)), np.diff(part.bounds)[:, 0])


def _sorted_by(keys: Array, entries: Array, count: int) -> tuple[Array, Ints]:
    """Entries of 8 bytes in the order of their keys, and where those of each key start."""
    out, starts = np.empty_like(entries), np.empty(count + 1, np.int64)
    _core.sort_by_key(keys, entries.view(np.uint64), starts, out.view(np.uint64))
    return out, starts


def _by_key(part: Rows, keys: Ints, count: int) -> Rows:
    order, starts = _sorted_by(keys, np.arange(len(keys)), count + 1)
    bounds = np.stack([starts[:-2], starts[1:-1]], axis=1)
    return replace(part, values=part.values[order], bounds=bounds, is_sorted=False)


def _without_missing(
    rows: list[Rows], strata: Strata, labels: StratumCodes, request: Request, threads: int
) -> tuple[list[Slices], list[Bools | None]]:
    parts, lost = [], []
    for part, has_missing in zip(rows, labels.has_missing, strict=True):
        if has_missing:
            everywhere = np.ones(len(strata.bounds), bool)
            lost.append(lost_slices(f"strata for {part.name}", everywhere, request.nan_policy))
        slices, in_stratum = without_missing(part, request.nan_policy, threads)
        parts.append(slices)
        lost.append(None if in_stratum is None else strata.sums(in_stratum) > 0)
    return parts, lost


def _kept_slices(
    strata: Strata, sizes: list[Ints], is_used: Bools, lost: list[Bools | None]
) -> Bools | None:
    kept = kept_slices([strata.sums(each) for each in sizes], lost)
    has_any: Bools = strata.sums(is_used) > 0
    if np.any(lacking := ~has_any if kept is None else kept & ~has_any):
        message = f"{_lacking(len(sizes))} with values{WHERE}, so the result is NaN."
        warn(DegenerateDataWarning, message, lacking)
        return has_any if kept is None else kept & has_any
    return kept


def _to_grid(
    parts: list[Slices],
    rows: list[Rows],
    strata: Strata,
    is_used: Bools,
    request: Request,
    threads: int,
) -> Floats | None:
    """Puts each slice on its decimal grid and subtracts `mu`, in place. Both keep the order."""
    wholes, float_bytes = [], [part.float_bytes for part in rows]
    first, last = strata.bounds[:, 0], strata.bounds[:, 1] - 1
    for part, own in zip(parts, rows, strict=True):
        if not is_used.all():  # A stratum that adds nothing must not decide the grid.
            unused = for_each_value(~is_used, part.bounds, len(part.values))
            np.copyto(part.values, np.nan, where=unused)
        bounds = np.stack([part.bounds[first, 0], part.bounds[last, 1]], axis=1)
        wholes.append(replace(own, values=part.values, bounds=bounds))
    scale, near = None, None
    if needs_grid(float_bytes, request):
        scale = count_in_decimal_steps(wholes, request.mu_on_grid, threads)
    if request.decimals == "auto" and request.need != "scores" and parts[0].values.dtype == float:
        near = near_grids(wholes, float_bytes, scale, threads)
    slices = [Slices(whole.values, None, whole.bounds) for whole in wholes]
    if request.mu:
        slices[0] = shifted(slices[0], request.mu, scale)
        parts[0] = parts[0]._replace(values=slices[0].values)
    if near is not None:
        warn_of_broken_ties(slices, near, request.mu, request.negates_y)
    return scale
