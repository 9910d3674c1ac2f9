"""A forest plot of a comparison."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import narwhals.stable.v2 as nw
from matplotlib.axes import Axes

from .._number_text import estimate_texts, level_text
from ._axes import GUIDE_COLOUR, axes_or_new, draw_interval, literal, padded, typeset

_COLUMNS = ("column", "group", "reference", "estimate", "low", "high")
# As many rows as can be read on a poster.
_MOST_ROWS = 150


def forest(table: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each row of a `compare` table as its estimate and interval, with their figures.

    Parameters
    ----------
    table : pandas.DataFrame, polars.DataFrame, pyarrow.Table or dict of columns
        A result of `compare`, of at most 150 rows. They are drawn in order from the top, on one
        scale, so choose rows that share a unit.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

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
    table = _as_mapping(table)
    columns, groups, references, *numbers = (list(table[name]) for name in _COLUMNS)
    rows = [
        [math.nan if value is None else value for value in row]
        for row in zip(*numbers, strict=True)
    ]
    if not 0 < len(rows) <= _MOST_ROWS:
        raise ValueError(
            f"a forest plot takes 1 to {_MOST_ROWS} rows, not {len(rows):,}. Select some first."
        )
    ax = axes_or_new(ax, height=1.4 + 0.28 * len(rows))
    ax.set_xlim(padded([0, *(value for row in rows for value in row)]))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.axvline(0, color=GUIDE_COLOUR, linewidth=0.8, linestyle="--")
    figures = []
    for position, row in enumerate(rows):
        if any(map(math.isnan, row)):
            figures.append("no estimate")
        else:
            draw_interval(ax, position, *row, upright=False)
            figures.append(typeset("{} [{}, {}]".format(*estimate_texts(*row))))
    names, axis_name = _names(columns, groups, references)
    ax.set_yticks(range(len(rows)), names)
    ax.set_xlabel(axis_name)
    ax.set_title(_title(table.get("achieved_level", ())), fontsize="medium")
    side = ax.secondary_yaxis("right")
    side.set_ticks(range(len(rows)), figures)
    for each in (ax, side):
        each.tick_params(axis="y", length=0)
        each.spines[["left", "right"]].set_visible(False)
    return ax


def _title(achieved: Iterable[float | None]) -> str:
    """The levels that the intervals have: a table does not record the one that was asked for."""
    levels = [level for level in achieved if level is not None and not math.isnan(level)]
    if not levels:
        return ""
    # A level just under a round one, which may have been asked for, is not rounded up to it.
    ends = (level_text(level, round(level, 3)) for level in (min(levels), max(levels)))
    return f"Intervals of achieved level {' to '.join(dict.fromkeys(ends))}"


def _as_mapping(table: Any) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        frame = nw.from_native(table, pass_through=True)
        if not isinstance(frame, nw.DataFrame):
            raise TypeError(f"table must be a result of compare, not {type(table).__name__}.")
        table = frame.to_dict(as_series=False)
    if absent := [name for name in _COLUMNS if name not in table]:
        raise ValueError(f"table must be a result of compare, but it lacks {', '.join(absent)}.")
    return dict(table)


def _names(columns: list[Any], groups: list[Any], references: list[Any]) -> tuple[list[str], str]:
    """The names of the rows, and of the axis, which takes what they all have in common."""
    if all(group is None for group in groups):
        return [literal(column) for column in columns], "estimate"
    columns, groups, references = (
        [*map(literal, names)] for names in (columns, groups, references)
    )
    if len(set(references)) > 1:
        rows = zip(columns, groups, references, strict=True)
        return ["{}: {} − {}".format(*row) for row in rows], "difference"
    if len(set(groups)) == 1:
        return columns, f"{groups[0]} − {references[0]}"
    if len(set(columns)) == 1:
        return groups, f"{columns[0]}: difference from {references[0]}"
    names = [f"{column}: {group}" for column, group in zip(columns, groups, strict=True)]
    return names, f"difference from {references[0]}"
