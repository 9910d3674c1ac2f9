"""A batch whose slices differ in length."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..._types import Array


class Ragged(NamedTuple):
    """The slices are one-dimensional and of one dtype. Several may be the same array."""

    slices: Sequence[Array]
    is_sorted: bool = False
