"""Between data frames and the arrays of a comparison. Only this module imports narwhals."""

from __future__ import annotations

import difflib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from numbers import Number
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._data.labels import Labels
from .._input.read.containers import is_dask, library_of, stored_index
from .._input.read.labels import read_labels
from .._input.read.reading import Values, read, require_numbers
from .._input.read.slabs import Slab
from .._threads import portions
from .._types import Array
from .._warnings import RankwiseWarning, warn
from .engine import STACKED_AT_ONCE, Outcomes, slabs_of
from .table import METHODS, Table

_CELLS_SAMPLED = 200
_FEW_COLUMNS = 16


def _reads_as_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True


class Frame:
    """A pandas, Polars or PyArrow table."""

    def __init__(self, data: Any) -> None:
        if is_dask(data):
            raise TypeError(
                "data is a Dask collection, but compare takes a table in memory. Call compute() on "
                "it, or pass its columns to hodges_lehmann and the tests, which take Dask's."
            )
        frame = nw.from_native(data, pass_through=True)
        self._lazy = (
            frame if isinstance(frame, nw.LazyFrame) and library_of(data) == "polars" else None
        )
        if self._lazy is not None:
            frame = self._lazy.head(0).collect()
        if not isinstance(frame, nw.DataFrame):
            lazy = " Collect it first." if isinstance(frame, nw.LazyFrame) else ""
            raise TypeError(
                "data must be a pandas or Polars DataFrame, a PyArrow Table or an AnnData, "
                f"not {type(data).__name__}.{lazy}"
            )
        self._frame: nw.DataFrame[Any] = frame
        self._schema: dict[Any, Any] = dict(frame.schema)
        if frame.implementation.is_pandas():
            # narwhals types a column of objects from its first cells.
            for name, dtype in zip(list(self._schema), frame.to_native().dtypes, strict=True):
                if dtype != np.dtype(object):
                    continue
                cells = frame.get_column(name).drop_nulls()
                if len(cells) and not isinstance(cells[0], str):
                    self._schema[name] = nw.Object

    def collect(self, names: Iterable[Any]) -> None:
        """A lazy frame is read now, and only these columns of it."""
        if self._lazy is not None:
            self._frame = self._lazy.select(list(dict.fromkeys(names))).collect()

    def check_name(self, argument: str, name: Any) -> None:
        if isinstance(name, list | dict | set | np.ndarray) or hasattr(name, "to_numpy"):
            raise TypeError(
                f"{argument} takes the name of one column, not a {type(name).__name__}."
            )
        if name not in self._schema:
            close = difflib.get_close_matches(str(name), map(str, self._schema))
            guess = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
            raise ValueError(f"{argument}: data has no column {name!r}.{guess}")

    def names_of(self, argument: str, columns: Any) -> list[Any]:
        """Those that an argument gives, which takes one or several."""
        several = isinstance(columns, Iterable) and not isinstance(columns, str)
        if isinstance(columns, tuple) and any(columns == name for name in self._schema):
            several = False
        if several and argument != "columns" and hasattr(columns, "rolling"):
            several = False  # A column itself, where its name is wanted.
        names = list(columns) if several else [columns]
        for name in names:
            self.check_name(argument, name)
        return names

    def measured_columns(self, columns: Any, labels: Sequence[Any]) -> list[Any]:
        """The columns that were asked for, else the numeric ones that are not `labels`."""
        if columns is None:
            if self._frame.implementation.is_pyarrow():
                labels = [*labels, *stored_index(self._frame.to_native())]
            names = [
                name
                for name, dtype in self._schema.items()
                if name not in labels and (dtype.is_numeric() or self._holds_numbers(name))
            ]
            used = {*labels, *names}
            for name in self._schema:
                if name not in used:
                    self._warn_if_spoilt(name)
            if not names:
                raise ValueError("data has no numeric column to compare.")
            return names
        names = self.names_of("columns", columns)
        if not names:
            raise ValueError("columns is empty. Name some, or pass None for every numeric column.")
        for name in names:
            if name in labels:
                raise ValueError(f"columns: {name!r} is already used as a label or a baseline.")
        if len(set(names)) < len(names):
            raise ValueError("columns names a column twice, which would count as two tests.")
        return names

    def _holds_numbers(self, name: Any) -> bool:
        """Whether a column of Python objects, such as decimals, is numeric all the same."""
        if self._schema[name] not in (nw.Object, nw.Unknown):
            return False
        kinds = set(map(type, self._frame.get_column(name).drop_nulls().to_list()))
        return bool(kinds - {bool}) and all(issubclass(kind, Number) for kind in kinds)

    def _warn_if_spoilt(self, name: Any) -> None:
        """A cell of text makes a whole column of numbers text, and its test would go missing."""
        if self._schema[name] not in (nw.String, nw.Object, nw.Unknown):
            return
        column = self._frame.get_column(name).drop_nulls()
        head = column.head(_CELLS_SAMPLED).to_list()
        if 2 * sum(map(_reads_as_number, head)) <= len(head):
            return
        cells = column.to_list()
        words = [cell for cell in cells if not _reads_as_number(cell)]
        # Codes such as "007" are all text. Among numbers, even "2" is an accident.
        texts = [cell for cell in cells if isinstance(cell, str)]
        if words := words or (texts if len(texts) < len(cells) else []):
            warn(
                RankwiseWarning,
                f"column {name!r} is left out, since it holds text such as {words[0]!r:.40} among "
                "its numbers. Convert it to numbers, or name the columns to compare.",
            )

    def outcomes(self, names: list[Any], subtracts: str | None) -> Outcomes:
        """Each column in its own dtype."""
        alike: dict[Any, list[tuple[int, int]]] = defaultdict(list)
        apart = dict(enumerate(names))
        if self._frame.implementation.is_pandas() and len(names) > _FEW_COLUMNS:
            # pandas takes longer to hand over one column than the column's test takes.
            numbers = {name: number for number, name in apart.items()}
            for place, (name, dtype) in enumerate(self._frame.to_native().dtypes.items()):
                if name in numbers and isinstance(dtype, np.dtype) and dtype.kind in "fiu":
                    alike[dtype].append((numbers[name], place))
                    del apart[numbers[name]]
        columns = {
            number: self.numbers("columns", name, subtracts) for number, name in apart.items()
        }
        return Outcomes(names, chain(slabs_of(columns), *map(self._slabs, alike.values())))

    def _slabs(self, alike: list[tuple[int, int]]) -> Iterator[Slab]:
        numbers, places = np.transpose(alike)
        for some in portions(np.full(len(alike), len(self._frame)), STACKED_AT_ONCE):
            yield numbers[some], self._frame.to_native().take(places[some], axis=1).to_numpy()

    def is_ordered(self, name: Any) -> bool:
        """Whether its values can be ranked: numbers, dates, durations or ordered categories."""
        dtype, column = self._schema[name], self._frame.get_column(name)
        if dtype in (nw.Categorical, nw.Enum):
            return dtype == nw.Enum or (
                not self._frame.implementation.is_polars() and nw.is_ordered_categorical(column)
            )
        if dtype in (nw.Object, nw.Unknown):
            return not any(isinstance(cell, str) for cell in column.drop_nulls().head(1))
        return dtype.is_numeric() or dtype in (nw.Boolean, nw.Date, nw.Datetime, nw.Duration)

    def numbers(self, argument: str, name: Any, subtracts: str | None) -> Values:
        """`subtracts` says why it must hold numbers, if it must."""
        if not self.is_ordered(name):
            raise TypeError(
                f"{argument}: {name!r} holds {self._schema[name]}, but only numbers, dates and "
                "ordered categories can be compared."
            )
        values = read(f"column {name!r}", self._frame.get_column(name).to_native())
        if subtracts:
            require_numbers(values, subtracts)
        return values

    def doses(self, groups: Labels) -> Array:
        """The x of a trend for each group: its number, or its place among the categories."""
        if all(isinstance(level, Number) for level in groups.levels):
            return read("by", list(groups.levels)).array
        if not self.is_ordered(groups.name):
            raise TypeError(
                f"contrast='trend' needs groups that have an order, but column {groups.name!r} "
                "holds plain labels. Make it numbers, or an ordered categorical."
            )
        values = self.numbers("by", groups.name, None)
        if not isinstance(values.unit, tuple):
            require_numbers(values, "a slope needs the distances between the groups")
        return np.arange(len(groups.levels))

    def labels(self, name: Any, in_order: bool = True) -> Labels:
        """A column as groups or subjects. The order is that of its categories, or else sorted."""
        column = self._frame.get_column(name).to_native()
        return read_labels(f"column {name!r}", column, in_order)._replace(name=name)

    def of_same_kind(self, table: Table, by: Any, is_stored: bool = False) -> Any:
        """What is missing is NaN in pandas, and null in Polars and Arrow.

        A frame that `is_stored` in an AnnData can have no None, so those labels are categorical.
        """
        analyses, names, levels, groups, references = table.headings
        analysis, column, side = np.indices(table.headings.shape, sparse=True)

        def spread(cells: Sequence[Any], codes: Array, source: Any = None) -> Any:
            cells, codes = list(cells), np.broadcast_to(codes, table.headings.shape).ravel()
            is_nullable = any(cell is None for cell in cells)
            if is_nullable and len(set(map(type, cells))) > 2:  # The levels of several subgroups.
                cells = [None if cell is None else str(cell) for cell in cells]
            if is_nullable and is_stored:
                known = [cell for cell in dict.fromkeys(cells) if cell is not None] or ["rest"]
                return nw.get_native_namespace(self._frame).Categorical(cells, known).take(codes)
            return self._taken(cells, codes, source)

        columns = {
            name: spread([own[name] for own in analyses], analysis, name) for name in analyses[0]
        }
        columns["column"] = spread(names, column)
        columns["group"] = spread(levels, groups[side], by)
        columns["reference"] = (
            spread([None], 0 * side) if references is None else spread(levels, references[side], by)
        )
        for key, field in table.columns.items():
            columns[key] = self._taken(list(METHODS), field) if key.endswith("_method") else field
        if self._frame.implementation.is_pandas_like():
            return nw.get_native_namespace(self._frame).DataFrame(columns, copy=False)
        floats = [key for key, field in table.columns.items() if field.dtype == float]
        found = nw.from_dict(columns, backend=self._frame.implementation)
        return found.with_columns(nw.col(*floats).fill_nan(None)).to_native()

    def _taken(self, cells: list[Any], codes: Array, source: Any = None) -> Any:
        """The cells at these places, as a column of the type that they would have in a list."""
        implementation = self._frame.implementation
        if implementation.is_pandas_like():
            return (
                nw.get_native_namespace(self._frame)
                .Series(cells, dtype=object if None in cells[:1] else None)
                .array.take(codes)
            )
        if implementation.is_polars() and isinstance(cells[0], np.datetime64 | np.timedelta64):
            labels = self._frame.get_column(source).to_native()
            return type(labels)(np.array(cells).view(np.int64)).cast(labels.dtype).gather(codes)
        return nw.from_dict({"cells": cells}, backend=implementation)["cells"][codes].to_native()
