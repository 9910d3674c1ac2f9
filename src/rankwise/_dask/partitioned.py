"""One sample, or two, as sorted partitions on the workers: the counterpart of `prepare`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._input.broken_ties import warn_of_broken_ties
from .._input.preparing import Prepared, check_pair_count, drop_nan_slices
from .._input.request import Request
from .._input.slices import Slices
from .._types import Array, Ints
from . import blocks, shuffle
from .graph import Parts
from .runs import Run
from .survey import Facts, Rules, TallRequest, agree, sorted_runs, survey


@dataclass(frozen=True)
class Side:
    """One sample's runs, in ascending order of value. Some may be empty."""

    runs: Parts
    sizes: Ints
    ends: Array  # The least and the greatest value of each.

    def occupied(self) -> Side:
        which = np.flatnonzero(self.sizes)
        return Side(self.runs.take(which.tolist()), self.sizes[which], self.ends[which])


def prepare_tall(x: Any, y: Any, given: Request) -> tuple[Prepared, list[Side]]:
    """The samples' sizes and ends, and the two sides that `sorted_runs` describes.

    The sides are cut at the same values. There are none if the result is NaN.
    """
    samples = blocks.named(x, y)
    layout = blocks.layout_of(samples, given.axis, given.keepdims)
    request = TallRequest(**vars(given), names=tuple(samples))
    parts, facts = _surveyed(samples, request)
    rules = agree(request, facts)
    n_x, *others = (np.array([size]) for size in rules.sizes)
    n_y = others[0] if others else None
    unknown = Slices.single(np.zeros(1))
    data = Prepared(unknown, None if n_y is None else unknown, n_x, n_y, rules.scale, layout)
    drop_nan_slices(data, [np.array([rules.is_lost])], np.array([rules.is_undefined]))
    if rules.is_nan:
        return data, []
    check_pair_count(n_x, n_y)
    if rules.near_places is not None:
        _warn_of_broken_ties(parts, facts, rules)
    sides = _sorted_sides(parts, facts, rules)
    if request.need == "pair values":
        data.x = Slices.single(sides[0].occupied().ends.ravel())
        data.y = None if n_y is None else Slices.single(sides[1].occupied().ends.ravel())
    return data, sides


def _surveyed(samples: blocks.Samples, request: TallRequest) -> tuple[Parts, list[Facts]]:
    if request.paired and (parts := blocks.blocks_side_by_side(**samples)):
        facts = parts.map(partial(_survey_if_matched, request)).compute("reading")
        if None not in facts:
            return parts, facts
    if request.paired:
        parts = blocks.blocks_cut_to_match(**samples)
    else:
        parts = blocks.separate_blocks(samples)
    return parts, parts.map(partial(survey, request)).compute("reading")


def _survey_if_matched(request: TallRequest, block: blocks.Samples) -> Facts | None:
    """Blocks that do not match may be an accident of the cuts. A true error will come again."""
    try:
        return survey(request, block)
    except ValueError:
        return None


def _warn_of_broken_ties(parts: Parts, facts: list[Facts], rules: Rules) -> None:
    runs = parts.map(sorted_runs, Parts.holding(*facts), Parts.holding(rules))
    found = runs.map(_some_values).compute("checking ties")
    x, y = (np.concatenate(side) for side in zip(*found, strict=True))
    samples = [x, y] if len(rules.sizes) > 1 else [np.append(x, -y)]
    places = np.array([rules.near_places])
    warn_of_broken_ties(list(map(Slices.single, samples)), places, rules.request)


def _some_values(runs: tuple[Run, Run]) -> list[Array]:
    """Among so many neighbours on one grid, some are tied if any are."""
    return [run.values[: 1 << 14] for run in runs]


def _sorted_sides(parts: Parts, facts: list[Facts], rules: Rules) -> list[Side]:
    runs = parts.map(sorted_runs, Parts.holding(*facts), Parts.holding(rules))
    count = shuffle.partitions_for([block.stored for block in facts])
    pieces = shuffle.by_value(runs, count)
    merged = pieces.map(partial(_merged, 0)) + pieces.map(partial(_merged, 1))
    # All that the shuffle must deliver: signed ranks leave out zeros, which no survey counts.
    kept = (merged + runs.map(_size).join(sum)).persist("sorting")
    both = kept.take(range(2 * count))
    *outlines, sent = (both.map(_outline) + kept.take([-1])).compute()
    sizes, ends = map(np.array, zip(*outlines, strict=True))
    if sizes.sum() != sent:
        raise shuffle.lost_error()
    halves = slice(count), slice(count, None)
    return [Side(both.take(range(2 * count)[half]), sizes[half], ends[half]) for half in halves]


def _merged(side: int, pieces: shuffle.Pieces) -> Run:
    return Run.merged([runs[side] for runs in pieces.values() if len(runs[side].values)])


def _size(runs: tuple[Run, Run]) -> int:
    return sum(run.size() for run in runs)


def _outline(run: Run) -> tuple[int, Array]:
    return run.size(), run.values[[0, -1]] if len(run.values) else np.zeros(2)
