"""The figure of each --plot-kind. Its axes name the variable and the grouping."""

from collections import defaultdict
from collections.abc import Sequence

import click
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._design.contrasts import Contrast
from ..._design.settings import Settings
from ..._design.table import Row, as_columns
from ..._number_text import EFFECT_TERMS
from ...plot import pvalue_curve
from ...plot._axes import ErrorBar, axes_or_new, group_name, literal, title_of
from ...plot._data import draw_data
from ...plot._forest import draw_forest, inches_for, levels_title

_ESTIMATE_OPTIONS = (
    "effect",
    "confidence_level",
    "alternative",
    "method",
    "ties",
    "solver",
    "decimals",
    "workers",
)
_MOST_PANELS = 12
_MOST_INTERVALS = 15


def figure_of(
    kind: str, contrasts: Sequence[Contrast], rows: list[Row], settings: Settings, by: str | None
) -> Figure:
    terms = EFFECT_TERMS[settings.effect]
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    # Pairs are different subjects in each comparison, so each has its own panel.
    panels = defaultdict(list)
    for k, contrast in enumerate(contrasts):
        own = contrast.design.paired and kind == "data" and k
        panels[*contrast.heading.within.values(), contrast.heading.column, own].append(
            (contrast, rows[k])
        )
    if kind == "forest":
        figure.set_size_inches(
            7.5, inches_for(len(rows), len(panels) if terms.noun == "difference" else 1)
        )
        ax = draw_forest(figure.add_subplot(), as_columns(rows), terms, by)
        _name_grouping(ax, by)
    elif kind == "curve":
        if len(rows) > 1:
            raise click.UsageError(
                f"--plot-kind curve shows one comparison, but there are {len(rows):,}. "
                "Name one column with two groups, or use --plot-kind forest."
            )
        if settings.effect not in ("difference", "ratio"):
            raise click.UsageError("--plot-kind curve shows a difference or a ratio.")
        (contrast,) = contrasts
        split = contrast.samples()
        samples = [each.as_argument() for each in split]
        options = {name: getattr(settings, name) for name in _ESTIMATE_OPTIONS}
        if contrast.design.has_strata:
            options["strata"] = [each.strata for each in split]
        ax = pvalue_curve(
            *samples, paired=contrast.design.paired, ax=figure.add_subplot(), **options
        )
        pair = _pair(contrast, terms.sign, by)
        ax.set_xlabel(f"{literal(contrast.heading.column)}: {pair}" if by else pair)
        _name_grouping(ax, by)
    else:
        most = max(map(len, panels.values()))
        if len(panels) > _MOST_PANELS or most > _MOST_INTERVALS:
            raise click.UsageError(
                f"--plot-kind data shows at most {_MOST_PANELS} panels of {_MOST_INTERVALS} "
                "comparisons. Name fewer columns, or use --plot-kind forest."
            )
        across = min(len(panels), 1 if most > 2 else 2)
        down = -(-len(panels) // across)
        figure.set_size_inches(across * max(6, 2.5 + 1.7 * most), 4 * down)
        for number, panel in enumerate(panels.values(), 1):
            _draw_panel(axes_or_new(figure.add_subplot(down, across, number)), panel, settings, by)
    return figure


def _name_grouping(ax: Axes, by: str | None) -> None:
    if by is not None and f"{literal(by)} " not in ax.get_xlabel():
        ax.set_xlabel(f"{ax.get_xlabel()}, by {literal(by)}")


def _pair(contrast: Contrast, sign: str, by: str | None) -> str:
    if contrast.design.is_single:
        return literal(contrast.heading.column)
    name = literal if by is None else lambda label: group_name(label, by)
    reference = (
        "the rest" if contrast.heading.reference is None else name(contrast.heading.reference)
    )
    return f"{name(contrast.heading.group)} {sign} {reference}"


def _draw_panel(
    ax: Axes, panel: list[tuple[Contrast, Row]], settings: Settings, by: str | None
) -> None:
    terms = EFFECT_TERMS[settings.effect]
    first, row = panel[0]
    reference = first.heading.reference
    samples = {} if reference is None else {reference: first.samples()[1]}
    samples |= {each.heading.group or each.heading.column: each.samples()[0] for each, _ in panel}
    intervals = [ErrorBar(row["estimate"], row["low"], row["high"]) for _, row in panel]
    if len(panel) == 1:
        names = ["estimate" if first.design.is_single else terms.noun]
        title = title_of(intervals[0], row["achieved_level"], settings.confidence_level, terms)
        effect_name = _pair(first, terms.sign, by)
    else:
        names = [_pair(each, terms.sign, None) for each, _ in panel]
        title = levels_title([row["achieved_level"] for _, row in panel], terms)
        effect_name = terms.noun
    named = [(literal(label), sample.as_argument()) for label, sample in samples.items()]
    draw_data(
        ax,
        named,
        list(zip(names, intervals, strict=True)),
        terms,
        effect_name,
        paired=first.design.paired,
    )
    ax.set_title(title, fontsize="medium")
    labels = [group_name(label, name) for name, label in first.heading.within.items()]
    labels += [literal(first.heading.column)] * (by is not None or first.design.is_single)
    ax.set_ylabel(", ".join(labels))
    if by is not None:
        ax.set_xlabel("; ".join(filter(None, [literal(by), ax.get_xlabel()])), fontsize="medium")
