"""Compiled loops. Each writes to arrays that it is given and runs without the GIL."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._types import Array, Bools, Floats, Ints

# (values, counts, bounds): slice k is values[bounds[k, 0]:bounds[k, 1]], ascending.
_Slices = tuple[NDArray[Any], Ints | None, Ints]
# (values, bounds, bytes of the float type that each slice came from, or that all did)
_Decimals = tuple[NDArray[Any], Ints, Ints]
# (sizes of ties, bounds, ranked zeros, draws, limits, mirrored)
_Urns = tuple[Ints, Ints, Ints, Ints, Ints, Bools]
# (ties, tie bounds, strata, bounds, shifts, is_strict)
_StratifiedSums = tuple[Ints, Ints, Ints, Ints, Floats, Bools]
# (tie rule, a table of scores for each slice or None for ranks, whether they are antisymmetric)
_Scorings = tuple[int, _Slices | None, bool]
_Keys = NDArray[np.uint64]

def select_sums(a: _Slices, b: _Slices | None, ranks: Ints, out: Floats, threads: int, /) -> None:
    """Order statistics of a[i] + b[j], or of a[i] + a[j] for i <= j; a row for each slice."""

def locate_sums(
    a: _Slices, b: _Slices | None, limits: Floats, counts: Ints, neighbours: Floats, threads: int, /
) -> None:
    """How many sums are at most each limit, the largest of those and the smallest of the rest."""

def list_sums(
    a: _Slices, b: _Slices | None, low: float, high: float, out: Floats, /
) -> tuple[int, int] | None:
    """Of the first slice: how many sums are at most `high`, and how many of those exceed `low`.

    It writes the latter; None if they do not fit or are crowded into few rows.
    """

def row_reaches(a: _Slices, b: _Slices, limits: Floats, out: Ints, /) -> None:
    """In the place of each a[i], how many j have a[i] + b[j] <= its slice's limit; 0 for NaN."""

def find_quotients(
    a: _Slices, b: _Slices, x: Floats, y: Floats, sums: Floats, out: Floats, threads: int, /
) -> None:
    """The largest x[i] / |y[j]| for which a[i] + b[j] is each sum, or NaN; a row for each slice."""

def select_weighted(
    a: _Slices,
    b: _Slices,
    bounds: Ints,
    divisors: Ints,
    goals: Floats,
    out: Floats,
    threads: int,
    /,
) -> None:
    """The least a[i] + b[j] within strata at which the balance of weights reaches each goal."""

def scan_placements(
    x: _Slices, y: _Slices, twice_u: Ints, squares: Floats, ends: Floats, threads: int, /
) -> None:
    """Twice U, and the sums of squares of each sample's placements about their mean.

    A slice's row of `ends` has its lowest value and each sample's count of it, then its highest.
    """

def convolve_strata(
    sums: _StratifiedSums, budget: float, trials: Floats, out: Floats, threads: int, /
) -> None:
    """Exact tails, as `FoundTail` in strata/strata.hpp has them; NaN if too costly."""

def bracket_strata(
    sums: _StratifiedSums, tolerance: float, budget: float, out: Floats, threads: int, /
) -> None:
    """As `convolve_strata`, on a grid that is fine enough for a relative `tolerance`."""

def list_strata(sums: _StratifiedSums, budget: float, out: Floats, threads: int, /) -> None:
    """As `convolve_strata`, next to the least sum. The scale is always that sum's chance."""

def expand_strata(sums: _StratifiedSums, tolerance: float, out: Floats, threads: int, /) -> None:
    """As `convolve_strata`, by Edgeworth's series, if that seems within `tolerance`."""

def tilt_strata(sums: _StratifiedSums, resolution: float, out: Floats, threads: int, /) -> None:
    """Each slice's saddlepoint, as the fields of `StratifiedTilt`."""

def find_grids(
    samples: list[_Decimals],
    mu: float,
    mu_bytes: int,
    least: int,
    scales: Floats,
    threads: int,
    /,
) -> None:
    """Turns each slice into whole steps of its decimal grid. Its scale is NaN if it has none."""

def find_near_grids(
    samples: list[_Decimals], scales: Floats | None, places: Ints, threads: int, /
) -> int:
    """For each slice on no grid, the places of one that it misses by rounding error alone, or -1.

    `scales` are those from `find_grids`, if that has run. Returns how many have such a grid.
    """

def find_gaps(
    samples: list[_Slices],
    of_magnitudes: bool,
    negates_y: bool,
    operands: Floats,
    units: Floats,
    out: Floats,
    threads: int,
    /,
) -> int:
    """The fields of `Gaps` in gaps.hpp for each slice. Returns how many have a tiny gap."""

def find_grid(samples: list[Floats], counts: bool, negates_y: bool, /) -> float | None:
    """All three for one short sorted slice: its scale, which is NaN unless it `counts` in steps.

    None if it is near a grid or has a tiny gap, or a value that is NaN or past the exact integers.
    """

def count_steps(
    x: Floats, y: Floats | None, scale: float, first: float, bins: Ints, strays: Floats, /
) -> int:
    """Counts x, or x - y, by its steps on a grid, in a row of bins for each thread.

    Returns how many fell outside the bins and are listed in `strays`; -1 if it had to give up.
    """

def tally(
    slices: _Slices, zeros: Ints, values: Floats, counts: Ints, bounds: Ints, threads: int, /
) -> None:
    """Distinct values and their counts, with further zeros.

    The caller sets where each slice starts, leaving it one spare place.
    """

def copy_split(values: Floats, sign: float, pivot: float, out: Floats, threads: int, /) -> int:
    """Copies sign * value with those below the pivot first, and returns how many those are."""

def sort_by_key(
    keys: NDArray[Any], entries: NDArray[Any], offsets: Ints, out: NDArray[Any], /
) -> None:
    """Unsigned entries of 4 or 8 bytes in the order of their keys, and where each key's start."""

def count_keys(keys: Array, bounds: Ints, counts: Ints, /) -> None:
    """Adds each slice's `numpy.bincount` to its row of `counts`."""

def list_columns(
    offsets: Ints,
    columns: Array,
    entries: Array,
    groups: Array,
    first: int,
    bounds: Ints,
    listed: Array,
    labels: Array,
    /,
) -> None:
    """Column by column, the bytes and the group of the entries in some columns of a CSR matrix."""

def rank_groups(
    pools: tuple[Floats, Array, Ints, _Keys, _Keys],
    groups: tuple[Ints, Ints, Ints],
    ties: tuple[Ints, Ints, Floats],
    twice_sums: Ints,
    placed: tuple[Floats, Floats] | None,
    /,
) -> None:
    """Twice each group's rank sum in its pool, and if wanted its placements among the rest.

    groups.cpp describes the tuples. Pool k's ties start k places after its values. The sorted
    keys become the places of the values in ascending order.
    """

def place_rows(
    values: Floats,
    bounds: Ints,
    keys: _Keys,
    layouts: _Keys,
    is_y: Bools | None,
    out: Ints,
    threads: int,
    /,
) -> None:
    """From the sorted keys, twice each value's mid-rank; with `is_y`, twice its placement."""

def sum_placements(
    own: _Slices, labels: Array, other: _Slices, sizes: Ints, sums: Ints, threads: int, /
) -> None:
    """For each slice and label, twice the sum of its placements among the other slice.

    A label has `sizes` observations, of which those that are not listed are 0.
    """

def list_rests(
    pools: _Slices, parts: _Slices, values: Floats, counts: Ints, bounds: Ints, /
) -> None:
    """Each pool's distinct values and counts without those of its part, one after another."""

def scan_ranks(
    x: _Slices, y: _Slices | None, counts: Ints, squares: Floats, threads: int, /
) -> None:
    """Merges x with y, or x's positive values with the magnitudes of its negative ones.

    The rows of `counts` are twice U, the two sizes, zeros, distinct values and the largest tie.
    """

def pool_ties(
    x: _Slices,
    y: _Slices | None,
    sizes: Ints,
    bounds: Ints,
    places: tuple[Floats, Ints, Ints] | None,
    threads: int,
    /,
) -> None:
    """The size of each tie in that merge. `bounds` give each slice's room, and are cut to fit.

    For two samples, `places` gets each tie's value, and the tie of each value of x and of y.
    """

def pack_keys(values: Array, bounds: Ints, keys: _Keys, layouts: _Keys, threads: int, /) -> None:
    """Keys for each slice, to be sorted as int64.

    The last column of `layouts` counts the values that are not NaN.
    """

def write_scores(
    values: Array, keys: _Keys, layouts: _Keys, scorings: _Scorings, out: Floats, threads: int, /
) -> None:
    """The scores in each row, given the sorted keys, which it overwrites."""

def count_scores(
    values: Array, scorings: _Scorings, out: Floats, present: Ints, threads: int, /
) -> bool:
    """The same without a sort, and how many are not NaN; False if too many values are distinct."""

def add_up(terms: Floats, owners: Ints, sums: Floats, /) -> None:
    """Adds each term to its owner's row of `sums`: a running sum, and what rounding lost of it."""

def urn_tails(
    urns: _Urns,
    budgets: Floats,
    tolerance: float,
    negligible: float,
    forbidden: int,
    out: Floats,
    threads: int,
    /,
) -> None:
    """Each urn's tail as a mantissa, a binary exponent, a bound on its relative error, and routes.

    An absolute error may be `negligible` too. The tolerance is met if the budget allows.
    """

def kendall_scores(
    y: Ints, bounds: Ints, x_ties: tuple[Ints, Ints], y_codes: Ints, out: Ints, threads: int, /
) -> None:
    """S in each stratum, from codes of y in the order of x. `y_codes` bounds each one's codes."""

def trend_tails(
    x_ties: tuple[Ints, Ints],
    y_ties: tuple[Ints, Ints],
    strata: Ints,
    scores: Ints,
    budget: float,
    all_or_none: bool,
    out: Floats,
    threads: int,
    /,
) -> None:
    """log P(S <= score) and log P(S >= score) for each slice; NaN beyond the budget."""

def select_slopes(
    x: Floats,
    y: Floats,
    bounds: Ints,
    strata: Ints,
    ranks: Ints,
    rises: Floats,
    runs: Floats,
    threads: int,
    /,
) -> None:
    """The slopes within strata that have these ascending ranks, from 0, in each slice.

    A run is NaN if any slope is undefined, and 0 if the values span too many orders of magnitude.
    """

def stop_on_failure(failures: list[BaseException], /) -> None:
    """From now on, this thread's kernels raise KeyboardInterrupt once the list is not empty."""

def use_vector_code(wanted: bool, /) -> bool:
    """Allows or forbids the AVX2 loops, and says whether they are now in use."""
