"""A forest plot of a comparison."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import chain, groupby, takewhile
from typing import Any, cast

import narwhals.stable.v2 as nw
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._checks import check_choice
from .._data.labels import reading_order
from .._number_text import EFFECT_TERMS, EffectTerms, estimate_texts, level_text
from .._warnings import RankwiseWarning, warn
from ._axes import (
    SLOPE,
    ErrorBar,
    axes_or_new,
    draw_interval,
    group_name,
    is_hidden,
    literal,
    margins_text,
    set_effect_axis,
    typeset,
    view_of,
)

_COLUMNS = ("column", "group", "reference", "estimate", "low", "high")
# As many rows as can be read on a poster.
_MOST_ROWS = 150
_OVERALL = "Overall"
# Methods that only the scales of the probability of superiority have.
_UNITLESS = ("logit", "score", "separation", "adjusted")
# The room for a panel's scale, in rows.
_GAP = 0.8
# Analyses share their column's scale, unless one's intervals would get less of it than this.
_LEAST_SHARE = 0.03


def forest(table: Any, *, ax: Axes | None = None, effect: str | None = None) -> Axes:
    """Draw each row of a `compare` table as its estimate and interval, with their figures.

    Parameters
    ----------
    table : pandas.DataFrame, polars.DataFrame, pyarrow.Table or dict of columns
        A result of `compare`, of at most 150 rows. They are drawn in order from the top, one
        column after another. Differences have a panel with its own scale for each column.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    effect : str, optional
        The `effect` that `compare` was given, which sets the scale and the null line. A pandas
        table has it in `attrs`, with the margins; otherwise the default is "difference".

    Returns
    -------
    matplotlib.axes.Axes

    References
    ----------
    .. [1] Lewis, S. and Clarke, M. (2001). Forest plots: trying to see the wood and the trees.
       BMJ 322, 1479–1480.

    Examples
    --------
    >>> import pandas as pd
    >>> from rankwise import compare, plot
    >>> ax = plot.forest(compare(pd.read_csv("examples/plants.csv"), by="group"))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['treatment 1', 'treatment 2']
    """
    rows, attrs = _as_rows(table), getattr(table, "attrs", {})
    recorded = attrs.get("effect")
    if not (effect or recorded) and any(row.get("interval_method") in _UNITLESS for row in rows):
        warn(
            RankwiseWarning,
            "these estimates are no differences, but the table does not record its effect. "
            "Pass the `effect` that compare was given.",
        )
    effect = effect or recorded or "difference"
    check_choice("effect", effect, EFFECT_TERMS)
    margins = tuple(attrs[key] for key in ("above", "below") if key in attrs and effect == recorded)
    is_trend = "n_x" in next(iter(rows), ()) and all(_is_null(row["group"]) for row in rows)
    terms = SLOPE if is_trend else EFFECT_TERMS[effect]._replace(margins=margins)
    return draw_forest(ax, rows, terms, None, resizes=ax is None)


def _is_null(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def analysis_names(row: Mapping[Any, Any]) -> tuple[list[str], list[str]]:
    """Those of its levels of `within`, which stand before "column"; and of its subgroup."""
    within, subgroup = list(takewhile(lambda name: name != "column", row)), []
    if within[-2:] == ["subgroup", "level"]:
        within, name, level = within[:-2], row["subgroup"], row["level"]
        # A column of numbers with a null has become one of floats.
        level = int(level) if isinstance(level, float) and level.is_integer() else level
        subgroup = [_OVERALL if _is_null(name) else f"{literal(name)}: {literal(level)}"]
    return [group_name(row[name], name) for name in within], subgroup


def _panels(rows: Sequence[Mapping[Any, Any]], terms: EffectTerms) -> list[list[int]]:
    """The rows that share each scale. Only a difference or a slope has its variable's unit."""
    if terms.noun not in ("difference", "slope"):
        return [list(range(len(rows)))]
    panels, intervals = [], list(map(ErrorBar.of, rows))
    for _, run in groupby(range(len(rows)), lambda k: rows[k]["column"]):
        whole = list(run)
        low, high = view_of([intervals[k] for k in whole], terms)
        # Levels of `within` may be different measurements, such as a laboratory's.
        parts = [list(own) for _, own in groupby(whole, lambda k: analysis_names(rows[k])[0])]
        lost = (is_hidden([intervals[k] for k in own], high - low, _LEAST_SHARE) for own in parts)
        panels += parts if any(lost) else [whole]
    return panels


def draw_forest(
    ax: Axes | None,
    rows: Sequence[Mapping[Any, Any]],
    terms: EffectTerms,
    by: str | None,
    fixed: Collection[Any] = (),
    *,
    resizes: bool,
) -> Axes:
    """Labels of the `fixed` columns keep their order. It `resizes` a figure that is its own."""
    if not 0 < len(rows) <= _MOST_ROWS:
        raise ValueError(
            f"a forest plot takes 1 to {_MOST_ROWS} rows, not {len(rows):,}. Select some first."
        )
    rows = [rows[k] for k in reading_order(rows, fixed)]
    if any(analysis_names(rows[0])):
        columns = [row["column"] for row in rows]
        rows = sorted(rows, key=lambda row: columns.index(row["column"]))
    intervals, panels = list(map(ErrorBar.of, rows)), _panels(rows, terms)
    is_overall = [analysis_names(row)[1] == [_OVERALL] for row in rows]
    heights = [k + _GAP * number for number, panel in enumerate(panels) for k in panel]
    bottom = heights[-1] + 0.5 + _GAP * (len(panels) > 1)
    ax = axes_or_new(ax)
    ax.set_ylim(bottom, -0.5)
    for panel in panels:
        top, own = heights[panel[0]] - 0.5, ax
        if len(panels) > 1:
            own = ax.inset_axes((0, top, 1, len(panel)), transform=ax.get_yaxis_transform())
            own.set(ylim=(top + len(panel), top), yticks=[])
            own.spines[["left", "top", "right"]].set_visible(False)
            own.tick_params(labelsize="x-small", length=2, pad=1.5)
        set_effect_axis(own, [intervals[k] for k in panel], terms)
        for k in panel:
            if not any(map(math.isnan, intervals[k])):
                draw_interval(own, heights[k], intervals[k], upright=False, dot="oD"[is_overall[k]])
    if len(panels) > 1:
        ax.set_xticks([])
        ax.spines["bottom"].set_visible(False)

    names, axis_name = _names(rows, terms, by)
    ax.set_yticks(heights, names)
    for label, is_bold in zip(ax.get_yticklabels(), is_overall, strict=True):
        label.set_fontweight("bold" if is_bold else "normal")
    ax.set_xlabel(axis_name)
    ax.set_title(levels_title(rows, terms), fontsize="medium")
    ax.tick_params(axis="y", length=0, pad=6)
    ax.spines["left"].set_visible(False)
    figures = (typeset("{} [{}, {}]".format(*estimate_texts(*each, terms))) for each in intervals)
    beside = [["no estimate" if text.startswith("NA") else text for text in figures]]
    if "n_x" in rows[0] and "n_y" in rows[0]:
        is_single = all(_is_null(row["group"]) for row in rows)
        beside.append(
            [("n = {n_x:,}" + " vs {n_y:,}" * (not is_single)).format_map(row) for row in rows]
        )
    # In points. A character takes about 0.6 of the font's size.
    pad, character = 6, 0.6 * rcParams["font.size"]
    for texts in beside:
        side = ax.secondary_yaxis("right")
        side.set_ticks(heights, texts)
        side.tick_params(axis="y", length=0, pad=pad)
        side.spines["right"].set_visible(False)
        pad += 10 + character * max(map(len, texts))
    if resizes:
        width = 4 + (pad + character * max(map(len, names))) / 72
        cast(Figure, ax.figure).set_size_inches(
            width, 1.4 + 0.2 * bool(terms.margins) + 0.28 * (bottom + 0.5)
        )
    return ax


def levels_title(rows: Sequence[Mapping[str, Any]], terms: EffectTerms) -> str:
    """The levels that the intervals have: a table does not record the one that was asked for."""
    levels = [row["achieved_level"] for row in rows if not _is_null(row.get("achieved_level"))]
    if not levels:
        return margins_text(terms).strip()
    # A level just under a round one, which may have been asked for, is not rounded up to it.
    ends = (level_text(level, round(level, 3)) for level in (min(levels), max(levels)))
    is_rough = any(row.get("interval_method") in ("asymptotic", "clustered") for row in rows)
    kind = "approximate" if is_rough or terms.sign == "vs" else "achieved"
    return f"Intervals of {kind} level {' to '.join(dict.fromkeys(ends))}{margins_text(terms)}"


def _as_rows(table: Any) -> list[dict[Any, Any]]:
    if not isinstance(table, Mapping):
        frame = nw.from_native(table, pass_through=True)
        if not isinstance(frame, nw.DataFrame):
            raise TypeError(f"table must be a result of compare, not {type(table).__name__}.")
        table = frame.to_dict(as_series=False)
    if absent := [name for name in _COLUMNS if name not in table]:
        raise ValueError(f"table must be a result of compare, but it lacks {', '.join(absent)}.")
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def _names(
    rows: Sequence[Mapping[Any, Any]], terms: EffectTerms, by: str | None
) -> tuple[list[str], str]:
    """The names of the rows, and of the axis, which takes what they all have in common."""
    columns = [literal(row["column"]) for row in rows]
    analyses = [", ".join(chain(*analysis_names(row))) for row in rows]
    sides, axis_name = [""] * len(rows), "slope" if terms is SLOPE else "estimate"
    if not all(_is_null(row["group"]) for row in rows):
        groups = [group_name(row["group"], by) for row in rows]
        references = [
            "the rest" if _is_null(row["reference"]) else group_name(row["reference"], by)
            for row in rows
        ]
        pairs = [f"{a} {terms.sign} {b}" for a, b in zip(groups, references, strict=True)]
        if len(set(pairs)) == 1:
            axis_name = f"{terms.noun}: " * (terms.noun != "difference") + pairs[0]
        elif len(set(references)) == 1:
            link = {"minus": "from", "over": "to"}.get(terms.word, terms.word)
            sides, axis_name = groups, f"{terms.noun} {link} {references[0]}"
        else:
            sides, axis_name = pairs, terms.noun
    if len(set(columns)) == 1 and (analyses[0] or sides[0]):
        columns, axis_name = [""] * len(rows), f"{columns[0]}: {axis_name}"
    parts = zip(columns, analyses, sides, strict=True)
    return [", ".join(filter(None, each)) for each in parts], axis_name
