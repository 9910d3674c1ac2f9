"""The placements of sorted partitions, pooled from a scan of each."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from .._ranks.placements import Placements
from .runs import Run
from .shuffle import SortedRuns


def place_partitions(x: SortedRuns, y: SortedRuns) -> Placements:
    scans = x.runs.map(_scan, y.runs).compute("ranking")
    n, m = x.sizes.tolist(), y.sizes.tolist()
    wins = [int(scan.twice_u[0]) for scan in scans]
    losses = [2 * a * b - won for a, b, won in zip(n, m, wins, strict=True)]
    (twice_u, between_x), (_, between_y) = _pooled(wins, n, m), _pooled(losses, m, n)
    squares = sum(scan.squares for scan in scans) + np.array([[between_x], [between_y]])
    filled = [scan for scan in scans if scan.n_x[0] + scan.n_y[0]]
    totals = np.array([[twice_u], [sum(n)], [sum(m)]])
    return Placements(
        totals[0], totals[1], totals[2], squares, filled[0].lowest, filled[-1].highest
    )


def _pooled(twice_sums: list[int], own: list[int], other: list[int]) -> tuple[int, float]:
    """Twice the sum of one sample's placements, and their sum of squares between partitions."""
    total, below, squares = 0, 0, Fraction(0)
    for within, size, others in zip(twice_sums, own, other, strict=True):
        twice = within + 2 * size * below
        total, below = total + twice, below + others
        squares += Fraction(twice * twice, max(size, 1))
    return total, float(squares - Fraction(total * total, sum(own))) / 4


def _scan(x: Run, y: Run) -> Placements:
    samples = [x.slices(), y.slices()]
    return Placements.scan(samples, [each.sizes() for each in samples], 1)
