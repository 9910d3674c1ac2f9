"""The reader's error, and the wording of its messages.

An error or a note names an option in backticks, as in `header_row`; a front end may respell it.
"""

import difflib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

from .cell_text import name_key

_MAX_QUOTED_CHARACTERS = 60


class FileError(ValueError):
    """A file that cannot be read, or that could be read in more than one way."""


class NoColumn(FileError):
    """A name that no column has."""


@dataclass
class BadCell(Exception):
    """The text at `index` is at fault; the caller knows its row and column."""

    index: int
    fault: str


def quoted(text: str) -> str:
    """Text from a file, short and printable enough for a message."""
    if len(text) > _MAX_QUOTED_CHARACTERS:
        text = text[:_MAX_QUOTED_CHARACTERS] + "..."
    return repr(str(text))


def pasted(text: str) -> str:
    """Text in full, as a shell must be given it."""
    return "'" + text.replace("'", "'\\''") + "'"


def spans(numbers: Sequence[int], left_out: Collection[int], most: int = 12) -> str | None:
    """The value of `rows` that leaves out some positions, unless it is empty or too long."""
    cuts = [-1, *sorted(left_out), len(numbers)]
    kept = [f"{numbers[a + 1]}-{numbers[b - 1]}" for a, b in pairwise(cuts) if b > a + 1]
    return ",".join(kept) if 0 < len(kept) <= most else None


def listed(texts: Sequence[str], most: int = 8, show: Callable[[str], str] = quoted) -> str:
    """The first few of some texts, for a message."""
    shown = ", ".join(map(show, texts[:most]))
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def nearest(name: str, names: list[str], kind: str) -> str:
    """A sentence that offers the names most like a mistyped one."""
    keys = {name_key(each): each for each in names}
    key = name_key(name)
    close = difflib.get_close_matches(key, keys) or [each for each in keys if key and key in each]
    guess = " or ".join(quoted(keys[each]) for each in close[:3])
    return f"{guess and f'Did you mean {guess}? '}The {kind} are {listed(names, 20)}."
