"""A table read from a file: columns found by name and read as numbers or as labels."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cell_text import (
    MISSING_LABELS,
    as_label,
    is_failed_value,
    is_missing,
    is_number,
    label_key,
    name_key,
    read_number,
    trimmed,
)
from .complaints import FileError, listed, nearest, quoted
from .file_columns import Column, code_type, parse_plain
from .headers import FileRow
from .notation import BadCell, Evidence, Notation, parse_numbers
from .read_options import ReadOptions
from .size_limits import HEAD_ROWS
from .summaries import refuse_summaries

_MOST_LISTED = 8


class Factor(NamedTuple):
    """Labels as indices into `levels`, each of which occurs. A missing label is -1."""

    codes: NDArray[np.integer[Any]]
    levels: list[str]


class Table:
    """Columns are interpreted on request, so a fault in one that is not used stops nothing."""

    def __init__(
        self,
        header: FileRow | None,
        columns: list[Column],
        row_numbers: Sequence[int],
        options: ReadOptions,
        notes: list[str],
        *,
        semicolons: bool = False,
    ) -> None:
        if not row_numbers:
            raise FileError("the table has no rows of data.")
        self.header = header.cells if header else [""] * len(columns)
        self.columns = columns
        self.row_numbers = row_numbers
        self.notes = notes
        self.names = _distinct_names(self.header)
        self._header_row = header.number if header else 0
        self._options = options
        self._notation = Notation(
            options.decimal_mark,
            semicolons,
            frozenset(map(trimmed, options.missing)),
            cache(self._evidence),
        )
        if options.rows is None:
            refuse_summaries(self.names, columns, row_numbers)

    def find(self, name: str) -> int:
        """The index of a column, given by its name or by its position, as in @3."""
        indices = self._indices.get(name_key(name), [])
        exact = [index for index in indices if as_label(self.header[index]) == as_label(name)]
        indices = exact or indices
        if len(indices) > 1:
            raise FileError(self._named_twice(name, indices))
        if indices:
            return indices[0]
        if match := re.fullmatch(r"(@?)([0-9]{1,9})", name):
            index = int(match[2]) - 1
            if 0 <= index < len(self.names) and (match[1] or not trimmed(self.header[index])):
                return index
        raise FileError(
            f"there is no column {quoted(name)}. {nearest(name, self.names, 'columns')}"
            f"{self._as_a_cell(name)}"
        )

    def _named_twice(self, name: str, indices: list[int]) -> str:
        *others, last = (str(index + 1) for index in indices[:_MOST_LISTED])
        rest = f" (and {len(indices) - _MOST_LISTED:,} more)" * (len(indices) > _MOST_LISTED)
        row = f"row {self._header_row}: " if self._header_row else ""
        return (
            f"{row}{len(indices):,} columns are named {quoted(name)}: columns {', '.join(others)} "
            f"and {last}{rest}. Name the one you mean by its position, @{', @'.join(others)} or "
            f"@{last}, or rename them in the file. If they are one sample, put them in one column."
        )

    def _as_a_cell(self, name: str) -> str:
        """A hint for one who has named a group, or a row, in place of a column."""
        key = name_key(name)
        for index, column in enumerate(self.columns[:_MOST_LISTED]):
            keys = list(map(name_key, column.cells(0, HEAD_ROWS)))
            if key and key in keys and not is_number(name):
                where = f" {quoted(name)} is in {self.locate(index, keys.index(key))}"
                if keys.count(key) > 1:
                    return f"{where}: to compare its groups, pass `by` {quoted(self.names[index])}."
                return f"{where}: a sample must be a column, under the row that `header_row` names."
        return ""

    @property
    def empty_means_missing(self) -> bool:
        """Whether the caller has said so, which rules out another reading of an empty label."""
        return "" in self._notation.missing

    @cached_property
    def _indices(self) -> dict[str, list[int]]:
        indices = defaultdict(list)
        for index, (written, name) in enumerate(zip(self.header, self.names, strict=True)):
            for key in {name_key(written), name_key(name)} - {""}:
                indices[key].append(index)
        return indices

    def is_empty(self, index: int) -> bool:
        column = self.columns[index]
        return all(map(is_missing, column.cells(0, HEAD_ROWS))) and all(
            map(is_missing, column.coded.texts)
        )

    def is_numeric(self, index: int) -> bool:
        """Whether a column is meant to hold numbers, even if some of its cells are faulty."""
        column = self.columns[index]
        if column.stored_numbers() is not None:
            return not self.is_empty(index)
        head = column.cells(0, HEAD_ROWS)
        if parse_plain(head) is not None and any(head):
            return True
        texts = self._present(head) or self._present(column.coded.texts)
        numbers = sum(map(is_number, texts))
        failed = sum(is_failed_value(text) and not is_number(text) for text in texts)
        return numbers > 0 and 2 * (numbers + failed) >= len(texts)

    def _present(self, cells: Sequence[str]) -> list[str]:
        declared = self._notation.missing
        return [cell for cell in cells if not is_missing(cell) and trimmed(cell) not in declared]

    def numbers(self, index: int) -> NDArray[Any]:
        """The values of a column. Missing ones are NaN or masked."""
        column = self.columns[index]
        values = column.stored_numbers()
        if values is None:
            values = self._plain_numbers(column)
        if values is None:
            values = self._parsed_numbers(index)
        for text in self._notation.missing:
            if reading := read_number(text):
                form = reading.under(self._options.decimal_mark or ".") or reading.comma or "nan"
                code = int(form) if re.fullmatch(r"[+-]?[0-9]{1,20}", form) else float(form)
                values = np.ma.masked_where(np.ma.getdata(values) == code, values)
        return values

    def _plain_numbers(self, column: Column) -> NDArray[Any] | None:
        mark = self._notation.mark_of(column.cells(0, HEAD_ROWS))
        return column.plain_numbers(mark) if mark else None

    def _parsed_numbers(self, index: int) -> NDArray[Any]:
        coded = self.columns[index].coded
        try:
            values, symbol = parse_numbers(coded.texts, self._notation)
        except BadCell as bad:
            raise FileError(
                f"{self.locate(index, coded.first(bad.index))}: "
                f"{quoted(trimmed(coded.texts[bad.index]))} {bad.fault}"
            ) from None
        if symbol:
            self.notes.append(f"column {quoted(self.names[index])} is in {symbol}, as written.")
        result: NDArray[Any] = values[coded.codes]
        return result

    def _evidence(self) -> Evidence:
        return Evidence.of(
            read_number(cell)
            for index, column in enumerate(self.columns[:HEAD_ROWS])
            if self.is_numeric(index)
            for cell in column.cells(0, HEAD_ROWS)
        )

    def labels(self, index: int) -> Factor:
        """A column as groups or subjects, in the file's order of categories or else sorted."""
        column = self.columns[index]
        missing = MISSING_LABELS | self._notation.missing
        texts = [as_label(text) for text in column.coded.texts]
        spelling = self._spellings(index, [None if text in missing else text for text in texts])
        order = {as_label(category): rank for rank, category in enumerate(column.categories)}
        levels = _sorted_labels(set(spelling.values()))
        levels.sort(key=lambda level: order.get(level, len(order)))
        codes = {level: code for code, level in enumerate(levels)}
        recoded = np.array(
            [codes[spelling[text]] if text in spelling else -1 for text in texts],
            code_type(len(levels)),
        )
        return Factor(recoded[column.coded.codes], levels)

    def _spellings(self, index: int, texts: list[str | None]) -> dict[str, str]:
        """The label that each text stands for."""
        first: dict[str, tuple[int, str]] = {}
        spelling = {}
        for code, text in enumerate(texts):
            if text is None:
                continue
            other_code, other = first.setdefault(label_key(text), (code, text))
            if other != text and self._options.label_case is None:
                coded = self.columns[index].coded
                in_case = text.casefold() == other.casefold()
                how, example = ("case", "genotypes") if in_case else ("form", "versions")
                raise FileError(
                    f"{self.locate(index, coded.first(code))}: {quoted(text)} differs only in "
                    f"{how} from {quoted(other)} in row "
                    f"{self.row_numbers[coded.first(other_code)]}. Pass `label_case` merge if "
                    f"they are the same, or `label_case` keep if they differ, as {example} do."
                )
            spelling[text] = other if self._options.label_case == "merge" else text
        if merged := [f"{quoted(a)} as {quoted(b)}" for a, b in spelling.items() if a != b]:
            self.notes.append(
                f"column {quoted(self.names[index])}: read {listed(merged, show=str)}."
            )
        return spelling

    def locate(self, index: int, position: int) -> str:
        return f"row {self.row_numbers[position]}, column {quoted(self.names[index])}"


def _distinct_names(header: list[str]) -> list[str]:
    names = [as_label(text) or f"column {index}" for index, text in enumerate(header, 1)]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name}@{index}" for index, name in enumerate(names, 1)]


def _sorted_labels(labels: set[str]) -> list[str]:
    """By value if all are numbers, so that dose 5 comes before dose 10."""
    values = {}
    for label in labels:
        reading = read_number(label)
        if reading is None:
            return sorted(labels)
        values[label] = float(reading.point or reading.comma or "nan")
    return sorted(labels, key=lambda label: (values[label], label))
