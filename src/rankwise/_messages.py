"""Warnings, and the errors for options."""

from __future__ import annotations

import numbers
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from ._types import Bools

ALTERNATIVES = ("two-sided", "less", "greater")
METHODS = ("auto", "exact", "saddlepoint", "asymptotic")
NAN_POLICIES = ("propagate", "omit", "raise")


class RankwiseWarning(UserWarning):
    """The base of every warning that rankwise gives."""


class ConfidenceLevelWarning(RankwiseWarning):
    """The sample is too small for any interval to reach the confidence level."""


class DegenerateDataWarning(RankwiseWarning):
    """A sample has no values left, has no variance, or leads to infinity minus infinity."""


class AccuracyWarning(RankwiseWarning):
    """An iteration did not converge, or an approximation's stated accuracy is not assured."""


class Held(NamedTuple):
    """A warning about part of a larger call, to be merged with those about its other parts."""

    category: type[Warning]
    message: str
    affected: Bools | None


# In a message, stands for the words that say which part of a batch it is about.
WHERE = "{where}"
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
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "rankwise":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def in_slices(affected: int | np.integer, slices: int) -> str:
    return f" in {affected:,} of {slices:,} slices"


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not (isinstance(value, str | None) and value in choices):
        *others, last = map(repr, choices)
        raise ValueError(f"{name} must be {', '.join(others)} or {last}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")


def is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def check_count(name: str, value: int) -> int:
    if not is_integer(value):
        raise TypeError(f"{name} must be a whole number of at least 1, not {value!r}.")
    if value < 1:
        raise ValueError(f"{name} must be at least 1, not {value!r}.")
    return int(value)


def check_number(name: str, value: float) -> None:
    if not isinstance(value, int | float | numbers.Real) or isinstance(value, np.timedelta64):
        raise TypeError(f"{name} must be a single real number, not {value!r}.")
    if not abs(value if isinstance(value, int) else float(value)) <= sys.float_info.max:
        raise ValueError(f"{name} must be a finite number, not {value!r:.40}.")


def generator_from(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a seed of at least 0 or a NumPy generator, not {rng!r:.60}."
        ) from None


def check_level(name: str, value: float) -> None:
    check_number(name, value)
    if not 0 < value < 1:
        hint = f" For {value:g}%, pass {value / 100:g}." if 1 < value < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}.{hint}")
