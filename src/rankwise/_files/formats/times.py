"""The dates and times of SAS, SPSS and Stata: numbers, of which a format tells the meaning.

pyreadstat's own conversion wraps a duration at 24 hours, and fails at a date past the year 9999.
"""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from ..cells.file_columns import number_text


class Clock(NamedTuple):
    """How a variable counts time. Without an `origin`, it holds durations."""

    step: str
    origin: datetime | None = None
    shows_hours: bool = True

    @property
    def unit(self) -> str:
        return self.step + (f" since {self.origin.date()}" if self.origin else "")

    def text(self, value: Any) -> str:
        try:
            passed = timedelta(**{self.step: float(value)})
            if self.origin is not None:
                moment = self.origin + passed
                return str(moment if self.shows_hours else moment.date())
        except (OverflowError, ValueError):
            return number_text(value)
        hours, rest = divmod(abs(passed), timedelta(hours=1))
        return f"{'-' * bool(value < 0)}{hours:02}{str(rest)[1:]}"


class _Periods(NamedTuple):
    """Counts of weeks, months or quarters, which stay numbers."""

    unit: str = ""
    text: Callable[[Any], str] = number_text


_1960, _1582 = datetime(1960, 1, 1), datetime(1582, 10, 14)
_SAS = {
    r"TIME|TIMEAMPM|HHMM|TOD|(?:IS|E|B)8601(?:T[MXZ]|LZ)|NLTIM(?:E|AP)": Clock("seconds"),
    r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|(?:IS|E|B)8601(?:D[NTXZ]|LX)|NLDATM[A-Z]*": Clock(
        "seconds", _1960
    ),
    r"DATE|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(?:IS|E|B)8601DA|(?:WEEK|WORD)DAT[EX]"
    r"|MONYY|YYMON|JULIAN|NLDATE[A-Z]*": Clock("days", _1960, False),
    r"YEAR|QTRR?|MONTH|MONNAME|WEEK[UVW]|DAY|WEEKDAY|DOWNAME|JULDAY": _Periods(),
}
_SPSS = {
    r"D?TIME": Clock("seconds"),
    r"DATETIME|YMDHMS": Clock("seconds", _1582),
    r"[AEJS]?DATE|MOYR|QYR|WKYR": Clock("seconds", _1582, False),
    r"WKDAY|MONTH": _Periods(),
}
_STATA = {
    r"%-?t[cC](?:HH|hh|Hh|hH):MM.*": Clock("milliseconds"),
    r"%-?t[cC].*": Clock("milliseconds", _1960),
    r"%-?t?d.*": Clock("days", _1960, False),
    r"%-?t[wmqhyb].*": _Periods(),
}
_FORMATS: dict[str, dict[str, Any]] = {"sav": _SPSS, "por": _SPSS, "dta": _STATA}


def clock_of(kind: str, format: str | None) -> Clock | _Periods | None:
    """That of a variable in some kind of file, if its format is one of time."""
    name = format or ""
    name = name if kind == "dta" else name.upper().rstrip("0123456789.")
    formats = _FORMATS.get(kind, _SAS)
    return next((formats[pattern] for pattern in formats if re.fullmatch(pattern, name)), None)
