"""Warnings, and the errors for options."""

from __future__ import annotations

import numbers
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from types import FrameType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ._types import Bools

ALTERNATIVES = ("two-sided", "less", "greater")
METHODS = ("auto", "exact", "saddlepoint", "asymptotic")
NAN_POLICIES = ("propagate", "omit", "raise")


Function = TypeVar("Function", bound=Callable[..., Any])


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


def with_usual_float_errors(function: Function) -> Function:
    """Tails underflow by design, whatever the caller has told NumPy to do about that."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with np.errstate(all="warn", under="ignore"):
            return function(*arguments, **options)

    return cast(Function, call)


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


def real_number(name: str, value: Any) -> float:
    """The value as a scalar, which keeps its precision if it is an integer or a NumPy float."""
    if getattr(value, "ndim", None) == 0 and not isinstance(value, np.generic):
        value = np.nan if getattr(value, "mask", False) else np.asarray(value)[()]
    if isinstance(value, numbers.Number) and hasattr(value, "is_finite"):  # A Decimal.
        decimal: Any = value
        value = int(decimal) if decimal.is_finite() and decimal == int(decimal) else float(decimal)
    if not isinstance(value, int | float | numbers.Real) or isinstance(value, np.timedelta64):
        raise TypeError(f"{name} must be a single real number, not {value!r}.")
    if not abs(value if isinstance(value, int) else float(value)) <= sys.float_info.max:
        raise ValueError(f"{name} must be a finite number, not {value!r:.40}.")
    return cast(float, value)


def generator_from(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a seed of at least 0 or a NumPy generator, not {rng!r:.60}."
        ) from None


def checked_level(name: str, value: float) -> float:
    value = real_number(name, value)
    if not 0 < value < 1:
        hint = f" For {value:g}%, pass {value / 100:g}." if 1 < value < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}.{hint}")
    return value
