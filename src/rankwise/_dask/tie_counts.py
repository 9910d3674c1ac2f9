"""The rank statistics of sorted partitions, and their null distribution."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from .._input import extended
from .._input.preparing import Prepared
from .._input.slices import as_floats, bounds_of
from .._null.rank_null import Groups, RankNull
from .._numerics.probability import Probability
from .._types import Bools, Ints
from . import refusal, tie_sizes
from .partitioned import Side
from .runs import Run


class _Scan(NamedTuple):
    twice_u: int
    groups: int
    largest: int
    cubes: int  # The sum of the cubes of the tie groups' sizes.


def scan_tall(
    data: Prepared, sides: list[Side], rank_zeros: bool, workers: int | None
) -> tuple[Ints, RankNull]:
    """As `RankNull.scan`. No tie group crosses partitions, so their scans add up."""
    if not sides:
        return RankNull.scan(data.x, data.y, rank_zeros, workers)
    x, y = sides
    scans = x.runs.map(_scan, y.runs).compute("ranking")
    first, second = int(x.sizes.sum()), int(y.sizes.sum())
    total = first + second
    twice = sum(scan.twice_u for scan in scans)
    twice += 2 * int(np.sum(x.sizes * (np.cumsum(y.sizes) - y.sizes)))
    groups = sum(scan.groups for scan in scans)
    zeros = int(data.n_x[0]) - total if rank_zeros else 0
    is_signed = data.n_y is None
    is_merged = groups > tie_sizes.MOST_GROUPS

    @cache
    def load_groups() -> Groups:
        draws = 0 if is_signed else min(first, second)
        sizes = tie_sizes.fetch(x, y, draws if is_merged else None)
        ranks = np.cumsum(sizes)
        ranks += ranks
        ranks -= sizes
        ranks += 2 * zeros + 1
        return ranks, sizes, bounds_of(np.array([len(sizes)]))

    null = (_MergedNull if is_merged else RankNull)(
        n=np.array([total if is_signed else first]),
        m=None if is_signed else np.array([second]),
        zeros=zeros,
        spread=np.array([(total**3 - sum(scan.cubes for scan in scans)) / 3]),
        groups=np.array([groups]),
        largest=np.array([max(scan.largest for scan in scans)]),
        load_groups=load_groups,
        workers=workers,
    )
    return np.array([twice + (first * (first + 1 + 2 * zeros) if is_signed else 0)]), null


class _MergedNull(RankNull):
    """A null whose loaded groups are merged ones, so that no tail found from them is exact."""

    def _tied_tails(self, distance: Ints, upper: Bools, method: str) -> tuple[Probability, Bools]:
        if method == "exact":
            reason = f"it has {self.groups[0]:,} tie groups, too many to bring to one machine"
            raise refusal("method='exact'", reason, "method='auto'")
        return super()._tied_tails(distance, upper, method)[0], np.zeros(len(upper), bool)


def _scan(x: Run, y: Run) -> _Scan:
    parts = [x.slices(), y.slices()]
    if extended.is_extended(x.values) or extended.is_extended(y.values):
        parts = as_floats(parts, keep_sums=False)
    twice, null = RankNull.scan(parts[0], parts[1], False, 1)
    groups, largest = int(null.groups[0]), int(null.largest[0])
    cubes = groups
    if largest > 1:
        sizes = null.load_groups()[1]
        tied, times = (each.tolist() for each in np.unique(sizes[sizes > 1], return_counts=True))
        cubes += sum((size**3 - 1) * count for size, count in zip(tied, times, strict=True))
    return _Scan(int(twice[0]), groups, largest, cubes)
