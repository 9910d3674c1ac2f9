"""The one reader of labels: groups, strata and subjects in any container, as codes.

A container finds its own distinct values, so Python sees each of those once and never each row.
"""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Mapping, Sequence, Set, Sized
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ..._data.labels import Labels, numbered
from ..._types import Array
from . import times
from .containers import columns_of, has_mask, library_of, unwrapped
from .reading import is_missing
from .series import arrow_codes

# Up to this many texts, comparing a Polars column with each is quicker than hashing it.
_FEW_TEXTS = 8


class SharedCodes(NamedTuple):
    """The labels of several samples, such as their strata, numbered alike."""

    codes: list[Array]  # For each sample, in its shape, from 0; `limit` where there is no label.
    limit: int
    has_missing: list[bool]  # A masked label is not missing: it is always left out.


class _Coded(NamedTuple):
    codes: Array  # Places in `distinct`, or -1 for no label.
    distinct: Array  # Some may not occur. Objects may repeat or be missing; numbers are ascending.
    is_ordered: bool = False  # They are categories, in their owner's order.
    is_zoned: bool = False
    masked: int = 0  # How many of those with no label are under a mask.


def is_sequence(labels: Any) -> bool:
    is_sized = isinstance(labels, Sized) and getattr(labels, "ndim", 1) != 0
    return is_sized and not isinstance(labels, str | bytes | Set | Mapping)


def read_labels(name: str, data: Any, in_order: bool = True) -> Labels:
    """The levels are in the order of the categories, if there are any, or else sorted."""
    codes, distinct, is_ordered, _, _ = _coded(name, data)
    if codes.ndim > 1 and codes.size != len(codes):
        raise _not_labels(name, f"the shape {codes.shape}")
    occurs = _occurring(codes, len(distinct))
    numbers, levels = _merged(name, distinct[occurs], in_order and not is_ordered)
    recoded = np.full(len(distinct) + 1, -1, np.min_scalar_type(-len(levels) - 1))
    recoded[:-1][occurs] = numbers
    return Labels(name, recoded.take(codes.ravel()), _listed(levels))


def read_shared(names: Sequence[str], columns: Sequence[Any]) -> SharedCodes:
    """Codes are in the order of the labels, where those have one."""
    coded = list(map(_coded, names, columns))
    codes, distinct = _joined(names[0], coded)
    has_missing = []
    for k, own in enumerate(codes):
        lacking = np.count_nonzero(own < 0) if own.min(initial=0) < 0 else 0
        has_missing.append(bool(lacking > coded[k].masked))
        codes[k] = np.where(own < 0, len(distinct), own) if lacking else own
    wide = [own if own.dtype == np.int32 else own.astype(np.int64, copy=False) for own in codes]
    return SharedCodes(wide, len(distinct), has_missing)


def reference_code(groups: Labels, reference: Any) -> int:
    with suppress(ValueError):
        return list(map(_key, groups.levels)).index(_key(reference))
    shown = ", ".join(map(repr, groups.levels[:10])) + ", ..." * (len(groups.levels) > 10)
    raise ValueError(f"reference={reference!r} does not occur in {groups.name}, which has {shown}.")


def _not_labels(name: str, found: str) -> TypeError:
    return TypeError(f"{name} must be a sequence with one label for each observation, not {found}.")


def _coded(name: str, data: Any) -> _Coded:
    data = unwrapped(name, data)
    if not is_sequence(data) and not hasattr(data, "__next__"):
        raise _not_labels(name, f"{data!r:.60}")
    if columns := columns_of(data):
        coded = [_coded(name, column) for _, column in columns]
        if len(coded) == 1:
            return coded[0]
        each, distinct = _joined(name, coded)
        return _Coded(np.stack(each, axis=1), distinct, is_zoned=coded[0].is_zoned)
    if has_mask(data):
        is_shown, codes = ~np.ma.getmaskarray(data), np.full(data.shape, -1)
        shown = _coded(name, np.asarray(data)[is_shown])
        codes[is_shown] = shown.codes
        return shown._replace(codes=codes, masked=data.size - len(shown.codes))
    readers = {"pandas": _from_pandas, "polars": _from_polars, "pyarrow": _from_arrow}
    if reader := readers.get(str(library_of(data))):
        return reader(name, data)
    if hasattr(data, "__array__"):
        return _from_array(name, np.asarray(data))
    if library_of(data) is not None:
        raise _not_labels(name, f"a {type(data).__name__}")
    return _from_objects(name, list(data))


def _from_array(name: str, array: Array) -> _Coded:
    if array.dtype.kind in "OTV":
        coded = _from_objects(name, array.ravel().tolist())
        return coded._replace(codes=coded.codes.reshape(array.shape))
    codes, distinct = numbered(array)
    if len(distinct) and distinct[-1] != distinct[-1]:  # NaN and NaT sort last.
        return _Coded(np.where(codes == len(distinct) - 1, -1, codes), distinct[:-1])
    return _Coded(codes, distinct)


def _from_objects(name: str, cells: list[Any]) -> _Coded:
    keys = cells
    try:
        if _has_times(cells):
            keys = list(map(_key, cells))
        first = dict(zip(reversed(keys), reversed(cells), strict=True))
    except TypeError:
        if any(cell is np.ma.masked for cell in cells):
            is_masked = [cell is np.ma.masked for cell in cells]
            return _coded(name, np.ma.masked_array(_objects(cells), is_masked))
        raise _not_labels(name, f"{cells[:9]!r:.60}") from None
    place = dict(zip(first, range(len(first)), strict=True))
    codes = np.fromiter(map(place.__getitem__, keys), np.intp, len(keys))
    return _with_objects(codes, list(first.values()))


def _with_objects(codes: Array, distinct: list[Any], is_ordered: bool = False) -> _Coded:
    is_zoned = _has_times(distinct) and any(getattr(each, "tzinfo", None) for each in distinct)
    return _Coded(codes, _objects(distinct), is_ordered, is_zoned)


def _from_pandas(name: str, data: Any) -> _Coded:
    array, dtype = data if hasattr(data, "levels") else getattr(data, "array", data), data.dtype
    if hasattr(dtype, "pyarrow_dtype"):
        return _from_arrow(name, array.__arrow_array__())
    if hasattr(dtype, "categories"):
        return _with_objects(array.codes, dtype.categories.tolist(), is_ordered=True)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return _from_array(name, np.asarray(array))
    try:
        codes, distinct = array.factorize()
    except TypeError:
        return _from_objects(name, list(array))
    cells = list(distinct.tolist())
    if dtype.kind == "O" and _has_times(cells):
        return _from_objects(name, list(array))
    return _with_objects(codes, cells)


def _from_polars(name: str, data: Any) -> _Coded:
    polars, dtype = import_module("polars"), data.dtype
    if not isinstance(data, polars.Series):
        raise _not_labels(name, f"a {type(data).__name__}")
    if dtype == polars.String:
        return _from_polars_text(data)
    physical = data.to_physical()
    if dtype == polars.Enum:
        codes = physical.cast(polars.Int32).fill_null(-1).to_numpy()
        return _with_objects(codes, dtype.categories.to_list(), is_ordered=True)
    is_plain = physical.dtype.is_numeric() or dtype == polars.Boolean
    if not is_plain or dtype.is_decimal() or str(physical.dtype).endswith("128"):
        return _from_objects(name, data.to_list())
    codes, distinct, *_ = _from_array(name, physical.drop_nulls().to_numpy())
    if data.null_count():
        codes, own = np.full(len(data), -1), codes
        codes[data.is_not_null().to_numpy()] = own
    if physical.dtype == dtype:
        return _Coded(codes, distinct)
    # The categories of a Categorical are in the order in which the process met them, so no order.
    examples = np.full(len(distinct) + 1, np.argmax(codes >= 0) if len(codes) else 0)
    examples[codes] = np.arange(len(codes))
    cells, is_zoned = data.gather(examples[:-1]), getattr(dtype, "time_zone", None) is not None
    if dtype == polars.Time or getattr(dtype, "time_unit", None) == "ns":
        fine = _in_nanoseconds(cells.to_physical().to_numpy(), dtype == polars.Datetime)
        if fine is not None:
            return _Coded(codes, fine, is_zoned=is_zoned)
    return _with_objects(codes, cells.to_list())


def _from_polars_text(data: Any) -> _Coded:
    polars = import_module("polars")
    texts = data.gather_every(len(data) // 1000 + 1).drop_nulls().unique().to_list()
    if len(texts) <= _FEW_TEXTS:
        codes = np.full(len(data), -1, np.int8)
        for place, text in enumerate(texts, 1):
            codes += np.int8(place) * (data == text).fill_null(False).to_numpy()
        if np.count_nonzero(codes < 0) == data.null_count():
            return _with_objects(codes, texts)
    coded = _from_polars("", data.cast(polars.Enum(data.drop_nulls().unique())))
    return coded._replace(is_ordered=False)


def _from_arrow(name: str, data: Any) -> _Coded:
    arrow = import_module("pyarrow")
    if arrow.types.is_dictionary(data.type):
        return _with_objects(*arrow_codes(name, data), is_ordered=True)
    try:
        whole = data.combine_chunks() if hasattr(data, "chunks") else data
        encoded = whole.dictionary_encode()
    except arrow.ArrowException:
        return _from_objects(name, data.to_pylist())
    codes, distinct = np.asarray(encoded.indices.fill_null(-1)), encoded.dictionary
    if getattr(data.type, "unit", None) == "ns":
        is_date = arrow.types.is_timestamp(data.type)
        if (fine := _in_nanoseconds(np.asarray(distinct.view("int64")), is_date)) is not None:
            return _Coded(codes, fine, is_zoned=is_date and data.type.tz is not None)
    return _with_objects(codes, distinct.to_pylist())


def _in_nanoseconds(ticks: Array, are_dates: bool) -> Array | None:
    """NumPy's times, if Python's, which stop at microseconds, would lose some."""
    is_fine = np.any(ticks % 1000)
    return _objects(list(ticks.view("M8[ns]" if are_dates else "m8[ns]"))) if is_fine else None


def _objects(cells: list[Any]) -> Array:
    return np.fromiter(cells, object, len(cells))


def _listed(distinct: Array) -> list[Any]:
    return list(distinct) if distinct.dtype.kind in "mM" else list(distinct.tolist())


def _has_times(cells: list[Any]) -> bool:
    return any(issubclass(kind, times.TYPES) for kind in set(map(type, cells)))


def _key(label: Any) -> Any:
    """Times are equal as instants: Python takes the two halves of a repeated hour for one."""
    return times.instant(label) if isinstance(label, times.TYPES) and label == label else label


def _occurring(codes: Array, count: int) -> Array:
    if count <= _FEW_TEXTS:
        return np.array([(codes == code).any() for code in range(count)], bool)
    occurs = np.zeros(count + 1, bool)
    occurs[codes] = True
    return occurs[:-1]


def _merged(name: str, distinct: Array, sorts: bool) -> tuple[Array, Array]:
    """Each one's place among the levels, or -1 if it is missing; and those, each once."""
    if distinct.dtype != object:
        return np.arange(len(distinct)), distinct
    cells = distinct.tolist()
    kinds = set(map(type, cells))
    is_plain = kinds <= {str, int, bool, bytes}
    keys = cells if is_plain else [None if is_missing(cell) else _key(cell) for cell in cells]
    first: dict[Hashable, Any] = dict(zip(reversed(keys), reversed(cells), strict=True))
    first.pop(None, None)
    order: list[Any] = [key for key in dict.fromkeys(keys) if key is not None]
    if sorts:
        order = _sorted(name, order, list(first.values()))
    place = dict(zip(order, range(len(order)), strict=True)) | {None: -1}
    numbers = np.fromiter(map(place.__getitem__, keys), np.intp, len(keys))
    return numbers, _objects(list(map(first.__getitem__, order)))


def _sorted(name: str, keys: list[Any], cells: list[Any]) -> list[Any]:
    if len({cell.tzinfo is None for cell in cells if isinstance(cell, datetime.datetime)}) > 1:
        raise TypeError(f"{name} cannot be put in order: only some dates have a time zone.")
    try:
        return sorted(keys)
    except TypeError as error:
        if len(kinds := sorted({type(cell).__name__ for cell in cells})) == 1:
            raise TypeError(f"{name} cannot be put in order: {error}") from None
        raise TypeError(f"{name} mixes {' and '.join(kinds)}, which have no order.") from None


def _joined(name: str, coded: list[_Coded]) -> tuple[list[Array], Array]:
    """The codes of each among the distinct labels of all, and those."""
    filled = [each for each in coded if len(each.distinct)] or coded
    if len({each.is_zoned for each in filled}) > 1:
        raise TypeError(f"{name} mixes labels with and without a time zone; give them all one.")
    kinds = {each.distinct.dtype for each in filled}
    if len(kinds) == 1 and (kind := kinds.pop()) != np.dtype(object):
        pooled = np.concatenate([each.distinct.astype(kind, copy=False) for each in coded])
        numbers, distinct = numbered(pooled)
    else:
        pooled = _objects([cell for each in coded for cell in _listed(each.distinct)])
        try:
            numbers, distinct = _merged(name, pooled, sorts=True)
        except TypeError:
            numbers, distinct = _merged(name, pooled, sorts=False)
    codes, start = [], 0
    for each in coded:
        own, start = numbers[start : start + len(each.distinct)], start + len(each.distinct)
        is_same = np.array_equal(own, np.arange(len(own)))
        codes.append(each.codes if is_same else np.append(own, -1)[each.codes])
    return codes, distinct
