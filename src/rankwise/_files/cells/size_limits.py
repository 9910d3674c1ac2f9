"""How much of a file is read, and how much of it is looked at."""

from .complaints import FileError

# Each limit is far above real tables, and keeps a wrong or hostile file from taking the memory.
MAX_LINE_BYTES = 4_000_000
MAX_COLUMNS = 100_000
MAX_UNPACKED_BYTES = 250_000_000
MAX_SHEET_CELLS = 20_000_000

# The delimiter, the header and the notation of numbers are detected from this many rows.
HEAD_ROWS = 200


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise FileError(f"the table has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")
