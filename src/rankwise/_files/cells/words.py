"""Outcomes in words, as numbers."""

import csv
import io
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from .cell_text import MISSING_LABELS, as_label, folded, is_value
from .complaints import BadCell, pasted

_TRUTHS = (("False", "True"), ("no", "yes"))


def split_words(text: str) -> tuple[str, ...]:
    """The words of a list with commas. One that holds a comma stands in quotation marks."""
    return tuple(map(as_label, next(csv.reader([as_label(text)], skipinitialspace=True))))


def joined_words(words: Sequence[str]) -> str:
    csv.writer(line := io.StringIO(), lineterminator="").writerow(words)
    return line.getvalue()


def word_codes(
    texts: Sequence[str], order: Sequence[str], missing: Collection[str]
) -> tuple[NDArray[np.float64], str] | None:
    """The texts as steps of `order`, or as truth values, and that scale. Else `None`."""
    labels = list(map(as_label, texts))
    for scale, lowest in (order, 1), *((truths, 0) for truths in _TRUTHS):
        keys = list(map(folded, scale))
        codes = {key: k for k, key in enumerate(keys, lowest) if keys.count(key) == 1}
        codes |= {word: k for k, word in enumerate(scale, lowest)}
        found = [
            None if label in missing else codes.get(label, codes.get(folded(label)))
            for label in labels
        ]
        known = [label for label, code in zip(labels, found, strict=True) if code is not None]
        unknown = set(labels).difference(known, MISSING_LABELS, missing)
        # A column of numbers may hold some of what is listed, as 0 or None.
        if unknown and lowest and not all(map(is_value, known)):
            index = next(k for k, label in enumerate(labels) if label in unknown)
            raise BadCell(
                index,
                "is not listed in `order`. Add it where it belongs, or if it is no answer, "
                f"pass `missing` {pasted(labels[index])} to leave such cells out.",
            )
        if known and not unknown:
            steps = ", ".join(f"{word} = {k}" for k, word in enumerate(scale, lowest))
            return np.array(found, dtype=float), steps
    return None
