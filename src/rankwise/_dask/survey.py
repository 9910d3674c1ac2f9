"""The rules that depend on a whole sample, agreed across its blocks and then applied to each.

A block goes through the steps of `prepare`, but no block may choose for itself the decimal grid,
the time unit or the width of the numbers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._input.layout import Layout
from .._input.prepare.arithmetic import count_in_decimal_steps, needs_grid, subtract_pairs
from .._input.prepare.broken_ties import near_grids
from .._input.prepare.missing import kept_slices, lost_slices
from .._input.prepare.preparing import copied_rows
from .._input.prepare.ratios import takes_logarithms
from .._input.prepare.rows import Rows
from .._input.prepare.sources import Source, any_extended, empty_error, gather
from .._input.prepare.steps import in_order, settle
from .._input.read.reading import Values, to_common_unit
from .._input.request import Request
from .._types import Floats, Ints
from .blocks import Given, readable, size_of
from .runs import EMPTY, Run

_SPOTS = 512


@dataclass(frozen=True)
class SampleFacts:
    """About one sample's values in one block."""

    kind: Values  # Without its values.
    float_bytes: int
    largest: float  # Finite magnitude.
    present: int
    has_missing: bool


@dataclass(frozen=True)
class Facts:
    """About one block; it has no samples if it is empty."""

    samples: tuple[SampleFacts, ...] = ()
    stored: int = 0
    checksum: int = 0
    is_extended: bool = False
    scale: float = 1.0  # Of its own decimal grid; NaN if it has none.
    near_places: int = -1  # Of a grid that it misses by rounding error alone.
    spots: tuple[Rows, ...] = ()  # Its first values, to look for tiny gaps in.
    is_undefined: bool = False
    overflows: bool = False


@dataclass(frozen=True)
class Rules:
    request: Request
    kind: Values
    is_extended: bool
    places: int | None  # Of the decimal grid.
    near_places: int | None
    is_halved: bool  # Since some paired difference overflows.
    sizes: list[Ints]  # The observations in each sample, or the pairs.
    is_nan: bool  # The result.

    @property
    def is_logarithmic(self) -> bool:
        return takes_logarithms(self.request, len(self.sizes))

    @property
    def scale(self) -> Floats | None:
        if self.is_halved:
            return np.array([0.5])
        if self.places is None or self.is_logarithmic:
            return None
        return np.array([float(10**self.places)])


def survey(request: Request, block: Given) -> Facts:
    if not any(map(size_of, block.values())):
        return Facts()
    sources, layout = _read(request, block)
    is_extended = any_extended(sources)
    rows = copied_rows(sources, layout, request, is_extended, 1)
    samples = tuple(_sample_facts(*pair) for pair in zip(sources, rows, strict=True))
    facts = Facts(samples, len(rows[0].values), _checksum(sources), is_extended)
    if request.decimals == "auto" and request.need != "scores" and not is_extended:
        spots = tuple(
            Rows.single(p.name, p.values[:_SPOTS].copy(), int(p.float_bytes[0])) for p in rows
        )
        facts = replace(facts, spots=spots)
    if request.decimals is not None and not is_extended:
        scale = count_in_decimal_steps(rows, request.mu_on_grid, 1)
        near = near_grids(rows, [part.float_bytes for part in rows], scale, 1)
        facts = replace(facts, scale=scale[0], near_places=-1 if near is None else int(near[0]))
    if request.paired:
        undefined, factors = subtract_pairs(rows, None)
        overflows = factors is not None and bool(factors[0] < 1)
        facts = replace(facts, is_undefined=bool(undefined), overflows=overflows)
    return facts


def agree(request: Request, names: list[str], blocks: list[Facts]) -> Rules:
    every = [sample for block in blocks for sample in block.samples]
    by_name = {name: [s for s in every if s.kind.name == name] for name in names}
    lost = []
    for name, samples in by_name.items():
        if not samples:
            raise empty_error(name)
        if len({sample.float_bytes for sample in samples}) > 1:
            raise TypeError(
                f"the partitions of {name} hold floats of different precisions. "
                "Give them one dtype with astype."
            )
        has_missing = np.array([any(sample.has_missing for sample in samples)])
        lost.append(lost_slices(name, has_missing, request.nan_policy))
    # NumPy takes None for a dtype, so that comparing units directly would confuse them.
    kinds = {(type(s.kind.unit), s.kind.unit, s.kind.is_zoned): s.kind for s in every}
    # Times that change their unit may need extending.
    is_extended = request.has_extended_mu or len(kinds) > 1 or any(b.is_extended for b in blocks)
    float_bytes = [np.array([samples[0].float_bytes]) for samples in by_name.values()]
    on_grid = needs_grid(float_bytes, request) and not is_extended
    sizes = [np.array([sum(each.present for each in samples)]) for samples in by_name.values()]
    undefined = np.array([any(block.is_undefined for block in blocks)])
    kept = kept_slices(sizes, lost, undefined)
    return Rules(
        request,
        to_common_unit(list(kinds.values()))[0],
        is_extended,
        _common_places(request, blocks, list(by_name.values())) if on_grid else None,
        _near_places(blocks) if request.decimals == "auto" and not is_extended else None,
        not is_extended and any(block.overflows for block in blocks),
        sizes[:1] if request.paired else sizes,
        kept is not None and not kept[0],
    )


def agreed_rows(block: Given, facts: Facts, rules: Rules) -> list[Rows]:
    """The block's samples, in their order, in the type and the unit that all blocks use."""
    is_empty = not any(map(size_of, block.values()))
    sources, layout = ([], None) if is_empty else _read(rules.request, block)
    if _checksum(sources) != facts.checksum:
        raise RuntimeError(
            f"a partition of {' or '.join(block)} changed between two readings. Call persist() on "
            "data that are random or come from a changing source, and pass the result."
        )
    for source in sources:
        source.values = to_common_unit([source.values, rules.kind])[0]
    return copied_rows(sources, layout, rules.request, rules.is_extended, 1) if layout else []


def sorted_runs(block: Given, facts: Facts, rules: Rules) -> tuple[Run, Run]:
    """The block's share of x and of y, as `prepare` leaves them.

    For signed ranks these are its positive values and the magnitudes of its negative ones.
    """
    request = rules.request
    rows = agreed_rows(block, facts, rules)
    if not rows or rules.is_nan:
        return EMPTY, EMPTY
    if rules.is_halved:
        rows = [replace(part, values=part.values / 2) for part in rows]
    scale = rules.scale if rules.is_halved else None
    ordered = in_order(rows, request, 1, rules.places, scale, len(rules.sizes))
    # The survey has seen to the grid and to the warnings.
    settle(ordered, request, 1, warns=False)
    run = Run.of(ordered.samples[0].one(0))
    if ordered.is_y:
        return EMPTY, run
    if request.need != "signed ranks":
        return run, EMPTY
    negative = run.part(slice(run.values.searchsorted(0))).slices()
    return run.part(slice(run.values.searchsorted(0, "right"), None)), Run.of(negative.negated())


def _read(request: Request, block: Given) -> tuple[list[Source], Layout]:
    return gather({name: readable(data) for name, data in block.items()}, request)


def _sample_facts(source: Source, rows: Rows) -> SampleFacts:
    absent = np.isnan(rows.values)
    present = int(np.count_nonzero(~absent) if rows.counts is None else rows.counts[~absent].sum())
    values = rows.values.real
    largest = max(-np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0))
    if np.isinf(largest):
        largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    unit, is_zoned = source.values.unit, source.values.is_zoned
    return SampleFacts(
        Values(rows.name, np.empty(0, np.int64), unit=unit, is_zoned=is_zoned),
        int(rows.float_bytes[0]),
        float(largest),
        present + (0 if rows.zeros is None else int(rows.zeros[0])),
        bool(np.any(absent if rows.masked is None else absent & ~rows.masked)),
    )


def _checksum(sources: list[Source]) -> int:
    """The same for any order of the rows, which a Dask frame need not keep."""
    total = 0
    for source in sources:
        with np.errstate(over="ignore"):
            bits = source.values.array.real.astype(float, copy=False).view(np.uint64)
        absent = source.values.absent()
        bits = bits if absent is None else bits[~absent]
        total += bits.size + int(bits.sum())
    return total


def _near_places(blocks: list[Facts]) -> int | None:
    places = [b.near_places if np.isnan(b.scale) else round(np.log10(b.scale)) for b in blocks]
    is_near = min(places) >= 0 and any(block.near_places >= 0 for block in blocks)
    return max(places) if is_near else None


def _common_places(
    request: Request, blocks: list[Facts], samples: list[list[SampleFacts]]
) -> int | None:
    """The finest of the blocks' grids, unless the largest value has too many digits on it."""
    finest = np.max([block.scale for block in blocks])
    if np.isnan(finest):
        return None
    places = round(np.log10(finest))
    largest = [
        Rows.single("", np.array([max(s.largest for s in each)]), each[0].float_bytes)
        for each in samples
    ]
    fits = count_in_decimal_steps(largest, request.mu_on_grid, 1, places)[0] == finest
    return places if fits else None
