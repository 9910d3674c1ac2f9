"""The layout of a report: each group's n and quartiles, the estimate, p, and footnotes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, takewhile
from typing import Any, NamedTuple, Self

from ...._data.labels import reading_order
from ...._design.contrasts import Contrast
from ...._design.quartiles import QUARTERS, quartiles_of
from ...._design.sample_sets import SampleSet
from ...._design.settings import Settings
from ...._number_text import EFFECT_TERMS, falls_short, level_text, number_text
from ...terminal import tell
from ..destination import Destination
from ..formats import DOCUMENTS, Figure, as_format, markdown_text
from ..report import Report, paragraph
from .places import Triple, fixed, p_figure, shared_places, with_limits
from .sheet import Sheet


class Arm(NamedTuple):
    name: str
    n: int
    quartiles: Triple  # The median first.


def _arms(subject: Contrast | SampleSet, row: Mapping[str, Any], settings: Settings) -> list[Arm]:
    if isinstance(subject, SampleSet):
        return [
            Arm(name, sample.size, quartiles_of(sample, settings.decimals))
            for name, sample in zip(subject.groups, subject.samples, strict=True)
        ]
    if subject.design.contrast == "trend":
        return []
    return [
        Arm(name, row[f"n_{side}"], [row[f"{key}_{side}"] for key in QUARTERS])
        for name, side in zip(
            [""] if subject.design.is_single else subject.sides, "xy", strict=False
        )
    ]


class Column(NamedTuple):
    name: str
    cells: Sequence[str]
    group: str = ""


@dataclass
class Paper:
    """The rows of a result, in the order in which they are read."""

    report: Report
    settings: Settings
    rows: Sequence[Mapping[str, Any]]
    arms: Sequence[Sequence[Arm]]  # Of each row. A trend has none.
    titles: Mapping[str, str]  # The variable labels, by the names of their columns.

    @classmethod
    def of(
        cls,
        report: Report,
        settings: Settings,
        titles: Mapping[str, str],
        subjects: Sequence[Contrast] | Sequence[SampleSet],
    ) -> Self:
        """There is one of the `subjects` for each row."""
        rows: Sequence[Mapping[str, Any]] = report.rows
        order = reading_order(rows, report.scope.fixed)
        arms = [_arms(subjects[k], rows[k], settings) for k in order]
        return cls(report, settings, [rows[k] for k in order], arms, titles)

    def send(self, destination: Destination) -> None:
        labels, format = self._labels, destination.format
        outcomes = next(each for each in labels if each.name == "Outcome")
        title = outcomes.cells[0] if len(set(outcomes.cells)) == 1 else "Outcomes"
        title += f" by {self._titled(by)}" if (by := self.report.scope.by) else ""
        is_data = format in ("csv", "tsv", "json", "xlsx")
        if labels[1:] and len(set(outcomes.cells)) == 1 and not is_data:
            labels = [each for each in labels if each is not outcomes]
        names, columns, groups = zip(*labels, *self._figures(destination.digits), strict=True)
        sheet = Sheet(names, list(zip(*columns, strict=True)), title, list(self._notes()), groups)
        if format in DOCUMENTS:
            destination.write_document(sheet)
            return
        table = as_format(format, sheet.flat_names(), sheet.rows)
        if is_data:
            destination.write(table)
            for note in sheet.notes:
                tell("note", note)
            return
        text = paragraph if format == "table" else lambda note: markdown_text(note) + "\n"
        destination.write(chain([text(title), "\n"], table, ["\n", text(sheet.footnote)]))

    def _titled(self, name: str) -> str:
        return self.titles.get(name) or name

    @cached_property
    def _labels(self) -> list[Column]:
        """The columns that say what a row is about. A group that is in all rows is not one."""
        columns, rows = [], self.rows
        for key in takewhile(lambda key: key != "column", rows[0]):
            cells = [row[key] or "" for row in rows]
            if key == "subgroup" and not all(cells):
                cells = [self._titled(cell) or "Overall" for cell in cells]
            name = key.capitalize() if key in ("subgroup", "level") else self._titled(key)
            columns.append(Column(name + " " * (name == "Outcome"), cells))
        change = f", {outcome}" if (outcome := self.report.scope.outcome) else ""
        columns.append(Column("Outcome", [self._titled(row["column"]) + change for row in rows]))
        for name, own in zip(("Group", "Reference"), zip(*self.arms, strict=True), strict=False):
            if len({arm.name for arm in own}) > 1:
                columns.append(Column(name, [self._arm_name(arm) for arm in own]))
        return columns

    def _arm_name(self, arm: Arm) -> str:
        return arm.name if self.report.scope.by else self._titled(arm.name)

    def _figures(self, digits: int | None) -> Iterator[Column]:
        rows, settings, first = self.rows, self.settings, self.rows[0]
        effect, sides = settings.effect or "difference", list(zip(*self.arms, strict=True))
        # A difference is on the scale of the data, so it has the places of the medians.
        is_shift = effect == "difference" and bool(sides)
        triples = [
            (row["column"], arm.quartiles, 3)
            for own in sides
            for row, arm in zip(rows, own, strict=True)
        ]
        estimates = [(r["estimate"], r["low"], r["high"]) for r in rows if "estimate" in r]
        triples += [
            (row["column"], each, 2) if is_shift else ((row["column"], effect), each, 3)
            for row, each in zip(rows, estimates, strict=False)
        ]
        places = iter(shared_places(triples) if digits is None else [digits] * len(triples))

        def figure(triple: Triple, borders: Sequence[float] = ()) -> Figure:
            own = next(places)
            return with_limits(
                [fixed(each, own, borders if digits is None else ()) for each in triple]
            )

        def described(arm: Arm) -> Figure:
            text = figure(arm.quartiles)
            return Figure(re.sub("-?∞", "censored", text)) if self.report.scope.has_limits else text

        if not sides:
            yield Column("n", [Figure(row["n_x"]) for row in rows])
        for number, own in enumerate(sides):
            is_one = len({arm.name for arm in own}) == 1
            group = self._arm_name(own[0]) if is_one else ("Group", "Reference")[number]
            yield Column("n", [Figure(arm.n) for arm in own], group)
            yield Column("Median (Q1, Q3)", list(map(described, own)), group)
        if estimates:
            terms = EFFECT_TERMS[effect]
            noun = "Estimate" if len(sides) == 1 else terms.noun.capitalize() if sides else "Slope"
            borders = [terms.null, settings.mu or terms.null, *settings.margins.values()]
            cells = [
                Figure(figure(each, borders) + "†" * self._is_short(row))
                for row, each in zip(rows, estimates, strict=True)
            ]
            yield Column(f"{noun} ({level_text(settings.confidence_level)} CI)", cells)
        names = {"pvalue": "p", "pvalue_adjusted": "Adjusted p"}
        names |= {f"pvalue_{k}": f"p ({k} {number_text(v)})" for k, v in settings.margins.items()}
        for key in filter(first.__contains__, names):
            yield Column(names[key], [p_figure(row[key]) for row in rows])

    def _is_short(self, row: Mapping[str, Any]) -> bool:
        return falls_short(row.get("achieved_level", math.nan), self.settings.confidence_level)

    def _notes(self) -> Iterator[str]:
        report, rows, level = self.report, self.rows, self.settings.confidence_level
        yield from (*report.scope.chosen_rows, *report.heading)
        if "estimate" in rows[0]:
            yield f"Interval method: {self._by_row([row['interval_method'] for row in rows])}."
        yield f"P-value method: {self._by_row([row['test_method'] for row in rows])}."
        if any(row["n_missing"] for row in rows):
            yield f"Left out: {self._by_row([str(row['n_missing'] or 'none') for row in rows])}."
        short = [level_text(r["achieved_level"], level) if self._is_short(r) else "" for r in rows]
        if any(short):
            yield f"† The data cannot reach {level_text(level)}. Achieved: {self._by_row(short)}."
        if self.arms[0]:
            yield "Q1 and Q3 are the quartiles (Hyndman and Fan's type 2) of the values compared."
        yield from report.remarks

    def _by_row(self, texts: Sequence[str]) -> str:
        """Each text with the rows that have it, and last the commonest for all others."""
        varying = [each.cells for each in self._labels if len(set(each.cells)) > 1]
        named = defaultdict(list)
        for number, text in enumerate(texts):
            named[text].append(", ".join(filter(None, (cells[number] for cells in varying))))
        if len(named) == 1:
            return texts[0] + " in each row" * (len(texts) > 1 and texts[0].isdigit())
        usual = max(named, key=lambda text: (not text, len(named[text])))
        listed = [f"{text} ({'; '.join(own)})" for text, own in named.items() if text != usual]
        return ", ".join(listed + [f"otherwise {usual}"] * bool(usual))
