"""One sample or two, spread over the workers, as a statistic sees them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._data.slices import Slices
from .._input.layout import Layout
from .._input.prepare.broken_ties import warn_of_broken_ties, would_merge
from .._input.prepare.preparing import Prepared
from .._input.prepare.rows import Rows
from .._input.prepare.sizes import check_sizes
from .._input.prepare.steps import in_order, settle, tiny_gaps
from .._input.request import Need, Refusal, Request
from .._ranks.placements import Placements
from .._ranks.ties import Ties
from .._samples.samples import InMemory, Samples
from .._types import Array, Bools, Ints
from . import blocks, shuffle
from .blocks import Given
from .graph import Parts
from .placement_counts import place_partitions
from .row_order import are_shuffled, unmatched
from .runs import Run
from .selection import PartitionedSums
from .survey import Facts, Rules, agree, sorted_runs, survey
from .tie_counts import scan_partitions


def load_partitioned(given: Given, request: Request) -> Samples:
    """Reads the samples once, to find their sizes and the rules that their blocks must share."""
    if request.refusal:
        raise request.refusal.error()
    if request.decimals == "fuzzy":
        reason = "its chains of neighbours would cross them"
        raise Refusal("decimals='fuzzy'", reason, "a number of places, as in decimals=10").error()
    layout = blocks.layout_of(given, request.axis, request.keepdims)
    request = replace(request, axis=None, keepdims=False)
    parts, facts = _surveyed(given, request)
    rules = agree(request, list(given), facts)
    if rules.is_nan:
        return _without_slices(request, layout, len(rules.sizes))
    check_sizes(rules.sizes, request.need)
    samples = Partitioned(request, layout, None, rules.sizes, parts, facts, rules)
    if request.decimals == "auto" and not rules.is_extended:
        warn_of_broken_ties(samples.mending_places(), samples.have_tiny_gaps())
    return samples


@dataclass(slots=True)
class Partitioned(Samples):
    blocks: Parts
    facts: list[Facts]
    rules: Rules

    def ties(self) -> Ties:
        x, y = self._sorted("signed ranks" if len(self.sizes) == 1 else "ranks")
        return scan_partitions(x, y, self.sizes)

    def placements(self) -> Placements:
        return place_partitions(*self._sorted("ranks"))

    def pair_values(self) -> PartitionedSums:
        x, *y = (side.occupied() for side in self._sorted("pair values"))
        second, m = (y[0], self.sizes[1]) if y else (None, None)
        sums = PartitionedSums(x, second, self.sizes[0], m, self.rules.scale)
        return sums.logarithms() if second and self.request.is_ratio else sums

    def take(self, which: Bools) -> Samples:
        return self if which[0] else _without_slices(self.request, self.layout, len(self.sizes))

    def mending_places(self) -> Ints | None:
        """Those of a decimal grid on which the samples would have more ties."""
        if self.rules.near_places is None or self.rules.is_logarithmic:
            return None
        found = self._runs("ranks").map(_some_values).compute("checking ties")
        sides = [Slices.single(np.concatenate(side)) for side in zip(*found, strict=True)]
        places, signs = np.array([self.rules.near_places]), [1, 1] if self.sizes[1:] else None
        merges = would_merge(sides[: len(self.sizes)], signs, places, self.request.mu)
        return places if merges[0] else None

    def have_tiny_gaps(self) -> Bools | None:
        """Judged by the first values of each block."""
        spots, rows = [part for block in self.facts for part in block.spots], []
        for name in sorted({part.name for part in spots}):
            own = [part for part in spots if part.name == name]
            values = np.concatenate([part.values for part in own])
            rows.append(Rows.single(name, values, int(own[0].float_bytes[0])))
        request = replace(self.request, nan_policy="omit")
        ordered = in_order(rows, request, 1, self.rules.places)
        settle(ordered, request, 1, warns=False)
        return tiny_gaps(ordered, request, 1, ordered.samples)

    def _runs(self, need: Need) -> Parts:
        rules = replace(self.rules, request=replace(self.request, need=need))
        facts = Parts.holding(*self.facts).inlined()
        return self.blocks.map(partial(sorted_runs, rules=rules), facts)

    def _sorted(self, need: Need) -> list[shuffle.SortedRuns]:
        count = shuffle.partitions_for([block.stored for block in self.facts], blocks_each=2)
        totals = [int(size[0]) for size in self.sizes if need == "pair values"]
        return shuffle.sorted_sides(self._runs(need), count, totals)


def _without_slices(request: Request, layout: Layout, samples: int) -> InMemory:
    none = Slices(np.empty(0), None, np.empty((0, 2), np.int64))
    prepared = Prepared([none] * samples, [none.sizes()] * samples, None, False)
    return InMemory(request, layout, np.zeros(1, bool), prepared.sizes, prepared)


def _surveyed(samples: Given, request: Request) -> tuple[Parts, list[Facts]]:
    is_shuffled = request.paired and are_shuffled("x and y", *samples.values())
    if request.paired and (parts := blocks.blocks_side_by_side(**samples)):
        facts = parts.map(partial(_survey_if_matched, request)).compute("reading")
        if None not in facts:
            return parts, facts
    if is_shuffled:
        raise unmatched("x and y")
    if request.paired:
        parts = blocks.blocks_cut_to_match(**samples)
    else:
        parts = blocks.separate_blocks(samples)
    return parts, parts.map(partial(survey, request)).compute("reading")


def _survey_if_matched(request: Request, block: Given) -> Facts | None:
    """Blocks that do not match may be an accident of the cuts. A true error will come again."""
    try:
        return survey(request, block)
    except ValueError:
        return None


def _some_values(runs: tuple[Run, Run]) -> list[Array]:
    """Among so many neighbours on one grid, some are tied if any are."""
    return [run.values[: 1 << 14] for run in runs]
