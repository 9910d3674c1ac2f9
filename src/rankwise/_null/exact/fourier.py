"""Angles and lengths for Fourier sums over a lattice."""

from __future__ import annotations

import math
from typing import Any

from ..._types import Ints


def angle(turns: Ints | int, period: int) -> Any:
    """2 pi turns / period, in [-pi, pi]. It is reduced in integers, so that no digit is lost."""
    return ((turns + period // 2) % period - period // 2) * (2 * math.pi / period)


def fft_length(least: int) -> int:
    """An even length with small factors, at most a quarter above `least`."""
    unit = 1 << max(least.bit_length() - 3, 1)
    return max(-(-least // unit), 1) * unit
