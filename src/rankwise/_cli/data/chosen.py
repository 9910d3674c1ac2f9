"""The columns that a command names, as the samples that it compares."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

import rankwise

from ..._data.labels import Labels, Positions, combined, text_labels
from ..._design.columns import column_study, long_form
from ..._design.contrasts import Study
from ..._design.measurements import Measurements, share_missing
from ..._design.plan import Plan
from ..._design.sample_sets import SampleSet, sample_sets
from ..._design.settings import Settings
from ..._design.table import Row
from ..._files import (
    FileError,
    Table,
    as_label,
    conditions_of,
    described,
    find_column,
    listed,
    nearest,
    note_closing_cells,
    note_missing_code,
    numeric_columns,
    pasted,
    quoted,
    refuse_replicates,
    rough_value,
)
from ..._number_text import EFFECT_TERMS
from ..._types import ScoreKind, ScoreTies
from ..options.data_request import DataRequest
from ..output.report import Scope
from ..output.scored_table import Scored
from ..terminal import stage, tell, tell_notes

# Samples typed side by side are few, and a search for statistics takes milliseconds for each.
_MOST_COLUMNS_SEARCHED = 12


class ChosenColumns:
    """The columns of a table that a request names, as numbers and labels."""

    def __init__(self, table: Table, request: DataRequest) -> None:
        self._table = table
        self._request = request
        named = [find_column(table, name) for name in (*request.other_columns, *request.columns)]
        if len(set(named)) < len(named):
            twice = next(index for index in named if named.count(index) > 1)
            raise FileError(f"column {quoted(table.names[twice])} is named twice in the command.")
        for name, index in zip(request.columns, named[len(request.other_columns) :], strict=True):
            if name != f"@{index + 1}":
                refuse_replicates(table, index)
        with stage("reading numbers"):
            self.indices = named[len(request.other_columns) :] or numeric_columns(
                table, named, request.by is not None
            )
            self.names = [table.names[index] for index in self.indices]
            self.columns = self._read()
            self.groups, self.subjects = (
                None if name is None else self._labels(name) for name in (request.by, request.id)
            )
            self.strata = list(map(self._labels, request.strata))
            self.within = list(map(self._labels, request.within))
        table.note_unmet()
        tell_notes(table.notes)

    def _read(self) -> Sequence[Measurements]:
        table, counts, columns = self._table, self._counts(), []
        self.kept_rows, self.total_rows = len(table.row_numbers), table.total_rows
        for index in self.indices:
            values = table.numbers(index)
            note_missing_code(table, index, values)
            columns.append(Measurements(values, counts))
            if len(self.indices) <= _MOST_COLUMNS_SEARCHED:
                note_closing_cells(table, index, values, columns[-1].missing)
        self._check_units([table.units.get(index) for index in self.indices])
        if self._request.pairs_columns and len(columns) == 2:
            share_missing(columns)
        return columns

    def _counts(self) -> NDArray[np.int64] | None:
        if self._request.counts is None:
            return None
        index = self._table.find(self._request.counts)
        column = Measurements(self._table.numbers(index))
        values = column.values
        bad = column.missing | ~((values >= 0) & (values < 2**63) & (values == np.floor(values)))
        if bad.any():
            position = int(bad.argmax())
            cell = self._table.columns[index].cell(position)
            raise FileError(
                f"{self._table.locate(index, position)}: {quoted(cell)} is not a count. "
                "--counts needs a whole number, 0 or more, in every row."
            )
        return values.astype(np.int64)

    def _labels(self, name: str) -> Labels:
        table, index, request = self._table, self._table.find(name), self._request
        named = [request.reference] if name == request.by and request.reference else []
        # Rows without a subject are not one subject.
        blank = "" if name == request.id else table.options.blank_label or ""
        labels = text_labels(table.names[index], *table.labels(index, named, blank), rough_value)
        if len(unlabelled := np.flatnonzero(labels.codes < 0)):
            codes, texts = table.columns[index].coded
            cells = {texts[code] for code in np.unique(codes[unlabelled]).tolist()}
            kept = sorted(map(as_label, cells - table.missing_cells(index)))
            flags = [
                f"--label {pasted(text)}" if text else "--blank-label 'blank'"
                for text in kept
                if text or name != request.id
            ]
            remedy = f" To keep them under a label, pass {' '.join(dict.fromkeys(flags))}." * bool(
                flags
            )
            table.notes.append(self._left_out(index, unlabelled) + remedy)
        return labels

    def _left_out(self, index: int, rows: Positions) -> str:
        where = self._table.locate(index, rows[0])
        return f"{where} has no label. Such rows are left out: {len(rows):,} in all."

    def _check_units(self, units: Sequence[str | None]) -> None:
        """Refuse columns that are compared with each other, but are on different scales."""
        named = {unit: name for unit, name in zip(units, self.names, strict=True) if unit}
        if len(named) > 1 and self._request.by is None and self._request.compares:
            found = " and ".join(f"{quoted(name)} ({unit})" for unit, name in named.items())
            raise FileError(f"the columns differ in their unit: {found}. Write them in one.")
        order = self._table.options.order
        bounds = {
            each.value.casefold() for each in conditions_of(self._table) if each.sign not in "!="
        }
        chooses_rows = not bounds.isdisjoint(map(str.casefold, order))
        if order and not chooses_rows and not any(f"{order[0]} = 1" in unit for unit in named):
            raise FileError(f"`order`: none of {listed(self.names)} holds these words.")

    @cached_property
    def scope(self) -> Scope:
        conditions = described(conditions_of(self._table))
        rows = [f"Rows where {conditions}: {self.kept_rows:,} of {self.total_rows:,}."]
        rows = rows if conditions else []
        if self.within and len(nowhere := np.flatnonzero(combined(self.within).codes < 0)):
            names = " or ".join(each.name for each in self.within)
            rows.append(f"Rows without {names} are in no analysis: {self._row_count(nowhere):,}.")
        by = self.groups.name if self.groups else None
        return Scope(rows, by, [each.name for each in self.strata])

    def _row_count(self, rows: Positions) -> int:
        return len(rows)

    @property
    def sample_count(self) -> int:
        return len(self.groups.levels if self.groups else self.columns)

    def _grouped(self, title: str) -> tuple[Plan, list[str], Sequence[Measurements]]:
        """The design in long form. Columns that are samples become the groups of one, `title`."""
        design: dict[str, Any] = {"strata": self.strata, "within": self.within}
        design["contrast"] = self._request.contrast
        if self.groups is not None:
            plan = Plan(self.groups, self._reference(self.groups), self.subjects, **design)
            return plan, self.names, self.columns
        plan, column = long_form(self.names, self.columns, paired=self._request.paired, **design)
        return plan, [title], [column]

    def study(self, effect: str | None) -> Study:
        """Groups as --contrast says; without groups or it, the first column minus the second."""
        request = self._request
        is_plain = request.contrast == "reference" and not request.strata
        if self.groups is None:
            self._check_column_count(is_plain)
        sign = EFFECT_TERMS[effect or "difference"].sign.replace("−", "-")
        title = (f" {sign} " if request.contrast == "reference" else ", ").join(self.names)
        if self.groups is None and is_plain:
            return column_study(title, self.names, self.columns, self.within, request.paired)
        return Study.of_groups(*self._grouped(title))

    def rows(self, study: Study, settings: Settings) -> list[Row]:
        if not (table := study.table(settings)).is_blank:
            return table.finished().rows()
        first, request = study.contrasts[0], self._request
        column, group, reference, _ = first.heading
        no_reference = reference is not None and not table.columns["n_y"][0]
        side = reference if no_reference else group or column
        lack = "no pair is complete" if first.design.paired else f"{quoted(side)} has no values"
        if request.strata or request.within:
            lack = "no part of the table has values on each side"
        elif self.groups and not first.design.paired and no_reference:
            lack += ". It is the reference; --reference names another, and --rows the data"
        raise FileError(f"there is nothing to work on: {lack}.")

    def _reference(self, groups: Labels) -> int:
        if self._request.reference is None:
            return 0
        wanted, levels = as_label(self._request.reference), list(groups.levels)
        # A group with a value label may be called by its code.
        names = self._table.columns[self._table.find(groups.name)].declared.value_labels
        wanted = wanted if wanted in levels else as_label(names.get(wanted, wanted))
        if (code := groups.code_of(wanted, str.casefold)) is None:
            raise FileError(
                f"--reference: column {quoted(groups.name)} has no group {quoted(wanted)}. "
                f"{nearest(wanted, levels, 'groups')}"
            )
        return code

    def _check_column_count(self, is_plain: bool) -> None:
        request, count = self._request, len(self.columns)
        if count == 1 and (request.paired or not is_plain):
            flag = "--paired" if request.paired else "--strata" if request.strata else "--contrast"
            raise click.UsageError(f"{flag} needs two columns, or groups; there is one sample.")
        if count > 2 and request.contrast == "reference":
            raise click.UsageError(
                f"A comparison takes one column or two, not {count}. To compare each with each, "
                "pass --contrast pairs. Or add --by GROUP, or test them all with 'rankwise test'."
            )

    def _ranked_together(self) -> Sequence[Positions | None]:
        """The rows of each group that is scored apart. `None` stands for all."""
        labels = [*self.within, *filter(None, [self.groups])]
        return combined(labels).positions()[1] if labels else [None]

    def scored(
        self, kind: ScoreKind, ties: ScoreTies, seed: int | None, workers: int | None
    ) -> Iterator[Scored]:
        """The table, in one piece or more, with the scores of each selected column."""
        rng = np.random.default_rng(seed) if ties == "random" else None
        groups = self._ranked_together()
        added = [np.full(self.kept_rows, np.nan) for _ in self.columns]
        for scores, column in zip(added, self.columns, strict=True):
            for rows in groups:
                chosen = ~column.missing if rows is None else rows[~column.missing[rows]]
                if len(values := column.values[chosen]):
                    scores[chosen] = rankwise.scores(
                        values, kind, ties=ties, rng=rng, workers=workers
                    )
        return iter([(self._table, added)])

    def sample_sets(self) -> list[SampleSet]:
        """For each column its groups; without groups, all the columns as one set."""
        if self.sample_count < 2:
            raise click.UsageError("A score test needs two columns or groups, or more.")
        request = self._request
        if self.groups is None and not (request.paired or request.strata or request.within):
            whole, missing = zip(*(column.present() for column in self.columns), strict=True)
            sets = [SampleSet(", ".join(self.names), self.names, list(whole), sum(missing))]
        else:
            if request.pairs_columns:
                share_missing(self.columns)
            sets = list(sample_sets(*self._grouped(", ".join(self.names))))
            if request.pairs_columns:
                # Whole rows are counted, as pairs are.
                sets = [s._replace(n_missing=s.n_missing // len(self.columns)) for s in sets]
        for title, groups, samples, _, within, _ in sets:
            if empty := [name for name, each in zip(groups, samples, strict=True) if not each.size]:
                where = "".join(f", {name} {label}" for name, label in within.items())
                test = f"the test of {quoted(title)}{where}"
                tell("note", f"{test} leaves out {listed(empty)}: no values.")
        if all(sum(sample.size > 0 for sample in each.samples) < 2 for each in sets):
            raise FileError("there is nothing to work on: fewer than two samples have values.")
        return sets
