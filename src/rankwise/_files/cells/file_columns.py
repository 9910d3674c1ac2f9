"""The cells of one column, however the file stores them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import chain, compress, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cell_text import StoredNumber
from .complaints import FileError, listed
from .size_limits import HEAD_ROWS

Positions = NDArray[np.intp]

# Whole numbers below this are exact as floats, and so are their sums and differences.
LONG_INTEGER = 10**15

# Roles.
ROW_LABELS, TIMES = "row numbers", "dates or times"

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


class Declared(NamedTuple):
    """What a file says about a column, apart from its cells."""

    # The labels, in the file's order.
    categories: Sequence[str] = ()
    # The label that each code stands for, by the code's text.
    value_labels: Mapping[str, str] = {}
    unit: str = ""
    # Why its numbers are no measurements, if they are not.
    role: str = ""
    # Whether the categories have an order of their own, and not only that of their appearance.
    is_ordered: bool = False
    # What the column holds, in words: the variable label of SAS, SPSS and Stata.
    title: str = ""


def merged_categories(parts: Sequence[Declared]) -> list[str]:
    """Those of the parts of a column, of which each may have only some."""
    waiting = list(dict.fromkeys(text for part in parts for text in part.categories))
    orders = {tuple(part.categories) for part in parts if part.is_ordered}
    if len(orders) < 2:
        return waiting
    sorter = TopologicalSorter[str](dict.fromkeys(waiting, ()))
    for lower, higher in chain.from_iterable(map(pairwise, sorted(orders))):
        sorter.add(higher, lower)
    try:
        return list(sorter.static_order())
    except CycleError as error:
        raise FileError(
            f"the parts of a column put {listed(error.args[1][:-1])} in different orders. "
            "Write them all with one order of categories."
        ) from None


class FileColumn(ABC):
    declared = Declared()

    def declaring(self, declared: Declared) -> "FileColumn":
        self.declared = declared
        return self

    @abstractmethod
    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        """The cells as the file has them."""

    @property
    def head(self) -> Sequence[str]:
        return self.cells(0, HEAD_ROWS)

    def named(self, cells: Sequence[str]) -> list[str]:
        """Some of its cells, with the labels that the file declares in place of their codes."""
        return [self.declared.value_labels.get(cell, cell) for cell in cells]

    def cell(self, position: int) -> str:
        return self.cells(position, position + 1)[0]

    def take(self, positions: Positions) -> "FileColumn":
        """The column with only some of its cells."""
        return self._take(positions).declaring(self.declared)

    @abstractmethod
    def _take(self, positions: Positions) -> "FileColumn": ...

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
        search = re.compile(pattern).search
        if self.plain_numbers(".") is not None or not any(map(search, self.coded.texts)):
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(self.coded.where(search))


class TextColumn(FileColumn):
    def __init__(self, cells: Sequence[str]) -> None:
        self._cells = cells

    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        return self._cells[start:stop]

    def _take(self, positions: Positions) -> FileColumn:
        return TextColumn([self._cells[position] for position in positions])

    @cached_property
    def _plain(self) -> NDArray[np.float64] | None:
        return parse_plain(self._cells)

    def plain_numbers(self, mark: str) -> NDArray[Any] | None:
        return self._plain if mark == "." else None


class CodedColumn(FileColumn):
    """Text in which few distinct cells are repeated."""

    def __init__(self, coded: Coded) -> None:
        self.coded = coded

    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        codes, texts = self.coded
        return [texts[code] for code in codes[start:stop].tolist()]

    def _take(self, positions: Positions) -> FileColumn:
        codes = self.coded.codes[positions]
        used = np.bincount(codes, minlength=len(self.coded.texts)) > 0
        renumbered = (np.cumsum(used) - 1).astype(codes.dtype)
        return CodedColumn(Coded(renumbered[codes], list(compress(self.coded.texts, used))))


def number_text(value: float | np.number[Any]) -> str:
    """The shortest text that gives the number back in its own type."""
    return "" if value != value else StoredNumber(str(value).removesuffix(".0"))


class NumberColumn(FileColumn):
    def __init__(self, values: NDArray[Any], text: Callable[[Any], str] = number_text) -> None:
        self._values, self._text = values, text

    def cells(self, start: int = 0, stop: int | None = None) -> Sequence[str]:
        values = self._values[start:stop]
        pairs = zip(np.ma.getdata(values), np.ma.getmaskarray(values), strict=True)
        return ["" if masked else self._text(value) for value, masked in pairs]

    def _take(self, positions: Positions) -> FileColumn:
        return NumberColumn(self._values[positions], self._text)

    def stored_numbers(self) -> NDArray[Any]:
        return self._values

    @cached_property
    def coded(self) -> Coded:
        present = ~np.ma.getmaskarray(self._values)
        codes = np.empty(len(present), np.intp)
        values, codes[present] = np.unique(np.ma.compressed(self._values), return_inverse=True)
        texts = list(map(self._text, values))
        codes[~present] = len(texts)
        return Coded(codes, texts if present.all() else [*texts, ""])


class LazyColumns:
    """The columns of a table, each made when it is first used, of some rows or of all."""

    def __init__(self, count: int, make: Callable[[int, Positions | None], FileColumn]) -> None:
        self._count, self._make = count, make
        self.made: dict[int, FileColumn] = {}

    @classmethod
    def of(cls, columns: Sequence[FileColumn]) -> "LazyColumns":
        return cls(
            len(columns), lambda k, rows: columns[k] if rows is None else columns[k].take(rows)
        )

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[FileColumn]:
        return map(self.__getitem__, range(self._count))

    def __getitem__(self, index: int) -> FileColumn:
        if index not in self.made:
            self.made[index] = self._make(index, None)
        return self.made[index]

    def take(self, kept: Positions) -> "LazyColumns":
        def make(index: int, rows: Positions | None) -> FileColumn:
            rows = kept if rows is None else kept[rows]
            return self.made[index].take(rows) if index in self.made else self._make(index, rows)

        return LazyColumns(self._count, make)


def parse_plain(cells: Sequence[str]) -> NDArray[np.float64] | None:
    """The values of cells that are all empty or plain numbers with a decimal point."""
    if not _PLAIN_CHARACTERS.fullmatch("".join(cells)):
        return None
    try:
        values = np.array([float(cell) if cell else np.nan for cell in cells])
    except ValueError:
        return None
    return None if (np.abs(values) >= LONG_INTEGER).any() else values
