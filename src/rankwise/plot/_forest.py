"""A forest plot of a comparison."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby, takewhile
from typing import Any

import narwhals.stable.v2 as nw
from matplotlib.axes import Axes

from .._checks import check_choice
from .._number_text import EFFECT_TERMS, EffectTerms, estimate_texts, level_text
from ._axes import (
    ErrorBar,
    axes_or_new,
    draw_interval,
    group_name,
    literal,
    set_effect_axis,
    typeset,
)

_COLUMNS = ("column", "group", "reference", "estimate", "low", "high")
# As many rows as can be read on a poster.
_MOST_ROWS = 150
# The room for a panel's scale, in rows.
_GAP = 0.8


def forest(table: Any, *, ax: Axes | None = None, effect: str = "difference") -> Axes:
    """Draw each row of a `compare` table as its estimate and interval, with their figures.

    Parameters
    ----------
    table : pandas.DataFrame, polars.DataFrame, pyarrow.Table or dict of columns
        A result of `compare`, of at most 150 rows. They are drawn in order from the top.
        Differences have a panel with its own scale for each column and each level of `within`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    effect : str, default "difference"
        The `effect` that `compare` was given, which sets the scale and the null line.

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
    check_choice("effect", effect, EFFECT_TERMS)
    return draw_forest(ax, _as_mapping(table), EFFECT_TERMS[effect], None)


def draw_forest(
    ax: Axes | None, table: Mapping[str, Any], terms: EffectTerms, by: str | None
) -> Axes:
    numbers = zip(*(table[name] for name in ErrorBar._fields), strict=True)
    rows = [ErrorBar(*(math.nan if value is None else value for value in row)) for row in numbers]
    if not 0 < len(rows) <= _MOST_ROWS:
        raise ValueError(
            f"a forest plot takes 1 to {_MOST_ROWS} rows, not {len(rows):,}. Select some first."
        )
    # The columns of `within` stand before "column".
    within = takewhile("column".__ne__, table)
    parts = [
        *([group_name(label, name) for label in table[name]] for name in within),
        map(literal, table["column"]),
    ]
    variables = [", ".join(each) for each in zip(*parts, strict=True)]
    # Only a difference has the unit of its variable.
    runs = groupby(range(len(rows)), lambda k: terms.noun == "difference" and variables[k])
    panels = [list(run) for _, run in runs]
    heights = [k + _GAP * number for number, panel in enumerate(panels) for k in panel]
    bottom = heights[-1] + 0.5 + _GAP * (len(panels) > 1)
    ax = axes_or_new(ax, height=inches_for(len(rows), len(panels)))
    ax.set_ylim(bottom, -0.5)
    for panel in panels:
        top, own = heights[panel[0]] - 0.5, ax
        if len(panels) > 1:
            own = ax.inset_axes((0, top, 1, len(panel)), transform=ax.get_yaxis_transform())
            own.set(ylim=(top + len(panel), top), yticks=[])
            own.spines[["left", "top", "right"]].set_visible(False)
            own.tick_params(labelsize="x-small", length=2, pad=1.5)
        set_effect_axis(own, [rows[k] for k in panel], terms)
        for k in panel:
            if not any(map(math.isnan, rows[k])):
                draw_interval(own, heights[k], rows[k], upright=False)
    if len(panels) > 1:
        ax.set_xticks([])
        ax.spines["bottom"].set_visible(False)

    names, axis_name = _names(variables, table["group"], table["reference"], terms, by)
    ax.set_yticks(heights, names)
    ax.set_xlabel(axis_name)
    ax.set_title(levels_title(table.get("achieved_level", ()), terms), fontsize="medium")
    side = ax.secondary_yaxis("right")
    figures = (typeset("{} [{}, {}]".format(*estimate_texts(*row, terms))) for row in rows)
    side.set_ticks(heights, ["no estimate" if text.startswith("NA") else text for text in figures])
    for each in (ax, side):
        each.tick_params(axis="y", length=0, pad=6)
        each.spines[["left", "right"]].set_visible(False)
    return ax


def inches_for(rows: int, panels: int) -> float:
    return 1.4 + 0.28 * (rows + _GAP * panels * (panels > 1))


def levels_title(achieved: Iterable[float | None], terms: EffectTerms) -> str:
    """The levels that the intervals have: a table does not record the one that was asked for."""
    levels = [level for level in achieved if level is not None and not math.isnan(level)]
    if not levels:
        return ""
    # A level just under a round one, which may have been asked for, is not rounded up to it.
    ends = (level_text(level, round(level, 3)) for level in (min(levels), max(levels)))
    kind = "achieved" if terms.noun in ("difference", "ratio") else "approximate"
    return f"Intervals of {kind} level {' to '.join(dict.fromkeys(ends))}"


def _as_mapping(table: Any) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        frame = nw.from_native(table, pass_through=True)
        if not isinstance(frame, nw.DataFrame):
            raise TypeError(f"table must be a result of compare, not {type(table).__name__}.")
        table = frame.to_dict(as_series=False)
    if absent := [name for name in _COLUMNS if name not in table]:
        raise ValueError(f"table must be a result of compare, but it lacks {', '.join(absent)}.")
    return dict(table)


def _names(
    variables: list[str], groups: Any, references: Any, terms: EffectTerms, by: str | None
) -> tuple[list[str], str]:
    """The names of the rows, and of the axis, which takes what they all have in common."""
    if all(group is None for group in groups):
        return variables, "estimate"
    groups = [group_name(label, by) for label in groups]
    references = [
        "the rest" if label is None or label != label else group_name(label, by)
        for label in references
    ]
    pairs = [f"{a} {terms.sign} {b}" for a, b in zip(groups, references, strict=True)]
    if len(set(pairs)) == 1:
        return variables, pairs[0] if terms.noun == "difference" else f"{terms.noun}: {pairs[0]}"
    names, axis_name = pairs, terms.noun
    if len(set(references)) == 1:
        link = {"minus": "from", "over": "to"}.get(terms.word, terms.word)
        names, axis_name = groups, f"{terms.noun} {link} {references[0]}"
    if len(set(variables)) == 1:
        return names, f"{variables[0]}: {axis_name}"
    return [f"{a}: {b}" for a, b in zip(variables, names, strict=True)], axis_name
