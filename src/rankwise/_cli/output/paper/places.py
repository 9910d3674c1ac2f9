"""Numbers as a paper prints them: to the same places down a column, and halves away from 0."""

import math
from collections.abc import Collection, Sequence
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

from ..formats import Figure

Triple = Sequence[float]  # A median or an estimate, and its two limits.

_ANY_FLOAT = Context(prec=700, rounding=ROUND_HALF_UP)


def _decimal(value: float) -> Decimal:
    """Without the rounding error of a few operations."""
    return Decimal(f"{value:.15g}" if abs(value) < 1e14 else value)


def _places(triple: Triple, digits: int) -> tuple[int, int]:
    """Those that show so many digits and two of the width; and those that show it in full."""
    finite = [_decimal(value) for value in triple if math.isfinite(value)]
    if not any(finite):
        return _ANY_FLOAT.prec, 0
    shown = digits - 1 - max(map(abs, finite)).adjusted()
    if width := max(finite) - min(finite):
        shown = max(shown, 1 - width.adjusted())
    return max(shown, 0), max(len(f"{each:f}".partition(".")[2]) for each in finite)


def shared_places(triples: Sequence[tuple[Any, Triple, int]]) -> list[int]:
    """Each comes with its scale and the digits that it needs. A far larger one gets fewer."""
    wanted = [_places(triple, digits) for _, triple, digits in triples]
    most: dict[Any, int] = {}
    for (scale, *_), own in zip(triples, wanted, strict=True):
        most[scale] = max(most.get(scale, 0), min(own))
    return [min(most[each[0]], own[0] + 2) for each, own in zip(triples, wanted, strict=True)]


def fixed(value: float, places: int, borders: Collection[float] = ()) -> str:
    """With more places if it would otherwise seem to lie on one of the `borders`."""
    if not math.isfinite(value):
        return "NA" if math.isnan(value) else "∞" if value > 0 else "-∞"
    exact = _decimal(value)
    rounded = exact.quantize(Decimal(1).scaleb(-places), context=_ANY_FLOAT)
    if rounded != exact and float(rounded) in borders:
        return fixed(value, places + 1, borders)
    return f"{rounded:zf}"


def with_limits(texts: Sequence[str]) -> Figure:
    return Figure("NA" if texts[0] == "NA" else "{} ({}, {})".format(*texts))


def p_figure(pvalue: float) -> Figure:
    return Figure("<0.001" if pvalue < 0.001 else fixed(pvalue, 3, [0.05]))
