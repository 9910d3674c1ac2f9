"""What the plots share: their axes, colours, names and the mark for an interval."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

import rankwise

from .._input.read.containers import is_dask, library_of
from .._number_text import EFFECT_TERMS, EffectTerms, estimate_texts, falls_short, level_text

DATA_COLOUR = "#2b6ca3"
ESTIMATE_COLOUR = "#b5381f"
GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "linestyle": "--", "zorder": 1}

_LONGEST_LABEL = 40
# An interval that is shorter than this share of an axis gets another scale.
_LEAST_SHARE = 0.12


class ErrorBar(NamedTuple):
    estimate: float
    low: float
    high: float

    def on(self, terms: EffectTerms) -> "ErrorBar":
        return ErrorBar(*linear(self, terms).tolist())

    @property
    def length(self) -> float:
        """Of its finite part."""
        finite = list(filter(math.isfinite, self))
        return max(finite, default=0) - min(finite, default=0)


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


def estimated(
    x: Any, y: Any, labels: Sequence[str] | str | None, options: dict[str, Any]
) -> tuple[list[str], Any, ErrorBar, EffectTerms]:
    """The names of the samples, and the result of `hodges_lehmann` if it can be drawn."""
    samples = {"x": x} if y is None else {"x": x, "y": y}
    if labels is None:
        labels = [_name_of(sample) or name for name, sample in samples.items()]
    elif isinstance(labels, str):
        labels = [labels]
    if len(labels) != len(samples):
        raise ValueError(
            f"labels has {len(labels)} names; it takes one for each of the {len(samples)} samples."
        )
    result = rankwise.hodges_lehmann(x, y, **options)
    if not isinstance(result.estimate, int | float):
        raise ValueError("x and y must be one-dimensional. For many comparisons, use forest.")
    if not math.isfinite(result.estimate):
        raise ValueError(f"the estimate is {result.estimate}, which cannot be drawn.")
    interval = ErrorBar(result.estimate, result.low, result.high)
    return (
        list(map(literal, labels)),
        result,
        interval,
        EFFECT_TERMS[options.get("effect", "difference")],
    )


def _name_of(sample: Any) -> Any:
    """A Dask array's name is the key of its tasks, which xarray also takes if it has no other."""
    name = getattr(sample, "name", None)
    array = sample.data if library_of(sample) == "xarray" else sample
    return None if is_dask(array) and hasattr(array, "chunks") and name == array.name else name


def linear(values: Any, terms: EffectTerms) -> NDArray[np.float64]:
    """Values of an effect as they are spaced along its axis."""
    with np.errstate(divide="ignore"):
        return np.log(values) if terms.is_ratio else np.asarray(values, dtype=float)


def unlogged(logarithms: Any) -> Any:
    """Within what an axis can span."""
    return np.exp(np.clip(logarithms, -300, 300))


def is_hidden(intervals: Sequence[ErrorBar], span: float) -> bool:
    """Whether even the longest of some intervals would be lost on an axis of this length."""
    return 0 < max((each.length for each in intervals), default=0) < _LEAST_SHARE * span


def view_of(intervals: Sequence[ErrorBar], terms: EffectTerms) -> tuple[float, float]:
    """Linear limits around some intervals, and around the null unless that would hide them."""
    intervals = [each.on(terms) for each in intervals]
    values = [value for each in intervals for value in each]
    low, high = padded([*values, float(linear(terms.null, terms))])
    return padded(values, 0.3) if is_hidden(intervals, high - low) else (low, high)


def set_effect_axis(ax: Axes, intervals: Sequence[ErrorBar], terms: EffectTerms) -> None:
    """Fit the horizontal axis to some intervals, and mark the null."""
    limits = view_of(intervals, terms)
    if terms.is_ratio:
        ax.set_xscale("log")
        limits = tuple(unlogged(limits).tolist())
    ax.set_xlim(limits)
    mark_values(ax.xaxis, *limits, terms)
    if limits[0] < terms.null < limits[1]:
        ax.axvline(terms.null, gid="null", **GUIDE)


def mark_values(axis: Axis, low: float, high: float, terms: EffectTerms) -> None:
    """Plain numbers as ticks, without an offset that a reader must add."""
    if terms.is_ratio and high > 4 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    else:
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: typeset(f"{value + 0:.12g}"))
    axis.set_minor_locator(NullLocator())


def draw_interval(ax: Axes, position: float, interval: ErrorBar, *, upright: bool) -> None:
    """Draw on axes whose limits are set. A limit beyond them is an arrow at their edge."""
    axis, edges = (ax.yaxis, ax.get_ylim()) if upright else (ax.xaxis, ax.get_xlim())
    estimate, *limits = interval
    ends = np.clip(limits, *edges).tolist()

    def draw(values: list[float], **style: Any) -> None:
        positions = [position] * len(values)
        points = (positions, values) if upright else (values, positions)
        ax.plot(*points, color=ESTIMATE_COLOUR, clip_on=False, **style)

    draw(ends, linewidth=2, solid_capstyle="butt", gid="interval")
    for limit, end, arrow in zip(limits, ends, "v^" if upright else "<>", strict=True):
        if limit != end:
            draw([end], marker=arrow, markersize=5)
    start, stop, first, last = axis.get_transform().transform(np.array([*ends, *edges]))
    # A stroke in place of the dot leaves a short interval in sight.
    marker = "o" if not 0 < stop - start < 0.06 * (last - first) else "_" if upright else "|"
    if edges[0] <= estimate <= edges[1]:
        draw([estimate], marker=marker, markersize=6 if marker == "o" else 9, gid="estimate")


def padded(values: Sequence[float], share: float = 0.06) -> tuple[float, float]:
    """Axis limits around the finite ones among some values."""
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    margin = share * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def title_of(interval: ErrorBar, achieved: float, asked: float, terms: EffectTerms) -> str:
    middle, low, high = estimate_texts(*interval, terms)
    # An interval that falls short of its level must not be labelled with it.
    level = level_text(achieved, asked) if falls_short(achieved, asked) else level_text(asked)
    name = "Estimate" if terms.noun == "difference" else terms.noun.capitalize()
    return name + typeset(f" {middle}, {level} interval {low} to {high}")


def typeset(figures: str) -> str:
    return figures.replace("-", "−").replace("inf", "∞")


def group_name(label: object, by: str | None) -> str:
    """A group's name, with that of the grouping where it is a mere code such as 1."""
    is_code = re.fullmatch(r"[-+.,0-9]+|.|(?i:true|false|yes|no)", name := literal(label))
    is_bare = by is None and not re.fullmatch(r"[-+.,0-9]+", name)
    return f"{literal(by or 'group')} {name}" if is_code and not is_bare else name
