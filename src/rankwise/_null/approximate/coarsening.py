"""An approximate tail for a lumpy urn: inversion through the saddlepoint, with rounded scores."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._numerics.probability import Probability
from ..exact.inversion import Inversion
from ..exact.tilted import Tilted

_TOLERANCE = 1e-4


def inverted_coarsely(urn: Tilted, blur: float, budget: float) -> tuple[Probability, float] | None:
    """The tail, and the relative error that the rounding may have caused.

    The rounding moves a sum by about `blur` times the distance over which the tail grows e-fold.
    """
    heaviest = np.argsort(-urn.variances)
    # The heaviest groups stay on the grid: one by a shift, which the fixed draws undo, and one by
    # the choice of unit.
    shift = int(urn.scores[heaviest[0]] * urn.steps[heaviest[0]])
    anchors = heaviest[: 1 if urn.is_free else 2]
    span = abs(int(urn.scores[anchors[-1]] - shift * urn.steps[anchors[-1]]))
    loose = math.sqrt(urn.variances[heaviest[len(anchors) :]].sum())
    unit = blur * min(urn.deviation, 1 / urn.decay) / (1 + 0.6 * loose)
    unit = max(span / math.ceil(span / unit) if span else unit, 1.0)
    offset = shift - unit * round(shift / unit)
    wanted = (urn.scores - offset * urn.steps) / unit
    scores = np.rint(wanted).astype(np.int64)
    # Neighbours that now share a score have almost one chance too, and become one group.
    starts = np.flatnonzero(np.append(True, (np.diff(scores) != 0) | (np.diff(urn.steps) != 0)))
    counts, means = np.add.reduceat(urn.counts, starts), urn.counts * urn.chances
    place = float((urn.limit - offset * urn.draws) / unit + np.sum(means * (scores - wanted)))
    coarse = replace(
        urn,
        scores=scores[starts],
        steps=urn.steps[starts],
        counts=counts,
        chances=np.add.reduceat(means, starts) / counts,
        decay=urn.decay * unit,
        limit=round(place),
    )
    noise = math.sqrt(np.sum(urn.variances * (scores - wanted) ** 2))
    margin = math.ceil(2 * noise + 0.5) if unit > 1 else 0
    limits = coarse.limit + np.array([-margin, 0, margin])
    if (found := Inversion(coarse, _TOLERANCE).expectations(limits, budget)) is None:
        return None
    low, middle, high = found * np.exp(coarse.decay * (limits - place))
    return urn.tail(middle), max(high / middle - 1, 1 - low / middle)
