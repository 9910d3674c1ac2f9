"""The numbers of a comparison as people read them: short, but never misleadingly so."""

import math

_FEWEST_DIGITS = 5
# A number this short is taken for a decimal that came from the data, and is shown whole.
_WHOLE_DIGITS = 10
# The digits of an interval's width that its limits must resolve.
_WIDTH_DIGITS = 3


def estimate_texts(estimate: float, low: float, high: float) -> tuple[str, str, str]:
    """An estimate and its limits, with enough digits to tell them apart."""
    finite = [value for value in (estimate, low, high) if math.isfinite(value)]
    width = max(finite, default=0) / 2 - min(finite, default=0) / 2

    def text(value: float) -> str:
        if not math.isfinite(value) or not width or float(f"{value:.{_WHOLE_DIGITS}g}") == value:
            return number_text(value)
        size = math.floor(math.log10(abs(value)))
        digits = max(_FEWEST_DIGITS, size - math.floor(math.log10(width)) + _WIDTH_DIGITS)
        return number_text(float(f"{value:.{digits}g}"))

    return text(estimate), text(low), text(high)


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
