"""The untied null distributions, with SciPy's method names."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._checks import check_count
from .._input.prepare.sizes import check_sizes
from .._input.read.reading import read
from .._null.untied.distribution import Untied
from .._numerics.probability import CERTAIN, IMPOSSIBLE, Probability
from .._numerics.search import ROUNDING, last_within
from .._types import Array, Bools, Floats, Ints
from .._warnings import with_usual_float_errors


class _Distribution:
    def __init__(self, n: int, m: int | None) -> None:
        self._sizes = (n,) if m is None else (n, m)
        check_sizes([np.array([min(size, 2**62)]) for size in self._sizes], "ranks")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(str, self._sizes))})"

    @property
    def _null(self) -> Untied:
        return Untied.of(self._sizes[0], self._sizes[1] if len(self._sizes) > 1 else None)

    def mean(self) -> float:
        """The mean."""
        return self._null.maximum / 2

    def var(self) -> float:
        """The variance."""
        return self._null.variance

    @with_usual_float_errors
    def pmf(self, k: Any) -> Any:
        """P(T = k)."""
        given, floors = self._floors(k)
        found = np.where(np.isnan(given), np.nan, 0.0)
        at = (floors == given) & self._in_support(floors)
        found[at] = self._null.pmf(floors[at]).value
        return _shaped(found, k)

    def cdf(self, k: Any) -> Any:
        """P(T ≤ k)."""
        return _shaped(self._tail(k, upper=False).value, k)

    def sf(self, k: Any) -> Any:
        """P(T > k), computed as a tail of its own."""
        return _shaped(self._tail(k, upper=True).value, k)

    def logcdf(self, k: Any) -> Any:
        """The logarithm of `cdf`, finite where that underflows."""
        return _shaped(self._tail(k, upper=False).log, k)

    def logsf(self, k: Any) -> Any:
        """The logarithm of `sf`, finite where that underflows."""
        return _shaped(self._tail(k, upper=True).log, k)

    @with_usual_float_errors
    def ppf(self, q: Any) -> Any:
        """The smallest k with P(T ≤ k) ≥ q. As in SciPy it is −1 for 0, and NaN outside [0, 1]."""
        shares, which = np.unique(_numbers("q", q).astype(float), return_inverse=True)
        return _shaped(np.array([self._quantile(share) for share in shares.tolist()])[which], q)

    def _quantile(self, q: float) -> float:
        null = self._null
        if not 0 < q < 1:
            return -1.0 if q == 0 else float(null.maximum) if q == 1 else math.nan

        def last(tail: float) -> int:
            def cdf(k: int) -> float:
                return float(null.cdf(np.array([k])).value[0])

            return last_within(cdf, tail, null.maximum, math.sqrt(null.variance))[0]

        if q <= 0.5:
            return float(last(q / ROUNDING**2) + 1)
        # By symmetry, from the small tail; q stands for anything that rounds to it.
        return float(null.maximum - 1 - last(1 - q + math.ulp(q) / 2))

    def _floors(self, k: Any) -> tuple[Array, Ints]:
        """The arguments, and their whole parts brought to within 1 of the support."""
        given = _numbers("k", k)
        if given.dtype.kind == "f":
            whole = np.floor(np.nan_to_num(given.astype(float)).clip(-1, 2.0**62))
        else:
            whole = given if given.dtype != np.uint64 else given.clip(max=2**62)
        return given, whole.astype(np.int64).clip(-1, self._null.maximum + 1)

    def _in_support(self, floors: Ints) -> Bools:
        return (floors >= 0) & (floors <= self._null.maximum)

    @with_usual_float_errors
    def _tail(self, k: Any, upper: bool) -> Probability:
        given, floors = self._floors(k)
        floors = self._null.maximum - 1 - floors if upper else floors
        found, inside = Probability.unknown(len(floors)), self._in_support(floors)
        found.put(inside, self._null.cdf(floors[inside]))
        found.put(floors < 0, IMPOSSIBLE)
        found.put(floors > self._null.maximum, CERTAIN)
        found.put(np.isnan(given), Probability(np.nan, np.nan))
        return found


def _numbers(name: str, data: Any) -> Array:
    values = read(name, data)
    if values.unit is not None:
        raise TypeError(f"{name} must be numbers, not dates or categories.")
    absent, array = values.absent(), values.array.real
    return (array if absent is None else np.where(absent, np.nan, array)).ravel()


def _shaped(found: Floats, like: Any) -> Any:
    return found.reshape(np.shape(like)) if np.ndim(like) else float(found[0])


class SignedRank(_Distribution):
    """The null distribution of the signed-rank statistic W for n values without ties or zeros.

    It is exact at every size. Its methods take a number or an array.

    References
    ----------
    .. [1] Wilcoxon (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1, 80–83.

    Examples
    --------
    >>> from rankwise import SignedRank
    >>> SignedRank(10).cdf([8, 9])
    array([0.02441406, 0.03222656])
    """

    def __init__(self, n: int) -> None:
        super().__init__(check_count("n", n), None)


class RankSum(_Distribution):
    """The null distribution of the Mann–Whitney U for samples of n and m values without ties.

    It is exact at every size. Its methods take a number or an array.

    References
    ----------
    .. [1] Mann and Whitney (1947). On a test of whether one of two random variables is
       stochastically larger than the other. Annals of Mathematical Statistics 18, 50–60.

    Examples
    --------
    >>> from rankwise import RankSum
    >>> RankSum(3, 3).cdf(0), RankSum(10**7, 10**7).ppf(0.5)
    (0.05, 50000000000000.0)
    """

    def __init__(self, n: int, m: int) -> None:
        super().__init__(check_count("n", n), check_count("m", m))
