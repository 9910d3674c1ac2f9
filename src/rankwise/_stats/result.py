"""What the results have in common."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

# A Python scalar for one sample, an array for many: which one depends on the data's shape.
Field = Any


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    def _lines(self) -> list[tuple[str, str]]:
        return [(field.name, _shown(getattr(self, field.name))) for field in fields(self)]

    def __repr__(self) -> str:
        body = "".join(f"    {name}={text},\n" for name, text in self._lines())
        return f"{type(self).__name__}(\n{body})"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{name}</th><td>{text}</td></tr>" for name, text in self._lines())
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(
            np.array_equal(mine, theirs, equal_nan=np.asarray(mine).dtype.kind == "f")
            for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
        )

    def __hash__(self) -> int:
        # NaN hashes by identity, and a result with arrays is unhashable as they are.
        values = vars(self).values()
        return hash(tuple(v for v in values if not (isinstance(v, float) and math.isnan(v))))


def _shown(value: Field) -> str:
    if hasattr(value, "shape"):
        return np.array2string(np.asarray(value), separator=", ", threshold=8, prefix=" " * 8)
    return repr(value)


@dataclass(frozen=True, repr=False, eq=False)
class RankTestResult(Result):
    statistic: Field
    z: Field
    pvalue: Field
    log_pvalue: Field
    rank_biserial: Field
    alternative: Field
    method: Field
