"""Which rows of a table each comparison takes. That is the same for every column."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import check_choice
from .._data.labels import Labels, Positions, combinations, combined
from .._data.slices import bounds_of, lengths_of, owners_of, places_within
from .._data.sorting import sorted_by
from .._input.read.reading import Values
from .._samples.by_group import Parts
from .._samples.cells import Cells
from .._types import Array, Ints
from .settings import Design
from .table import Headings, check_leading

_MOST_GROUPS_IN_PAIRS = 5000  # So many are usually subjects or measurements, named by mistake.
CONTRASTS = ("reference", "pairs", "rest", "trend")


def _keyword(name: str, value: str | None = None) -> str:
    return name if value is None else f"{name}={value!r}"


def check_design(
    contrast: str,
    paired_by: str | None = None,
    *,
    has_strata: bool = False,
    has_reference: bool = False,
    has_covariates: bool = False,
    has_clusters: bool = False,
    spelled: Callable[..., str] = _keyword,
) -> None:
    """Options that no table lets go together. `spelled` writes one as the caller knows it."""
    if has_reference and contrast != "reference" and contrast in CONTRASTS:
        reference = spelled("reference")
        raise ValueError(
            f"{spelled('contrast', contrast)} has no {reference} group, so leave {reference} out."
        )
    given = {"strata": has_strata, "covariates": has_covariates, "cluster": has_clusters}
    options = [spelled(name) for name, is_given in given.items() if is_given]
    options += [spelled("contrast", contrast)] * (contrast in ("rest", "trend"))
    if paired_by is not None and options:
        raise ValueError(
            f"{options[0]} is for independent groups, so it cannot go with {spelled(paired_by)}."
        )
    if has_clusters and (has_strata or has_covariates):
        raise ValueError(f"{spelled('cluster')} cannot go with {options[0]}.")
    if contrast == "trend" and (has_covariates or has_clusters):
        raise ValueError(f"{options[-1]} cannot go with {options[-2]}.")


def analyses_of(within: Sequence[Labels], rows: int, subgroups: Sequence[Labels] = ()) -> Labels:
    """Its levels are the labels of each analysis, by the names of their columns.

    With subgroups a row is in several, so the codes go through the rows once more for each column.
    """
    names = [each.name for each in within]
    columns = [each._replace(codes=np.tile(each.codes, 1 + len(subgroups))) for each in within]
    if subgroups:
        check_leading(names, ["subgroup", "level"])
        levels: list[tuple[Any, Any]] = [(None, None)]
        codes = [np.zeros(rows, np.int64)]
        for each in subgroups:
            codes.append(np.where(each.codes < 0, -1, each.codes + np.int64(len(levels))))
            levels += ((each.name, level) for level in each.levels)
        columns.append(Labels("subgroups", np.concatenate(codes), levels))
    if not columns:
        return Labels("", np.zeros(rows, np.int8), [{}])
    if not (found := combined(columns)).levels:
        raise ValueError(f"within: no row has a label for {', '.join(map(str, names))!r}.")
    names += ["subgroup", "level"] * bool(subgroups)
    flat = ((*own[:-1], *own[-1]) if subgroups else own for own in found.levels)
    return found._replace(levels=[dict(zip(names, own, strict=True)) for own in flat])


class Plan:
    """Comparisons are numbered by analysis, and within one by their `sides`.

    A row without a `within` label is in no analysis, so none counts it.
    """

    def __init__(
        self,
        groups: Labels,
        reference: int = 0,
        subjects: Labels | None = None,
        *,
        contrast: str = "reference",
        strata: Sequence[Labels] = (),
        within: Sequence[Labels] = (),
        subgroups: Sequence[Labels] = (),
        covariates: Sequence[Values | Labels] = (),
        clusters: Labels | None = None,
        baseline: Values | None = None,
        doses: Array | None = None,
    ) -> None:
        """`doses` are the x of a trend, for each group."""
        check_choice("contrast", contrast, CONTRASTS)
        if len(groups.levels) < 2:
            found = f"only {groups.levels[0]!r}" if groups.levels else "no labels"
            raise ValueError(
                f"a comparison needs two groups, but column {groups.name!r} has {found}."
            )
        paired, has_clusters = subjects is not None, clusters is not None
        check_design(
            contrast,
            "id" if paired else None,
            has_strata=bool(strata),
            has_covariates=bool(covariates),
            has_clusters=has_clusters,
        )
        has = bool(strata), bool(covariates), has_clusters, baseline is not None
        self.design = Design(paired, False, paired, *has, contrast)
        self.groups, self.subjects, self.clusters = groups, subjects, clusters
        self.covariates = [own for each in covariates for own in _as_numbers(each)]
        self.baseline, self.doses, self.length = baseline, doses, len(groups.codes)
        self.sides, self.references = _sides(groups, contrast, reference)
        self.strata = combined(strata) if strata else None
        self.analyses = analyses_of(within, self.length, subgroups)
        self.copies = 1 + len(subgroups)  # How often the cells' codes go through the rows.
        if self.strata is not None:
            self._check_strata(self.strata)
        if subjects is not None:
            self._check_subjects(subjects)

    def __len__(self) -> int:
        return len(self.analyses.levels) * len(self.sides)

    def _check_strata(self, strata: Labels) -> None:
        known = (strata.codes >= 0) & (self.groups.codes >= 0)
        own, groups = strata.codes[known], self.groups.codes[known]
        one_of_each = np.zeros(len(strata.levels), groups.dtype)
        one_of_each[own] = groups
        if np.array_equal(one_of_each[own], groups):
            raise ValueError(
                f"no stratum of {strata.name!r} has two groups of {self.groups.name!r}, so there "
                "is nothing to compare."
            )

    def headings(self, names: Sequence[Any]) -> Headings:
        levels = [None] if self.design.contrast == "trend" else self.groups.levels
        return Headings(self.analyses.levels, names, levels, self.sides, self.references)

    def _repeated(self, codes: Array) -> Array:
        return codes if self.copies == 1 else np.tile(codes, self.copies)

    @cached_property
    def _arms(self) -> Array:
        """Each row's group within its analysis, after one for no group; or -1."""
        analyses, width = self.analyses.codes, len(self.groups.levels) + 1
        if len(self.analyses.levels) == self.copies == 1 and analyses.min() == 0:
            return self.groups.codes.astype(np.int32) + 1
        return np.where(
            analyses < 0, -1, analyses * np.int64(width) + self._repeated(self.groups.codes) + 1
        )

    @cached_property
    def _arm_rows(self) -> list[Positions]:
        count = len(self.analyses.levels) * (len(self.groups.levels) + 1)
        return [rows % self.length for rows in Labels("", self._arms, range(count)).positions()[1]]

    def rows_of(self, analysis: int) -> tuple[Positions, list[Positions]]:
        """Its rows without a group, and those of each group."""
        width = len(self.groups.levels) + 1
        unlabelled, *groups = self._arm_rows[analysis * width : (analysis + 1) * width]
        return unlabelled, groups

    def concerned(self) -> Ints:
        """For each comparison, its rows; and those without a group, which might be its own."""
        shape = len(self.analyses.levels), len(self.groups.levels) + 1
        arms = np.bincount(self._arms + 1, minlength=shape[0] * shape[1] + 1)[1:].reshape(shape)
        if self.references is None:
            return np.repeat(arms.sum(axis=1), len(self.sides))
        found: Ints = arms[:, :1] + arms[:, self.sides + 1] + arms[:, self.references + 1]
        return found.ravel()

    @cached_property
    def _cells(self) -> tuple[Cells, Ints, Ints]:
        """The cells, and the group and the analysis of each. Strata and subjects are pools."""
        groups, analyses, pools = self.groups, self.analyses, self.strata or self.subjects
        count, total, codes = len(groups.levels), len(analyses.levels), groups.codes
        for covariate in self.covariates:
            codes = np.where(covariate.lacking(), -1, codes)
        codes = codes if self.clusters is None else np.where(self.clusters.codes < 0, -1, codes)
        groups = groups._replace(codes=self._repeated(codes))
        if pools is None:
            codes, lengths = groups.codes, np.full(total, count)
            if total > 1 or analyses.codes.min() < 0:
                is_known = (codes >= 0) & (analyses.codes >= 0)
                codes = np.where(is_known, analyses.codes * np.int64(count) + codes, -1)
            analysis, group = np.divmod(np.arange(total * count), count)
            return Cells.of(codes, lengths, lengths), group, analysis
        labels = [analyses, pools._replace(codes=self._repeated(pools.codes)), groups]
        codes, rows = combinations([c.codes for c in labels], [len(c.levels) for c in labels])
        analysis, pool, group = (each.codes[rows].astype(np.int64) for each in labels)
        starts = np.flatnonzero(np.diff(analysis, prepend=-1) | np.diff(pool, prepend=-1))
        lengths = np.diff(starts, append=len(rows))
        cells = Cells.of(codes, lengths, np.bincount(analysis, minlength=total))
        return cells, group, analysis

    def _check_subjects(self, subjects: Labels) -> None:
        if self.cells.sizes.max(initial=0) > 1:
            row = np.argmax(self.cells.codes == self.cells.sizes.argmax()) % self.length
            raise ValueError(
                f"subject {subjects.levels[subjects.codes[row]]!r} of column {subjects.name!r} has "
                f"{self.cells.sizes.max()} rows in group "
                f"{self.groups.levels[self.groups.codes[row]]!r}. Pairing needs at most one row "
                "for each subject and group."
            )

    @property
    def cell_groups(self) -> Ints:
        return self._cells[1]

    @property
    def cells(self) -> Cells:
        return self._cells[0]

    @cached_property
    def _by_arm(self) -> tuple[Ints, Ints, Ints]:
        """The cells in the order of analysis and group, the bounds of those, and a key for each."""
        (cells, group, analysis), count = self._cells, len(self.groups.levels)
        arms = analysis * count + group
        lengths = np.bincount(arms, minlength=len(self.analyses.levels) * count)
        keys = owners_of(cells.pools) * count + group
        return np.argsort(arms, kind="stable"), bounds_of(lengths), keys

    def _x_bounds(self, numbers: Ints) -> Ints:
        analysis, side = np.divmod(numbers, len(self.sides))
        bounds: Ints = self._by_arm[1][analysis * len(self.groups.levels) + self.sides[side]]
        return bounds

    def most_parts(self) -> Ints:
        """For each comparison."""
        return lengths_of(self._x_bounds(np.arange(len(self))))

    def parts(self, numbers: Ints) -> Parts:
        """The cells of these comparisons, in each pool that has both of their sides."""
        (order, _, keys), bounds = self._by_arm, self._x_bounds(numbers)
        x, owners, y = order[places_within(bounds)], owners_of(bounds), None
        if self.references is None:
            is_met = lengths_of(self.cells.pools)[keys[x] // len(self.groups.levels)] > 1
        else:
            wanted = keys[x] + (self.references - self.sides)[numbers % len(self.sides)][owners]
            y = keys.searchsorted(wanted).clip(max=len(keys) - 1)
            is_met = keys[y] == wanted
        counts = np.bincount(owners[is_met], minlength=len(numbers))
        y = y if y is None else y[is_met]
        return Parts(x[is_met], y, bounds_of(counts), self.strata is not None)

    @cached_property
    def _rows_by_cell(self) -> tuple[Positions, Ints]:
        codes, sizes, *_ = self.cells
        rows = self._repeated(np.arange(self.length))
        return sorted_by(codes, rows, len(sizes) + 1)[0], bounds_of(sizes)

    def rows_in(self, cells: Ints) -> Positions:
        """Those of each cell in turn."""
        rows, bounds = self._rows_by_cell
        return rows[places_within(bounds[cells])]

    def sides_of(self, number: int) -> tuple[Positions, Positions]:
        """The rows that one comparison can use; pair by pair, if there are subjects."""
        x, y, *_ = self.parts(np.array([number]))
        if y is None:
            pools = self._by_arm[2][x] // len(self.groups.levels)
            y = np.setdiff1d(places_within(self.cells.pools[pools]), x, assume_unique=True)
        return self.rows_in(x), self.rows_in(y)


def _sides(groups: Labels, contrast: str, reference: int) -> tuple[Ints, Ints | None]:
    """The group of each comparison, and its reference unless that is the rest."""
    codes = np.arange(len(groups.levels))
    if contrast in ("rest", "trend"):
        return codes if contrast == "rest" else codes[:1], None
    if contrast == "reference":
        return np.delete(codes, reference), np.full(len(codes) - 1, reference)
    if len(codes) > _MOST_GROUPS_IN_PAIRS:
        raise ValueError(
            f"contrast='pairs' takes at most {_MOST_GROUPS_IN_PAIRS:,} groups, but column "
            f"{groups.name!r} has {len(codes):,}, which make {math.comb(len(codes), 2):,} pairs. "
            "If these are the groups, compare each with a reference, or with the rest."
        )
    earlier, later = np.triu_indices(len(codes), 1)
    return later, earlier


def _as_numbers(covariate: Values | Labels) -> list[Values]:
    """Labels become an indicator for each level but the first, or for the only one."""
    if isinstance(covariate, Values):
        return [covariate]
    name, codes, levels = covariate
    wanted = range(1, len(levels)) or [0]
    return [Values(f"column {name!r}", codes == code, codes < 0) for code in wanted]
