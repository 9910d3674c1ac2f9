"""Columns that are no outcomes: counts, the order of labels, and subjects."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._data.labels import Labels, combinations
from ..._design.measurements import Measurements
from ..._files import FileError, Table, as_label, listed, nearest, quoted

_SUBJECT = re.compile(
    r"(u?subj(ect)?|pat(ient)?|participant|person|animal|mouse|rat|donor|user)[ ._-]?"
    r"(id|no|nr|num(ber)?)?|p?id",
    re.IGNORECASE,
)
# Only a cost: enough rows to meet a subject twice.
_ROWS_SEARCHED = 50_000


def counts_in(table: Table, name: str) -> NDArray[np.int64]:
    column = Measurements(table.numbers(index := table.find(name)))
    values = column.values
    bad = column.missing | ~((values >= 0) & (values < 2**63) & (values == np.floor(values)))
    if bad.any():
        position = int(bad.argmax())
        raise FileError(
            f"{table.locate(index, position)}: {quoted(table.columns[index].cell(position))} is "
            "not a count. --counts needs a whole number, 0 or more, in every row."
        )
    return values.astype(np.int64)


def code_in(table: Table, labels: Labels, text: str) -> int | None:
    """That of a label as it was typed. One with a value label may be called by its code."""
    if (text := as_label(text)) not in labels.levels and table.has(labels.name):
        declared = table.columns[table.find(labels.name)].declared
        text = as_label(declared.value_labels.get(text, text))
    return labels.code_of(text, str.casefold)


def in_order(table: Table, labels: Labels, texts: Sequence[str]) -> Labels:
    """The texts must name every level, and may name more."""
    found = dict.fromkeys(code_in(table, labels, text) for text in texts)
    codes = [code for code in found if code is not None]
    if lacking := [level for code, level in enumerate(labels.levels) if code not in found]:
        raise FileError(
            f"--levels does not list {listed(lacking)} of column {quoted(labels.name)}. "
            f"{nearest(lacking[0], list(texts), 'listed labels')} --where leaves rows out."
        )
    places = np.append(np.argsort(codes), -1).astype(labels.codes.dtype)
    return Labels(labels.name, places[labels.codes], [labels.levels[code] for code in codes])


def repeated_subjects(
    table: Table, used: Sequence[int], labels: Sequence[Labels], outcome: Measurements
) -> list[str]:
    """A remark, if a column that is named like a subject repeats among rows with equal labels."""
    rows = np.flatnonzero(~outcome.missing[:_ROWS_SEARCHED])
    for index, name in enumerate(table.names):
        if index in used or not len(rows) or not _SUBJECT.fullmatch(name):
            continue
        codes, texts = table.take(rows).columns[index].coded
        is_known = np.array([as_label(t) not in table.options.missing_labels for t in texts])
        keys, firsts = combinations(
            [
                np.where(is_known[codes], codes.astype(int), -1),
                *(own.codes[rows] for own in labels),
            ],
            [len(texts), *(len(own.levels) for own in labels)],
        )
        if len(firsts) < np.count_nonzero(keys >= 0):
            sizes = np.bincount(keys[keys >= 0])
            return [
                f"Column {quoted(name)} repeats within a sample: "
                f"{quoted(texts[codes[firsts[sizes.argmax()]]])} has {sizes.max():,} rows. They "
                "are taken as independent, so if they are one subject's, p can be far too small. "
                "Choose rows with --where or --within, or name the subject with --id or --cluster."
            ]
    return []
