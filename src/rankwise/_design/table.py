"""The one writer of a comparison's results: its columns, and the warnings that name its rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Self, TypedDict

import numpy as np

from .._input.prepare.ratios import NotPositiveError
from .._null.normal_range import range_tail
from .._types import Array, Ints
from .._warnings import DegenerateDataWarning, Held, holding_warnings, warn, warn_once
from .multiplicity import adjusted, adjusted_within
from .settings import Design, Settings

# The columns of methods hold places in this list, as a text for each row would outweigh the rest.
METHODS = (
    "none",
    "exact",
    "saddlepoint",
    "asymptotic",
    "logit",
    "score",
    "separation",
    "dunn",
    "adjusted",
    "clustered",
)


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
    pvalue_above: float
    pvalue_below: float
    effect_size: float


class Heading(NamedTuple):
    """What names a row of the result."""

    column: Any
    group: Any
    reference: Any
    within: Mapping[Any, Any]

    def described(self) -> str:
        """With a blank before it, unless there is nothing to say."""
        against = "the rest" if self.reference is None else repr(self.reference)
        sides = "" if self.group is None else f" for {self.group!r} against {against}"
        labels = ", ".join(f"{name} is {label!r}" for name, label in self.within.items())
        return f"{sides} where {labels}" if labels else sides


class Headings(NamedTuple):
    """Those of all rows: by analysis, then by column, then by side."""

    analyses: Sequence[Mapping[Any, Any]]
    columns: Sequence[Any]
    levels: Sequence[Any]
    groups: Ints  # Of each side, among the levels.
    references: Ints | None

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.analyses), len(self.columns), len(self.groups)

    def of(self, row: int) -> Heading:
        rest, side = divmod(row, len(self.groups))
        analysis, column = divmod(rest, len(self.columns))
        reference = None if self.references is None else self.levels[self.references[side]]
        group = self.levels[self.groups[side]]
        return Heading(self.columns[column], group, reference, self.analyses[analysis])

    def families(self, names: Sequence[Any]) -> Ints:
        """A number for each row, which is equal where the columns with these names are."""
        leading = [name for name in names if name not in ("column", "group")]
        if unknown := [name for name in leading if name not in self.analyses[0]]:
            known = ", ".join(map(repr, ["column", "group", *self.analyses[0]]))
            raise ValueError(f"`adjust_within` takes {known}, not {unknown[0]!r}.")
        numbers: dict[tuple[Any, ...], int] = {}
        keys = (tuple(labels[name] for name in leading) for labels in self.analyses)
        analyses = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        columns = np.arange(len(self.columns)) * ("column" in names)
        found: Ints = (analyses[:, None] * len(columns) + columns)[..., None] * len(self.levels)
        return np.ravel(found + self.groups * ("group" in names))


class Table:
    """The columns that follow the headings. Threads may fill different rows."""

    def __init__(self, headings: Headings, settings: Settings, design: Design) -> None:
        self.headings, self._settings, self._design = headings, settings, design
        self.length, blank = math.prod(headings.shape), _blank_row(settings, design.is_signed)
        check_leading(headings.analyses[0], ["column", "group", "reference", *blank])
        self._families = (
            headings.families(settings.adjust_within) if settings.adjust_within else None
        )
        kept = [key for key in blank if settings.kept is None or key in settings.kept]
        self.columns = {key: np.full(self.length, blank[key]) for key in kept}
        self._warned: list[tuple[list[Held], Any]] = []
        self._is_empty = np.ones(self.length, bool)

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
            column = self.headings.of(int(np.ravel(rows[number])[0])).column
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
            first = self.headings.of(int(self._is_empty.argmax()))
            more = f", and so for {count - 1:,} more comparisons" if count > 1 else ""
            lacking = "no complete pair" if self._design.paired else "no values on one side"
            warn(
                DegenerateDataWarning,
                f"column {first.column!r} has {lacking}{first.described()}{more}: the results "
                "there are NaN.",
            )
        if self._settings.adjust is not None:
            self.columns["pvalue_adjusted"] = self._adjusted(self._settings.adjust)
        return self

    def _adjusted(self, adjust: str) -> Array:
        if adjust != "tukey":
            pvalues, families = self.columns["pvalue"], self._families
            return (
                adjusted(pvalues, adjust)
                if families is None
                else adjusted_within(pvalues, adjust, families)
            )
        # Until now the column has held z, without a continuity correction.
        z, (_, _, levels, groups, references) = self.columns["pvalue_adjusted"], self.headings
        assert references is not None
        lines, sides = np.nonzero(~np.isnan(z).reshape(-1, len(groups)))
        is_compared = np.zeros((self.length // len(groups), len(levels)), bool)
        for codes in groups, references:
            is_compared[lines, np.take(codes, sides)] = True
        return range_tail(math.sqrt(2) * abs(z), is_compared.sum(axis=1).repeat(len(groups)))

    def _where(self, rows: Ints) -> str:
        first, count = self.headings.of(int(rows[0])), len(rows)
        more = f" (and in {count - 1:,} more comparison{'s' * (count > 2)})" if count > 1 else ""
        return f" in column {first.column!r}{first.described()}{more}"

    def rows(self) -> list[Row]:
        cells = [
            (np.take(METHODS, column) if key.endswith("_method") else column).tolist()
            for key, column in self.columns.items()
        ]
        rows = []
        for number, own in enumerate(zip(*cells, strict=True)):
            column, group, reference, within = self.headings.of(number)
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
    if settings.quartiles:
        row |= dict.fromkeys(["q1_x", "q3_x", "q1_y", "q3_y"], math.nan)
    return row | {f"pvalue_{name}": math.nan for name in settings.margins}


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
