"""The structure of a SAS transport file (xpt), which pyreadstat does not check.

It is a series of records of 80 bytes: three for the library, and then each member's. pyreadstat
would read a second member as rows of the first, and a file that was cut as a shorter table.
"""

import re
from itertools import pairwise

from ..cells.complaints import FileError, listed
from .decoding import Content
from .workbooks import find_sheet

_RECORD = 80
_LIBRARY = 3 * _RECORD
# Where a member's fields are, from its first byte.
_DESCRIPTION_BYTES, _NAME, _VARIABLE_COUNT, _DESCRIPTIONS = slice(74, 78), 168, slice(374, 378), 400


def whole_member(data: Content, wanted: str | None) -> bytes:
    """A file of the only member, or of the one that is wanted."""
    starts = _headers(data, b"MEMBER |MEMBV8 ")
    if len(data) % _RECORD or not starts:
        raise _cut_short()
    length = 8 if data[20:27] == b"LIBRARY" else 32
    names = [data[k + _NAME : k + _NAME + length].decode("latin-1").strip() for k in starts]
    if wanted is None and len(names) > 1:
        raise FileError(f"the file holds {len(names)} tables; `sheet` chooses: {listed(names)}.")
    spans = list(pairwise([*starts, len(data)]))
    member = data[slice(*spans[0 if wanted is None else find_sheet(names, wanted)])]
    _check_rows(member)
    return data[:_LIBRARY] + member


def _headers(data: Content, kinds: bytes) -> list[int]:
    found = re.finditer(rb"HEADER RECORD\*{7}(?:%b) HEADER RECORD!{7}" % kinds, data)
    return [match.start() for match in found if not match.start() % _RECORD]


def _check_rows(member: bytes) -> None:
    """Only blanks may follow the last whole row. Version 8 also says how many rows there are."""
    try:
        header = _headers(member, b"OBS    |OBSV8  ")[0]
        size, count = int(member[_DESCRIPTION_BYTES]), int(member[_VARIABLE_COUNT])
    except (IndexError, ValueError):
        raise _cut_short() from None
    fields = range(_DESCRIPTIONS + 4, _DESCRIPTIONS + size * count, size or 1)
    width = sum(int.from_bytes(member[k : k + 2]) for k in fields)
    rows, rest = divmod(len(member) - header - _RECORD, width or 1)
    declared = member[header + 48 : header + 63].strip()
    if member[len(member) - rest :].strip(b" \0") or (declared.isdigit() and int(declared) > rows):
        raise _cut_short()


def _cut_short() -> FileError:
    return FileError("the SAS transport file is cut short or damaged. Copy it again, as binary.")
