"""What a caller may say about a file."""

from dataclasses import dataclass
from functools import cached_property

from .cell_text import MISSING_LABELS, as_label


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open. `None` means that it is detected."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal_mark: str | None = None
    header_row: int | None = None
    rows: tuple[range, ...] | None = None
    missing: tuple[str, ...] = ()
    # Texts such as NA that are labels, and do not mean that one is missing.
    label: tuple[str, ...] = ()
    label_case: str | None = None
    # Whether cells such as <3.1 rank beyond every number.
    limits: bool = False
    transpose: bool = False
    fill_down: tuple[str, ...] = ()
    # Conditions such as "visit=2", on the rows that are kept.
    where: tuple[str, ...] = ()
    # The words of an outcome, lowest first.
    order: tuple[str, ...] = ()
    # The label of empty cells, which are then not filled down.
    blank_label: str | None = None
    # The columns that the caller will ask for: they point to the header and to its code page.
    wanted: tuple[str, ...] = ()
    # Those of them that it will read as labels.
    label_columns: tuple[str, ...] = ()

    @cached_property
    def missing_labels(self) -> frozenset[str]:
        kept = map(as_label, (*self.label, self.blank_label or ""))
        return MISSING_LABELS.difference(kept) | {"", *map(as_label, self.missing)}
