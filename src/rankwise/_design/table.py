"""The one writer of a comparison's results: its columns, and the warnings that name its rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, Self, TypedDict

import numpy as np

from .._input.prepare.ratios import NotPositiveError
from .._types import Array, Ints
from .._warnings import DegenerateDataWarning, Held, holding_warnings, warn, warn_once
from .multiplicity import adjusted
from .settings import Settings

# The columns of methods hold places in this list, as a text for each row would outweigh the rest.
METHODS = ("none", "exact", "saddlepoint", "asymptotic", "logit", "score", "separation", "dunn")


class Row(TypedDict, total=False):
    """`compare` describes the keys; a score test has `n_groups`, `n` and `df`.

    The `within` labels come first, under the names of their columns.
    """

    column: Any
    group: Any
    reference: Any
    n_groups: int
    n: int
    n_x: int
    n_y: int
    n_missing: int
    estimate: float
    low: float
    high: float
    achieved_level: float
    interval_method: str
    statistic: float
    df: int | None
    pvalue: float
    log_pvalue: float
    rank_biserial: float
    test_method: str
    pvalue_adjusted: float
    z: float
    n_nonzero: int
    median_x: float
    median_y: float


class Heading(NamedTuple):
    """What names a row of the result."""

    column: Any
    group: Any
    reference: Any
    within: Mapping[Any, Any]

    def described(self) -> str:
        against = "the rest" if self.reference is None else repr(self.reference)
        labels = ", ".join(f"{name} is {label!r}" for name, label in self.within.items())
        return f"for {self.group!r} against {against}{f' where {labels}' if labels else ''}"


class Table:
    """The columns that follow the headings. Threads may fill different rows."""

    def __init__(
        self,
        length: int,
        heading: Callable[[int], Heading],
        settings: Settings,
        *,
        paired: bool,
        is_signed: bool,
    ) -> None:
        self.length, self.heading, self._settings, self._paired = length, heading, settings, paired
        blank = _blank_row(settings, is_signed)
        check_leading(heading(0).within, ["column", "group", "reference", *blank])
        self.columns = {key: np.full(length, value) for key, value in blank.items()}
        self._warned: list[tuple[list[Held], Any]] = []
        self._is_empty = np.ones(length, bool)

    @property
    def is_blank(self) -> bool:
        """Whether no row had anything to compare."""
        return bool(self._is_empty.all())

    def put(self, rows: Ints, fields: Mapping[str, Any]) -> None:
        """Fields that the table has no column for are dropped."""
        for key in fields.keys() & self.columns.keys():
            field = fields[key]
            self.columns[key][rows] = _method_codes(field) if key.endswith("_method") else field
        if "pvalue" in fields:
            self._is_empty[rows] = False

    @contextmanager
    def about(self, rows: Ints) -> Iterator[None]:
        """Warnings and errors about slices are about these rows, or about each line of them."""
        try:
            with holding_warnings(self.length > 1) as held:
                yield
        except NotPositiveError as error:
            _, value, number = error.args
            column = self.heading(int(np.ravel(rows[number])[0])).column
            raise ValueError(
                f"effect='ratio' needs values that are positive, but column {column!r} holds "
                f"{value:g}."
            ) from None
        if held:
            self._warned.append((held, rows))

    def finished(self) -> Self:
        """Gives one warning of each kind, and adjusts the p-values."""
        warn_once(sorted(self._warned, key=lambda each: each[1].flat[0]), self._where)
        if count := int(np.count_nonzero(self._is_empty)):
            first = self.heading(int(self._is_empty.argmax()))
            more = f", and so for {count - 1:,} more comparisons" if count > 1 else ""
            lacking = "no complete pair" if self._paired else "no values on one side"
            warn(
                DegenerateDataWarning,
                f"column {first.column!r} has {lacking} {first.described()}{more}: the results "
                "there are NaN.",
            )
        if self._settings.adjust is not None:
            self.columns["pvalue_adjusted"] = adjusted(
                self.columns["pvalue"], self._settings.adjust
            )
        return self

    def _where(self, rows: Ints) -> str:
        first, count = self.heading(int(rows[0])), len(rows)
        more = f" (and in {count - 1:,} more comparison{'s' * (count > 2)})" if count > 1 else ""
        return f" in column {first.column!r} {first.described()}{more}"

    def rows(self) -> list[Row]:
        cells = [
            (np.take(METHODS, column) if key.endswith("_method") else column).tolist()
            for key, column in self.columns.items()
        ]
        rows = []
        for number, own in enumerate(zip(*cells, strict=True)):
            column, group, reference, within = self.heading(number)
            leading: Any = {**within, "column": column, "group": group, "reference": reference}
            rows.append(leading | dict(zip(self.columns, own, strict=True)))
        return rows


def _blank_row(settings: Settings, is_signed: bool) -> dict[str, Any]:
    """What each column holds where there is nothing to compare."""
    row: dict[str, Any] = dict.fromkeys(["n_x", "n_y", "n_missing"], 0)
    if settings.effect is not None and settings.estimates:
        row |= dict.fromkeys(["estimate", "low", "high", "achieved_level"], math.nan)
        row["interval_method"] = np.int8(0)
    row |= dict.fromkeys(["statistic", "pvalue", "log_pvalue", "rank_biserial"], math.nan)
    row["test_method"] = np.int8(0)
    if settings.adjust is not None:
        row["pvalue_adjusted"] = math.nan
    if settings.details:
        row |= {"z": math.nan, "n_nonzero": 0} if is_signed else {"z": math.nan}
        row |= {"median_x": math.nan, "median_y": math.nan}
    return row


def _method_codes(names: Any) -> Array:
    names = np.atleast_1d(names)
    codes = np.full(len(names), -1, np.int8)
    while len(codes) and codes[first := codes.argmin()] < 0:
        codes[names == names[first]] = METHODS.index(names[first])
    return codes


def as_columns(rows: list[Row]) -> dict[str, list[Any]]:
    cells = zip(*(row.values() for row in rows), strict=True)
    return dict(zip(rows[0], map(list, cells), strict=True))


def check_leading(names: Iterable[Any], keys: Iterable[str]) -> None:
    for name in names:
        if name in keys:
            raise ValueError(
                f"within: the result has a column {name!r} of its own. Rename that column of the "
                "data."
            )
