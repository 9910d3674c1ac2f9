"""What a caller may say about a file, the limits on what is read, and the error for the rest."""

from dataclasses import dataclass
from mmap import mmap

# Each limit is far above real tables, and keeps a wrong or hostile file from taking the memory.
MAX_LINE_BYTES = 4_000_000
MAX_COLUMNS = 100_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_SHEET_CELLS = 20_000_000

# The delimiter, the header and the notation of numbers are detected from this many rows.
HEAD_ROWS = 200

_MAX_QUOTED_CHARACTERS = 60


# A large file is mapped into memory, which spares a copy of it.
Content = bytes | mmap


class FileError(ValueError):
    """A file that cannot be read, or that could be read in more than one way."""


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
    label_case: str | None = None
    # The columns that the caller will ask for: they point to the header and to its code page.
    wanted: tuple[str, ...] = ()
    # Those of them that it will read as labels.
    labels: tuple[str, ...] = ()


def quoted(text: str) -> str:
    """Text from a file, short and printable enough for a message."""
    if len(text) > _MAX_QUOTED_CHARACTERS:
        text = text[:_MAX_QUOTED_CHARACTERS] + "..."
    return repr(str(text))


def listed(texts: list[str], most: int = 8) -> str:
    """The first few of some texts, for a message."""
    shown = ", ".join(map(quoted, texts[:most]))
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise FileError(f"the table has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")
