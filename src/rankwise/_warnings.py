"""Warnings: their classes, where they point, and how those about parts of a call are merged."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from ._types import Bools, Ints

# Tails underflow by design, whatever the caller has told NumPy to do about that.
with_usual_float_errors = np.errstate(all="warn", under="ignore")
# The frames between a warning and its cause: the package's, and that decorator's.
_OWN_MODULES = "rankwise.", with_usual_float_errors.__call__.__module__ + "."


class RankwiseWarning(UserWarning):
    """The base of every warning that rankwise gives."""


class ConfidenceLevelWarning(RankwiseWarning):
    """The sample is too small for any interval to reach the confidence level."""


class DegenerateDataWarning(RankwiseWarning):
    """A sample has no values left, has no variance, or leads to infinity minus infinity."""


class AccuracyWarning(RankwiseWarning):
    """Rounding error has broken ties, or a method's stated accuracy is not assured."""


class Held(NamedTuple):
    """A warning about part of a larger call, to be merged with those about its other parts."""

    category: type[Warning]
    message: str
    affected: Bools | None


# In a message, stands for the words that say which part of a batch it is about.
WHERE = "{where}"
# How the warning about the user's own arithmetic starts; the command gives it as a note.
BROKEN_TIES = "rounding error keeps equal values apart"
_held: ContextVar[list[Held] | None] = ContextVar("held", default=None)


@contextmanager
def holding_warnings(holds: bool = True) -> Iterator[list[Held]]:
    held: list[Held] = []
    token = _held.set(held if holds else _held.get())
    try:
        yield held
    finally:
        _held.reset(token)


def is_batch(affected: Bools) -> bool:
    return affected.size > 1 or _held.get() is not None


def warn(category: type[Warning], message: str | Warning, affected: Bools | None = None) -> None:
    """Warns at the line that called into rankwise. `affected` has an entry for every slice."""
    if (held := _held.get()) is not None:
        held.append(Held(category, str(message), affected))
        return
    if affected is not None:
        where = in_slices(np.count_nonzero(affected), affected.size) if is_batch(affected) else ""
        message = str(message).replace(WHERE, where)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and f"{frame.f_globals.get('__name__')}.".startswith(_OWN_MODULES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def in_slices(affected: int | np.integer, slices: int) -> str:
    return f" in {affected:,} of {slices:,} slices"


def warn_once(
    parts: Iterable[tuple[list[Held], Sequence[int]]], where: Callable[[Ints], str]
) -> None:
    """One warning of each kind for parts whose slices have these numbers, which `where` words."""
    numbers: dict[tuple[type[Warning], str], list[Ints]] = {}
    for held, own in parts:
        for category, message, affected in held:
            found = np.asarray(own) if affected is None else np.compress(affected, own, axis=0)
            numbers.setdefault((category, message), []).append(found.ravel())
    for (category, message), lists in numbers.items():
        warn(category, message.replace(WHERE, where(np.unique(np.concatenate(lists)))))


def warn_for_batch(results: Sequence[Any], held: Sequence[list[Held]]) -> None:
    """One warning of each kind for the results of all blocks of a batch."""
    stops = np.cumsum([0, *(np.size(next(iter(vars(result).values()))) for result in results)])
    numbers = [range(*ends) for ends in pairwise(stops)]
    warn_once(zip(held, numbers, strict=True), lambda found: in_slices(len(found), stops[-1]))
