"""The cells of one column, however the file stores them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cell_text import StoredNumber

Positions = NDArray[np.intp]

# Whole numbers below this are exact as floats, and so are their sums and differences.
LONG_INTEGER = 10**15

_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE]*")


class Coded(NamedTuple):
    """Cells as indices into a list of texts, so that a repeated text is interpreted once."""

    codes: NDArray[np.integer[Any]]
    texts: list[str]

    def first(self, code: int) -> int:
        """The position of the first cell that holds a text."""
        return int(np.argmax(self.codes == code))

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """Which cells pass a test."""
        return np.array([bool(test(text)) for text in self.texts], dtype=bool).take(self.codes)


def code_type(count: int) -> type[np.int8 | np.int32]:
    """Room for so many codes and -1. Narrow ones make every pass over a long column short."""
    return np.int8 if count < 127 else np.int32


class Column(ABC):
    # The order of the labels, where the file has one.
    categories: Sequence[str] = ()

    @abstractmethod
    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        """The cells as the file has them."""

    @abstractmethod
    def take(self, positions: Positions) -> "Column":
        """The column with only some of its cells."""

    def stored_numbers(self) -> NDArray[Any] | None:
        """The values, if the file stores numbers and not text. Missing ones are NaN or masked."""
        return None

    def plain_numbers(self, mark: str) -> NDArray[Any] | None:
        """The values, if they can be had in bulk: each is missing or an ungrouped number."""
        return None

    @cached_property
    def coded(self) -> Coded:
        """The distinct cells, in order of appearance."""
        cells = self.cells()
        # The number 1.234 and the text 1.234 in a workbook need not mean the same.
        indices: dict[tuple[str, bool], int] = {}
        codes = [
            indices.setdefault((cell, isinstance(cell, StoredNumber)), len(indices))
            for cell in cells
        ]
        return Coded(np.array(codes, dtype=np.intp), [text for text, _ in indices])

    def words_matching(self, pattern: str) -> Positions:
        """The positions of the cells that match a pattern, which matches no number."""
        return np.empty(0, dtype=np.intp)


class TextColumn(Column):
    def __init__(self, cells: Sequence[str]) -> None:
        self._cells = cells

    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        return self._cells[start:stop]

    def take(self, positions: Positions) -> Column:
        return TextColumn([self._cells[position] for position in positions])

    @cached_property
    def _plain(self) -> NDArray[np.float64] | None:
        return parse_plain(self._cells)

    def plain_numbers(self, mark: str) -> NDArray[Any] | None:
        return self._plain if mark == "." else None

    def words_matching(self, pattern: str) -> Positions:
        if self._plain is not None:
            return np.empty(0, dtype=np.intp)
        search = re.compile(pattern).search
        return np.flatnonzero([search(cell) is not None for cell in self._cells])


class CodedColumn(Column):
    """Text in which few distinct cells are repeated."""

    def __init__(self, coded: Coded) -> None:
        self.coded = coded

    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        codes, texts = self.coded
        return [texts[code] for code in codes[start:stop].tolist()]

    def take(self, positions: Positions) -> Column:
        codes, texts = self.coded
        return TextColumn([texts[code] for code in codes[positions].tolist()])

    def words_matching(self, pattern: str) -> Positions:
        found = TextColumn(self.coded.texts).words_matching(pattern)
        return np.flatnonzero(np.isin(self.coded.codes, found)) if len(found) else found


class NumberColumn(Column):
    """Stored numbers, some of which may have names, as in SPSS and Stata files."""

    def __init__(self, values: NDArray[Any], names: dict[Any, str] | None = None) -> None:
        self._values = values
        self._names = names or {}
        self.categories = [self._names[value] for value in sorted(self._names)]

    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        values = self._values[start:stop]
        pairs = zip(np.ma.getdata(values), np.ma.getmaskarray(values), strict=True)
        return ["" if masked else number_text(value) for value, masked in pairs]

    def take(self, positions: Positions) -> Column:
        return NumberColumn(self._values[positions], self._names)

    def stored_numbers(self) -> NDArray[Any]:
        return self._values

    @cached_property
    def coded(self) -> Coded:
        values, codes = np.unique(np.ma.getdata(self._values), return_inverse=True)
        texts = [self._names.get(value) or number_text(value) for value in values]
        codes[np.ma.getmaskarray(self._values)] = len(texts)
        return Coded(codes, [*texts, ""])


def parse_plain(cells: Sequence[str]) -> NDArray[np.float64] | None:
    """The values of cells that are all empty or plain numbers with a decimal point."""
    if not _PLAIN_CHARACTERS.fullmatch("".join(cells)):
        return None
    try:
        values = np.array([float(cell) if cell else np.nan for cell in cells])
    except ValueError:
        return None
    return None if (np.abs(values) >= LONG_INTEGER).any() else values


def number_text(value: float | np.number[Any]) -> str:
    """The shortest text that gives the number back in its own type."""
    return "" if value != value else StoredNumber(str(value).removesuffix(".0"))
