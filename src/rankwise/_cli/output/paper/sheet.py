"""A table with its title and footnotes, as every kind of document takes it."""

import re
from collections.abc import Sequence
from itertools import groupby, zip_longest
from string import ascii_uppercase
from typing import Any, NamedTuple

from ...._files import is_number
from ...terminal import printable
from ..formats import Figure, whole_part

# Rough widths of characters, in ems. A digit or a small letter takes a half.
_EMS = dict.fromkeys(" .,()-ijlft", 0.3) | dict.fromkeys(ascii_uppercase + "mw%&", 0.72)
_WIDEST_LABEL = 16  # In ems; a longer one wraps.


class Sheet(NamedTuple):
    names: Sequence[str]
    rows: Sequence[Sequence[Any]]
    title: str = ""
    notes: Sequence[str] = ()
    # For each column, the group whose name stands above its own; or "".
    groups: Sequence[str] = ()

    def flat_names(self) -> list[str]:
        """For a single row of names, which programs may take as keys."""
        names: list[str] = []
        for group, name in zip_longest(self.groups, self.names):
            name = f"{group}: {name}" if group else name
            while self.groups and name in names:
                name += " "
            names.append(name)
        return names

    def head(self) -> list[list[tuple[str, int]]]:
        """One row or two, of texts and the number of columns that each spans."""
        names = [(as_text(name), 1) for name in self.names]
        if not any(self.groups):
            return [names]
        return [[(as_text(name), len(list(own))) for name, own in groupby(self.groups)], names]

    def body(self, sign: float = 0.564) -> list[list[tuple[str, float]]]:
        """Texts, and the indents that align their decimal points; in ems, as is Times' `sign`."""
        columns = []
        for cells in zip(*self.rows, strict=True):
            texts = list(map(as_text, cells))
            aligns = all(isinstance(c, Figure) or c in ("", "NA") or is_number(c) for c in cells)
            leads = [ems(whole_part(text), sign) if aligns else 0 for text in texts]
            widest = max(leads)
            columns.append(zip(texts, [round(widest - lead, 2) for lead in leads], strict=True))
        return list(map(list, zip(*columns, strict=True)))

    def widths(self) -> list[float]:
        """What each column needs, in ems. Its name is bold, and may wrap."""
        return [
            max(
                *(1.2 * ems(word) for word in name.split() or [""]),
                *(min(ems(text), _WIDEST_LABEL) + indent for text, indent in cells),
                0.6 * ems(name),
            )
            for name, *cells in zip(self.names, *self.body(), strict=True)
        ]

    @property
    def footnote(self) -> str:
        return as_text(" ".join(self.notes))


def ems(text: str, sign: float = 0.564) -> float:
    return sum(sign if each in "−<" else _EMS.get(each, 0.5) for each in text)


def as_text(cell: str) -> str:
    """With true minus signs in figures, and with what XML cannot hold spelled out."""
    if isinstance(cell, Figure):
        return cell.replace("-", "−")
    return re.sub("[\ufffe\uffff]", lambda match: ascii(match[0])[1:-1], printable(cell))
