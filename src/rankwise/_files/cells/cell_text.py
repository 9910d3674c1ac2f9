"""What the text of one cell can mean."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

# A group may be called "Na", "None" or "null", so fewer labels than numbers mean "missing".
MISSING_LABELS = frozenset({"", ".", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>"})
_MISSING_NUMBERS = frozenset(
    {text.lower() for text in MISSING_LABELS} | {"n.a.", "-nan", "null", "none"}
)

INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_TO_VISIBLE = dict.fromkeys(map(ord, INVISIBLE))
# Not Unicode's compatibility mapping, which would turn ten squared into 102.
_TO_ASCII = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | {"\u2019": "'", "\u221e": "inf"}
    | {chr(ord(character) + 0xFEE0): character for character in "0123456789+-.,%"}
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
# Cyrillic and Greek letters that look Latin in either case. Not mu: a microgram is no milligram.
_LOOK_ALIKES = _TO_ASCII | str.maketrans(
    "авекмнорстухіјѕαβεζηικνορτυχ\u2206",
    "abekmhopctyxijsabezhiknoptyx\u03b4",
)
# An argument on Windows can hold one. The others stand for escaped bytes.
_HALF_CHARACTER = re.compile("[\ud800-\udc7f\udd00-\udfff]")
_IDLE_SPACE = re.compile(r"(?<![0-9]) | (?![0-9])")
# Not with three decimals after a whole part, since 1,000 may be a thousand.
_PADDED_NUMBER = re.compile(
    r"(-?)(?![1-9][0-9]*[.,][0-9]{3}$)(?=[.,]?[0-9])0*([0-9]{0,20})(?:[.,]([0-9]+))?"
)

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
PLAIN_NUMBER = rf"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}"
_UNGROUPED = {
    ".": re.compile(rf"{PLAIN_NUMBER}|[+-]?(?i:inf|infinity)", re.ASCII),
    ",": re.compile(
        rf"[+-]?(?:[0-9]+(?:,[0-9]+)?|,[0-9]+){_EXPONENT}|[+-]?(?i:inf|infinity)", re.ASCII
    ),
}
_GROUPED = {
    ".": re.compile(
        r"[+-]?(?:[1-9][0-9]{0,2}([, '])[0-9]{3}(?:\1[0-9]{3})*"
        r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3})(?:\.[0-9]+)?"  # lakhs and crores
    ),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}([. '])[0-9]{3}(?:\1[0-9]{3})*(?:,[0-9]+)?"),
}
_CURRENCY_FIRST = re.compile(r"([+-]?)([$€£¥₹]) ?(.+)")
_SYMBOLS = "%$€£¥₹"
# Accountants write (2.5), $(2.5), (2.5)% and 2.5-.
_NEGATIVE = re.compile(rf"([{_SYMBOLS}]?) ?\( ?([^-+()]+?) ?\)([{_SYMBOLS}]?)|([^-+()]+?) ?-")
_QUANTITY = re.compile(r"([-+]?[.,]?[0-9](?:[0-9.,' ]*[0-9])?(?:[eE][-+]?[0-9]+)?) ?(\D.{0,19})")

_CENSORED = re.compile(r"(?:[<>]=?|[≤≥]) ?(?:[-+.,0-9]|LO[DQ]|[LU]LOQ|DL)", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-ZÄÖÜ¡¿/0_]+[!?]|#{3,}|#NV|Err:[0-9]+|=.+")
_NO_RESULT = re.compile(r"n\.?/?d\.?|b[dl][lq]|bql|lo[dq]|missing|[-\u2014?*]+", re.IGNORECASE)
_DAMAGED_NUMBER = re.compile(
    r"[-+(~]?[0-9]+[.,][0-9]+(?![.,]?[0-9]).{0,3}|[-+(~]?[0-9]+[)*?-]+|(?:ca\.?|about) ?[0-9.,]+"
)


class StoredNumber(str):
    """The text of a cell that a workbook holds as a number: its point is a decimal point."""

    __slots__ = ()


class Reading(NamedTuple):
    """A cell in Python's notation, under each decimal mark with which it is a number."""

    point: str | None
    comma: str | None
    symbol: str
    grouped: bool

    def under(self, mark: str) -> str | None:
        return self.point if mark == "." else self.comma

    @property
    def only_mark(self) -> str | None:
        """The decimal mark that the cell proves, as 2,5 and 1.234,5 prove the comma."""
        if self.comma is None:
            return "."
        return "," if self.point is None else None

    @property
    def ambiguous(self) -> bool:
        return self.only_mark is None and self.point != self.comma


def trimmed(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.translate(_TO_VISIBLE).strip()


def is_empty(cell: str) -> bool:
    return not trimmed(cell)


def as_label(cell: str) -> str:
    """The text without the differences that nobody can see."""
    if not cell.isascii():
        # In an ASCII locale, a name typed in UTF-8 arrives as escaped bytes.
        cell = _HALF_CHARACTER.sub("\ufffd", cell)
        cell = cell.encode(errors="surrogateescape").decode(errors="replace")
    return unicodedata.normalize("NFC", " ".join(trimmed(cell).split()))


def folded(text: str) -> str:
    """The text without case, or other differences of mere form."""
    return unicodedata.normalize("NFKC", as_label(text)).casefold()


def name_key(name: str) -> str:
    """What two spellings of one column name have in common."""
    return folded(name).removeprefix("# ").translate(_LOOK_ALIKES)


def label_key(label: str) -> str:
    """What slips of one label have in common: Ctrl and ctrl., 10 mg and 10mg, 2 and 02.0."""
    key = (label if label.isascii() else label.translate(_FULL_WIDTH)).casefold()
    if key.isalnum() and key[0] != "0":
        return key
    key = _IDLE_SPACE.sub("", key).rstrip(".,;:") or key
    if number := _PADDED_NUMBER.fullmatch(key):
        return f"{number[1]}{number[2] or 0}.{number[3] or ''}".rstrip("0").rstrip(".")
    return key


def without_digits(text: str) -> str:
    """What labels such as P1 and P12 have in common."""
    return re.sub(r"[0-9]+", "0", text)


def is_missing(cell: str) -> bool:
    text = trimmed(cell)
    return text.lower() in _MISSING_NUMBERS and text != "Na"  # sodium


def read_number(cell: str) -> Reading | None:
    """The ways in which a cell is a number, or `None` if there is none."""
    if isinstance(cell, StoredNumber):
        return Reading(str(cell), str(cell), "", grouped=False)
    return _read_text(cell)


@lru_cache(maxsize=4096)
def _read_text(cell: str) -> Reading | None:
    text = trimmed(cell).translate(_TO_ASCII)
    negative = _NEGATIVE.fullmatch(text)
    text, symbol = "-" + "".join(negative.groups("")) if negative else text, ""
    if text and text[-1] in _SYMBOLS:
        text, symbol = text[:-1].rstrip(), text[-1]
    elif match := _CURRENCY_FIRST.fullmatch(text):
        text, symbol = match[1] + match[3], match[2]
    forms: list[str | None] = []
    grouped = False
    for mark, other in (".,", ",."):
        if _UNGROUPED[mark].fullmatch(text):
            forms.append(text.replace(mark, "."))
        elif _GROUPED[mark].fullmatch(text):
            forms.append(re.sub(f"[{other} ']", "", text).replace(mark, "."))
            grouped = True
        else:
            forms.append(None)
    return Reading(forms[0], forms[1], symbol, grouped) if any(forms) else None


def is_accounting_negative(cell: str) -> bool:
    return bool(_NEGATIVE.fullmatch(trimmed(cell).translate(_TO_ASCII)))


def split_unit(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as 5.1 cm."""
    match = _QUANTITY.fullmatch(trimmed(cell).translate(_TO_ASCII))
    is_unit = match and (match[2][0].isalpha() or match[2][0] in "°‰/") and not is_number(cell)
    return (match[1], match[2]) if match and is_unit and is_number(match[1]) else None


def is_number(cell: str) -> bool:
    return read_number(cell) is not None


def proves_comma(cells: Iterable[str]) -> bool:
    return any(reading.only_mark == "," for reading in map(read_number, cells) if reading)


def exact_value(form: str) -> float:
    """Of a number in Python's notation. A whole one keeps every digit, and adapts to any dtype."""
    return int(form) if re.fullmatch(r"[+-]?[0-9]{1,20}", form) else float(form)


def rough_value(cell: str) -> float:
    """Good enough to put cells in order, without settling the decimal mark. NaN for a word."""
    reading = read_number(cell)
    return float((reading and (reading.point or reading.comma)) or "nan")


def by_value(cell: str) -> tuple[float, str]:
    """A key that sorts numbers by their value, and words after them."""
    value = rough_value(cell)
    return math.inf if math.isnan(value) else value, cell


def is_censored(cell: str) -> bool:
    return bool(_CENSORED.match(trimmed(cell)))


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(trimmed(cell)))


def is_failed_value(cell: str) -> bool:
    """Whether a cell that is no number stands for a measurement, as <0.05, ND and 1.2* do."""
    text = trimmed(cell).translate(_TO_ASCII)
    patterns = _SPREADSHEET_ERROR, _NO_RESULT, _DAMAGED_NUMBER
    return is_censored(text) or any(pattern.fullmatch(text) for pattern in patterns)


def is_value(cell: str) -> bool:
    """Whether a cell belongs among measurements rather than in a title or a header."""
    return is_number(cell) or is_missing(cell) or is_failed_value(cell)
