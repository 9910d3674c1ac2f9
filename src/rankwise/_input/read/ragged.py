"""A batch whose slices differ in length."""

from __future__ import annotations

from typing import NamedTuple

from ..._types import Ints
from .reading import Values


class Ragged(NamedTuple):
    values: Values  # One-dimensional: each slice in turn.
    lengths: Ints
