"""The figure of each --plot-kind. Its axes name the variable and the grouping."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._data.labels import reading_order
from ..._design.contrasts import Contrast, Study
from ..._design.measurements import Sample
from ..._design.settings import Settings
from ..._number_text import EFFECT_TERMS, EffectTerms
from ...plot._axes import SLOPE, ErrorBar, axes_or_new, group_name, literal, title_of, wrapped
from ...plot._curve import draw_curve
from ...plot._data import as_floats, draw_data, draw_trend, trend_places
from ...plot._forest import analysis_names, draw_forest, levels_title
from .report import Scope

_MOST_PANELS = 12
_MOST_INTERVALS = 15
# Whole numbers that are only ranked are a scale of categories, if they take so few values.
_MOST_CATEGORIES = 7


@dataclass(frozen=True)
class Results:
    """What a figure is drawn from. `words` gives the labels of a column's codes."""

    study: Study
    rows: Sequence[Mapping[str, Any]]
    settings: Settings
    scope: Scope
    words: Callable[[str], dict[float, str]]

    @property
    def terms(self) -> EffectTerms:
        if self.study.contrasts[0].design.contrast == "trend":
            return SLOPE
        margins = tuple(self.settings.margins.values())
        return EFFECT_TERMS[self.settings.effect]._replace(margins=margins)

    def figure(self, kind: str) -> Figure:
        figure, scope = Figure(figsize=(5.5, 4), layout="constrained"), self.scope
        if kind == "data":
            self._draw_panels(figure)
        else:
            ax = axes_or_new(figure.add_subplot())
            if kind == "forest":
                draw_forest(ax, self.rows, self.terms, scope.by, scope.fixed, resizes=True)
            else:
                self._draw_curve(ax)
            if scope.by is not None and f"{literal(scope.by)} " not in ax.get_xlabel():
                ax.set_xlabel(f"{ax.get_xlabel()}, by {literal(scope.by)}")
        remarks = {
            "values are the": [scope.outcome] if scope.outcome and kind != "data" else [],
            "adjusted for": scope.covariates,
            "stratified by": scope.strata,
            "clustered by": [scope.cluster] if scope.cluster else [],
        }
        said = [
            f"{how} {', '.join(map(literal, names))}" for how, names in remarks.items() if names
        ]
        if text := "; ".join(said):
            figure.supxlabel(wrapped(f"{text[0].upper()}{text[1:]}.", 80), fontsize="small")
            figure.set_figheight(figure.get_figheight() + 0.25)
        return figure

    def _draw_curve(self, ax: Axes) -> None:
        settings, (contrast, *others) = self.settings, self.study.contrasts
        if others:
            raise click.UsageError(
                f"--plot-kind curve shows one comparison, but there are {len(self.rows):,}. "
                "Name one column with two groups, or use --plot-kind forest."
            )
        if settings.effect not in ("difference", "ratio"):
            raise click.UsageError("--plot-kind curve shows a difference or a ratio.")
        plain = replace(settings, above=None, below=None, details=False, progress=False)

        def row_at(level: float) -> Any:
            return self.study.table(replace(plain, confidence_level=level)).rows()[0]

        asked = settings.confidence_level
        draw_curve(ax, row_at, self.rows[0], asked, settings.alternative, self.terms)
        pair = "slope" if self.terms is SLOPE else _pair(contrast, self.terms.sign, self.scope.by)
        ax.set_xlabel(f"{literal(contrast.heading.column)}: {pair}" if self.scope.by else pair)

    def _draw_panels(self, figure: Figure) -> None:
        panels, by = defaultdict(list), self.scope.by
        for k in reading_order(self.rows, self.scope.fixed):
            heading, is_paired = (
                self.study.contrasts[k].heading,
                self.study.contrasts[k].design.paired,
            )
            # Pairs are different subjects in each comparison, so each has its own panel.
            panels[*heading.within.values(), heading.column, is_paired and k].append(k)
        most = max(map(len, panels.values()))
        if len(panels) > _MOST_PANELS or most > _MOST_INTERVALS:
            raise click.UsageError(
                f"--plot-kind data shows at most {_MOST_PANELS} panels of {_MOST_INTERVALS} "
                "comparisons. Name fewer columns, or use --plot-kind forest."
            )
        across = min(len(panels), 1 if most > 2 else 2)
        down, inches = -(-len(panels) // across), 6.0
        for number, panel in enumerate(panels.values(), 1):
            ax, row = axes_or_new(figure.add_subplot(down, across, number)), self.rows[panel[0]]
            draw = self._draw_trend if self.terms is SLOPE else self._draw_data
            inches = max(inches, draw(ax, panel))
            title = levels_title([self.rows[k] for k in panel], self.terms)
            if len(panel) == 1:
                title = title_of(row, self.settings.confidence_level, self.terms)
            ax.set_title(title, fontsize="medium")
            within, subgroup = analysis_names(row)
            is_named = by is not None or row["group"] is None
            name = ", ".join([*within, *subgroup, *[literal(row["column"])] * is_named])
            ax.set_ylabel("\n".join(filter(None, [wrapped(name, 40), literal(self.scope.outcome)])))
            if by is not None:
                ax.set_xlabel(
                    "; ".join(filter(None, [literal(by), ax.get_xlabel()])), size="medium"
                )
        figure.set_size_inches(across * inches, 4 * down)

    def _draw_trend(self, ax: Axes, panel: list[int]) -> float:
        """Returns the width that it needs, in inches."""
        plan, row = self.study.plan, self.rows[panel[0]]
        assert plan is not None
        assert plan.doses is not None
        names, doses = list(map(literal, plan.groups.levels)), as_floats(plan.doses)
        samples = _named(
            dict(zip(plan.groups.levels, self.study.contrasts[panel[0]].samples(), strict=True))
        )
        words = self._words(row["column"], samples)
        draw_trend(ax, samples, doses, row["estimate"], words)
        step = 0.65 if max(map(len, names)) < 8 else 1.1
        return 1 + 1.5 * bool(words) + step * (1 + max(trend_places(doses), default=0))

    def _draw_data(self, ax: Axes, panel: list[int]) -> float:
        """Returns the width that it needs, in inches."""
        contrasts, terms = [self.study.contrasts[k] for k in panel], self.terms
        first, found = contrasts[0], dict[Any, Sample]()
        for each in contrasts:
            (column, group, reference, _), (x, *y) = each.heading, each.samples()
            if reference is not None:
                found.setdefault(reference, y[0])
            found.setdefault(group or column, x)
        names, effect_name = [_pair(each, terms.sign, None) for each in contrasts], terms.noun
        if len(panel) == 1:
            names = ["estimate" if first.design.is_single else terms.noun]
            effect_name = _pair(first, terms.sign, self.scope.by)
        samples = _named(found)
        words = self._words(first.heading.column, samples)
        intervals = [
            (name, ErrorBar.of(self.rows[k])) for name, k in zip(names, panel, strict=True)
        ]
        draw_data(ax, samples, intervals, terms, effect_name, words, paired=first.design.paired)
        return 1.8 + 1.8 * bool(words) + 1.1 * len(ax.get_xticks())

    def _words(self, column: str, samples: list[tuple[str, Sample]]) -> dict[float, str]:
        """The categories of an ordinal outcome; none for a measurement."""
        words = {} if self.scope.outcome else self.words(column)
        values = np.unique(np.concatenate([sample.values for _, sample in samples]))
        if samples[0][1].clusters is not None:
            return {}
        if words and np.isin(values, list(words)).all():
            return words
        is_ranked = self.terms.sign == "vs" and len(values) <= _MOST_CATEGORIES
        is_scale = is_ranked and np.isfinite(values).all() and (values == values.round()).all()
        return {value: f"{value:.0f}" for value in values.tolist()} if is_scale else {}


def _named(samples: Mapping[Any, Sample]) -> list[tuple[str, Sample]]:
    return [(literal(k), own._replace(values=as_floats(own.values))) for k, own in samples.items()]


def _pair(contrast: Contrast, sign: str, by: str | None) -> str:
    column, group, reference, _ = contrast.heading
    if contrast.design.is_single:
        return literal(column)
    name = literal if by is None else lambda label: group_name(label, by)
    return f"{name(group)} {sign} {'the rest' if reference is None else name(reference)}"
