"""Standard error: notes, warnings, errors and progress."""

import re
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from .._files import FileError, ReadOptions
from .._warnings import BROKEN_TIES

# Control characters, line separators, and the marks that reorder the text around them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_KEYWORD = re.compile(
    r"\b(alternative|contrast|decimals|effect|kind|method|solver|test|ties|two_sided|zero_method)"
    r"""=["']?([\w-]+)["']?"""
)
_OPTIONS = "|".join(ReadOptions.__annotations__)
# An option of the reader, or text from the file, which must stay as it is.
_OPTION = re.compile(rf"""`({_OPTIONS})`|(?<!\w)(['"]).*?\2""")
_SECONDS_BEFORE_PROGRESS = 1.0
_SECONDS_BETWEEN_UPDATES = 0.2

_step = ""


def printable(text: str) -> str:
    """Text with whatever a terminal would act on spelled out."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def tell(kind: str, message: str) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def tell_notes(notes: list[str]) -> None:
    """Tell the notes of the reader, each of them once."""
    for note in dict.fromkeys(notes):
        tell("note", spelled_as_flags(note))
    notes.clear()


def spelled_as_flags(message: str) -> str:
    return _OPTION.sub(
        lambda match: f"--{match[1].replace('_', '-')}" if match[1] else match[0], message
    )


def in_flags(problem: Exception) -> str:
    """A message of the library, with its keyword arguments as the command's flags."""
    if isinstance(problem, FileError):
        return spelled_as_flags(str(problem))
    return _KEYWORD.sub(lambda match: f"--{match[1].replace('_', '-')} {match[2]}", str(problem))


@contextmanager
def stage(activity: str) -> Iterator[None]:
    """A step of the work. A terminal shows it if it takes long; its warnings follow it."""
    global _step
    _step = ""
    with warnings.catch_warnings(record=True) as caught, ExitStack() as stack:
        if sys.stderr.isatty():
            done = threading.Event()
            display = threading.Thread(target=_show_until, args=(done, printable(activity)[:60]))
            display.start()
            stack.callback(display.join)
            stack.callback(done.set)
        warnings.simplefilter("always", UserWarning)
        yield
    for message in dict.fromkeys(in_flags(Warning(each.message)) for each in caught):
        tell("note" if message.startswith(BROKEN_TIES) else "warning", message)


def show_step(name: str, done: int, total: int) -> None:
    """Adds to the progress of the stage in hand."""
    global _step
    _step = f": {name}, {done:,} of {total:,}"


def _show_until(done: threading.Event, activity: str) -> None:
    start = time.monotonic()
    line = ""
    while not done.wait(_SECONDS_BETWEEN_UPDATES if line else _SECONDS_BEFORE_PROGRESS):
        line = f"{activity}{_step}... {time.monotonic() - start:.0f} s".ljust(len(line))
        print(f"\r{line}", end="", file=sys.stderr, flush=True)
    if line:
        print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
