"""Reading tables from the files that people have. Other packages import from here alone.

Parsers do the parsing. This package detects what they must be told, and refuses with a
`FileError` whatever could be read in more than one way.
"""

from typing import TYPE_CHECKING

from .cells.cell_text import PLAIN_NUMBER, as_label, is_number, rough_value
from .cells.complaints import FileError, listed, nearest, pasted, quoted
from .cells.file_columns import TIMES, Declared
from .cells.read_options import ReadOptions
from .cells.words import joined_words, split_words
from .formats.delimiters import BLANKS, WHOLE_LINE
from .formats.folders import files_read, is_many
from .formats.text import content_of
from .reading import read_table
from .tables.conditions import conditions_of, described, splittings
from .tables.file_table import Table
from .tables.limits import numbers_and_limits
from .tables.numeric_columns import numeric_columns
from .tables.pitfalls import find_column, note_closing_cells, note_missing_code, refuse_replicates

if TYPE_CHECKING:
    from .formats.datasets import Dataset, Piece

__all__ = [
    "BLANKS",
    "PLAIN_NUMBER",
    "TIMES",
    "WHOLE_LINE",
    "Dataset",
    "Declared",
    "FileError",
    "Piece",
    "ReadOptions",
    "Table",
    "as_label",
    "conditions_of",
    "content_of",
    "described",
    "files_read",
    "find_column",
    "is_many",
    "is_number",
    "joined_words",
    "listed",
    "nearest",
    "note_closing_cells",
    "note_missing_code",
    "numbers_and_limits",
    "numeric_columns",
    "open_dataset",
    "pasted",
    "quoted",
    "read_table",
    "refuse_replicates",
    "rough_value",
    "split_words",
    "splittings",
]


def open_dataset(source: str, options: ReadOptions) -> "Dataset":
    """A folder or pattern of Parquet files. Only these need Arrow, which is slow to import."""
    from .formats.datasets import dataset_at

    return dataset_at(source, options)
