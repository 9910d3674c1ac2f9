"""The differences x − y of records, and where each record stands once x is shifted past some."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import _core
from .._data.slices import Slices
from .._pairs.pair_values import PairValues
from .._types import Bools, Floats, Ints
from .records import Records

_LARGEST = np.finfo(float).max


class Differences:
    """Those within strata, as the sums of `pairs`: on the decimal grid, or of logarithms."""

    def __init__(self, records: Records) -> None:
        self.records = records = records.by_outcome()
        (values, scale), cells = records.rows.columns[0], records.cell_bounds
        samples = records.as_samples(
            [Slices(values, None, cells[k::2].copy()) for k in (0, 1)], scale
        )
        self.pairs: PairValues = samples.pair_values()
        self._sums = samples.whole().pair_values()
        self._strata, self._is_x = records.rows.strata, records.rows.samples == 0
        self._others = records.of_stratum(records.rows.sizes[1]) * self._is_x
        # How far apart rounding may leave the logarithms of two equal ratios.
        self.slack = np.zeros(len(self._strata.bounds))
        if records.request.is_ratio:
            logs = np.nan_to_num(abs(self._sums.x.values), posinf=0)
            self.slack = 2.0**-49 * np.maximum.reduceat(logs, records.bounds[:, 0])

    def placements(self, shifts: Floats) -> Ints:
        """Each record's among the other sample, with x lowered by just over its slice's shift.

        A shift of NaN is below all differences.
        """
        x, y, limits = self._sums.x, self._sums.y, self._strata.each(shifts)
        assert y is not None
        of_x, of_y = np.zeros((2, len(x.values)), np.int64)
        _core.row_reaches(x, y, limits, of_x)
        _core.row_reaches(y, x, limits, of_y)
        placements: Ints = self._others - of_x + of_y[::-1]  # Negated, y is stored in reverse.
        return placements

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        far = np.full(len(self._strata.divisors), np.inf)
        (infinite, _, least), greatest = self._sums.locate(-far), self._sums.locate(far)[1]
        least = np.where(infinite > 0, -far, least)
        return self._outermost(np.minimum, least), self._outermost(np.maximum, greatest)

    def first_where(self, holds: Callable[[Floats], Bools]) -> Floats:
        """In each slice, a difference where a condition on shifts turns from false to true.

        It is taken to fail below all of them, and to hold above. The search bisects, so that a
        condition that implies another never gives a lower result, even if neither is monotone.
        """
        low, high = self.extremes
        with np.errstate(over="ignore", invalid="ignore"):
            while np.any(is_open := low + 4 * self.slack < high):
                middle = np.where(np.isinf(low), low, np.minimum(low / 2 + high / 2, _LARGEST))
                middle = np.clip(middle + self.slack, low, np.nextafter(high, -np.inf))
                _, below, above = self._sums.locate(self._strata.each(middle))
                is_past = holds(middle)
                high = np.where(is_open & is_past, self._outermost(np.maximum, below), high)
                low = np.where(is_open & ~is_past, self._outermost(np.minimum, above), low)
        return low

    def in_units(self, sums: Floats) -> list[Floats]:
        """From a row for each slice; the first two of a row give way to their mean."""
        if self.records.request.is_ratio:
            return list(map(np.atleast_1d, self.pairs.as_ratios(sums)))
        scale = 1 if self.pairs.scale is None else np.nan_to_num(self.pairs.scale, nan=1)
        first, second, *limits = sums.T
        with np.errstate(invalid="ignore"):
            mean = np.where(first == second, first, first / 2 + second / 2)
        return [each / scale + 0.0 for each in (mean, *limits)]

    def _outermost(self, outermost: np.ufunc, by_stratum: Floats) -> Floats:
        found: Floats = outermost.reduceat(by_stratum, self._strata.bounds[:, 0])
        return found
