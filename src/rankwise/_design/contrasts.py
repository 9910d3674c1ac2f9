"""The command's comparisons one by one: for its words and plots, and for counts and Dask."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._dispatch import load
from .._input.read.containers import is_dask
from .._input.read.ragged import Ragged
from .._input.read.reading import read
from .._warnings import holding_warnings, with_usual_float_errors
from .analysis import Analysis, Given
from .engine import Outcomes, compared, slabs_of
from .measurements import Measurements, Sample
from .plan import Plan
from .settings import Design, Settings
from .table import Heading, Headings, Table


@dataclass(frozen=True)
class Contrast:
    """One row of a comparison: x minus y, or x alone. Its samples are made when they are wanted."""

    heading: Heading
    design: Design
    # The samples (of a trend, each group's), and how many observations or pairs they lack.
    split: Callable[[], tuple[list[Sample], int]]
    # For each side, all other groups; none if those are the other side.
    rests: Callable[[], list[Sample]] = list

    @property
    def sides(self) -> tuple[Any, Any]:
        """The names of x and y, for people."""
        _, group, reference, _ = self.heading
        return group, "the rest" if reference is None else reference

    def samples(self) -> list[Sample]:
        return self.split()[0]

    def zeros_and_ties(self, settings: Settings) -> tuple[bool, bool]:
        """Whether its test meets zero differences, and whether it meets ties."""
        given = dict(zip("xy", map(Sample.as_argument, self.samples()), strict=False))
        with holding_warnings():  # The test itself has given them.
            ties = load(given, settings.request(self.design)).ties()
        return self.design.is_signed and bool(ties.zeros), bool(ties.largest > 1)


class Study(NamedTuple):
    """The comparisons that the command was asked for, and the plan of those between groups."""

    contrasts: list[Contrast]
    headings: Headings
    plan: Plan | None = None
    columns: Sequence[Measurements] = ()

    @classmethod
    def of_groups(cls, plan: Plan, names: Sequence[Any], columns: Sequence[Measurements]) -> Study:
        contrasts, headings = [], plan.headings(names)
        for row, (analysis, number, side) in enumerate(np.ndindex(headings.shape)):
            at = plan, columns[number], analysis, side
            split, rests = partial(_split, *at), partial(_rests, *at)
            contrasts.append(Contrast(headings.of(row), plan.design, split, rests))
        return cls(contrasts, headings, plan, columns)

    def table(self, settings: Settings) -> Table:
        """Counts and Dask have no rows for the engine to sort, so they go by contrast."""
        if self.plan is None or not all(column.has_rows for column in self.columns):
            return _by_contrast(self.contrasts, self.headings, settings)
        values = {k: own.as_values("data") for k, own in enumerate(self.columns)}
        return compared(self.plan, Outcomes(self.headings.columns, slabs_of(values)), settings)


def _split(plan: Plan, column: Measurements, analysis: int, side: int) -> tuple[list[Sample], int]:
    unlabelled, groups = plan.rows_of(analysis)
    if plan.references is not None:
        groups = [groups[plan.sides[side]], groups[plan.references[side]]]
    concerned = sum(map(column.weight, [unlabelled, *groups]))
    if plan.design.contrast == "trend":
        usable = plan.rows_in(np.arange(*plan.cells.analyses[analysis]))
        parts = plan.groups._replace(codes=plan.groups.codes[usable]).positions()[1]
        samples = [column.present(usable[own])[0] for own in parts]
        return samples, concerned - sum(sample.size for sample in samples)
    x, y = plan.sides_of(analysis * len(plan.sides) + side)
    if plan.subjects is not None:
        is_whole = ~(column.missing[x] | column.missing[y])
        samples = [column.take(x[is_whole]), column.take(y[is_whole])]
        return samples, concerned - len(x) - samples[0].size
    if plan.strata is not None:
        samples = column.in_strata([x, y], plan.strata.codes)[0]
    elif plan.clusters is not None:
        used = x[~column.missing[x]], y[~column.missing[y]]
        samples = [Sample(column.values[own], clusters=plan.clusters.codes[own]) for own in used]
    else:
        samples = [column.present(x)[0], column.present(y)[0]]
    return samples, concerned - sum(sample.size for sample in samples)


def _rests(plan: Plan, column: Measurements, analysis: int, side: int) -> list[Sample]:
    if plan.references is None:
        return []
    groups = plan.rows_of(analysis)[1]
    own = plan.sides[side], plan.references[side]
    return [column.present(np.concatenate(groups[:k] + groups[k + 1 :]))[0] for k in own]


@with_usual_float_errors
def _by_contrast(contrasts: list[Contrast], headings: Headings, settings: Settings) -> Table:
    """They are all of one design. Plain samples are slices of one batch."""
    design = contrasts[0].design._replace(has_subjects=False)  # Dunn's test would need them all.
    settings.check(design)
    if design.option or design.has_baseline:
        raise ValueError(f"{design.option or '`baseline`'} needs a row in memory for each value.")
    table = Table(headings, settings, design)
    analysis, request, plain = Analysis(table, settings, design), settings.request(design), {}
    for row, contrast in enumerate(contrasts):
        (x, *y), missing = contrast.split()
        rows = np.array([row])
        table.put(rows, {"n_x": x.size, "n_y": y[0].size if y else 0, "n_missing": missing})
        if not all(sample.size for sample in (x, *y)):
            continue
        if contrasts[1:] and x.counts is None and x.strata is None and not is_dask(x.values):
            plain[row] = x, *y
            continue
        strata = [each.strata for each in (x, *y) if each.strata is not None]
        rests = list(map(Sample.as_argument, contrast.rests() if settings.test == "dunn" else []))
        batch = Given(x.as_argument(), y[0].as_argument() if y else None, strata or None, rests)
        analysis.fill(batch, rows, request)
    if plain:
        first, *second = map(_as_batch, zip(*plain.values(), strict=True))
        batch = Given(first, second[0] if second else None)
        analysis.fill(batch, np.array(list(plain)), request)
    return table


def _as_batch(samples: Sequence[Sample]) -> Ragged:
    values = [sample.values for sample in samples]
    return Ragged(read("data", np.concatenate(values)), np.array(list(map(len, values))))
