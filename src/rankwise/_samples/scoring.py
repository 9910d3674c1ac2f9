"""A score for each observation of a sample in memory."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._input.prepare.missing import kept_slices, lost_slices
from .._input.prepare.sources import gather
from .._input.read.series import like
from .._input.request import Request
from .._ranks.ranking import rankable, score_rows
from .._threads import threads_for


class Scoring(NamedTuple):
    kind: str
    ties: str

    def of(self, x: Any, request: Request) -> Any:
        (source,), layout = gather({"x": x}, request)
        sample, shape = source.values, source.values.array.shape
        rows, absent = layout.rows(sample.array), sample.absent()
        threads = threads_for(request.workers, rows.size)
        rows = rankable(rows, None if absent is None else layout.rows(absent), threads)
        found, present = score_rows(rows, self.kind, self.ties, request.rng, threads)
        if np.count_nonzero(absences := rows.shape[1] - present):
            masked = 0 if sample.masked is None else layout.rows(sample.masked).sum(axis=1)
            lost = lost_slices("x", absences > masked, request.nan_policy)
            if (kept := kept_slices([present], [lost])) is not None:
                found[~kept] = np.nan
        if layout.axes is None:
            return like(x, found.reshape(-1 if request.axis is None else shape))
        along = tuple(shape[k] for k in layout.axes)
        found = found.reshape(layout.batch + along)
        return like(x, np.moveaxis(found, range(-len(along), 0), layout.axes))
