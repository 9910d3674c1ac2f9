"""The numbers of a comparison as people read them: short, but never misleadingly so."""

import math
from typing import NamedTuple

# The digits of an interval's width that its limits resolve.
_WIDTH_DIGITS = 3


class EffectTerms(NamedTuple):
    """How to speak of an effect, and on what scale to show it."""

    noun: str
    # What stands between the names of two samples, in a sentence and on an axis.
    word: str
    sign: str
    null: float
    is_ratio: bool = False
    margins: tuple[float, ...] = ()


EFFECT_TERMS = {
    "difference": EffectTerms("difference", "minus", "−", 0),
    "ratio": EffectTerms("ratio", "over", "/", 1, is_ratio=True),
    "probability": EffectTerms("probability of superiority", "against", "vs", 0.5),
    "rank_biserial": EffectTerms("rank-biserial correlation", "against", "vs", 0),
    "win_odds": EffectTerms("win odds", "against", "vs", 1, is_ratio=True),
}


def estimate_texts(
    estimate: float, low: float, high: float, terms: EffectTerms = EFFECT_TERMS["difference"]
) -> tuple[str, str, str]:
    """An estimate and its limits, to three digits of their width and never rounded to the null."""
    finite = [value for value in (estimate, low, high) if math.isfinite(value)]
    width = max(finite, default=0) / 2 - min(finite, default=0) / 2
    places = _places(2 * width if width < 1e300 else width) if width else 15
    # Averages of the data have one more place, and are not worth cutting for it.
    places += all(round(value, places + 1) == value for value in finite)

    def text(value: float) -> str:
        if not math.isfinite(value) or not value or not width:
            return number_text(float(f"{value:.10g}") if abs(value) < 1e9 else value)
        own = max(places, _places(value)) if terms.is_ratio else places
        while round(value, own) in {0, terms.null} - {value}:
            own += 1
        return number_text(round(value, own))

    return text(estimate), text(low), text(high)


def _places(size: float) -> int:
    """The decimal places that show three digits of a number. Whole digits are all kept."""
    places = _WIDTH_DIGITS - 1 - math.floor(math.log10(abs(size)))
    return places if places < -12 else max(places, 0)


def number_text(value: float) -> str:
    """A number in full."""
    return "NA" if math.isnan(value) else repr(value + 0).removesuffix(".0")


def pvalue_text(pvalue: float, log_pvalue: float | None = None) -> str:
    """Four digits, or more beside a usual threshold, and from the logarithm past underflow."""
    if math.isnan(pvalue):
        return "NA"
    if pvalue < 1e-300:
        if log_pvalue is None or math.isinf(log_pvalue):
            return "<1e-300"
        exponent, fraction = divmod(log_pvalue / math.log(10), 1)
        mantissa, carry = f"{10**fraction:.1e}".split("e")
        return f"{mantissa}e{int(exponent) + int(carry)}"
    for digits in range(4, 10):
        text = f"{pvalue:.{digits}g}"
        if float(text) not in (0.1, 0.05, 0.01, 0.001) or math.isclose(float(text), pvalue):
            break
    return text


def falls_short(achieved: float, asked: float) -> bool:
    """Whether an interval misses its level by more than rounding error."""
    return achieved < asked - 1e-10


def level_text(level: float, asked: float | None = None) -> str:
    """A level in percent, rounded neither to 100% nor up to the level that was asked for."""
    if math.isnan(level):
        return "NA"
    for digits in range(4 if asked else 15, 16):
        percent = float(f"{100 * level:.{digits}g}")
        hides_shortfall = (
            asked is not None and falls_short(level, asked) and percent / 100 >= asked - 1e-12
        )
        if not hides_shortfall and (percent < 100 or level == 1):
            break
    return f"{number_text(percent)}%"
