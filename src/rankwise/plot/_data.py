"""The data beside the estimate and its interval."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

import rankwise

from .._design.analysis import estimate_fields
from .._design.measurements import Sample
from .._input.read.labels import read_shared
from .._input.read.reading import read, require_numbers
from .._number_text import EFFECT_TERMS, EffectTerms
from ._axes import (
    DATA_COLOUR,
    ESTIMATE_COLOUR,
    GUIDE,
    MARGIN,
    ErrorBar,
    axes_or_new,
    draw_interval,
    estimated,
    height_range,
    is_hidden,
    linear,
    literal,
    mark_values,
    padded,
    placed,
    title_of,
    unlogged,
    view_of,
    wrapped,
)
from ._points import MOST_POINTS, Counted, draw_clusters, draw_samples, draw_stacks, join_pairs

# The characters that fit under one sample, and along the right axis.
_TICK_WIDTH = 14
_AXIS_WIDTH = 44
# A trend's groups get a label each, if its range is at most so many of its smallest steps.
MOST_STEPS = 16


def estimate(
    x: Any,
    y: Any = None,
    *,
    paired: bool = False,
    labels: Sequence[str] | str | None = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw the data beside their Hodges–Lehmann estimate and its confidence interval.

    With two samples the estimate has its own scale on the right, whose zero is level with the
    median of `y`. Where the interval would be too short to see, that scale is enlarged. Pairs are
    joined by lines, and their differences are drawn too. A sample of more than 300 values is drawn
    as a mirrored histogram, and of more than 100 pairs an even selection is joined. The data of a
    ratio have a logarithmic axis, `clusters` their own colours and medians, and ordered categories
    are stacked percentages, with the probability of superiority as their effect.

    Parameters
    ----------
    x, y : array_like or Tally
        One sample or two. Missing values are left out, and counted under the axis.
    paired : bool, default False
        Whether `x` and `y` are paired.
    labels : sequence of str, optional
        The names of `x` and `y`. By default, the names of the series.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    **options
        Passed to `hodges_lehmann`, such as `confidence_level`; or to
        `probability_of_superiority`, if `effect` is one of its scales.

    Returns
    -------
    matplotlib.axes.Axes

    References
    ----------
    .. [1] Gardner, M. J. and Altman, D. G. (1986). Confidence intervals rather than P values:
       estimation rather than hypothesis testing. BMJ 292, 746–750.

    Examples
    --------
    >>> from rankwise import plot
    >>> ax = plot.estimate([1.9, 0.8, 1.1, 0.1, 4.4, 5.5, 1.6], labels="gain")
    >>> print(ax.get_title())
    Estimate 1.825, 95% interval 0.6 to 4.4
    """
    options = {"nan_policy": "omit", "paired": paired, **options}
    unit = read("x", x._values if isinstance(x, rankwise.Tally) else x).unit
    words = dict(enumerate(unit)) if isinstance(unit, tuple) else {}
    options = {"effect": "probability"} | options if words else options
    names, result, terms = estimated(x, y, labels, options)
    # The reference stands on the left, so that a positive estimate is a rise.
    samples = list(zip(names, _as_used([x, y][: len(names)], options), strict=True))[::-1]
    ax, row = axes_or_new(ax), estimate_fields(result)
    intervals = [("estimate" if y is None else terms.noun, ErrorBar.of(row))]
    draw_data(ax, samples, intervals, terms, f" {terms.sign} ".join(names), words, paired=paired)
    ax.set_title(title_of(row, result.confidence_level, terms), fontsize="medium")
    return ax


def _as_used(given: Sequence[Any], options: dict[str, Any]) -> list[Sample]:
    """A value that lacks its covariate, cluster or stratum is missing too."""
    samples = [
        Sample(as_floats(each._values), each.counts)
        if isinstance(each, rankwise.Tally)
        else Sample(as_floats(each))
        for each in given
    ]
    if options.get("covariates") is not None:
        for sample, table in zip(samples, options["covariates"], strict=True):
            lacking = read("covariates", table).lacking().reshape(len(sample.values), -1)
            sample.values[lacking.any(axis=1)] = np.nan
    for name in "strata", "clusters":
        if options.get(name) is not None:
            codes, unlabelled, _ = read_shared("xy", options[name])
            for k, own in enumerate(codes):
                samples[k].values[own == unlabelled] = np.nan
                samples[k] = samples[k]._replace(clusters=own if name == "clusters" else None)
    return samples


class _Scale(NamedTuple):
    """Puts the values of an effect at heights among the data."""

    terms: EffectTerms
    zero: float
    factor: float = 1

    @classmethod
    def filling(cls, ax: Axes, view: tuple[float, float], terms: EffectTerms) -> "_Scale":
        bottom, top = height_range(ax)
        factor = (top - bottom) / (view[1] - view[0])
        return cls(terms, bottom - factor * view[0], factor)

    def height(self, values: Any) -> Any:
        with np.errstate(invalid="ignore"):
            return self.zero + self.factor * linear(values, self.terms)

    def value(self, heights: Any) -> Any:
        spaced = (np.asarray(heights) - self.zero) / self.factor
        return unlogged(spaced) if self.terms.is_ratio else spaced

    def draw(self, ax: Axes, left: float, right: float, name: str) -> None:
        """Its null line and margins from `left` to `right`, and its axis at the right end."""
        (start, stop), (bottom, top) = ax.get_xlim(), height_range(ax)
        for k, height in enumerate(self.height([self.terms.null, *self.terms.margins])):
            if bottom < height < top:
                gid, style = ("margin", MARGIN) if k else ("null", GUIDE)
                ax.plot([left, right], placed(ax, [height, height]), gid=gid, **style)
        data = _data_terms(ax)
        functions = lambda at: self.value(linear(at, data)), lambda v: placed(ax, self.height(v))
        side = ax.secondary_yaxis((right - start) / (stop - start), functions=functions)
        side.set_ylabel(wrapped(name, _AXIS_WIDTH))
        mark_values(side.yaxis, self.terms)


def _data_terms(ax: Axes) -> EffectTerms:
    return EFFECT_TERMS["ratio" if ax.get_yscale() == "log" else "difference"]


def draw_data(
    ax: Axes,
    samples: Sequence[tuple[str, Sample]],
    intervals: Sequence[tuple[str, ErrorBar]],
    terms: EffectTerms,
    effect_name: str,
    words: Mapping[Any, Any],
    *,
    paired: bool,
) -> None:
    """Named samples, the reference first, and then named intervals on a scale of their own.

    `words` are the categories of an ordinal outcome, by their ascending codes.
    """
    if terms.noun == "ratio" and not words:
        ax.set_yscale("log")
    given = [sample for _, sample in samples]
    heights = [linear(sample.values, _data_terms(ax)) for sample in given]
    if paired:
        complete = ~np.isnan(heights[0]) & ~np.isnan(heights[1])
        heights = [own[complete] for own in heights]
        with np.errstate(invalid="ignore", over="ignore"):
            changes = heights[1] - heights[0]
    paired = paired and not words
    counted = list(map(Counted.of, heights, (sample.counts for sample in given)))
    spaced = [interval.on(terms) for _, interval in intervals]
    # What the scale of the effect must hold, and then the axis of the data if they share it.
    needed = [*(value for each in spaced for value in each), *linear(terms.margins, terms)]
    needed += Counted.of(changes).extent() if paired else []
    extents = [value for sample in counted for value in sample.extent()]
    is_single = len(samples) == 1
    base = counted[0].quantile(0.5) if counted[0].size and not is_single else 0.0
    scale = _Scale(terms, base if math.isfinite(base) else 0.0)
    is_shared = terms.noun in ("difference", "ratio") and not words
    low, high = padded([*extents, *(scale.zero + value for value in needed if is_shared)])
    low, high = (0, 100) if words else (low, high)
    ax.set_ylim(placed(ax, (low, high)))
    if paired and np.ptp(padded([0, *needed])) < (high - low) / 3:
        scale = _Scale.filling(ax, padded([0, *needed]), terms)
    is_lost = is_hidden(spaced, (high - low) / scale.factor) or not is_shared
    enlarged = _Scale.filling(ax, view_of([each for _, each in intervals], terms), terms)

    # Between two scales there is room for the figures of the first.
    first = len(samples) + paired + 0.6 * (paired and is_lost)
    positions = [*range(len(samples) + paired), *(first + k for k in range(len(intervals)))]
    ax.set_xlim(-0.5, right := positions[-1] + 0.5)
    ticks = [_label(ax, *each, counted[k], bool(words)) for k, each in enumerate(samples)]
    is_whole = all((sample.values == sample.values.round()).all() for sample in counted)
    mark_values(
        ax.yaxis, _data_terms(ax), is_whole=is_whole and not is_single and not terms.is_ratio
    )
    if words:
        # A shift is counted in codes, so the legend gives them.
        form = "{1} ({0:g})" if terms.noun in ("difference", "ratio") else "{1}"
        draw_stacks(ax, counted, {k: form.format(k, literal(word)) for k, word in words.items()})
    elif given[0].clusters is None:
        draw_samples(ax, positions, counted, swarm=not paired)
    else:
        for k, sample in enumerate(given):
            kept = ~np.isnan(heights[k])
            ticks[k] += "\n" + draw_clusters(
                ax, k, heights[k][kept], np.asarray(sample.clusters)[kept]
            )
        ax.set_xlabel("a colour for each cluster, ◆ its median", fontsize="small")
    if paired:
        ax.set_xlabel(join_pairs(ax, heights[0], heights[1], changes), fontsize="small")
        points = Counted.of(scale.zero + scale.factor * changes)
        draw_samples(ax, [2], [points], swarm=True)
        ticks.append(_label(ax, f"each {terms.noun}", Sample(changes), points))
        if is_lost:
            scale.draw(ax, 1.6, 2.4, "")
    scale = enlarged if is_lost else scale
    for position, (name, interval) in zip(positions[len(ticks) :], intervals, strict=True):
        ticks.append(wrapped("estimate" if paired else name, _TICK_WIDTH))
        if not any(map(math.isnan, interval)):
            draw_interval(ax, position, ErrorBar(*placed(ax, scale.height(interval))), upright=True)
    if is_lost or not is_single:
        left = first - 0.4 - (paired and not is_lost)
        if scale.factor != 1 and not (paired and is_lost):
            # The axis on the left does not hold beyond this line.
            ax.axvline(left - 0.1, color="0.85", linewidth=0.8)
        scale.draw(ax, left, right, effect_name + ", enlarged" * (is_lost and is_shared))
    ax.set_xticks(positions, ticks)
    is_crowded = len(positions) > 3 or counted[0].size > MOST_POINTS
    ax.tick_params(axis="x", labelsize="small" if is_crowded else "medium")


def draw_trend(
    ax: Axes,
    samples: Sequence[tuple[str, Sample]],
    doses: NDArray[Any],
    slope: float,
    words: Mapping[Any, Any],
) -> None:
    """Named samples at their doses, and the line that has half of the values on each side."""
    counted = [Counted.of(sample.values.astype(float)) for _, sample in samples]
    ax.set_ylim(padded([*words, *(value for each in counted for value in each.extent())]))
    x = np.repeat(doses := doses - 0.0, [sample.size for _, sample in samples])
    y = np.concatenate([sample.values for _, sample in samples])
    if places := trend_places(doses):
        draw_samples(ax, places, counted, swarm=True)
        ticks = [_label(ax, *each, counted[k]) for k, each in enumerate(samples)]
        ax.set_xticks(places, ticks, fontsize="small")
        ax.set_xlim(-0.5, max(places) + 0.5)
    else:
        ax.set_ylim(padded([*words, *y.tolist()]))
        ax.scatter(x, y, 9, DATA_COLOUR, alpha=0.8, linewidths=0, rasterized=len(x) > MOST_POINTS)
        mark_values(ax.xaxis, _data_terms(ax))
    if math.isfinite(slope):
        line = np.median(y - slope * x) + slope * doses
        ax.plot(places or doses, line, color=ESTIMATE_COLOUR, gid="trend", zorder=4)
    mark_values(ax.yaxis, _data_terms(ax), is_whole=bool((y == y.round()).all()))
    if words:
        ax.set_yticks(list(words), [f"{literal(word)} ({k:g})" for k, word in words.items()])


def trend_places(doses: NDArray[Any]) -> list[float]:
    """In units of the smallest step between doses; none if they would be too crowded."""
    steps = np.diff(np.unique(doses))
    places = (doses - doses.min()) / (steps.min() if len(steps) else 1)
    return list(places) if places.max() <= MOST_STEPS and len(steps) == len(doses) - 1 else []


def _label(ax: Axes, name: str, given: Sample, drawn: Counted, is_stacked: bool = False) -> str:
    """The text that stands under a sample."""
    low, high = height_range(ax)
    beyond = drawn.counts[(drawn.values < low) | (drawn.values > high)].sum()
    counts = {"left out": given.size - drawn.size, "off scale": 0 if is_stacked else int(beyond)}
    remarks = [f"{count:,} {remark}" for remark, count in counts.items() if count]
    return "\n".join([wrapped(name, _TICK_WIDTH), f"n = {drawn.size:,}", *remarks])


def as_floats(sample: Any) -> NDArray[np.float64]:
    values = read("sample", sample)
    if not isinstance(values.unit, tuple):
        require_numbers(values, "a plot needs a scale")
    return np.where(values.lacking(), np.nan, values.array.real.astype(np.float64))
