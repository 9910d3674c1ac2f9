"""What the plots share: their axes, colours, names and the mark for an interval."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from .._number_text import estimate_texts, falls_short, level_text

DATA_COLOUR = "#2b6ca3"
ESTIMATE_COLOUR = "#b5381f"
GUIDE_COLOUR = "0.6"

_LONGEST_LABEL = 40


def axes_or_new(ax: Axes | None, height: float = 4) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(6, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(label: object) -> str:
    """A name as matplotlib must be given it to draw it as it is, and not as a formula."""
    text = "".join(char if char.isprintable() else " " for char in str(label))
    if len(text) > _LONGEST_LABEL:
        half = _LONGEST_LABEL // 2
        text = f"{text[:half]}…{text[-half:]}"
    return text.replace("$", r"\$")


def wrapped(name: str, width: int) -> str:
    """A result of `literal` in several lines. No break may part a dollar from its backslash."""
    lines = textwrap.wrap(name.replace(r"\$", "$"), width)
    return "\n".join(lines).replace("$", r"\$")


def sample_names(x: Any, y: Any, labels: Sequence[str] | str | None) -> list[str]:
    samples = {"x": x} if y is None else {"x": x, "y": y}
    if labels is None:
        labels = [getattr(sample, "name", None) or name for name, sample in samples.items()]
    elif isinstance(labels, str):
        labels = [labels]
    if len(labels) != len(samples):
        raise ValueError(
            f"labels has {len(labels)} names; it takes one for each of the {len(samples)} samples."
        )
    return [literal(label) for label in labels]


def check_single(result: Any) -> None:
    """Refuse a result of `hodges_lehmann` that cannot be drawn."""
    if not isinstance(result.estimate, int | float):
        raise ValueError("x and y must be one-dimensional. For many comparisons, use forest.")
    if not math.isfinite(result.estimate):
        raise ValueError(f"the estimate is {result.estimate}, which cannot be drawn.")


def draw_interval(
    ax: Axes, position: float, estimate: float, low: float, high: float, *, upright: bool
) -> None:
    """Draw on axes whose limits are set. An infinite limit is an arrow at their edge."""
    edges = ax.get_ylim() if upright else ax.get_xlim()
    ends = [max(low, edges[0]), min(high, edges[1])]

    def draw(values: list[float], **style: Any) -> None:
        positions = [position] * len(values)
        points = (positions, values) if upright else (values, positions)
        ax.plot(*points, color=ESTIMATE_COLOUR, clip_on=False, **style)

    draw(ends, linewidth=2, solid_capstyle="butt", gid="interval")
    for limit, end, arrow in zip((low, high), ends, "v^" if upright else "<>", strict=True):
        if math.isinf(limit):
            draw([end], marker=arrow, markersize=5)
    if math.isfinite(estimate):
        draw([estimate], marker="o", markersize=6, gid="estimate")


def add_right_scale(ax: Axes, name: str, *, zero: float, factor: float = 1) -> None:
    """A second scale, which reads 0 where the first reads `zero`."""
    both_ways = (lambda height: (height - zero) * factor, lambda value: value / factor + zero)
    ax.secondary_yaxis("right", functions=both_ways).set_ylabel(name)


def padded(values: Sequence[float]) -> tuple[float, float]:
    """Axis limits around the finite ones among some values."""
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    margin = 0.06 * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def title_of(result: Any) -> str:
    middle, low, high = estimate_texts(result.estimate, result.low, result.high)
    asked = result.confidence_level
    # An interval that falls short of its level must not be labelled with it.
    short = falls_short(result.achieved_level, asked)
    level = level_text(result.achieved_level, asked) if short else level_text(asked)
    return typeset(f"Estimate {middle}, {level} interval {low} to {high}")


def typeset(figures: str) -> str:
    return figures.replace("-", "−").replace("inf", "∞")
