"""Columns held by Arrow: those of Parquet files and of large text files."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..cells.cell_text import MISSING_LABELS, is_number
from ..cells.file_columns import (
    LONG_INTEGER,
    Coded,
    CodedColumn,
    Declared,
    FileColumn,
    NumberColumn,
    Positions,
    TextColumn,
    merged_categories,
)
from .buffers import ascii_array, flags, gathered, index_array, nulls, view


class ArrowTextColumn(FileColumn):
    """Text without nulls, converted by Arrow's kernels a chunk at a time."""

    def __init__(self, text: pa.ChunkedArray) -> None:
        self._text = text
        self._converted = cache(partial(_to_numbers, text))

    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        cells: list[str] = self._text[start:stop].to_pylist()
        return cells

    def _take(self, positions: Positions) -> FileColumn:
        return ArrowTextColumn(self._text.take(index_array(positions)))

    def plain_numbers(self, mark: str) -> NDArray[Any] | None:
        return self._converted(mark)

    @cached_property
    def coded(self) -> Coded:
        encoded = self._text.dictionary_encode()
        if not encoded.chunks:
            return Coded(np.empty(0, dtype=np.intp), [])
        codes = np.concatenate([view(chunk.indices, np.int32) for chunk in encoded.chunks])
        return Coded(codes, encoded.chunks[-1].dictionary.to_pylist())

    def words_matching(self, pattern: str) -> Positions:
        head = self.head
        if any(map(is_number, head)) and self.plain_numbers(".") is not None:
            return np.empty(0, dtype=np.intp)
        if 2 * len(set(head)) <= len(head):
            return CodedColumn(self.coded).words_matching(pattern)
        search = partial(pc.match_substring_regex, pattern=pattern)
        return np.flatnonzero(gathered(self._text, lambda chunk: flags(search(chunk)), np.bool_))


def _to_numbers(text: pa.ChunkedArray, mark: str) -> NDArray[Any] | None:
    with suppress(pa.ArrowInvalid):
        values = gathered(text, lambda chunk: _to_floats(chunk, mark), np.float64)
        if max(np.fmax.reduce(values), -np.fmin.reduce(values)) < LONG_INTEGER:
            return values
        # Long integers must stay exact, and an overflow must not pass for infinity.
        return gathered(text, lambda chunk: view(chunk.cast(pa.int64()), np.int64), np.int64)
    return None


def _to_floats(text: pa.Array, mark: str) -> NDArray[np.float64]:
    if mark == ",":
        if flags(pc.match_substring_regex(text, ",(?:[^0-9]|$)")).any():
            raise pa.ArrowInvalid("a decimal comma needs a digit after it, though a point does not")
        # A point, which now separates thousands, must not pass for the decimal mark.
        text = pc.replace_substring(pc.replace_substring(text, ".", "_"), ",", ".")
    with suppress(pa.ArrowInvalid):
        return _cast_to_floats(text)
    text = pc.ascii_trim_whitespace(text)
    present = pc.invert(pc.is_in(text, value_set=ascii_array(sorted(MISSING_LABELS))))
    values = np.full(len(text), np.nan)
    values[flags(present)] = _cast_to_floats(text.filter(present))
    return values


def _cast_to_floats(text: pa.Array) -> NDArray[np.float64]:
    values = view(text.cast(pa.float64()), np.float64)
    if np.isnan(values).any():
        raise pa.ArrowInvalid("Arrow reads more spellings of NaN than count as missing")
    return values


def blank_cells(text: pa.Array) -> NDArray[np.bool_]:
    empty: NDArray[np.bool_] = view(pc.binary_length(text), np.int32) == 0
    return empty | flags(pc.utf8_is_space(text))


def column_of(stored: pa.ChunkedArray) -> FileColumn:
    """A column of any Arrow type."""
    if pa.types.is_dictionary(stored.type):
        is_ordered = stored.type.ordered
        chunks = stored.chunks if is_ordered else stored.unify_dictionaries().chunks[:1]
        parts = [Declared(list(map(str, c.dictionary)), is_ordered=is_ordered) for c in chunks]
        column = column_of(stored.cast(stored.type.value_type))
        categories = merged_categories(parts)
        return column.declaring(
            column.declared._replace(categories=categories, is_ordered=is_ordered)
        )
    if isinstance(stored.type, pa.BaseExtensionType) and pa.types.is_integer(
        stored.type.storage_type
    ):
        return column_of(
            pa.chunked_array([c.storage for c in stored.chunks], stored.type.storage_type)
        )
    if pa.types.is_duration(stored.type):
        return column_of(stored.cast(pa.int64())).declaring(Declared(unit=stored.type.unit))
    if pa.types.is_floating(stored.type) or pa.types.is_integer(stored.type):
        dtype = stored.type.to_pandas_dtype()
        values = gathered(stored, lambda chunk: view(chunk, dtype), dtype)
        if stored.null_count:
            values = np.ma.masked_array(values, gathered(stored, nulls, np.bool_))
        return NumberColumn(values)
    if not (pa.types.is_decimal(stored.type) or pa.types.is_nested(stored.type)):
        with suppress(pa.ArrowException):
            return ArrowTextColumn(pc.coalesce(stored.cast(pa.string()), ascii_array([""])[0]))
    return TextColumn(["" if cell is None else str(cell) for cell in stored.to_pylist()])
