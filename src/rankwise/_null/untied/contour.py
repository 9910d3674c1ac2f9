"""The untied null distributions at large sizes, by inverting the generating function G.

G is a product over i = 1..n of ratios of discrete uniform distributions, on a and on i values (see
`gaussian_binomial`), and that of a sum of such statistics is the product of theirs.
On the circle q = exp(-decay + iw) the coefficients near the saddlepoint are
the largest, so the trapezoid rule gives them with full relative accuracy.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..._numerics.quadrature import summation_rule
from ..._types import Array, Floats, Ints

# Up to this many points, the whole circle is summed, in about 30 ms.
LONGEST_FFT = 1 << 18
# With this many ranks in play, |G| is below 1e-15 of its peak outside the central lobe.
ENOUGH_RANKS = 250
_NEGLIGIBLE = 45.0  # exp(-45) is 3e-20.
_TERMS_AT_ONCE = 1 << 18

# log(sinh(x/2) / (x/2)) = sum of B(2k) x^(2k) / (2k (2k)!), with Bernoulli numbers B.
_BERNOULLI = [1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798]
_SERIES = [b / (2 * k * math.factorial(2 * k)) for k, b in enumerate(_BERNOULLI, 1)][::-1]


# For each kind of term in a sum: n, m (None for a signed rank), and how many there are.
Terms = tuple[tuple[int, int | None, int], ...]


def log_probabilities(terms: Terms, t: Ints, cumulative: bool) -> Floats:
    """log P(T = t) or log P(T <= t), for t from 0 to the middle."""
    # Values within about a standard deviation share a saddlepoint, which depends on t alone.
    n = sum(n * copies for n, _, copies in terms)
    reach = (t + 1) / np.sqrt(np.minimum(n, 2 * np.sqrt(t + 1)))
    widths = 1 << np.log2(np.maximum(reach, 1)).astype(np.int64)
    firsts = t - t % widths
    logs = np.empty(len(t))
    for first, width in set(zip(firsts.tolist(), widths.tolist(), strict=True)):
        near = (firsts == first) & (widths == width)
        logs[near] = _contour(terms, first, width).log_probability(t[near] - first, cumulative)
    return logs


def _log_uniform(x: Array, centred: bool) -> Array:
    """The cumulant function of the uniform distribution on [0, 1], or on [-1/2, 1/2]."""
    small = np.abs(x) < 1
    result = np.empty_like(x)
    near, far = x[small], x[~small]
    result[small] = near * near * np.polyval(_SERIES, near * near) + (0 if centred else near / 2)
    with np.errstate(under="ignore"):
        result[~small] = np.log(1 - np.exp(far)) - np.log(-far) - (far / 2 if centred else 0)
    return result


class _Contour:
    """The circle through the saddlepoint for the values from `first` to `first + width`."""

    def __init__(self, terms: Terms, first: int, width: int) -> None:
        self.sum, self.first, self.n = terms, first, max(n for n, _, _ in terms)
        self.maximum = sum(k * (n * (n + 1) // 2 if m is None else n * m) for n, m, k in terms)
        # Cumulants about the nearer of the mean and zero are the smaller, and round the least.
        self.centred = 4 * first > self.maximum
        self.lower, self.upper, self.weights = np.hstack([self._nodes(*term) for term in terms])
        self.decay, deviation = self._saddlepoint(first + width / 2)
        self.log_peak = float(self._exponent(np.array([-self.decay]))[0])
        self.period = math.ceil(10 * deviation + _NEGLIGIBLE / self.decay + 2 * width)
        self.windows: list[Floats] | None = None
        if self.period <= LONGEST_FFT and min(self.n, 1 / self.decay) < ENOUGH_RANKS:
            self.windows = self._whole_circle(width)
        else:
            self.points, self.terms = self._central_lobe(deviation)

    def log_probability(self, offsets: Ints, cumulative: bool) -> Floats:
        if self.windows is not None:
            tilted = self.windows[cumulative][offsets]
        else:
            terms = self.terms / -np.expm1(self.points) if cumulative else self.terms
            parts = np.array_split(offsets, len(offsets) * len(terms) // _TERMS_AT_ONCE + 1)
            phasors = (np.exp(-1j * np.outer(part, self.points.imag)) for part in parts)
            tilted = np.concatenate([(phasor * terms).real.sum(axis=1) for phasor in phasors])
        logs: Floats = self.log_peak + self.decay * offsets + np.log(tilted)
        return logs

    def _nodes(self, n: int, m: int | None, copies: int) -> Floats:
        """Rows of stand-ins for i = 1..n, their a, and their weights."""
        if n <= 512:
            nodes, weights = np.arange(1.0, n + 1), np.ones(n)
        else:
            doubling = [16 << k for k in range(n.bit_length()) if 16 << k < n]
            edges = np.array([0, *(doubling[-2:] if self.centred else doubling), n])
            nodes, weights = (each.ravel() for each in summation_rule(edges[:-1] + 1, edges[1:]))
        return np.array([nodes, 2 * nodes if m is None else nodes + m, copies * weights])

    def _saddlepoint(self, target: float) -> tuple[float, float]:
        """The decay that moves the mean down to the target, and the deviation there.

        The mean is convex in the decay, so Newton's method approaches from below. Starting at two
        deviations keeps the circle away from the pole of 1 / (1 - q).
        """
        sizes, signs = np.stack([self.lower, self.upper]), np.stack([self.weights, -self.weights])
        decay = 2 / math.sqrt(np.sum(-signs * sizes**2) / 12)
        while True:
            means = sizes / np.expm1(np.minimum(decay * sizes, 300))
            excess = np.sum(signs * means) - target
            variance = np.sum(signs * means * (means + sizes))
            if excess < 0.2 * math.sqrt(variance):
                return decay, math.sqrt(variance)
            decay += float(excess / variance)

    def _exponent(self, u: Array) -> Array:
        """log G(exp(u)) - u * first."""
        upper, lower = (
            _log_uniform(np.outer(u, s), self.centred) for s in (self.upper, self.lower)
        )
        distance = (self.maximum - 2 * self.first) / 2 if self.centred else -self.first
        exponent: Array = ((upper - lower) * self.weights).sum(axis=1) + u * distance
        return exponent

    def _central_lobe(self, deviation: float) -> tuple[Array, Array]:
        # The lobe falls at least as fast as that of a gamma distribution of this shape.
        shape = min(self.n, 100)
        highest = math.sqrt(shape * math.expm1(70 / shape)) / deviation
        points = -self.decay + 1j * np.arange(0, highest, 2 * math.pi / self.period)
        with np.errstate(under="ignore"):
            terms = 2 * np.exp(self._exponent(points) - self.log_peak) / self.period
        terms[0] /= 2
        return points, terms

    def _whole_circle(self, width: int) -> list[Floats]:
        """log G is a power series, so one FFT gives it at every point."""
        size = 1 << self.period.bit_length()
        reach = math.ceil(_NEGLIGIBLE / self.decay)
        series = np.zeros(reach)
        reciprocals = 1 / np.arange(1, reach)
        for n, m, copies in self.sum:
            for i in range(1, min(n + 1, reach)):
                for power, times in (i, copies), (2 * i if m is None else m + i, -copies):
                    multiples = series[power::power]
                    multiples += times * reciprocals[: len(multiples)]
        logs = np.fft.rfft(series * np.exp(-self.decay * np.arange(reach)), size)
        with np.errstate(under="ignore"):
            spectrum = np.exp(logs - logs[0])
        poles = -np.expm1(-self.decay - 2j * math.pi * np.fft.rfftfreq(size))
        window = (self.first + np.arange(width)) % size
        return [np.fft.irfft(part, size)[window] for part in (spectrum, spectrum / poles)]


# A contour holds at most 0.3 MB.
_contour = lru_cache(maxsize=128)(_Contour)
