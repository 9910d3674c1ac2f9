"""Dates and durations as whole ticks of one unit, which are extended where 64 bits are too few."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data import extended
from ..._types import Array

TYPES = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64

_MICROSECOND = datetime.timedelta(microseconds=1)
_EPOCH = datetime.datetime(1970, 1, 1)
_SECONDS = {"W": 604_800, "D": 86_400, "h": 3600, "m": 60}
# A duration in years or months shares a unit only with another such.
_LENGTHS = {
    **{unit: seconds * 10**18 for unit, seconds in _SECONDS.items()},
    **{unit: 1000**k for k, unit in enumerate(["as", "fs", "ps", "ns", "us", "ms", "s"])},
    **{"Y": 12, "M": 1},
}


def as_ticks(name: str, items: list[Any]) -> tuple[Array, np.dtype[Any], bool]:
    """The ticks, their unit, and whether the dates had a time zone and are now in UTC."""
    ticks, units = zip(*map(_ticks, items), strict=True)
    if len({unit.kind for unit in set(units)}) > 1:
        raise TypeError(f"{name} mixes dates with durations; it must hold one or the other.")
    zoned = {getattr(item, "tzinfo", None) is not None for item in items}
    if len(zoned) > 1:
        raise TypeError(f"{name} mixes dates with and without a time zone; give them all one.")
    common = np.result_type(*set(units))
    factors = {unit: _factor(unit, common) for unit in set(units)}
    scaled = [tick * factors[unit] for tick, unit in zip(ticks, units, strict=True)]
    return _as_array(scaled), common, zoned.pop()


@dataclass(frozen=True, order=True, slots=True)
class _Date:
    attoseconds: int


@dataclass(frozen=True, order=True, slots=True)
class _Duration:
    attoseconds: int


def instant(item: Any) -> _Date | _Duration:
    """What is equal for equal times, and in their order, whatever their types, units and zones."""
    ticks, unit = _ticks(item)
    return (_Date if unit.kind == "M" else _Duration)(ticks * _factor(unit, np.dtype("m8[as]")))


def in_unit(ticks: Array, unit: np.dtype[Any], finer: np.dtype[Any]) -> Array:
    if unit == finer:
        return ticks
    if _is_by_calendar(unit) and not _is_by_calendar(finer):
        ticks, unit = ticks.view(unit).astype("M8[D]").view(np.int64), np.dtype("M8[D]")
    factor = _factor(unit, finer)
    if not extended.is_extended(ticks) and float(abs(ticks / 1).max(initial=1)) * factor < 2**62:
        return ticks * factor
    pairs = zip(ticks.real.ravel().tolist(), ticks.imag.ravel().tolist(), strict=True)
    return _as_array([(int(a) + int(b)) * factor for a, b in pairs]).reshape(ticks.shape)


def _ticks(item: Any) -> tuple[int, np.dtype[Any]]:
    if hasattr(item, "to_numpy"):
        item = item.to_numpy()
    if isinstance(item, datetime.timedelta):
        return item // _MICROSECOND, np.dtype("m8[us]")
    if isinstance(item, datetime.datetime):
        since = item.replace(tzinfo=None) - _EPOCH - (item.utcoffset() or datetime.timedelta())
        return since // _MICROSECOND, np.dtype("M8[us]")
    if isinstance(item, datetime.date) or _is_by_calendar(item.dtype):
        item = np.datetime64(item, "D")
    return int(item.view(np.int64)), item.dtype


def _is_by_calendar(unit: np.dtype[Any]) -> bool:
    return unit.kind == "M" and np.datetime_data(unit)[0] in ("Y", "M")


def _factor(unit: np.dtype[Any], finer: np.dtype[Any]) -> int:
    (name, count), (finer_name, finer_count) = np.datetime_data(unit), np.datetime_data(finer)
    if name == "generic":
        return 1
    return int(count * _LENGTHS[name] // (finer_count * _LENGTHS[finer_name]))


def _as_array(ticks: list[int]) -> Array:
    fits = min(ticks, default=0) >= -(2**63) and max(ticks, default=0) < 2**63
    return np.array(ticks, np.int64) if fits else np.array(list(map(extended.from_integer, ticks)))
