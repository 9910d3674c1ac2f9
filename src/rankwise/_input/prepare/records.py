"""Rows that keep all of their values together through missing values and the decimal grid."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._data import extended
from ..._data.slices import Slices, bounds_of, lengths_of, owners_of, slice_sums
from ..._data.sorting import sorted_by
from ..._data.strata import Strata
from ..._numerics.by_slice import constant
from ..._types import Array, Bools, Floats, Ints
from ..read.labels import SharedCodes
from ..read.reading import Values, float_bytes
from ..request import Request
from .arithmetic import needs_grid
from .missing import kept_slices, lost_slices
from .ratios import check_positive
from .rounding import rounded
from .rows import Rows, owned, slice_bytes
from .sources import Source, check_unit, gather
from .steps import Ordered, settle
from .stratifying import check_length, kept_with_strata, nothing_shared


class Column(NamedTuple):
    values: Array  # One for each record: float64, or extended.
    scale: (
        Floats | None
    )  # For each slice. The values are in units of its inverse, unless it is NaN.


class RecordRows(NamedTuple):
    """The records of some slices: by slice, then by stratum, then by sample."""

    columns: list[Column]  # The outcome and its covariates, or the paired samples.
    samples: Array  # The number of each record's independent sample.
    clusters: Array | None
    bounds: Ints  # Of the records of each stratum. A slice without strata is one.
    strata: Strata
    sizes: list[Ints]  # For each sample, its records in each stratum.


class _Part(NamedTuple):
    """One sample's share of a column, with a line for each slice or one for all."""

    name: str
    values: Array  # NaN where there is none.
    masked: Bools | None
    float_bytes: Ints


class RecordReader:
    """Reads and checks a call's samples once, and then gives the records of some slices."""

    def __init__(self, samples: dict[str, Any], request: Request) -> None:
        assert request.records is not None
        self._request, self._options = request, request.records
        self._sources, self.layout = gather(samples, request)
        self._lengths = [self.layout.length(source.shape) for source in self._sources]
        tables = self._sources[:1] if request.paired else self._sources
        if request.paired:
            self._check_columns()
        self._samples = np.repeat(
            np.arange(len(tables), dtype=np.int32), self._lengths[: len(tables)]
        )
        self.length = len(self._samples)
        self._labels = {"strata": request.strata, "clusters": self._options.clusters}
        self._labels = {name: own for name, own in self._labels.items() if own is not None}
        for option, labels in self._labels.items():
            for source, codes in zip(tables, labels.codes, strict=True):
                check_length(option, source, codes, self.layout)
        for source, covariates in zip(tables, self._options.covariates or [], strict=False):
            check_length("covariates", source, covariates[0].array, self.layout)
        self._order, self._starts = self._by_stratum(request.strata, len(tables))

    def _check_columns(self) -> None:
        shared = self._options.shared or {}
        lengths = {name: own.array.size for name, own in shared.items()}
        lengths |= {s.values.name: n for s, n in zip(self._sources, self._lengths, strict=True)}
        if len(set(lengths.values())) > 1:
            found = ", ".join(f"{name} has {lengths[name]:,}" for name in self._options.names)
            raise ValueError(f"each row needs a value in every column, but {found}.")
        for own in shared.values():
            check_unit(own, self._request)

    def _by_stratum(self, strata: SharedCodes | None, samples: int) -> tuple[Ints | None, Ints]:
        """The rows that have a stratum, in that order; and where each stratum starts among them."""
        if strata is None:
            return None, np.array([0, self.length])
        order, starts = sorted_by(_flat(strata), np.arange(self.length), strata.limit + 1)
        order, starts = order[: starts[-2]], np.unique(starts[:-1])
        first, last = self._samples[order[starts[:-1]]], self._samples[order[starts[1:] - 1]]
        if not np.any(first != last) and (samples > 1 or not len(order)):
            raise nothing_shared(samples)
        return order, starts

    def read(self, part: slice, threads: int) -> tuple[RecordRows, Bools | None]:
        """Those of the slices that have a result, and which those are if not all."""
        columns, slices = self._columns(part), part.stop - part.start
        present, lost = self._present(columns, slices)
        samples, count = self._samples, int(self._samples[-1]) + 1
        if self._order is not None:
            present, samples = present[:, self._order], samples[self._order]
        sizes = [
            np.add.reduceat(present & (samples == k), self._starts[:-1], 1, np.int64).ravel()
            for k in range(count)
        ]
        strata = Strata(
            bounds_of(np.full(slices, len(self._starts) - 1)), np.sum(sizes, axis=0) + 1
        )
        is_used = np.count_nonzero(sizes, axis=0) >= min(count, 2)
        if self._order is None:
            kept = kept_slices(sizes, lost)
        else:
            kept = kept_with_strata(strata, sizes, is_used, lost)
        is_used = is_used if kept is None else is_used & strata.each(kept)
        if not is_used.all():
            present &= is_used.reshape(slices, -1).repeat(np.diff(self._starts), axis=1)
        is_whole = present.all()

        def listed(lines: Array) -> Array:
            lines = lines if self._order is None else lines[..., self._order]
            lines = np.broadcast_to(lines, present.shape)
            return lines.flatten() if is_whole else lines[present]

        clusters = self._options.clusters and listed(_flat(self._options.clusters))
        strata, sizes = strata.only(is_used), [each[is_used] for each in sizes]
        bounds = bounds_of(strata.divisors - 1)
        whole = bounds_of(strata.sums(lengths_of(bounds)))
        settled, samples = [], listed(self._samples)
        for k, parts in enumerate(columns):
            values = listed(parts[0].values if len(parts) == 1 else _side_by_side(parts))
            own = [np.broadcast_to(each.float_bytes, slices) for each in parts]
            own = own if kept is None else [each[kept] for each in own]
            settled.append(
                self._settled(k, parts[0].name, Slices(values, None, whole), own, samples, threads)
            )
        return RecordRows(settled, samples, clusters, bounds, strata, sizes), kept

    def _columns(self, part: slice) -> list[list[_Part]]:
        parts = [self._dense(source, part) for source in self._sources]
        if self._request.paired:
            named = {each.name: each for each in parts}
            named |= {name: self._shared(own) for name, own in (self._options.shared or {}).items()}
            return [[named[name]] for name in self._options.names]
        covariates = zip(*(self._options.covariates or []), strict=True)
        return [parts, *([self._shared(own, rounds=False) for own in each] for each in covariates)]

    def _dense(self, source: Source, part: slice) -> _Part:
        sample, layout = source.values, self.layout
        sizes = np.broadcast_to(slice_bytes(sample, layout), layout.slices)[part]
        if source.bounds is None:
            return _as_part(sample.changed(lambda array: layout.rows(array)[part]), sizes)
        assert source.places is not None
        bounds = source.bounds[part]
        stored = slice(bounds[0, 0], bounds[-1, 1])
        array = np.zeros((len(bounds), layout.length(source.shape)), sample.array.dtype)
        array[owners_of(bounds), source.places[stored]] = sample.array[stored]
        return _as_part(replace(sample, array=array), sizes)

    def _shared(self, sample: Values, rounds: bool = True) -> _Part:
        rounds &= sample.name not in self._options.unrounded
        if rounds and self._request.places is not None and sample.unit is None:
            sample = replace(sample, array=rounded(sample.array, None, self._request.places))
        line = sample.changed(lambda array: array.reshape(1, -1))
        return _as_part(line, constant(float_bytes(sample.array)))

    def _present(self, columns: list[list[_Part]], slices: int) -> tuple[Bools, list[Bools | None]]:
        """The rows that have every value and label; and the slices that `nan_policy` makes NaN."""
        policy, lost = self._request.nan_policy, []
        masked, absent = np.zeros((2, slices, self.length), bool)
        every = [
            (each, own) for parts in columns for each, own in zip(parts, _spans(parts), strict=True)
        ]
        for each, own in every:
            if each.masked is not None:
                masked[:, own] |= each.masked
        for each, own in every:
            if (is_nan := np.isnan(each.values)).any():
                absent[:, own] |= is_nan
                lost.append(lost_slices(each.name, np.any(is_nan & ~masked[:, own], 1), policy))
        for option, labels in self._labels.items():
            absent |= _flat(labels) == labels.limit
            lost.append(lost_slices(option, np.full(slices, any(labels.has_missing)), policy))
        return ~absent, lost

    def _settled(
        self, number: int, name: str, whole: Slices, sizes: list[Ints], samples: Array, threads: int
    ) -> Column:
        """`sizes` are each sample's `float_bytes`. Covariates are only ranked."""
        (values, _, bounds), request = whole, replace(self._request, paired=False)
        is_outcome = number == 0 or self._request.paired
        if is_outcome and request.is_ratio:
            first = samples[np.argmax(values.real <= 0)] if len(values) else 0
            own = name if self._request.paired else self._sources[first].values.name
            check_positive([Rows(own, values, bounds, sizes[0])], [False])
        if request.decimals == "fuzzy" and name in self._exact_names():
            request = replace(request, decimals="auto")
        if not is_outcome:
            request = replace(request, need="ranks", is_ratio=False, mu=0, factor=1)
        sizes = list(map(np.ascontiguousarray, sizes))
        parts, chosen = [whole], []
        # Each sample has the digits of its own type, and only x is moved.
        if request.moves or any(np.any(own != sizes[0]) for own in sizes):
            chosen = [samples == k for k in range(len(sizes))]
            parts = [Slices(values[c], None, bounds_of(slice_sums(c, bounds))) for c in chosen]
        places = 0 if needs_grid(sizes if chosen else [], request) else None
        found = Ordered(parts, sizes[: len(parts)], [1] * len(parts), places, is_sorted=False)
        if len(bounds):
            settle(found, request, threads)
        for its, part in zip(chosen, parts, strict=False):
            values[its] = part.values
        return Column(values, found.scale)

    def _exact_names(self) -> set[str]:
        """Of dates and categories, which have no rounding error to mend."""
        every = [source.values for source in self._sources]
        every += (self._options.shared or {}).values()
        every += (own for each in self._options.covariates or [] for own in each)
        return {each.name for each in every if each.unit is not None}


def _flat(labels: SharedCodes) -> Array:
    return np.concatenate([codes.ravel() for codes in labels.codes])


def _spans(parts: list[_Part]) -> list[slice]:
    return [slice(*ends) for ends in bounds_of(np.array([p.values.shape[1] for p in parts]))]


def _side_by_side(parts: list[_Part]) -> Array:
    is_extended = any(extended.is_extended(each.values) for each in parts)
    return np.hstack([extended.extend(p.values) if is_extended else p.values for p in parts])


def _as_part(sample: Values, sizes: Ints) -> _Part:
    array = sample.array
    values = owned(array, extended.needs_extending(array), False, 1).reshape(array.shape)
    if (absent := sample.absent()) is not None:
        values[absent] = np.nan
    return _Part(sample.name, values, sample.masked, sizes)
