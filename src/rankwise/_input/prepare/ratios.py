"""Samples for ratios: they must be positive, and one sample or pairs become logarithms."""

from __future__ import annotations

import numpy as np

from ..._data.slices import for_each_value, slice_sums
from ..._types import Bools, Floats
from ..request import Request
from .arithmetic import factors_of
from .rows import Rows


class NotPositiveError(ValueError):
    """Its arguments are the sample's name, the value, and the number of the slice."""

    def __str__(self) -> str:
        name, value, _ = self.args
        return (
            f"effect='ratio' needs values that are positive, but {name} holds {value:g}. "
            "Pass effect='difference', or use the probability of superiority."
        )


def check_positive(rows: list[Rows], negated: list[bool]) -> None:
    for part, is_negated in zip(rows, negated, strict=True):
        values = part.values.real
        if (is_wrong := values >= 0 if is_negated else values <= 0).any():
            owner = part.bounds[:, 1].searchsorted(place := is_wrong.argmax(), "right")
            value = -values[place] if is_negated else values[place]
            raise NotPositiveError(part.name, float(value + 0.0), int(owner))
        if part.zeros is not None and part.zeros.any():
            raise NotPositiveError(part.name, 0.0, int(part.zeros.argmax()))


def takes_logarithms(request: Request, samples: int) -> bool:
    """Two independent samples stay as they are, for their ranks and their quotients."""
    return request.is_ratio and (request.paired or samples == 1)


def to_log_ratios(rows: list[Rows], scale: Floats | None, factor: float) -> Bools | None:
    """Leaves log(x / y), or log(x), as the only sample, and says where that is ∞ over ∞.

    On a grid the terms are whole, so equal ratios round alike; and the larger term is always the
    one divided, so reciprocals differ in sign alone.
    """
    part = rows[0]
    x = part.values.real
    if len(rows) > 1:
        y = rows.pop().values.real
    else:
        ones = np.ones(1) if scale is None else np.nan_to_num(scale, nan=1)
        y = np.broadcast_to(for_each_value(ones, part.bounds, len(x)), x.shape)
    if factor != 1:
        of_x, of_y = factors_of(factor)
        x, y = x * of_x, y * of_y
    larger, smaller = np.maximum(x, y), np.minimum(x, y)
    clashes = np.isinf(smaller)
    larger[clashes] = smaller[clashes] = 1
    with np.errstate(over="ignore"):
        logs = np.log(larger / smaller)
    beyond = np.isinf(logs)
    logs[beyond] = np.log(larger[beyond]) - np.log(smaller[beyond])
    part.values, part.is_sorted, part.half = np.where(x < y, -logs, logs), False, None
    return slice_sums(clashes, part.bounds) > 0 if clashes.any() else None
