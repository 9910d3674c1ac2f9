"""Warnings, and the errors for options."""

from __future__ import annotations

import numbers
import sys
import warnings
from collections.abc import Collection
from contextvars import ContextVar
from types import FrameType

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


# Set while one block of a larger batch is worked on, whose warnings are merged with the others'.
held_warnings: ContextVar[list[tuple[type[Warning], str]] | None] = ContextVar("held", default=None)


def warn(category: type[Warning], message: str | Warning) -> None:
    """Warns at the line that called into rankwise."""
    if (held := held_warnings.get()) is not None:
        held.append((category, str(message)))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "rankwise":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def in_slices(affected: Bools) -> str:
    """Says how much of a batch a warning is about; nothing for a single sample."""
    if affected.size == 1 and held_warnings.get() is None:
        return ""
    return f" in {np.count_nonzero(affected):,} of {affected.size:,} slices"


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
    if not isinstance(value, int | float | numbers.Real):
        raise TypeError(f"{name} must be a single real number, not {value!r}.")
    if not abs(value if isinstance(value, int) else float(value)) <= sys.float_info.max:
        raise ValueError(f"{name} must be a finite number, not {value!r:.40}.")


def check_level(name: str, value: float) -> None:
    check_number(name, value)
    if not 0 < value < 1:
        hint = f" For {value:g}%, pass {value / 100:g}." if 1 < value < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}.{hint}")
