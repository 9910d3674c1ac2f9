"""Each outcome's change from a baseline, taken on the decimal grid so that equal changes tie."""

from __future__ import annotations

import numpy as np

from .._data import extended
from .._data.slices import even_bounds
from .._input.prepare.arithmetic import count_in_decimal_steps
from .._input.prepare.rounding import rounded
from .._input.prepare.rows import Rows, owned
from .._input.read.reading import Values, float_bytes
from .._input.request import Request


def changes(sample: Values, baseline: Values, change: str, request: Request) -> Values:
    """The sample has a line for each column. What is undefined, as from a baseline of 0, is NaN."""
    lacking, arrays = sample.lacking() | baseline.lacking(), [sample.array, baseline.array]
    if request.places is not None:
        arrays = [rounded(array, None, request.places) for array in arrays]
    is_extended, bounds = any(map(extended.needs_extending, arrays)), even_bounds(*lacking.shape)
    rows = []
    for array in arrays:
        values = owned(np.broadcast_to(array, lacking.shape), is_extended, False, 1)
        values[lacking.ravel()] = np.nan
        rows.append(Rows(sample.name, values, bounds, np.array([float_bytes(array)])))
    scale = np.ones((len(lacking), 1))
    if request.decimals is not None and not is_extended:
        scale[:, 0] = np.nan_to_num(count_in_decimal_steps(rows, 0, 1), nan=1)
    after, before = (part.values.reshape(lacking.shape) for part in rows)
    with np.errstate(divide="ignore", invalid="ignore"):
        difference = extended.subtract(after, before) if is_extended else after - before
        if change == "difference":
            return Values(sample.name, difference if is_extended else difference / scale)
        # One division of whole numbers, so that equal ratios round alike.
        above = 100 * difference.real if change == "percent" else after.real
        return Values(sample.name, np.where(before == 0, np.nan, above / before.real))
