"""Standard error: notes, warnings, errors and progress."""

import re
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from .._files import ReadOptions
from .._warnings import BROKEN_TIES

# Control characters, line separators, and the marks that reorder the text around them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# An option, as the reader or the library writes it; or text from the file, which stays as it is.
_OPTION = re.compile(
    r"""`?((?<=`)\w+(?=`)|^mu(?= must))`?|(?<![\w-])(\w+)=(["']?)([\w-]+)\3|(?<!\w)(['"]).*?\5"""
)
_OPTIONS = {
    *ReadOptions.__annotations__,
    *("alternative", "contrast", "decimals", "effect", "kind", "method", "solver", "test", "ties"),
    *("above", "adjust", "adjust_within", "baseline", "below", "change", "cluster", "covariates"),
    *("id", "mu", "two_sided", "zero_method"),
}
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


def as_flag(name: str, value: str | None = None) -> str:
    flag = name.replace("_", "-").replace("covariates", "covariate")
    return f"--{flag}{'' if value is None else f' {value}'}"


def spelled_as_flags(message: str) -> str:
    """A message of the reader or the library, with the options that it names as flags."""

    def spelled(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        return as_flag(name, match[4]) if name in _OPTIONS else match[0]

    return _OPTION.sub(spelled, message)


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
    for message in dict.fromkeys(spelled_as_flags(str(each.message)) for each in caught):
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
