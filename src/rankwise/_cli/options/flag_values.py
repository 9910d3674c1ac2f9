"""Reading the values of flags."""

import math
import re
import sys
from decimal import Decimal

import click

from ..._files import BLANKS, PLAIN_NUMBER, WHOLE_LINE, listed, split_words, splittings

_DELIMITERS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": BLANKS,
    "none": WHOLE_LINE,
}


def level(text: str) -> float:
    number = text.strip().removesuffix("%").strip().replace(",", ".")
    if re.fullmatch(r"[0-9]*\.?[0-9]+", number):
        percent = "%" in text or Decimal(number) >= 50
        value = float(Decimal(number) / (100 if percent else 1))
        if 0 < value < 1:
            return value
    raise click.BadParameter(f"{text!r} is not a level between 0 and 1, such as 0.95 or 95%.")


def number(text: str) -> float:
    text = text.strip().replace("\u2212", "-")
    if not re.fullmatch(PLAIN_NUMBER, text) or math.isinf(float(text)):
        raise click.BadParameter(
            f"{text!r} is not a finite number with a decimal point, such as -2.5."
        )
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def decimals(text: str) -> int | str | None:
    if (word := text.lower()) in ("auto", "fuzzy", "none"):
        return None if word == "none" else word
    if not re.fullmatch(r"-?[0-9]+", text):
        raise click.BadParameter(f"{text!r} is not auto, fuzzy, none or a number of places.")
    return int(text)


def delimiter(text: str) -> str:
    delimiter = _DELIMITERS.get(text.lower(), text)
    if len(delimiter) != 1 or delimiter in '"\r\n\0':
        raise click.BadParameter(
            f"{text!r} is not comma, semicolon, tab, space, none or one character."
        )
    return delimiter


def decimal_mark(text: str) -> str:
    mark = {"point": ".", "dot": ".", "comma": ","}.get(text.lower(), text)
    if mark not in (".", ","):
        raise click.BadParameter(f"{text!r} is not point or comma.")
    return mark


def address(text: str) -> str:
    if not re.fullmatch(r"\S+:[0-9]+/?", text):
        raise click.BadParameter(
            f"{text!r} is not an address with a port, such as tcp://host:8786."
        )
    return text


def rows(text: str) -> tuple[range, ...]:
    spans = []
    for part in text.replace(" ", "").split(","):
        match = re.fullmatch(r"([0-9]+)(-([0-9]*))?", part)
        if match:
            last = int(match[3] or sys.maxsize - 1) if match[2] else int(match[1])
            spans.append(range(int(match[1]), last + 1))
        if not match or not spans[-1] or not spans[-1].start:
            raise click.BadParameter(f"{text!r} is not a list of rows, such as 2-11 or 2-5,7-.")
    return tuple(spans)


def condition(text: str) -> str:
    if not splittings(text):
        raise click.BadParameter(
            f"{text!r} is no condition such as 'visit=2' or 'age>=65'. Put it in quotation marks."
        )
    return text


def order(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> tuple[str, ...]:
    return () if (text := once(context, flag, texts)) is None else _words(text)


def levels(text: str) -> tuple[str, tuple[str, ...]]:
    column, sign, labels = text.partition("=")
    if not (column and sign):
        raise click.BadParameter(f"{text!r} is no column with its labels, such as 'dose=low,high'.")
    return column.strip(), _words(labels)


def _words(text: str) -> tuple[str, ...]:
    words = split_words(text)
    if len(set(words) - {""}) < max(2, len(words)):
        raise click.BadParameter(
            f"{text!r} is not a list of different words, such as 'low,mid,high'."
        )
    return words


def once(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> str | None:
    """The one value of a flag, of which click would keep only the last."""
    if len(set(texts)) > 1:
        advice = (
            " For a separate analysis at each level of a second column, use --within"
            + ("." if context.command.name == "scores" else "; to adjust for it, use --strata.")
        ) * (flag.name in ("by", "id", "reference"))
        raise click.UsageError(
            f"{flag.opts[0]} takes one value, not {listed(texts)}.{advice}", context
        )
    return texts[0] if texts else None
