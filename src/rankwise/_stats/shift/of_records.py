"""What the adjusted and the clustered shift have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..._input.layout import among_nan
from ..._input.prepare.missing import undefined_text
from ..._samples.differences import Differences
from ..._samples.records import Records
from ..._types import Alternative, Array, Floats
from ..._warnings import DegenerateDataWarning
from ..limits import interval_tail
from .independent import SIDES, HodgesLehmannResult


@dataclass(frozen=True)
class ShiftOfRecords(ABC):
    level: float
    alternative: Alternative

    @abstractmethod
    def solve(
        self, differences: Differences, sides: list[bool], tail: float
    ) -> tuple[list[Floats], Array]:
        """The estimate and each side's limit; and each slice's method, "none" for no interval."""

    def __call__(self, records: Records) -> HodgesLehmannResult:
        differences, sides = Differences(records), SIDES[self.alternative]
        if (undefined := differences.pairs.undefined()) is not None:
            records.warn(DegenerateDataWarning, undefined_text("a pair value"), undefined)
            return among_nan(self(records.take(~undefined)), ~undefined)
        (estimate, *ends), methods = self.solve(
            differences, sides, interval_tail(self.level) / len(sides)
        )
        if np.any(undefined := np.isnan(estimate)):
            message = undefined_text("the mean of the middle two pair values")
            records.warn(DegenerateDataWarning, message, undefined)
        low = ends[0] if sides[0] else 0.0 if records.request.is_ratio else -np.inf
        high, level = np.inf if sides[-1] else ends[-1], float(self.level)
        low, high, achieved = (np.where(methods == "none", np.nan, v) for v in (low, high, level))
        return HodgesLehmannResult(
            estimate, low, high, level, achieved, self.alternative, methods, *records.sizes
        )
