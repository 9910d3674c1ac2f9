"""Names for the types that the package passes around."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

Array: TypeAlias = "NDArray[Any]"
Floats: TypeAlias = "NDArray[np.float64]"
Ints: TypeAlias = "NDArray[np.int64]"
Bools: TypeAlias = "NDArray[np.bool_]"

Alternative = Literal["two-sided", "less", "greater"]
Method = Literal["auto", "exact", "saddlepoint", "asymptotic"]
TrendMethod = Literal["auto", "exact", "asymptotic"]
NanPolicy = Literal["propagate", "omit", "raise"]
ZeroMethod = Literal["wilcox", "pratt"]
TwoSided = Literal["double", "distance"]
Solver = Literal["selection", "illinois"]
IntervalTies = Literal["ignore", "conditional", "sas"]
ScoreKind = Literal["rank", "normal", "blom", "tukey", "van_der_waerden", "savage", "rankit"]
ScoreMethod = Literal["asymptotic", "permutation"]
ScoreTies = Literal["average", "midrank", "min", "max", "ordinal", "random", "dense"]
ShiftEffect = Literal["difference", "ratio"]
SuperiorityEffect = Literal["probability", "rank_biserial", "win_odds"]
SuperiorityMethod = Literal["auto", "logit", "score", "delong", "brunner-munzel"]
Decimals = Literal["auto", "fuzzy"] | int | None
# Names are those of the dimensions of xarray's arrays; the dispatcher turns them into numbers.
Axis = int | str | tuple[int | str, ...] | None
