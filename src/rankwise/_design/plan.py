"""Which rows of a table each comparison takes. That is the same for every column."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_choice
from .._data.labels import Labels, Positions, combined, parts_within
from .._types import Array, Bools

CONTRASTS = ("reference", "pairs", "rest")


def _keyword(name: str, value: str | None = None) -> str:
    return name if value is None else f"{name}={value!r}"


def check_design(
    contrast: str,
    paired_by: str | None = None,
    *,
    has_strata: bool = False,
    has_reference: bool = False,
    spelled: Callable[..., str] = _keyword,
) -> None:
    """Options that no table lets go together. `spelled` writes one as the caller knows it."""
    if has_reference and contrast in ("pairs", "rest"):
        reference = spelled("reference")
        raise ValueError(
            f"{spelled('contrast', contrast)} has no {reference} group, so leave {reference} out."
        )
    if paired_by is not None and (has_strata or contrast == "rest"):
        option = spelled("strata") if has_strata else spelled("contrast", contrast)
        raise ValueError(
            f"{option} is for independent groups, so it cannot go with {spelled(paired_by)}."
        )


class Analysis(NamedTuple):
    """The rows that have one combination of the `within` labels."""

    within: dict[Any, Any]  # Those labels, by the names of their columns.
    groups: list[Positions]
    unlabelled: Positions  # Its rows without a group.


class Comparison(NamedTuple):
    group: int
    reference: int | None  # None stands for all other groups.
    x: Positions
    y: Positions  # Pair by pair, if there are subjects.
    left_out: Positions  # One row for each observation or pair that no column can use.


class Plan:
    def __init__(
        self,
        groups: Labels,
        reference: int = 0,
        subjects: Labels | None = None,
        *,
        contrast: str = "reference",
        strata: Sequence[Labels] = (),
        within: Sequence[Labels] = (),
    ) -> None:
        check_choice("contrast", contrast, CONTRASTS)
        if len(groups.levels) < 2:
            found = f"only {groups.levels[0]!r}" if groups.levels else "no labels"
            raise ValueError(
                f"a comparison needs two groups, but column {groups.name!r} has {found}."
            )
        check_design(contrast, None if subjects is None else "id", has_strata=bool(strata))
        self.groups, self.subjects, self._within = groups, subjects, within
        self.strata = combined(strata) if strata else None
        codes = range(len(groups.levels))
        self.sides: list[tuple[int, int | None]] = [(code, None) for code in codes]
        if contrast == "reference":
            self.sides = [(code, reference) for code in codes if code != reference]
        elif contrast == "pairs":
            self.sides = [(later, earlier) for earlier, later in combinations(codes, 2)]
        if self.strata is not None:
            self._check_strata(self.strata)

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

    @cached_property
    def analyses(self) -> list[Analysis]:
        if not self._within:
            unlabelled, groups = self.groups.positions()
            return [Analysis({}, groups, unlabelled)]

        def by_group(rows: Positions) -> list[Positions]:
            unlabelled, groups = self.groups._replace(codes=self.groups.codes[rows]).positions()
            return [rows[own] for own in (unlabelled, *groups)]

        # A row without a `within` label is in no analysis, so none counts it.
        split = ((labels, by_group(rows)) for labels, rows in parts_within(self._within)[1])
        return [Analysis(labels, own, unlabelled) for labels, (unlabelled, *own) in split]

    def comparisons(self, analysis: Analysis) -> Iterator[Comparison]:
        for group, reference in self.sides:
            rest = [code for code in range(len(analysis.groups)) if code != group]
            others = rest if reference is None else [reference]
            x, y = analysis.groups[group], _joined([analysis.groups[code] for code in others])
            # A row without a label might have belonged to any comparison, so each counts it.
            unused = [analysis.unlabelled]
            if self.subjects is not None:
                x, y, singles = self._paired(self.subjects, [x, y], [group, *others])
                unused += singles
            elif self.strata is not None:
                used_x, used_y = in_shared_strata([self.strata.codes[x], self.strata.codes[y]])
                unused += x[~used_x], y[~used_y]
                x, y = x[used_x], y[used_y]
            yield Comparison(group, reference, x, y, _joined(unused))

    def _paired(
        self, subjects: Labels, sides: list[Positions], groups: list[int]
    ) -> tuple[Positions, Positions, list[Positions]]:
        """The rows of the complete pairs, and those without a partner."""
        known = [
            self.rows_with_subject(subjects, *each) for each in zip(sides, groups, strict=True)
        ]
        first, second = (subjects.codes[rows] for rows in known)
        _, in_x, in_y = np.intersect1d(first, second, assume_unique=True, return_indices=True)
        x, y = known[0][in_x], known[1][in_y]
        singles = [np.setdiff1d(rows, own, True) for rows, own in zip(sides, (x, y), strict=True)]
        return x, y, singles

    def rows_with_subject(self, subjects: Labels, rows: Positions, group: int) -> Positions:
        """Those of a group's rows that have one. No subject may have two."""
        known = rows[subjects.codes[rows] >= 0]
        codes, counts = np.unique(subjects.codes[known], return_counts=True)
        if len(codes) < len(known):
            raise ValueError(
                f"subject {subjects.levels[codes[counts.argmax()]]!r} of column {subjects.name!r} "
                f"has {counts.max()} rows in group {self.label(group)!r}. Pairing needs at most "
                "one row for each subject and group."
            )
        return known

    def label(self, code: int | None) -> Any:
        return None if code is None else self.groups.levels[code]


def in_shared_strata(codes: list[Array]) -> list[Bools]:
    """For each sample's strata, which observations are in one that another sample has too."""
    found, samples = np.unique(np.concatenate(list(map(np.unique, codes))), return_counts=True)
    shared = found[(samples > 1) & (found >= 0)]
    return [np.isin(own, shared) for own in codes]


def _joined(parts: list[Positions]) -> Positions:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
