"""Samples as rows that stay whole, and each row's influence on the probability of superiority."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._data.slices import Slices, bounds_of, lengths_of, slice_sums
from .._data.sorting import sorted_by
from .._data.strata import Strata
from .._input.layout import Layout, everywhere
from .._input.prepare.preparing import Prepared
from .._input.prepare.records import Column, RecordRows
from .._input.prepare.rows import Rows
from .._input.prepare.steps import in_order
from .._input.request import Request
from .._numerics.by_slice import constant
from .._ranks.placements import ClusterSums, Placements
from .._ranks.ranking import twice_ranks
from .._ranks.ties import Ties
from .._threads import threads_for
from .._types import Array, Bools, Floats, Ints
from .samples import InMemory, Samples, Stratified


class Influences(NamedTuple):
    """θ in each slice, and what each record adds to its error. Each sample's add up to 0.

    For a record of x that is (p − θ)/n, where p is its mean ψ over its pairs; in strata, with
    van Elteren's weights in place of 1/n. The sum of their squares is θ's variance, but for the
    degrees of freedom. Clusters sum them, covariates regress them, and two markers subtract them.
    """

    theta: Floats
    by_record: Floats


@dataclass(slots=True)
class Records(Samples):
    rows: RecordRows

    @classmethod
    def of(cls, rows: RecordRows, request: Request, layout: Layout, kept: Bools | None) -> Records:
        return cls(request, layout, kept, [rows.strata.sums(each) for each in rows.sizes], rows)

    @property
    def has_strata(self) -> bool:
        return self.request.strata is not None

    @property
    def threads(self) -> int:
        return threads_for(self.request.workers, len(self.rows.samples))

    @property
    def bounds(self) -> Ints:
        """Of each slice's records."""
        return bounds_of(np.sum(self.sizes, axis=0))

    def sums(self, by_record: Array) -> Any:
        """Over each slice."""
        return slice_sums(by_record, self.bounds)

    def each(self, by_slice: Array) -> Array:
        """A slice's entry for each of its records."""
        return np.repeat(by_slice, lengths_of(self.bounds), axis=0)

    def stratum_sums(self, by_record: Array) -> Any:
        return slice_sums(by_record, self.rows.bounds)

    def of_stratum(self, by_stratum: Array) -> Array:
        """A stratum's entry for each of its records."""
        return np.repeat(by_stratum, lengths_of(self.rows.bounds), axis=0)

    def twice_midranks(self, values: Array) -> Ints:
        """Within each stratum, of a value for each record."""
        return twice_ranks(values, self.rows.bounds, self.threads)

    def twice_placements(self, values: Array, is_y: Bools) -> Ints:
        """Among the other sample's values in the stratum."""
        return twice_ranks(values, self.rows.bounds, self.threads, is_y)

    def influences(self, values: Array, is_y: Bools) -> Influences:
        """For the chance that a value of x exceeds one of y. Each stratum must have both."""
        strata, twice = self.rows.strata, self.twice_placements(values, is_y)
        m = self.stratum_sums(is_y)
        n, lost = lengths_of(self.rows.bounds) - m, self.stratum_sums(twice * is_y) / 2
        weight = strata.weighted(n * m)
        theta, rest = strata.weighted(n * m - lost) / weight, strata.weighted(lost) / weight
        # An x wins against the y that it is placed above, and a y loses likewise.
        factors = 1 / (strata.divisors * strata.each(weight))
        expected = np.stack([m * strata.each(theta), n * strata.each(rest)], axis=1).ravel()
        own = self.of_stratum(2 * np.arange(len(n))) + is_y
        signed = np.stack([factors, -factors], axis=1).ravel()
        return Influences(theta, (twice / 2 - expected[own]) * signed[own])

    def cluster_sums(self, twice_placements: Ints | None = None) -> ClusterSums:
        """Of the outcome's placements, unless others are given."""
        columns, samples, clusters, *_ = self.rows
        assert self.request.records is not None
        assert clusters is not None
        if twice_placements is None:
            twice_placements = self.twice_placements(columns[0].values, samples == 1)
        shape = 2, len(self.bounds), self.request.records.clusters.limit
        keys = (samples * shape[1] + self.each(np.arange(shape[1]))) * shape[2] + clusters
        sizes, sums = (np.bincount(keys, w, math.prod(shape)) for w in (None, twice_placements))
        return ClusterSums(sizes.reshape(shape), sums.reshape(shape))

    @property
    def cell_bounds(self) -> Ints:
        """Of each sample's records in each stratum."""
        return bounds_of(np.stack(self.rows.sizes, axis=1).ravel())

    def designs(self) -> Records:
        """The first slice alone if all have its covariates and sizes, or else all of them."""
        # Each part divides evenly among the slices if those before it are alike.
        strata, slices = self.rows.strata, len(self.bounds)
        parts = [
            strata.counts(),
            *self.rows.sizes,
            *(each.values for each in self.rows.columns[1:]),
        ]
        if slices > 1 and all(
            np.all(p.reshape(slices, -1) == p[: len(p) // slices]) for p in parts
        ):
            return self.take(np.arange(slices) == 0)
        return self

    def by_outcome(self) -> Records:
        """With each sample's records in ascending order within each stratum."""
        (columns, _, clusters, *_), cells = self.rows, self.cell_bounds
        places = twice_ranks(columns[0].values, cells, self.threads) // 2 - 1
        places += np.repeat(cells[:, 0], lengths_of(cells))
        order = sorted_by(places, np.arange(len(places)), len(places))[0]
        rows = self.rows._replace(
            columns=[Column(values[order], scale) for values, scale in columns],
            clusters=None if clusters is None else clusters[order],
        )
        return replace(self, rows=rows)

    def sorted(self, column: Column | None = None) -> InMemory | Stratified:
        """The independent samples of the outcome, or of another column, without their rows."""
        values, scale = column or self.rows.columns[0]
        parts = [
            Rows("", values[self.rows.samples == k], bounds_of(sizes), constant(8))
            for k, sizes in enumerate(self.rows.sizes)
        ]
        request = replace(self.request, records=None)
        return self.as_samples(in_order(parts, request, self.threads, None).samples, scale)

    def as_samples(self, samples: list[Slices], scale: Floats | None) -> InMemory | Stratified:
        """From each sample's sorted values in each stratum."""
        request, strata = replace(self.request, records=None), self.rows.strata
        scale = None if scale is None else strata.each(scale)
        prepared = Prepared(samples, self.rows.sizes, scale, False)
        within = InMemory(request, self.layout, None, prepared.sizes, prepared)
        if self.has_strata:
            return Stratified.of(within, strata, self.kept)
        return replace(within, kept=self.kept)

    def ties(self) -> Ties:
        return self.sorted().ties()

    def placements(self) -> Placements:
        return self.sorted().placements()

    def take(self, which: Bools) -> Records:
        columns, samples, clusters, _, strata, sizes = self.rows
        chosen, in_strata = self.each(which), strata.each(which)
        strata = Strata(bounds_of(strata.counts()[which]), strata.divisors[in_strata])
        rows = RecordRows(
            [
                Column(own[chosen], None if scale is None else scale[which])
                for own, scale in columns
            ],
            samples[chosen],
            None if clusters is None else clusters[chosen],
            bounds_of(strata.divisors - 1),
            strata,
            [each[in_strata] for each in sizes],
        )
        return Records.of(rows, self.request, self.layout, everywhere(which, self.kept))
