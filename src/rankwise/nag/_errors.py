"""NAG's error numbers, and the checks that raise them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from .._checks import checked_level
from .._input.read.reading import read
from .._warnings import RankwiseWarning

Choice = TypeVar("Choice")


class _Numbered(Exception):
    def __init__(self, message: str, errno: int, return_data: Any = None) -> None:
        super().__init__(message, errno, return_data)
        self.errno, self.return_data = errno, return_data

    def __str__(self) -> str:
        return f"{self.args[0]} (errno {self.errno})"


class NagValueError(_Numbered, ValueError):
    """An error, with NAG's IFAIL as `errno` and any result as `return_data`."""

    __module__ = "rankwise.nag"


class NagAlgorithmicWarning(_Numbered, RankwiseWarning):
    """A warning, with NAG's IFAIL as `errno` and the result as `return_data`."""

    __module__ = "rankwise.nag"


def by_letter(name: str, value: object, choices: Mapping[str, Choice]) -> Choice:
    letter = value[:1].upper() if isinstance(value, str) else ""
    if letter not in choices:
        raise NagValueError(
            f"{name} must start with one of {', '.join(choices)}, not {value!r}.", 1
        )
    return choices[letter]


def checked_clevel(clevel: float) -> float:
    try:
        return checked_level("clevel", clevel)
    except ValueError as error:
        raise NagValueError(str(error), 1) from None


def checked_size(name: str, sample: Any, least: int, errno: int = 1) -> int:
    values = read(name, sample)
    array, absent = values.array, values.absent()
    if array.ndim != 1:
        raise NagValueError(f"{name} must be one-dimensional, but has shape {array.shape}.", 1)
    if len(array) < least:
        raise NagValueError(f"{name} has {len(array)} values; it needs at least {least}.", errno)
    if np.isnan(array).any() or (absent is not None and absent.any()):
        raise NagValueError(f"{name} contains NaN or missing values; remove them first.", 1)
    return len(array)
