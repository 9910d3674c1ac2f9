"""The columns that a command names, as the samples that it compares."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import click
import numpy as np
from numpy.typing import NDArray

import rankwise

from ..._data.labels import Labels, Positions, combined, text_labels
from ..._design.columns import Roles, column_study, long_form, written_out
from ..._design.contrasts import Study
from ..._design.measurements import Measurements, Sample, share_missing
from ..._design.plan import Plan
from ..._design.sample_sets import SampleSet, sample_sets
from ..._design.settings import Settings
from ..._design.table import Row
from ..._files import (
    TIMES,
    FileError,
    Table,
    as_label,
    conditions_of,
    described,
    find_column,
    is_number,
    joined_words,
    listed,
    nearest,
    note_closing_cells,
    note_missing_code,
    numbers_and_limits,
    numeric_columns,
    pasted,
    quoted,
    refuse_replicates,
    rough_value,
)
from ..._input.read.reading import Values
from ..._input.request import Request
from ..._number_text import EFFECT_TERMS
from ..._types import ScoreKind, ScoreTies
from ..options.data_request import DataRequest
from ..output.report import Scope
from ..output.scored_table import Scored
from ..terminal import stage, tell, tell_notes
from .roles import code_in, counts_in, in_order, repeated_subjects

# Samples typed side by side are few, and a search for statistics takes milliseconds for each.
_MOST_COLUMNS_SEARCHED = 12
_CHANGES = {"difference": "change from", "percent": "percent change from", "ratio": "ratio to"}


class ChosenColumns:
    """The columns of a table that a request names, as numbers and labels."""

    _outcome = ""

    def __init__(self, table: Table, request: DataRequest) -> None:
        self._table, self._request = table, request
        others = [find_column(table, name) for name in request.other_columns]
        named = [find_column(table, name) for name in request.columns]
        self._check_roles(named)
        for name, index in zip(request.columns, named, strict=True):
            if name != f"@{index + 1}":
                refuse_replicates(table, index)
        self._orders = {find_column(table, name): texts for name, texts in request.levels}
        if unused := [table.names[index] for index in self._orders if index not in others]:
            raise click.UsageError(
                f"--levels names {quoted(unused[0])}, which is not used for its labels, as by "
                "--by or --within. The words of an outcome go in --order."
            )
        with stage("reading numbers"):
            self.indices = named or numeric_columns(table, others, request.has_groups)
            self.names = [table.names[index] for index in self.indices]
            self.columns = self._read()
            self.groups, self.subjects, clusters = (
                None if name is None else self._labels(name)
                for name in (request.by, request.id, request.cluster)
            )
            self.roles = Roles(
                list(map(self._labels, request.strata)),
                list(map(self._labels, request.within)),
                list(map(self._labels, request.subgroups)),
                list(map(self._covariate, request.covariates)),
                clusters,
            )
            self._baseline = None if request.baseline is None else self._numbers(request.baseline)
            self._doses = self._trend() if request.contrast == "trend" else None
            is_checked = request.compares and not (request.id or request.cluster or request.counts)
            self._used = [*others, *self.indices]
            self._remarks = self._repeated_subjects() if is_checked else []
            if request.counts:
                self._count()
        table.note_unmet()
        tell_notes(table.notes)

    def _check_roles(self, outcomes: list[int]) -> None:
        """Columns that describe a row may serve twice, as a baseline that is also a covariate."""
        request, find = self._request, self._table.find
        alone = [*filter(None, (request.by, request.id)), *request.within, *request.counts]
        shared = request.strata, request.subgroups, request.covariates
        for some in *shared, [request.cluster], [request.baseline]:
            named = [*outcomes, *map(find, alone), *map(find, filter(None, some))]
            if twice := [self._table.names[k] for k, n in Counter(named).items() if n > 1]:
                raise FileError(f"column {quoted(twice[0])} is named twice in the command.")

    def _read(self) -> Sequence[Measurements]:
        table, request, indices = self._table, self._request, self.indices
        self.kept_rows, self.total_rows = len(table.row_numbers), table.total_rows
        is_apart = request.has_groups or not request.compares
        together = [[index] for index in indices] if is_apart else [indices]
        read = [own for some in together for own in self._ranked(some)]
        columns = list(map(Measurements, read))
        for index, values, column in zip(indices, read, columns, strict=True):
            note_missing_code(table, index, values)
            if len(indices) <= _MOST_COLUMNS_SEARCHED and not table.options.limits:
                note_closing_cells(table, index, values, column.missing)
        self._check_units([table.units.get(index) for index in indices])
        if request.pairs_columns and len(columns) == 2:
            share_missing(columns)
        return columns

    def _ranked(self, indices: list[int]) -> list[NDArray[Any]]:
        """The numbers of columns that are ranked together."""
        if not self._table.options.limits:
            return list(map(self._table.numbers, indices))
        within = list(map(self._labels, self._request.within))
        analyses = combined(within).positions()[1] if within else [np.arange(self.kept_rows)]
        return numbers_and_limits(self._table, indices, analyses)

    def _numbers(self, name: str) -> Measurements:
        (values,) = self._ranked([index := self._table.find(name)])
        note_missing_code(self._table, index, values)
        return Measurements(values)

    def _has_order(self, index: int) -> bool:
        return index in self._orders or self._table.columns[index].declared.is_ordered

    def _covariate(self, name: str) -> Values | Labels:
        table, index = self._table, self._table.find(name)
        role, name = table.columns[index].declared.role, table.names[index]
        is_numeric = role == TIMES or (not role and table.is_numeric(index))
        if not self._has_order(index) and (is_numeric or table.is_ordered(index)):
            return self._numbers(name).as_values(name)
        labels = self._labels(name)
        if self._has_order(index):
            return Values(name, labels.codes, labels.codes < 0)
        table.notes.append(
            f"covariate {quoted(name)} has unordered labels: {listed(labels.levels)}."
        )
        return labels

    def _trend(self) -> NDArray[Any]:
        """The x of each group: its number, or else its place."""
        table, groups = self._table, self.groups
        typed = self._request.counts if self._request.is_cross_table else self.names
        if all(map(is_number, levels := groups.levels if groups else typed)):
            if groups is None:
                return np.array(list(map(rough_value, levels)))
            rows = np.array([rows[0] for rows in groups.positions()[1]])
            order = np.argsort(rows)
            doses = table.take(rows[order]).numbers(table.find(groups.name))
            return np.ma.getdata(doses)[np.argsort(order)]
        if groups and not self._has_order(table.find(groups.name)):
            flag = pasted(f"{groups.name}={joined_words(levels)}")
            raise FileError(
                f"--contrast trend needs the order of the groups. Pass --levels {flag}, "
                "rearranged from lowest to highest."
            )
        return np.arange(len(levels))

    def _repeated_subjects(self) -> list[str]:
        labels = [*self.roles.within, *filter(None, [self.groups])]
        return repeated_subjects(self._table, self._used, labels, self.columns[0])

    def _count(self) -> None:
        """A cross-table becomes a frequency table, and that is written out if rows are needed."""
        table, request, length = self._table, self._request, self.kept_rows
        counts = np.concatenate([counts_in(table, name) for name in request.counts])
        cells = np.arange(len(counts))
        cells = written_out(Sample(cells, counts)) if request.record_flag else cells
        rows, own = cells % length, None if request.record_flag else counts
        if request.is_cross_table:
            names = [table.names[table.find(name)] for name in request.counts]
            self.groups = Labels("counts", cells // length, names)
        elif self.groups:
            self.groups = self.groups._replace(codes=self.groups.codes[rows])
        self.roles = self.roles.take(rows)
        self.columns = [column.in_rows(rows, own) for column in self.columns]
        self._baseline = self._baseline and self._baseline.in_rows(rows, own)

    def less_baseline(self, settings: Settings) -> Settings:
        """Turns the outcomes into their changes, if asked. Returns the settings for those."""
        if self._baseline is None:
            return settings
        table, index = self._table, self._table.find(str(self._request.baseline))
        for own in self.indices:
            if len(units := {table.units.get(own), table.units.get(index)} - {None}) > 1:
                found = " and ".join(sorted(map(str, units)))
                raise FileError(f"{quoted(table.names[own])} and --baseline are in {found}.")
        request = Request("ranks", decimals=settings.decimals)
        self.columns = [
            c.changed_from(self._baseline, settings.change, request) for c in self.columns
        ]
        if self._request.pairs_columns and len(self.columns) == 2:
            share_missing(self.columns)
        self._outcome = f"{_CHANGES[settings.change]} {table.names[index]}"
        # The data have been rounded, so their changes are not.
        decimals = settings.decimals if request.places is None else "auto"
        return replace(settings, change="difference", decimals=decimals)

    def _labels(self, name: str) -> Labels:
        table, index, request = self._table, self._table.find(name), self._request
        named = [request.reference] if name == request.by and request.reference else []
        named += self._orders.get(index, ())
        # Rows without a subject are not one subject.
        blank = "" if name in (request.id, request.cluster) else table.options.blank_label or ""
        labels = text_labels(table.names[index], *table.labels(index, named, blank), rough_value)
        if len(unlabelled := np.flatnonzero(labels.codes < 0)):
            codes, texts = table.columns[index].coded
            cells = {texts[code] for code in np.unique(codes[unlabelled]).tolist()}
            kept = sorted(map(as_label, cells - table.missing_cells(index)))
            flags = [
                f"--label {pasted(text)}" if text else "--blank-label 'blank'"
                for text in kept
                if text or name not in (request.id, request.cluster)
            ]
            remedy = f" To keep them under a label, pass {' '.join(dict.fromkeys(flags))}." * bool(
                flags
            )
            if name not in request.subgroups or name in (*request.strata, *request.covariates):
                table.notes.append(self._left_out(index, unlabelled) + remedy)
        return in_order(table, labels, self._orders[index]) if index in self._orders else labels

    def _left_out(self, index: int, rows: Positions) -> str:
        where = self._table.locate(index, rows[0])
        return f"{where} has no label. Such rows are left out: {len(rows):,} in all."

    def _check_units(self, units: Sequence[str | None]) -> None:
        """Refuse columns that are compared with each other, but are on different scales."""
        named = {unit: name for unit, name in zip(units, self.names, strict=True) if unit}
        if len(named) > 1 and not self._request.has_groups and self._request.compares:
            found = " and ".join(f"{quoted(name)} ({unit})" for unit, name in named.items())
            raise FileError(f"the columns differ in their unit: {found}. Write them in one.")
        order = self._table.options.order
        bounds = {
            each.value.casefold() for each in conditions_of(self._table) if each.sign not in "!="
        }
        chooses_rows = not bounds.isdisjoint(map(str.casefold, order))
        if order and not chooses_rows and not any(f"{order[0]} = 1" in unit for unit in named):
            raise FileError(f"`order`: none of {listed(self.names)} holds these words.")

    def words(self, name: str) -> dict[float, str]:
        """What an outcome's codes stand for, lowest first: the words read, or the value labels."""
        # A comparison of columns bears the name of none, and they are on one scale.
        own = [k for k, each in enumerate(self.names) if name == each or name not in self.names]
        index = self.indices[own[0]]
        if steps := re.findall(r"(.+?) = ([0-9]+)(?:, |$)", self._table.units.get(index, "")):
            return {float(code): word for word, code in steps}
        labels = self._table.columns[index].declared.value_labels
        coded = sorted(
            (rough_value(code), word) for code, word in labels.items() if is_number(code)
        )
        return {c: word for c, word in coded if any(c in self.columns[k].values for k in own)}

    @property
    def titles(self) -> dict[str, str]:
        """The file's variable labels for the columns in use. Those that are alike keep the name."""
        table = self._table
        used = {*self.indices, *map(table.find, self._request.other_columns)}
        found = {table.names[k]: title for k in used if (title := table.columns[k].declared.title)}
        uses = Counter(found.values())
        return {name: own + f" ({name})" * (uses[own] > 1) for name, own in found.items()}

    @property
    def scales(self) -> list[str]:
        """Sentences on the units that were read from the cells, or the numbers given to words."""
        units = self._table.units
        return [f"Scale of {self._table.names[k]}: {units[k]}." for k in self.indices if k in units]

    @cached_property
    def scope(self) -> Scope:
        conditions = described(conditions_of(self._table))
        rows = [f"Rows where {conditions}: {self.kept_rows:,} of {self.total_rows:,}."]
        rows = rows if conditions else []
        request, (strata, within, subgroups, covariates, clusters) = self._request, self.roles
        if within and len(nowhere := np.flatnonzero(combined(within).codes < 0)):
            names = " or ".join(each.name for each in within)
            rows.append(f"Rows without {names} are in no analysis: {self._row_count(nowhere):,}.")
        for each in subgroups:
            if len(nowhere := np.flatnonzero(each.codes < 0)):
                count = self._row_count(nowhere)
                rows.append(f"Rows without {each.name} are in none of its subgroups: {count:,}.")
        if self._outcome:
            rows.append(f"The outcome is the {self._outcome}.")
        if request.reading.limits:
            rows.append("Values beyond a limit are tied, below or above every number.")
        if self._doses is not None:
            levels = self.groups.levels if self.groups else self.names
            steps = [f"{own} = {x}" for own, x in zip(levels, self._doses.tolist(), strict=True)]
            if not all(map(is_number, levels)):
                rows.append(f"The groups count as {listed(steps, 20, str)}.")
        fixed = [self._table.names[index] for index in self._orders]
        fixed += ["group"] * (request.by is None or cast(Labels, self.groups).name in fixed)
        fixed += ["level"] * any(each.name in fixed for each in subgroups)
        return Scope(
            rows,
            self.groups.name if self.groups else None,
            [each.name for each in strata],
            [each.name for each in covariates],
            clusters and clusters.name,
            self._outcome,
            fixed,
            self._remarks,
            request.reading.limits,
        )

    def _row_count(self, rows: Positions) -> int:
        return len(rows)

    @property
    def sample_count(self) -> int:
        return len(self.groups.levels if self.groups else self.columns)

    def _grouped(self, title: str) -> tuple[Plan, list[str], Sequence[Measurements]]:
        """The design in long form. Columns that are samples become the groups of one, `title`."""
        request, groups = self._request, self.groups
        options: dict[str, Any] = {"contrast": request.contrast, "doses": self._doses}
        if groups is not None:
            options |= self.roles._asdict()
            plan = Plan(groups, self._reference(groups, 0), self.subjects, **options)
            return plan, self.names, self.columns
        design = self.roles, self._reference(Labels("", np.empty(0, int), self.names), 1)
        plan, column = long_form(self.names, self.columns, *design, request.paired, **options)
        return plan, [title], [column]

    def study(self, settings: Settings) -> Study:
        """Groups as --contrast says; without groups or it, the first column minus the second."""
        request, count = self._request, len(self.columns)
        flag = request.record_flag or "--strata" * bool(request.strata)
        flag = flag or "--contrast" * (request.contrast != "reference")
        if self.groups is None:
            if count == 1 and (lone := "--paired" if request.paired else flag):
                raise click.UsageError(f"{lone} needs two columns, or groups; there is one sample.")
            if count > 2 and request.contrast == "reference" and request.reference is None:
                raise click.UsageError(
                    f"A comparison takes one column or two, not {count}. To compare each with one, "
                    "pass --reference COLUMN, or with each --contrast pairs. Or add --by GROUP, "
                    "or test them all with 'rankwise test'."
                )
        sign = EFFECT_TERMS[settings.effect or "difference"].sign.replace("−", "-")
        is_difference = request.contrast == "reference" and request.reference is None
        title = (f" {sign} " if is_difference else ", ").join(self.names)
        ranks_rows = request.paired and settings.test == "dunn"
        if self.groups is None and is_difference and not (flag or ranks_rows):
            return column_study(title, self.names, self.columns, self.roles, request.paired)
        return Study.of_groups(*self._grouped(title))

    def rows(self, study: Study, settings: Settings) -> list[Row]:
        if not (table := study.table(settings)).is_blank:
            return table.finished().rows()
        first, request = study.contrasts[0], self._request
        column, group, reference, _ = first.heading
        no_reference = reference is not None and not table.columns["n_y"][0]
        side = reference if no_reference else group or column
        lack = "no pair is complete" if first.design.paired else f"{quoted(side)} has no values"
        if request.strata or request.within or request.subgroups:
            lack = "no part of the table has values on each side"
        elif self.groups and not first.design.paired and no_reference:
            lack += ". It is the reference; --reference names another, and --rows the data"
        raise FileError(f"there is nothing to work on: {lack}.")

    def _reference(self, groups: Labels, default: int) -> int:
        request, levels = self._request, list(groups.levels)
        if (wanted := request.reference) is None:
            return default
        if request.by is None:
            wanted = self._table.names[find_column(self._table, wanted)]
        if (code := code_in(self._table, groups, wanted)) is None:
            owner = "the command" if request.by is None else f"column {quoted(groups.name)}"
            raise FileError(
                f"--reference: {owner} has no group {quoted(wanted)}. "
                f"{nearest(wanted, levels, 'groups')}"
            )
        return code

    def _ranked_together(self) -> Sequence[Positions | None]:
        """The rows of each group that is scored apart. `None` stands for all."""
        labels = [*self.roles.within, *filter(None, [self.groups])]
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
        if self.groups is None and not (request.paired or any(self.roles)):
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
                where = "".join(f", {name} {label}" for name, label in within.items() if label)
                test = f"the test of {quoted(title)}{where}"
                tell("note", f"{test} leaves out {listed(empty)}: no values.")
        if all(sum(sample.size > 0 for sample in each.samples) < 2 for each in sets):
            raise FileError("there is nothing to work on: fewer than two samples have values.")
        return sets
