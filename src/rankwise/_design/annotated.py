"""Comparisons over the variables of an AnnData, whose matrix stays as sparse as it is."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from .._data.labels import Positions
from .._dispatch import evaluate_by_group
from .._input.prepare.rounding import rounded
from .._input.read.containers import is_dask, is_sparse
from .._input.request import Request
from .._types import Array, Bools, Ints
from .._warnings import Held, holding_warnings, warn_once
from .comparisons import (
    blank_row,
    check_leading,
    comparison_rows,
    not_positive,
    warn_of_empty,
    where_in,
)
from .contrasts import Grouping, Heading, Measurements
from .dunn import dunn_fields, standing
from .multiplicity import adjusted
from .plan import Analysis
from .settings import Settings, test_fields

_CELLS_AT_ONCE = 1 << 22  # Of the variables with missing values, which are made dense.


def chosen_matrix(data: Any, columns: Any, layer: Any) -> tuple[Any, list[Any]]:
    """The values of the chosen variables, and their names."""
    if layer is not None and layer not in data.layers:
        raise ValueError(f"layer: data has no layer {layer!r}; it has {list(data.layers)}.")
    matrix = data.X if layer is None else data.layers[layer]
    if matrix is None or is_dask(matrix):
        raise TypeError(
            "compare takes an AnnData whose X, or `layer`, is a matrix in memory or on disk. For a "
            "Dask array, call rank_sum_by_group."
        )
    matrix = matrix.to_memory() if hasattr(matrix, "to_memory") else matrix
    matrix = import_module("scipy.sparse").csr_array(matrix) if _is_by_row(matrix) else matrix
    matrix = matrix if is_sparse(matrix) else np.asarray(matrix)
    if columns is None:
        if not data.n_vars:
            raise ValueError("data has no variable to compare.")
        return matrix, data.var_names.tolist()
    names = [columns] if isinstance(columns, str) or not np.iterable(columns) else list(columns)
    if not names or len(set(names)) < len(names):
        raise ValueError("columns must name one or more of var_names, each once.")
    places = data.var_names.get_indexer_non_unique(names)[0]
    if len(places) > len(names):
        raise ValueError("var_names has a chosen name twice. Call var_names_make_unique() first.")
    if places.min() < 0:
        raise ValueError(f"columns: var_names has no {names[places.argmin()]!r}.")
    return matrix[:, places], names


def _is_by_row(matrix: Any) -> bool:
    return is_sparse(matrix) and matrix.format != "csc"


class MatrixComparison:
    """The result's columns, as arrays by analysis, variable and comparison."""

    def __init__(self, matrix: Any, names: list[Any], grouping: Grouping, settings: Settings):
        self.names, self.grouping, self.settings = names, grouping, settings
        self.paired = grouping.subjects is not None
        settings.check(self.paired, grouping.strata is not None)
        self.shape = len(grouping.analyses), len(names), len(grouping.sides)
        blank = dict.fromkeys(["n_x", "n_y", "n_missing"], 0) | blank_row(settings, self.paired)
        self.fields: dict[str, Array] = {
            key: np.full(self.shape, value, object if isinstance(value, str) else None)
            for key, value in blank.items()
        }
        check_leading(grouping.analyses[0].within, ["column", "group", "reference", *blank])
        self.warned: list[tuple[list[Held], Any]] = []
        self.empty: list[Ints] = []
        has_missing = _has_missing(matrix)
        self.complete = np.flatnonzero(~has_missing)
        if len(self.complete):
            self.matrix = matrix[:, self.complete] if has_missing.any() else matrix
            for k, analysis in enumerate(grouping.analyses):
                self._analyse(k, analysis)
        warn_once(self.warned, lambda numbers: where_in(self._heading(numbers[0]), len(numbers)))
        if self.empty:
            numbers = np.concatenate(self.empty)
            warn_of_empty(self._heading(numbers.min()), len(numbers), self.paired)
        self._by_column(matrix, np.flatnonzero(has_missing))

    def as_frame(self) -> Any:
        pandas, grouping = import_module("pandas"), self.grouping
        analysis, column, side = np.indices(self.shape).reshape(3, -1)

        def spread(labels: Any, places: Ints) -> Any:
            return pandas.Series(list(labels)).array.take(places)

        table = {
            name: spread((each.within[name] for each in grouping.analyses), analysis)
            for name in grouping.analyses[0].within
        }
        table["column"] = spread(self.names, column)
        for key, codes in zip(
            ("group", "reference"), zip(*grouping.sides, strict=True), strict=True
        ):
            table[key] = spread(map(grouping.label, codes), side)
        table |= {key: field.ravel() for key, field in self.fields.items()}
        if self.settings.adjust is not None:
            table["pvalue_adjusted"] = adjusted(table["pvalue"], self.settings.adjust)
        return pandas.DataFrame(table)

    def _heading(self, number: int) -> Heading:
        analysis, column, side = map(int, np.unravel_index(number, self.shape))
        group, reference = map(self.grouping.label, self.grouping.sides[side])
        return Heading(
            self.names[column], group, reference, self.grouping.analyses[analysis].within
        )

    def _analyse(self, k: int, analysis: Analysis) -> None:
        settings, strata = self.settings, self.grouping.strata
        is_pooled = settings.test == "dunn"
        is_shared = not (self.paired or strata or settings.mu or settings.places is not None)
        has_test = is_shared and not is_pooled
        standings = self._standings(analysis) if is_pooled else None
        for side, (group, reference, x, y, left_out) in enumerate(
            self.grouping.comparisons(analysis)
        ):
            at = k, self.complete, side
            numbers = np.ravel_multi_index(at, self.shape)
            found: dict[str, Any] = {"n_x": len(x), "n_y": len(y), "n_missing": len(left_out)}
            if not (len(x) and len(y)):
                self.empty.append(numbers)
            elif settings.effect is not None or settings.details or not has_test:
                given = {"x": self.matrix[x], "y": self.matrix[y]}
                if settings.effect == "ratio":
                    self._check_positive(given, numbers)
                labels = strata and [strata.codes[x], strata.codes[y]]
                with holding_warnings() as held:
                    found |= settings.fields(given, self.paired, labels, tests=not has_test)
                    if standings is not None:
                        excesses, variance = standings
                        other = -excesses[group] if reference is None else excesses[reference]
                        sizes = np.array([len(x)]), np.array([len(y)])
                        found |= dunn_fields(
                            excesses[group], other, variance, *sizes, settings.alternative
                        )
                self.warned.append((held, numbers))
            self._put(at, found)
        if has_test:
            for side, found in self._tests_by_group(analysis):
                self._put((k, self.complete, side), found)

    def _put(self, at: tuple[Any, ...], found: dict[str, Any]) -> None:
        for key in found.keys() & self.fields.keys():
            self.fields[key][at] = found[key]

    def _check_positive(self, given: dict[str, Any], numbers: Ints) -> None:
        for values in given.values():
            lowest = values.min(axis=0)
            lowest = np.ravel(lowest.toarray() if is_sparse(lowest) else lowest)
            if lowest.min() <= 0:
                raise not_positive(self._heading(numbers[lowest.argmin()]).column, lowest.min())

    def _by_group(
        self, statistic: Any, groups: list[Positions], reference: int | None, matrix: Any
    ) -> Any:
        """As `rank_sum_by_group`, on the rows of these groups."""
        rows = np.concatenate(groups)
        codes = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        if 2 * len(rows) < matrix.shape[0]:
            matrix = matrix[rows]
        else:
            codes, own = np.full(matrix.shape[0], -1), codes
            codes[rows] = own
        request = Request("ranks", decimals=None, workers=self.settings.workers)
        return evaluate_by_group(statistic, matrix, codes, reference, request)

    def _tests_by_group(self, analysis: Analysis) -> Iterator[tuple[int, dict[str, Any]]]:
        """All groups that have one reference are tested together."""
        sides, groups = self.grouping.sides, analysis.groups
        for reference in dict.fromkeys(base for _, base in sides):
            own = [k for k, (g, base) in enumerate(sides) if base == reference and len(groups[g])]
            parts = [groups[sides[k][0]] for k in own]
            parts += [] if reference is None else [groups[reference]]
            if len(parts) > 1 and len(parts[-1]):
                base = None if reference is None else len(own)
                found = self._by_group(self.settings.wilcoxon(False), parts, base, self.matrix)
                for row, side in enumerate(own):
                    yield side, {key: field[row] for key, field in test_fields(found).items()}

    def _standings(self, analysis: Analysis) -> tuple[dict[int, Array], Array] | None:
        present = [code for code, rows in enumerate(analysis.groups) if len(rows)]
        if len(present) < 2:
            return None
        matrix, places = self.matrix, self.settings.places
        if places is not None and is_sparse(matrix):
            matrix = matrix.copy()
            matrix.data = rounded(matrix.data, None, places)
        elif places is not None:
            matrix = rounded(matrix, None, places)
        found = self._by_group(standing, [analysis.groups[code] for code in present], None, matrix)
        return dict(zip(present, found.excess, strict=True)), found.variance[0]

    def _by_column(self, matrix: Any, chosen: Positions) -> None:
        """As for a frame: each of these variables has its own rows."""
        settings, step = replace(self.settings, adjust=None), _CELLS_AT_ONCE // matrix.shape[0] + 1
        for some in (chosen[start : start + step] for start in range(0, len(chosen), step)):
            values = matrix[:, some].toarray() if is_sparse(matrix) else matrix[:, some]
            names, columns = [self.names[k] for k in some], list(map(Measurements, values.T))
            rows: Any = comparison_rows(self.grouping.all_contrasts(names, columns), settings)
            shape = self.shape[0], len(some), self.shape[2]
            found = {
                key: np.reshape([row[key] for row in rows], shape)
                for key in rows[0].keys() & self.fields.keys()
            }
            self._put((slice(None), some), found)


def _has_missing(matrix: Any) -> Bools:
    found: Bools = np.zeros(matrix.shape[1], bool)
    if matrix.dtype.kind != "f":
        return found
    if not is_sparse(matrix):
        found = np.isnan(matrix.min(axis=0))
    elif len(stored := np.flatnonzero(np.isnan(matrix.data[: matrix.nnz]))):
        is_csr = matrix.format == "csr"
        found[
            matrix.indices[stored] if is_csr else matrix.indptr.searchsorted(stored, "right") - 1
        ] = True
    return found
