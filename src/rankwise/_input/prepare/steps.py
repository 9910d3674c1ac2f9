"""The one order in which rows become sorted samples: in memory, in strata, by group and on Dask.

`in_order` subtracts pairs, sorts, and drops what is missing. The caller then knows the sizes, and
chooses the slices that count. `settle` finds the decimal grid, subtracts `mu`, and sees to ties
that rounding error broke. Only pairs need their grid before the sort.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..._data import extended
from ..._data.slices import Slices, for_each_value, owners_of
from ..._data.strata import Strata
from ..._types import Bools, Floats, Ints
from ..request import Request
from .arithmetic import (
    count_in_decimal_steps,
    factors_of,
    needs_grid,
    shifted,
    shifts_of,
    subtract_pairs,
)
from .broken_ties import (
    have_tiny_gaps,
    near_grids,
    sorted_spots,
    typical_operands,
    warn_of_broken_ties,
    would_merge,
)
from .fuzzy import Operands, tie_neighbours
from .missing import without_missing
from .ratios import takes_logarithms, to_log_ratios
from .rows import Rows, sort_samples


@dataclass(slots=True)
class Ordered:
    """Sorted samples without missing values. Pairs have become their differences."""

    samples: list[Slices]
    float_bytes: list[Ints]
    signs: list[int] | None  # -1 where a sample is stored negated. None if magnitudes are ranked.
    least_places: int | None  # Of the grid that is still to be found, if one is.
    scale: Floats | None = None  # Values are in units of its inverse, unless it is NaN.
    lost: tuple[Bools | None, ...] = ()  # The slices that each sample's missing values make NaN.
    undefined: Bools | None = None  # Those in which a difference or ratio of infinities is.
    is_logarithmic: bool = False
    is_y: bool = False  # Its only sample is a part of y, which nothing moves but a `factor`.
    is_sorted: bool = True  # Columns that are still to be split into groups are settled unsorted.
    # What pairs knew before they were subtracted, and `settle` needs to tell broken ties.
    near_places: Ints | None = None
    typical_operands: Floats | None = None
    operands: Operands | None = None


def least_places(rows: list[Rows], request: Request) -> int | None:
    return 0 if needs_grid([part.float_bytes for part in rows], request) else None


def in_order(
    rows: list[Rows],
    request: Request,
    threads: int,
    least_places: int | None,
    scale: Floats | None = None,
    samples: int | None = None,
) -> Ordered:
    """Uses up the rows, which are in the units of `scale` or may get a grid of these places.

    `samples` is how many the call compares, if the rows do not hold one each.
    """
    samples = samples or len(rows)
    signs = [-1 if request.negates_y and part.name == "y" else 1 for part in rows]
    found = Ordered([], [part.float_bytes for part in rows], signs, least_places, scale)
    found.is_y = rows[0].name == "y"
    found.is_logarithmic = takes_logarithms(request, samples)
    if found.is_logarithmic or (request.paired and len(rows) > 1):
        _to_differences(rows, found, request, threads)
    if request.paired or samples == 1:
        found.signs = None
    sort_samples(rows, threads)
    trimmed = [without_missing(part, request.nan_policy, threads) for part in rows]
    found.samples, found.lost = [part for part, _ in trimmed], tuple(lost for _, lost in trimmed)
    return found


def _to_differences(rows: list[Rows], found: Ordered, request: Request, threads: int) -> None:
    if found.least_places is not None:
        found.scale = count_in_decimal_steps(rows, request.mu_on_grid, threads, found.least_places)
        found.least_places = None
    is_plain = not extended.is_extended(rows[0].values)
    sizes = None
    if found.is_logarithmic:
        found.undefined, found.scale = to_log_ratios(rows, found.scale, request.factor), None
        # A relative error in a ratio is an absolute one in its logarithm.
        found.typical_operands = np.ones(len(rows[0].bounds))
        sizes = np.ones(len(rows[0].values)) if request.decimals == "fuzzy" else None
    else:
        if request.decimals == "auto" and is_plain:
            found.near_places = near_grids(rows, found.float_bytes, found.scale, threads)
            found.typical_operands = typical_operands(rows)
        elif request.decimals == "fuzzy" and is_plain:
            sizes = np.maximum(abs(rows[0].values), abs(rows[1].values))
        found.undefined, found.scale = subtract_pairs(rows, found.scale)
    if sizes is not None:
        found.operands = Operands(Slices(rows[0].values.copy(), None, rows[0].bounds), sizes)


def settle(
    found: Ordered,
    request: Request,
    threads: int,
    is_used: Bools | None = None,
    strata: Strata | None = None,
    *,
    warns: bool = True,
) -> None:
    """Changes the values in place, and keeps their order.

    With `strata`, the samples have a slice for each stratum, and the strata of one slice of the
    call share a grid. What is not used has no say in that, and gives no warning.
    """
    wholes = found.samples if strata is None else _joined(found.samples, strata, is_used)
    if found.least_places is not None:
        parts = [
            Rows("", whole.values, whole.bounds, own)
            for whole, own in zip(wholes, found.float_bytes, strict=False)
        ]
        found.scale = count_in_decimal_steps(parts, request.mu_on_grid, threads, found.least_places)
    is_plain = not extended.is_extended(wholes[0].values)
    warns = warns and is_plain and request.decimals == "auto"
    if warns and not request.paired and not found.is_logarithmic:
        found.near_places = near_grids(wholes, found.float_bytes, found.scale, threads)
    if request.factor != 1 and not found.is_logarithmic:
        for whole, factor in zip(wholes, factors_of(request.factor)[found.is_y :], strict=False):
            np.multiply(whole.values.view(float), factor, out=whole.values.view(float))
        found.near_places = None
    if request.mu and not found.is_y:
        wholes = [shifted(wholes[0], request.mu, found.scale), *wholes[1:]]
        found.samples[0] = found.samples[0]._replace(values=wholes[0].values)
    if is_plain and request.decimals == "fuzzy":
        _tie_neighbours(found, request, is_used, strata)
    elif warns:
        places = _mending_places(found, wholes, request.mu, is_used, strata)
        found.is_sorted &= strata is None
        used = wholes if strata is not None else _used(wholes, is_used)
        warn_of_broken_ties(places, tiny_gaps(found, request, threads, used))


def _joined(samples: list[Slices], strata: Strata, is_used: Bools | None) -> list[Slices]:
    """Each slice's strata as one, no longer sorted, with NaN in those that are not used."""
    first, last, wholes = strata.bounds[:, 0], strata.bounds[:, 1] - 1, []
    for part in samples:
        if is_used is not None and not is_used.all():
            unused = for_each_value(~is_used, part.bounds, len(part.values))
            np.copyto(part.values, np.nan, where=unused)
        bounds = np.stack([part.bounds[first, 0], part.bounds[last, 1]], axis=1)
        wholes.append(Slices(part.values, None, bounds))
    return wholes


def _used(samples: list[Slices], is_used: Bools | None) -> list[Slices]:
    """With the other slices empty."""
    if is_used is None:
        return samples
    return [part._replace(bounds=part.bounds * is_used[:, None]) for part in samples]


def _tie_neighbours(
    found: Ordered, request: Request, is_used: Bools | None, strata: Strata | None
) -> None:
    samples, operands = _used(found.samples, is_used), found.operands
    owners = np.arange(len(samples[0].bounds)) if strata is None else owners_of(strata.bounds)
    slices = len(owners) if strata is None else len(strata.bounds)
    if operands is not None and request.mu:
        differences = shifted(operands.differences, request.mu, found.scale)
        operands = operands._replace(differences=differences)
    shifts = shifts_of(request.mu, found.scale, slices, False)
    tie_neighbours(samples, found.signs, owners, shifts, operands)


def _mending_places(
    found: Ordered, wholes: list[Slices], mu: float, is_used: Bools | None, strata: Strata | None
) -> Ints | None:
    if found.near_places is None:
        return None
    merges = would_merge(wholes, found.signs, found.near_places, mu)
    if is_used is not None:
        merges &= is_used if strata is None else strata.sums(is_used) > 0
    return np.where(merges, found.near_places, -1)


def tiny_gaps(
    found: Ordered, request: Request, threads: int, samples: list[Slices]
) -> Bools | None:
    """The slices of settled samples whose ties `decimals="fuzzy"` would mend, if there are any."""
    slices = len(samples[0].bounds)
    # A gap of a whole unit is no rounding error, and narrow floats have no error that is so small.
    units = np.ones(slices) if found.scale is None else np.fmax(found.scale, 1)
    units *= reduce(np.maximum, found.float_bytes) == 8
    if not np.count_nonzero(units):
        return None
    operands = np.zeros(slices) if found.typical_operands is None else found.typical_operands
    if request.mu:
        operands = np.maximum(operands, abs(shifts_of(request.mu, found.scale, slices, False)))
    samples = samples if found.is_sorted else list(map(sorted_spots, samples))
    return have_tiny_gaps(samples, found.signs, operands, units, threads)
