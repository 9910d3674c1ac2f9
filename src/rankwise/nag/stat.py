"""G01DHF: ranks and scores."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._stats.scores import scores as scores_of
from .._types import Floats, ScoreKind, ScoreTies
from ._errors import by_letter, checked_size

__all__ = ["ranks_and_scores"]

_KINDS: dict[str, ScoreKind] = {
    "R": "rank",
    "N": "normal",
    "B": "blom",
    "T": "tukey",
    "V": "van_der_waerden",
    "S": "savage",
}
_TIES: dict[str, tuple[ScoreTies, int | None]] = {
    "A": ("average", None),
    "L": ("min", None),
    "H": ("max", None),
    "I": ("ordinal", None),
    "R": ("random", 0),
    "N": ("random", None),
}


def ranks_and_scores(scores: str, ties: str, x: Any) -> Floats:
    """G01DHF: the rank or score of each value.

    `scores` is "R" (ranks), "N" (normal), "B" (Blom), "T" (Tukey), "V" (van der Waerden) or "S"
    (Savage). `ties` is "A" (average), "L" (lowest), "H" (highest), "I" (in order of appearance),
    "R" (random, the same on every run) or "N" (random, different on each).

    Returns
    -------
    scores
        One for each value of x.

    References
    ----------
    .. [1] The NAG Library Manual, routine G01DHF.
    """
    kind = by_letter("scores", scores, _KINDS)
    rule, seed = by_letter("ties", ties, _TIES)
    checked_size("x", x, 1)
    return np.asarray(scores_of(x, kind, ties=rule, rng=seed))
