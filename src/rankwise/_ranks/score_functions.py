"""The score of the k-th smallest of n. Each is a smooth function of k, which need not be whole."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from .._data.slices import slice_sums
from .._numerics.normal import normal_cdf, normal_quantile
from .._numerics.quadrature import summation_rule
from .._threads import for_each, split
from .._types import Array, Floats, Ints
from .ties import TieTable

KINDS = ("rank", "normal", "blom", "tukey", "van_der_waerden", "savage", "rankit")
# The score is the normal quantile of (k - offset) / (n + 1 - 2 offset).
QUANTILE_OFFSETS = {"blom": 3 / 8, "tukey": 1 / 3, "van_der_waerden": 0.0, "rankit": 0.5}
ANTISYMMETRIC = ("normal", *QUANTILE_OFFSETS)

_CHUNK = 1 << 16  # Long enough that threads seldom wait for the GIL.
# From each of these places on, the series needs this many orders for a relative 1e-12.
_SERIES_ORDERS = ((200, 16), (2000, 8), (10_000, 6), (40_000, 4))
_SHORT_HARMONIC = 32
# Up to this size the standard library is accurate enough, and quicker than importing SciPy.
_WITHOUT_SCIPY = 500


def scores_at(kind: str, k: Array, n: int) -> Floats:
    if kind == "rank":
        return k.astype(float)
    if kind == "savage":
        return _savage(k, n)
    mirrored = n + 1 - k
    lower = np.minimum(k, mirrored).astype(float)
    found = (
        _expected_normal(lower, n)
        if kind == "normal"
        else _quantile(lower, n, QUANTILE_OFFSETS[kind])
    )
    scores: Floats = found * np.sign(mirrored - k) + 0.0
    return scores


def score_table(kind: str, n: int, threads: int = 1) -> Floats:
    """The scores of the places 1 to n."""
    table = np.zeros(n)
    size = n // 2 if kind in ANTISYMMETRIC else n

    def fill(part: slice) -> None:
        table[part] = scores_at(kind, np.arange(part.start + 1.0, part.stop + 1), n)
        if kind in ANTISYMMETRIC:
            np.negative(table[part], out=table[::-1][part])

    for_each(fill, split(size, size // _CHUNK + 1), threads)
    return table


def mean_scores(kind: str, table: TieTable) -> Floats:
    """The mean score of each tie, at a cost that follows the number of ties."""
    ranks = table.twice_midranks()
    if kind == "rank":
        return ranks / 2
    totals, lengths = slice_sums(table.sizes, table.bounds), np.diff(table.bounds)[:, 0]
    is_short = totals <= np.maximum(1 << 16, 16 * lengths)
    means, listed = np.zeros(len(ranks)), table.by_row(np.where(is_short, totals, 0))
    for n in np.unique(totals[is_short]).tolist():
        rows = np.flatnonzero((listed == n) & (table.sizes > 0))
        starts, sizes = (ranks[rows] - table.sizes[rows] - 1) >> 1, table.sizes[rows]
        edges = np.stack([starts, starts + sizes], axis=1).ravel()
        means[rows] = np.add.reduceat(np.append(score_table(kind, n), 0), edges)[::2] / sizes
    for start, stop in table.bounds[~is_short].tolist():
        means[start:stop] = _means_by_quadrature(kind, table.sizes[start:stop])
    return means


def _means_by_quadrature(kind: str, sizes: Ints) -> Floats:
    stops = np.cumsum(sizes)
    n = int(stops[-1])
    # The score is singular beyond both ends, so blocks double in length from each of them.
    from_end = np.append(
        np.arange(_SHORT_HARMONIC), _SHORT_HARMONIC << np.arange(n.bit_length() - 6)
    )
    edges = np.unique(np.concatenate([stops, from_end, n - from_end, [n // 2]]))
    nodes, weights = summation_rule(edges[:-1] + 1, edges[1:])
    sums = (scores_at(kind, nodes.ravel(), n).reshape(nodes.shape) * weights).sum(axis=1)
    return np.add.reduceat(sums, np.searchsorted(edges, stops - sizes)) / sizes


def _quantile(k: Floats, n: int, offset: float) -> Floats:
    """For places in the lower half."""
    span = n + 1 - 2 * offset
    if n <= _WITHOUT_SCIPY:
        return np.array([normal_quantile(p) for p in ((k - offset) / span).tolist()])
    from scipy.special import erfinv, ndtri

    quantiles: Floats = ndtri((k - offset) / span)
    # Next to 1/2 a probability has too few digits of its distance from 1/2.
    central = np.flatnonzero(k > (n + 1) / 2 - 0.01 * span)
    quantiles[central] = math.sqrt(2) * erfinv((2 * k[central] - (n + 1)) / span)
    return quantiles


def _expected_normal(k: Floats, n: int) -> Floats:
    """For places in the lower half."""
    last_start, fewest_orders = _SERIES_ORDERS[-1]
    if k.min(initial=last_start) >= last_start:
        return _by_series(k, n, fewest_orders)
    scores = np.empty(len(k))
    bands = np.searchsorted([start for start, _ in _SERIES_ORDERS], k, side="right")
    for band in np.flatnonzero(np.bincount(bands)):
        at = bands == band
        scores[at] = (
            _by_series(k[at], n, _SERIES_ORDERS[band - 1][1]) if band else _by_quadrature(k[at], n)
        )
    return scores


def _by_quadrature(k: Floats, n: int) -> Floats:
    """The trapezoid rule on the order statistic's density, in units of its rough deviation."""
    if n > _WITHOUT_SCIPY:
        from scipy.special import log_ndtr
    else:

        def log_ndtr(x: Floats) -> Any:
            return normal_cdf(x).log

    centre, p = _quantile(k, n, 3 / 8), (k - 3 / 8) / (n + 1 / 4)
    deviation = np.sqrt(2 * math.pi * p * (1 - p) / (n + 2)) * np.exp(centre**2 / 2)
    scores = np.empty(len(k))
    # The first few are skewed, and need a finer and longer grid.
    for at, grid in (k < 16, np.arange(-32, 12, 0.125)), (k >= 16, np.arange(-15, 11, 0.5)):
        steps = np.outer(deviation[at], grid)
        x, place = centre[at, None] + steps, k[at, None]
        logs = (place - 1) * log_ndtr(x) + (n - place) * log_ndtr(-x) - x * x / 2
        with np.errstate(under="ignore"):
            density = np.exp(logs - logs.max(axis=1, keepdims=True))
            scores[at] = centre[at] + (steps * density).sum(axis=1) / density.sum(axis=1)
    return scores


@cache
def _derivative(order: int) -> list[float]:
    """P with Q^(order) = P(Q) / pdf(Q)^order for the normal quantile Q, over order!.

    P is even or odd; these are its non-zero coefficients, highest first.
    """
    polynomial = np.ones(1)
    for j in range(1, order):
        polynomial = np.polyadd(np.polyder(polynomial), j * np.append(polynomial, 0))
    return list(polynomial[::2] / math.factorial(order))


def _by_series(k: Floats, n: int, orders: int) -> Floats:
    """The quantile function's Taylor series, averaged over the beta distribution of the place.

    This is the expansion of David and Johnson (1954), with exact central moments.
    """
    x = _quantile(k, n, 0)
    square = x * x
    slope = np.exp(square / 2) * (math.sqrt(2 * math.pi) / (n + 1))
    skew, variance = (n + 1 - 2 * k) * slope, k * (n + 1 - k) * slope * slope
    # Moments are in units of 1 / pdf(x). Work is done in place, since allocating costs as much.
    previous, moment, term = np.ones(len(k)), np.zeros(len(k)), slope
    sums = np.zeros((2, len(k)))
    for order in range(2, orders + 1):
        previous *= variance
        previous += np.multiply(skew, moment, out=term)
        previous *= (order - 1) / (n + order)
        previous, moment = moment, previous
        highest, *others = _derivative(order)
        term.fill(highest)
        for coefficient in others:
            term *= square
            term += coefficient
        term *= moment
        sums[order % 2] += term
    scores: Floats = x + (x * sums[0] + sums[1])
    return scores


def _savage(k: Array, n: int) -> Floats:
    """H(n) - H(n - k), from the expansion of the harmonic number H about log(n + 1/2)."""

    def remainder(m: Array | int) -> Any:
        r = 1 / (np.asarray(m, float) + 0.5) ** 2
        return r * (1 / 24 - r * (7 / 960 - r * (31 / 8064 - r * (127 / 30720 - r * 511 / 67584))))

    floor = min(n, _SHORT_HARMONIC)
    smooth = np.minimum(k, n - floor)
    scores: Floats = np.log1p(smooth / (n - smooth + 0.5)) + (remainder(n) - remainder(n - smooth))
    for at in np.flatnonzero(k > smooth):
        scores[at] = math.fsum(
            [scores[at], *(1 / i for i in range(round(n - k[at]) + 1, floor + 1))]
        )
    return scores
