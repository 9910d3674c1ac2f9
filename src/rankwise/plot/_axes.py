"""What the plots share: their axes, colours, names and the mark for an interval."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

import rankwise

from .._input.read.containers import is_dask, library_of
from .._number_text import EFFECT_TERMS, EffectTerms, estimate_texts, falls_short, level_text
from .._stats.superiority.independent import SUPERIORITY_EFFECTS

DATA_COLOUR = "#2b6ca3"
ESTIMATE_COLOUR = "#b5381f"
GUIDE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "linestyle": "--", "zorder": 1}
MARGIN: dict[str, Any] = {"color": "0.1", "linewidth": 1.2, "linestyle": ":", "zorder": 1}
SLOPE = EFFECT_TERMS["difference"]._replace(noun="slope")

_LONGEST_LABEL = 40
# An interval that is shorter than this share of an axis gets another scale.
_LEAST_SHARE = 0.12


class ErrorBar(NamedTuple):
    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "ErrorBar":
        return cls(*(math.nan if row[key] is None else row[key] for key in cls._fields))

    def on(self, terms: EffectTerms) -> "ErrorBar":
        return ErrorBar(*linear(self, terms).tolist())

    @property
    def length(self) -> float:
        """Of its finite part."""
        finite = list(filter(math.isfinite, self))
        return max(finite, default=0) - min(finite, default=0)


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(6, 4), layout="constrained").add_subplot()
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
) -> tuple[list[str], Any, EffectTerms]:
    """The names of the samples, and the estimate of their effect if it can be drawn."""
    samples = {"x": x} if y is None else {"x": x, "y": y}
    if labels is None:
        labels = [_name_of(sample) or name for name, sample in samples.items()]
    elif isinstance(labels, str):
        labels = [labels]
    if len(labels) != len(samples):
        raise ValueError(
            f"labels has {len(labels)} names; it takes one for each of the {len(samples)} samples."
        )
    effect = options.get("effect", "difference")
    is_shift = effect not in SUPERIORITY_EFFECTS
    function = rankwise.hodges_lehmann if is_shift else rankwise.probability_of_superiority
    if not is_shift and (options.get("paired") or y is None):
        raise ValueError(f"effect={effect!r} is for independent groups, not pairs or one sample.")
    result = function(x, y, **{k: v for k, v in options.items() if is_shift or k != "paired"})
    if not isinstance(result.estimate, int | float):
        raise ValueError("x and y must be one-dimensional. For many comparisons, use forest.")
    if not math.isfinite(result.estimate):
        raise ValueError(f"the estimate is {result.estimate}, which cannot be drawn.")
    return list(map(literal, labels)), result, EFFECT_TERMS[effect]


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


def placed(ax: Axes, heights: Any) -> Any:
    """Heights, which are evenly spaced along the vertical axis, as its values."""
    return unlogged(heights) if ax.get_yscale() == "log" else heights


def height_range(ax: Axes) -> Any:
    return np.log(ax.get_ylim()) if ax.get_yscale() == "log" else ax.get_ylim()


def is_hidden(intervals: Sequence[ErrorBar], span: float, share: float = _LEAST_SHARE) -> bool:
    """Whether even the longest of some intervals would be lost on an axis of this length."""
    return 0 < max((each.length for each in intervals), default=0) < share * span


def view_of(intervals: Sequence[ErrorBar], terms: EffectTerms) -> tuple[float, float]:
    """Linear limits around intervals and margins, and the null unless that would hide them."""
    intervals = [each.on(terms) for each in intervals]
    values = [*(value for each in intervals for value in each), *linear(terms.margins, terms)]
    low, high = padded([*values, float(linear(terms.null, terms))])
    is_lost = is_hidden(intervals, high - low) and not terms.margins
    return padded(values, 0.3) if is_lost else (low, high)


def set_effect_axis(ax: Axes, intervals: Sequence[ErrorBar], terms: EffectTerms) -> None:
    """Fit the horizontal axis to some intervals, and mark the null and the margins."""
    limits = view_of(intervals, terms)
    if terms.is_ratio:
        ax.set_xscale("log")
        limits = tuple(unlogged(limits).tolist())
    ax.set_xlim(limits)
    mark_values(ax.xaxis, terms)
    if limits[0] < terms.null < limits[1]:
        ax.axvline(terms.null, gid="null", **GUIDE)
    for margin in terms.margins:
        ax.axvline(margin, gid="margin", **MARGIN)


class _Spaced(Locator):
    """The most round values whose figures have room, at the size that the axis is drawn in."""

    def __init__(self, terms: EffectTerms, is_whole: bool) -> None:
        self.terms, self.is_whole = terms, is_whole

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        steps = [1, 2, 5, 10]
        choices: list[Locator] = [
            MaxNLocator(n, steps=steps, integer=self.is_whole, min_n_ticks=1 + (n > 2))
            for n in range(7, 0, -1)
        ]
        if self.terms.is_ratio and high > 4 * low:
            choices = [LogLocator(subs=(1, 2, 5), numticks=99)] * int(high < 2000 * low)
            choices += [LogLocator(numticks=n) for n in (9, 5, 3, 2)]
        # In ems. Matplotlib allows a tick 3 across or 2 upwards, and a digit takes 0.64.
        is_across = axis.axis_name == "x"
        unit = axis.get_tick_space() * (2 + is_across) / np.ptp(linear([low, high], self.terms))
        for choice in choices:
            ticks = np.array(
                [tick for tick in choice.tick_values(low, high) if low <= tick <= high]
            )
            sizes = np.array([0.64 * len(tick_text(tick)) if is_across else 0.6 for tick in ticks])
            if all(unit * np.diff(linear(ticks, self.terms)) > (sizes[1:] + sizes[:-1]) / 2 + 0.6):
                return ticks
        return ticks[:1]


def tick_text(value: float, position: float | None = None) -> str:
    return typeset(f"{value + 0:.12g}")


def mark_values(axis: Axis, terms: EffectTerms, *, is_whole: bool = False) -> None:
    """Plain numbers as ticks, without an offset that a reader must add."""
    axis.set_major_locator(_Spaced(terms, is_whole))
    axis.set_major_formatter(tick_text)
    axis.set_minor_locator(NullLocator())


def draw_interval(
    ax: Axes, position: float, interval: ErrorBar, *, upright: bool, dot: str = "o"
) -> None:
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
    marker = dot if not 0 < stop - start < 0.06 * (last - first) else "_" if upright else "|"
    if edges[0] <= estimate <= edges[1]:
        draw([estimate], marker=marker, markersize=6 if marker == dot else 9, gid="estimate")


def padded(values: Sequence[float], share: float = 0.06) -> tuple[float, float]:
    """Axis limits around the finite ones among some values."""
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    margin = share * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def title_of(row: Mapping[str, Any], asked: float, terms: EffectTerms) -> str:
    (middle, low, high), achieved = estimate_texts(*ErrorBar.of(row), terms), row["achieved_level"]
    # An interval that falls short of its level must not be labelled with it.
    level = level_text(achieved, asked) if falls_short(achieved, asked) else level_text(asked)
    name = "Estimate" if terms.noun == "difference" else terms.noun.capitalize()
    return name + typeset(f" {middle}, {level} interval {low} to {high}") + margins_text(terms)


def margins_text(terms: EffectTerms) -> str:
    """A further line of a title."""
    figures = " and ".join(map(tick_text, terms.margins))
    return f"\nMargin{'s' * (len(terms.margins) > 1)} (dotted): {figures}" * bool(figures)


def typeset(figures: str) -> str:
    return figures.replace("-", "−").replace("inf", "∞")


def group_name(label: object, by: str | None) -> str:
    """A group's name, with that of the grouping where it is a mere code such as 1."""
    is_code = re.fullmatch(r"[-+.,0-9]+|.|(?i:true|false|yes|no)", name := literal(label))
    is_bare = by is None and not re.fullmatch(r"[-+.,0-9]+", name)
    return f"{literal(by or 'group')} {name}" if is_code and not is_bare else name
