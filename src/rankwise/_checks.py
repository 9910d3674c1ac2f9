"""The errors for options."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Any, TypeVar, cast, get_args

import numpy as np

from ._types import Alternative, Method, NanPolicy

Checked = TypeVar("Checked")

ALTERNATIVES, METHODS, NAN_POLICIES = map(get_args, (Alternative, Method, NanPolicy))


def checked_once(check: Callable[..., Checked]) -> Callable[..., Checked]:
    """Remembers what a function makes of some options, which takes a tenth of a short call."""
    remembered = lru_cache(maxsize=64, typed=True)(check)

    def call(*options: Any) -> Checked:
        try:
            return remembered(*options)
        except TypeError:  # An option has no hash, or the check has its own error to raise.
            pass
        return check(*options)

    return call


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not (isinstance(value, str) and value in choices):
        *others, last = map(repr, choices)
        raise ValueError(f"{name} must be {', '.join(others)} or {last}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}.")


def is_integer(value: object) -> bool:
    return isinstance(value, (int, np.integer)) and not isinstance(value, bool)


def check_count(name: str, value: int) -> int:
    if not is_integer(value):
        raise TypeError(f"{name} must be a whole number of at least 1, not {value!r}.")
    if value < 1:
        raise ValueError(f"{name} must be at least 1, not {value!r}.")
    return int(value)


def real_number(name: str, value: Any) -> float:
    """The value as a scalar, which keeps its precision if it is an integer or a NumPy float."""
    if (type(value) is int or type(value) is float) and -1e308 < value < 1e308:
        return value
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
