"""A table read from a file: columns found by name and read as numbers or as labels."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from functools import cache, cached_property
from itertools import islice
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..cells.cell_text import (
    as_label,
    exact_value,
    folded,
    is_accounting_negative,
    is_failed_value,
    is_missing,
    is_number,
    label_key,
    name_key,
    read_number,
    trimmed,
)
from ..cells.complaints import BadCell, FileError, NoColumn, listed, nearest, quoted
from ..cells.file_columns import (
    Declared,
    FileColumn,
    LazyColumns,
    Positions,
    TextColumn,
    merged_categories,
    parse_plain,
)
from ..cells.notation import MarkEvidence, Notation, parse_numbers
from ..cells.read_options import ReadOptions
from ..cells.size_limits import HEAD_ROWS
from ..cells.words import word_codes
from .headers import FileRow

_MOST_LISTED = 8


class LabelCells(NamedTuple):
    """Cells as indices into `labels`, which may repeat and are `None` where one is missing."""

    codes: NDArray[np.integer[Any]]
    labels: list[str | None]
    # The order that the file declares.
    categories: list[str]


class Table:
    """Columns are interpreted on request, so a fault in one that is not used stops nothing."""

    def __init__(
        self,
        header: FileRow | None,
        columns: LazyColumns | Sequence[FileColumn],
        row_numbers: Sequence[int],
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        if not len(row_numbers):
            raise FileError("the table has no rows of data.")
        self.header = header.cells if header else [""] * len(columns)
        self.header_row = header.number if header else 0
        self.columns = columns if isinstance(columns, LazyColumns) else LazyColumns.of(columns)
        self.row_numbers = row_numbers
        self.options = options
        self.notes = notes
        self.names = _distinct_names(self.header)
        # How many rows there were before conditions chose among them.
        self.total_rows = len(row_numbers)
        self.is_whole = True
        # The unit or scale of each column whose numbers have been read.
        self.units: dict[int, str] = {}
        # The texts of `missing` and `label` that a cell in use has been found to hold.
        self.met: set[str] = set()
        missing = frozenset(map(trimmed, options.missing))
        self._notation = Notation(options, missing, cache(self._evidence))

    def row(self, position: int, width: int | None = None) -> FileRow:
        cells = [column.cell(position) for column in islice(self.columns, width)]
        return FileRow(self.row_numbers[position], cells)

    def take(self, positions: Positions) -> "Table":
        """The table with only some of its rows."""
        if not len(positions):
            raise FileError("the table has no rows of data.")
        part, numbers = copy(self), self.row_numbers
        part.columns = self.columns.take(positions)
        is_range = isinstance(numbers, range)
        taken = positions + numbers[0] if is_range else np.asarray(numbers)[positions]
        part.row_numbers = cast(Sequence[int], taken)
        return part

    def with_cells(
        self, names: list[str], columns: Sequence[FileColumn], rows: Sequence[int]
    ) -> "Table":
        """Other cells of the same file."""
        table = Table(FileRow(self.header_row, names), columns, rows, self.options, self.notes)
        table.total_rows, table._notation, table.met = self.total_rows, self._notation, self.met
        return table

    def with_labels(
        self, labels: Mapping[int, tuple[Sequence[str], Sequence[Declared]]], rows: Sequence[int]
    ) -> "Table":
        """The same names over other rows, given some columns' cells and parts."""
        columns: list[FileColumn] = [TextColumn([])] * len(self.names)
        for index, (cells, parts) in labels.items():
            columns[index] = TextColumn(cells).declaring(Declared(merged_categories(parts)))
        return self.with_cells(self.header, columns, rows)

    def find(self, name: str) -> int:
        """The index of a column, given by its name or by its position, as in @3."""
        indices = self._indices.get(name_key(name), [])
        for form in as_label, folded:
            indices = [k for k in indices if form(self.header[k]) == form(name)] or indices
        if len(indices) > 1:
            raise FileError(self._named_twice(name, indices))
        if indices:
            if folded(name) not in folded(found := self.names[indices[0]]):
                self.notes.append(f"took {quoted(name)} for column {found!a}, which looks alike.")
            return indices[0]
        if match := re.fullmatch(r"(@?)([0-9]{1,9})", name):
            index = int(match[2]) - 1
            if 0 <= index < len(self.names) and (match[1] or not trimmed(self.header[index])):
                return index
        raise NoColumn(f"there is no column {quoted(name)}. {nearest(name, self.names, 'columns')}")

    def has(self, name: str) -> bool:
        return name_key(name) in self._indices

    def _named_twice(self, name: str, indices: list[int]) -> str:
        *others, last = (str(index + 1) for index in indices[:_MOST_LISTED])
        rest = f" (and {len(indices) - _MOST_LISTED:,} more)" * (len(indices) > _MOST_LISTED)
        row = f"row {self.header_row}: " if self.header_row else ""
        return (
            f"{row}{len(indices):,} columns are named {quoted(name)}: columns {', '.join(others)} "
            f"and {last}{rest}. Name the one you mean by its position, @{', @'.join(others)} or "
            f"@{last}, or rename them in the file. If they are one sample, put them in one column."
        )

    @cached_property
    def _indices(self) -> dict[str, list[int]]:
        indices = defaultdict(list)
        for index, (written, name) in enumerate(zip(self.header, self.names, strict=True)):
            for key in {name_key(written), name_key(name)} - {""}:
                indices[key].append(index)
        return indices

    def is_empty(self, index: int) -> bool:
        column = self.columns[index]
        may_be = self.is_whole and all(map(is_missing, column.head))
        return may_be and all(map(is_missing, column.coded.texts))

    def is_numeric(self, index: int) -> bool:
        """Whether a column is meant to hold numbers, even if some of its cells are faulty."""
        column = self.columns[index]
        if column.stored_numbers() is not None:
            return not self.is_empty(index)
        if parse_plain(column.head) is not None and any(column.head):
            return True
        texts = self._typical(column, column.head)
        numbers = sum(map(is_number, texts))
        failed = sum(is_failed_value(text) and not is_number(text) for text in texts)
        return numbers > 0 and 2 * (numbers + failed) >= len(texts)

    def _typical(self, column: FileColumn, head: Sequence[str]) -> list[str]:
        """The cells of the head that are not missing; if all are, those of the whole column."""
        is_present = self._notation.is_present
        return list(filter(is_present, head)) or list(filter(is_present, column.coded.texts))

    def is_ordered(self, index: int) -> bool:
        """Whether most of a column's cells are words of `order`."""
        column, words = self.columns[index], set(map(folded, self.options.order))
        cells = self._typical(column, column.named(column.head))
        return 2 * sum(folded(cell) in words for cell in cells) > len(cells)

    def missing_cells(self, index: int) -> set[str]:
        """The cells of a column that `missing` names, by their text or by their value label."""
        column, found = self.columns[index], set()
        wanted = {as_label(text): text for text in self.options.missing}
        for cell in column.coded.texts if wanted else ():
            # Two codes with one label have been told apart by their codes.
            name = column.declared.value_labels.get(cell, cell)
            if named := wanted.keys() & map(
                as_label, (cell, name, name.removesuffix(f" ({cell})"))
            ):
                self.met.update(wanted[text] for text in named)
                found.add(cell)
        return found

    def note_unmet(self) -> None:
        """Once the columns have been read, point out a text that was given in vain."""
        for option in "missing", "label":
            given = [text for text in getattr(self.options, option) if text not in self.met]
            if unmet := [text for text in given if option == "label" or not is_missing(text)]:
                self.notes.append(f"`{option}` {listed(unmet)} matches no cell that is used.")

    def numbers(self, index: int) -> NDArray[Any]:
        """The values of a column. Missing ones are NaN or masked."""
        column, notation = self.columns[index], self._notation
        # A long column of plain numbers is spared a look at each of its distinct cells.
        is_worded = self.options.missing and (
            column.declared.categories
            or (column.stored_numbers() is None and not self._is_plain(column))
        )
        if absent := self.missing_cells(index) if is_worded else set():
            texts = [*absent, *column.named(list(absent))]
            notation = notation._replace(missing=notation.missing.union(map(trimmed, texts)))
        try:
            if coded := self._word_codes(column, notation):
                codes, self.units[index] = coded
                self.notes.append(f"words are read as numbers: {coded[1]}.")
                return codes.take(column.coded.codes)
            values, unit = self._written_numbers(index, notation)
        except BadCell as bad:
            cell = column.named(column.coded.texts)[bad.index]
            where = self.locate(index, column.coded.first(bad.index))
            raise FileError(f"{where}: {quoted(trimmed(cell))} {bad.fault}") from None
        if unit:
            self.units[index] = unit
            self.notes.append(f"column {quoted(self.names[index])} is in {unit}, as written.")
        if absent:
            values = np.ma.masked_where(column.coded.where(absent.__contains__), values)
        for text in self.options.missing:
            if reading := read_number(text):
                form = reading.under(self.options.decimal_mark or ".") or reading.comma or "nan"
                if (equal := np.ma.getdata(values) == exact_value(form)).any():
                    values = np.ma.masked_where(equal, values)
                    self.met.add(text)
        return values

    def _is_plain(self, column: FileColumn) -> bool:
        mark = self._notation.mark_of(column.head)
        return mark is not None and column.plain_numbers(mark) is not None

    def _word_codes(
        self, column: FileColumn, notation: Notation
    ) -> tuple[NDArray[np.float64], str] | None:
        order, head = self.options.order, column.head
        # The head spares a long column of numbers a look at each of its distinct values.
        holds_numbers = column.stored_numbers() is not None or any(map(is_number, head))
        holds_numbers = holds_numbers or (not any(head) and column.plain_numbers(".") is not None)
        words = set(map(folded, order))
        if holds_numbers and not (words and words & set(map(folded, column.named(head)))):
            return None
        return word_codes(
            column.named(column.coded.texts), order, set(map(as_label, notation.missing))
        )

    def _written_numbers(self, index: int, notation: Notation) -> tuple[NDArray[Any], str]:
        column = self.columns[index]
        values = column.stored_numbers()
        if values is None and (mark := notation.mark_of(column.head)):
            values = column.plain_numbers(mark)
        if values is not None:
            return values, column.declared.unit
        codes, texts = column.coded
        values, unit = parse_numbers(texts, notation)
        present = filter(notation.is_present, texts)
        if cell := next(filter(is_accounting_negative, present), None):
            name = quoted(self.names[index])
            self.notes.append(f"column {name}: cells such as {quoted(cell)} are read as negative.")
        return values[codes], unit

    def _evidence(self) -> MarkEvidence:
        numeric = filter(self.is_numeric, range(min(HEAD_ROWS, len(self.columns))))
        return MarkEvidence.of(read_number(cell) for k in numeric for cell in self.columns[k].head)

    def labels(self, index: int, named: Collection[str] = (), blank: str = "") -> LabelCells:
        """A column as labels.

        Empty cells get the label `blank`. One such as N/A is missing unless it is `named`.
        """
        column = self.columns[index]
        missing = self.options.missing_labels - set(map(as_label, named)).difference(
            ["", *self.options.missing]
        )
        cells, absent = column.coded.texts, self.missing_cells(index)
        texts = [as_label(text) or as_label(blank) for text in column.named(cells)]
        self.met.update(text for text in self.options.label if as_label(text) in texts)
        known = [
            None if text in missing or (cell in absent and trimmed(cell)) else text
            for cell, text in zip(cells, texts, strict=True)
        ]
        spelling = self._spellings(index, known)
        categories = list(map(as_label, column.declared.categories))
        return LabelCells(
            column.coded.codes, [text and spelling[text] for text in known], categories
        )

    def _spellings(self, index: int, texts: list[str | None]) -> dict[str, str]:
        """The label that each text stands for."""
        first: dict[str, tuple[int, str]] = {}
        spelling = {}
        for code, text in enumerate(texts):
            if text is None:
                continue
            other_code, other = first.setdefault(label_key(text), (code, text))
            if other != text and self.options.label_case is None:
                coded = self.columns[index].coded
                in_case = text.casefold() == other.casefold()
                how, example = ("case", "genotypes") if in_case else ("form", "versions")
                raise FileError(
                    f"{self.locate(index, coded.first(code))}: {quoted(text)} differs only in "
                    f"{how} from {quoted(other)} in row "
                    f"{self.row_numbers[coded.first(other_code)]}. Pass `label_case` merge if "
                    f"they are the same, or `label_case` keep if they differ, as {example} do."
                )
            spelling[text] = other if self.options.label_case == "merge" else text
        if merged := [f"{quoted(a)} as {quoted(b)}" for a, b in spelling.items() if a != b]:
            self.notes.append(
                f"column {quoted(self.names[index])}: read {listed(merged, show=str)}."
            )
        return spelling

    def locate(self, index: int, position: int) -> str:
        row, column = ("column", "row") if self.options.transpose else ("row", "column")
        return f"{row} {self.row_numbers[position]}, {column} {quoted(self.names[index])}"


def _distinct_names(header: list[str]) -> list[str]:
    names = [as_label(text) or f"column {index}" for index, text in enumerate(header, 1)]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name}@{index}" for index, name in enumerate(names, 1)]
