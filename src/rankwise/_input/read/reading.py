"""Lists, arrays, series and frames as NumPy arrays of numbers, with what is missing marked."""

from __future__ import annotations

import numbers
from collections.abc import Callable, KeysView, Sequence, Sized, ValuesView
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ..._data import extended
from ..._types import Array, Bools, Ints
from . import times
from .containers import has_mask, is_dask, is_tabular, library_of, library_of_class, unwrapped


@dataclass(slots=True)
class Values:
    """Input as it was read. The array may be the caller's own, so it is never written to."""

    name: str
    array: Array
    missing: Bools | None = None  # Beside any NaN.
    masked: Bools | None = None
    # None for numbers; else the dtype of dates or durations, or the ordered categories.
    unit: np.dtype[Any] | tuple[Any, ...] | None = None
    # For a frame of mixed dtypes: `float_bytes` of each column as it was given.
    column_bytes: Ints | None = None
    is_zoned: bool = False  # Dates that had a time zone, and are now in UTC.

    def absent(self) -> Bools | None:
        if self.missing is None or self.masked is None:
            return self.masked if self.missing is None else self.missing
        return self.missing | self.masked

    def lacking(self) -> Bools:
        """What is absent or NaN."""
        found: Bools = self.array != self.array
        return found if (absent := self.absent()) is None else found | absent

    def changed(self, change: Callable[[Array], Array]) -> Values:
        """With its values and their marks indexed or reshaped alike."""
        missing, masked = (m if m is None else change(m) for m in (self.missing, self.masked))
        return replace(self, array=change(self.array), missing=missing, masked=masked)


def float_bytes(array: Array) -> int:
    """The size of the float type that says how many decimal digits the values hold."""
    return min(array.itemsize, 8) if array.dtype.kind == "f" else 8


def read(name: str, data: Any) -> Values:
    if type(data) is np.ndarray:
        return _from_array(name, data)
    if isinstance(data, Values):
        return replace(data, name=name)
    data = unwrapped(name, data)
    if isinstance(data, KeysView | ValuesView):
        data = list(data)
    if isinstance(data, list | tuple | range):
        if not isinstance(data, range) and _holds_containers(data):
            return _from_rows(name, data)
        return _from_sequence(name, data)
    if has_mask(data):
        masked = np.atleast_1d(np.ma.getmaskarray(data))
        return replace(_from_array(name, np.asarray(_unmasked(data))), masked=masked)
    if is_tabular(data) and not is_dask(data):
        from .series import read_columns

        return read_columns(name, data)
    if library_of(data) in ("scipy", "sparse"):
        raise TypeError(f"{name} is a sparse {type(data).__name__}, which cannot be used here.")
    return _from_array(name, np.asarray(data))


def _holds_containers(items: Sequence[Any]) -> bool:
    """Whether some, at any depth, mean more than `numpy.asarray` would keep."""
    for kind in set(map(type, items)) - {float, int}:
        is_masked = issubclass(kind, np.ndarray) and hasattr(kind, "mask")
        if is_masked or (library_of_class(kind) and hasattr(kind, "__len__")):
            return True
        if issubclass(kind, list | tuple):
            return _holds_containers(list(chain.from_iterable(filter(np.iterable, items))))
    return False


def _from_rows(name: str, items: Sequence[Any]) -> Values:
    """Rows that are each read for what they are, or single values of which some are masked."""
    is_single = [getattr(item, "ndim", int(isinstance(item, Sized))) == 0 for item in items]
    if all(is_single):
        cells = [_unmasked(unwrapped(name, item)) for item in items]
        masked = np.array(list(map(np.ma.is_masked, items)))
        blanked = [None if hidden else cell for cell, hidden in zip(cells, masked, strict=True)]
        return replace(_from_sequence(name, blanked), masked=masked)
    rows = [read(f"row {k} of {name}", item) for k, item in enumerate(items)]
    if any(is_single) or len({row.array.shape for row in rows}) > 1:
        raise _uneven(name)
    return stacked(name, rows, 0)


def stacked(name: str, parts: list[Values], axis: int) -> Values:
    """As one array in one unit and one dtype, which loses nothing of any."""
    parts = to_common_unit(parts)
    arrays, sizes = [part.array for part in parts], None
    if len({array.dtype for array in arrays}) > 1 or any(p.column_bytes is not None for p in parts):
        each = [float_bytes(p.array) if p.column_bytes is None else p.column_bytes for p in parts]
        sizes = np.stack(np.broadcast_arrays(*each, np.empty((1,) * arrays[0].ndim))[:-1], axis)
        is_extended = any(map(extended.needs_extending, arrays))
        arrays = [extended.extend(a) if is_extended else a.astype(float) for a in arrays]

    def marks(each: list[Bools | None]) -> Bools | None:
        if all(own is None for own in each):
            return None
        none = np.zeros(arrays[0].shape, bool)
        return np.stack([none if own is None else own for own in each], axis)

    missing, masked = marks([p.missing for p in parts]), marks([p.masked for p in parts])
    whole = np.stack(arrays, axis)
    return Values(name, whole, missing, masked, parts[0].unit, sizes, parts[0].is_zoned)


def _uneven(name: str) -> ValueError:
    return ValueError(
        f"{name} has rows of different lengths. Pad them with NaN and pass nan_policy='omit'."
    )


def _unmasked(data: Any) -> Any:
    """What lies under a mask is blanked, since it must not decide how the rest is read."""
    if not has_mask(data):
        return data
    blank = np.nan if data.dtype == object else np.zeros((), data.dtype)
    return np.where(np.ma.getmaskarray(data), blank, np.asarray(data))[()]


def _from_sequence(name: str, data: Any) -> Values:
    try:
        array = np.asarray(data)
    except ValueError:
        raise _uneven(name) from None
    except OverflowError:
        return _from_objects(name, np.array(_nested(data), object))
    if array.dtype.kind in "mM":
        # NumPy puts mixed units into the finest. What does not fit wraps around or, from 2.5 on,
        # raises the error above.
        items = np.array(_nested(data), object).reshape(array.shape)
        return _from_objects(name, items, array.dtype)
    # NumPy turns a list of large integers into floats if it mixes signs or holds one float.
    may_be_rounded = (
        array.dtype == float and array.size and np.fmax.reduce(abs(array), None) >= 2**53
    )
    return _from_array(name, np.asarray(data, dtype=object) if may_be_rounded else array)


def _nested(data: Any) -> Any:
    """Lists of scalars, each time in its own unit."""
    if hasattr(data, "__array__") and not isinstance(data, np.generic):
        data = np.asarray(data)[()]
    has_items = isinstance(data, Sequence | np.ndarray) and not isinstance(data, str)
    return list(map(_nested, data)) if has_items else data


def _from_array(name: str, array: Array) -> Values:
    if array.ndim == 0:
        array = array.reshape(1)
    kind = array.dtype.kind
    if kind in "fiub":
        return Values(name, array)
    if kind in "mM":
        unit = array.dtype.newbyteorder("=")
        return Values(name, array.astype(unit).view(np.int64), np.isnat(array), unit=unit)
    if kind == "O":
        return _from_objects(name, array)
    if kind == "c":
        raise TypeError(f"{name} must hold real numbers, not complex ones ({array.dtype}).")
    raise _not_numbers(name, array.ravel()[:1].tolist()[0] if array.size else array.dtype)


def _not_numbers(name: str, example: object) -> TypeError:
    if isinstance(example, str | bytes):
        return TypeError(
            f"{name} must hold numbers, not text such as {example!r}. Convert it to numbers, "
            "or to an ordered categorical if it is only to be ranked."
        )
    return TypeError(
        f"{name} must be a list, array or series of real numbers, "
        f"but holds {type(example).__name__}: {example!r:.60}."
    )


def is_missing(item: object) -> bool:
    if item is None or type(item).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return True
    return isinstance(item, numbers.Number | np.datetime64) and bool(item != item)


def _from_objects(name: str, array: Array, unit: np.dtype[Any] | None = None) -> Values:
    """`unit` is that of an array in which every time is missing."""
    missing = np.fromiter(map(is_missing, array.flat), bool, array.size).reshape(array.shape)
    items, is_zoned = array[~missing].tolist(), False
    if items and all(isinstance(item, times.TYPES) for item in items):
        present, unit, is_zoned = times.as_ticks(name, items)
    else:
        present = _as_numbers(name, items) if unit is None else np.zeros(len(items), np.int64)
    full = np.zeros(array.shape, present.dtype)
    full[~missing] = present
    return Values(name, full, missing, unit=unit, is_zoned=is_zoned)


def _as_numbers(name: str, items: list[Any]) -> Array:
    types = set(map(type, items))
    for kind in types:
        is_real = issubclass(kind, numbers.Real | np.bool_) or kind.__name__ == "Decimal"
        if not is_real or kind is np.timedelta64:
            raise _not_numbers(name, next(item for item in items if type(item) is kind))
    if len(types) == 1 and issubclass(next(iter(types)), np.floating):
        return np.array(items)

    def is_large_integer(item: Any) -> bool:
        is_large = extended.NARROW_LIMIT <= abs(item) < np.inf
        return not isinstance(item, float | np.floating) and is_large and item == int(item)

    if any(map(is_large_integer, items)):
        array = np.array(
            [extended.from_integer(int(v)) if is_large_integer(v) else float(v) for v in items]
        )
    else:
        array = np.array(items, dtype=float)
    if exact := {kind for kind in types if kind.__name__ in ("Decimal", "Fraction")}:
        first: dict[complex, Any] = {}
        for item, rounded in zip(items, array.tolist(), strict=True):
            if type(item) in exact and first.setdefault(rounded, item) != item:
                raise ValueError(
                    f"{name} holds {first[rounded]} and {item}, which float64 cannot tell apart. "
                    "Scale the values to integers, which are kept exact."
                )
    return array


def to_common_unit(samples: list[Values]) -> list[Values]:
    """Puts dates in one unit, and refuses samples that cannot be ranked together."""
    units = [sample.unit for sample in samples]
    first = samples[0]
    for other in samples[1:]:
        if _described(other) != _described(first):
            raise TypeError(
                f"{first.name} holds {_described(first)} and {other.name} holds "
                f"{_described(other)}; they cannot be ranked together."
            )
    ticks = [unit for unit in units if isinstance(unit, np.dtype)]
    if len(set(ticks)) < 2:
        return samples
    common = np.result_type(*ticks)
    return [
        replace(sample, array=times.in_unit(sample.array, unit, common), unit=common)
        for sample, unit in zip(samples, ticks, strict=True)
    ]


def _described(sample: Values) -> str:
    if sample.unit is None:
        return "numbers"
    if isinstance(sample.unit, tuple):
        return f"the ordered categories {list(sample.unit)}"
    if sample.is_zoned:
        return "dates with a time zone"
    return "dates" if sample.unit.kind == "M" else "durations"


def require_numbers(sample: Values, reason: str) -> None:
    if sample.unit is not None:
        raise TypeError(
            f"{sample.name} holds {_described(sample)}, which can only be ranked, but {reason}. "
            "Convert it to numbers first."
        )
