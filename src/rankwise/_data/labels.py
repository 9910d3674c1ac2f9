"""A column that says which group, subject or stratum each row belongs to."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import groupby, takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Array

Positions = NDArray[np.intp]

# Up to this many levels, a pass for each is quicker than one sort.
_FEW_LEVELS = 4


class Labels(NamedTuple):
    """A column of labels as places in `levels`, each of which occurs. A missing label is -1."""

    name: str
    codes: NDArray[np.integer[Any]]
    levels: Sequence[Any]

    def positions(self) -> tuple[Positions, list[Positions]]:
        """The rows without a label, and the rows of each level, in their order."""
        if len(self.levels) <= _FEW_LEVELS:
            codes = range(-1, len(self.levels))
            unlabelled, *groups = (np.flatnonzero(self.codes == code) for code in codes)
            return unlabelled, groups
        # NumPy sorts the narrow integers by radix.
        shifted = np.add(self.codes, 1, dtype=np.int64).astype(np.min_scalar_type(len(self.levels)))
        ends = np.cumsum(np.bincount(shifted, minlength=len(self.levels) + 1))
        unlabelled, *groups = np.split(np.argsort(shifted, kind="stable"), ends[:-1])
        return unlabelled, groups

    def code_of(self, label: Any, loosely: Callable[[Any], Any] | None = None) -> int | None:
        """That of the equal level, or else of the only one that is `loosely` equal."""
        found = [code for code, level in enumerate(self.levels) if level == label]
        if loosely and not found:
            found = [k for k, level in enumerate(self.levels) if loosely(level) == loosely(label)]
        return found[0] if len(found) == 1 else None


def numbered(array: Array) -> tuple[Array, Array]:
    """Each entry's place among some ascending values, and those. Not all of them need occur."""
    if array.dtype.kind in "iub" and array.size:
        low, high = int(array.min()), int(array.max())
        low = 0 if low == 1 else low
        if high - low < array.size + 16 and high < 2**63 - 1:
            is_ready = array.dtype.kind == "i" and not low
            codes = array if is_ready else array.astype(np.int64) - low
            return codes, np.arange(low, high + 1).astype(array.dtype)
    distinct = np.unique(array)
    return distinct.searchsorted(array), distinct


def text_labels(
    name: str,
    codes: NDArray[np.integer[Any]],
    texts: Sequence[str | None],
    categories: Sequence[str],
    value_of: Callable[[str], float],
) -> Labels:
    """Indices into some texts, as labels in the order of their categories or else sorted.

    If all are numbers they are sorted by value, as a frame's would be: dose 5 before dose 10.
    """
    levels = sorted({text for text in texts if text is not None})
    values = list(takewhile(lambda value: not math.isnan(value), map(value_of, levels)))
    if len(values) == len(levels):
        levels = [level for _, level in sorted(zip(values, levels, strict=True))]
    ranks = {category: rank for rank, category in enumerate(categories)}
    levels.sort(key=lambda level: ranks.get(level, len(categories)))
    places: dict[str | None, int] = {level: code for code, level in enumerate(levels)}
    # Narrow codes make every pass over a long column short.
    dtype = np.int8 if len(levels) < 127 else np.int32
    return Labels(name, np.array([places.get(text, -1) for text in texts], dtype)[codes], levels)


def combinations(codes: Sequence[Array], counts: Sequence[int]) -> tuple[Array, Positions]:
    """Codes for the combinations that occur, in the order of the first column, then the next.

    Also a row of each. A row that lacks a label has the code -1.
    """
    is_known = np.logical_and.reduce([own >= 0 for own in codes])
    known = slice(None) if is_known.all() else np.flatnonzero(is_known)
    joint, distinct = codes[0][known], np.arange(counts[0])
    for own, count in zip(codes[1:], counts[1:], strict=True):
        joint, distinct = numbered(joint.astype(np.int64) * count + own[known])
    examples = np.full(len(distinct), -1)
    examples[joint] = np.arange(len(is_known))[known]
    found = np.full(len(is_known), -1)
    found[known] = (np.cumsum(examples >= 0) - 1)[joint]
    return found, examples[examples >= 0]


def combined(columns: Sequence[Labels]) -> Labels:
    """The combinations that occur, as tuples."""
    codes, examples = combinations([c.codes for c in columns], [len(c.levels) for c in columns])
    levels = [[each.levels[code] for code in each.codes[examples].tolist()] for each in columns]
    name = ", ".join(str(each.name) for each in columns)
    return Labels(name, codes, list(zip(*levels, strict=True)))


def natural_key(text: str) -> list[Any]:
    """Sorts the numbers within texts by value."""
    parts = re.split(r"((?:(?<![^ ])-)?[0-9]+(?:\.[0-9]+)?)", text)
    return [float(part) if k % 2 else part for k, part in enumerate(parts)]


def reading_order(rows: Sequence[Mapping[Any, Any]], fixed: Collection[Any] = ()) -> list[int]:
    """The places of a result's rows for people: Week 2 before Week 12.

    Only labels that stand sorted as text move, and not those of the `fixed` columns.
    """

    def ordered(places: list[int], names: list[Any]) -> list[int]:
        if not names or len(places) < 2:
            return places
        runs = [(key, list(run)) for key, run in groupby(places, lambda k: rows[k].get(names[0]))]
        texts: list[Any] = [key for key, _ in runs if isinstance(key, str)]
        is_free = names[0] not in ("column", "subgroup", *fixed) and len(texts) == len(runs)
        if is_free and texts == sorted(texts):
            runs.sort(key=lambda run: natural_key(str(run[0])))
        return [place for _, run in runs for place in ordered(run, names[1:])]

    leading = takewhile(lambda name: name != "column", rows[0])
    sides = ["reference", "group"] * ("group" not in fixed)
    return ordered(list(range(len(rows))), [*leading, "column", *sides])
