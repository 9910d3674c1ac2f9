"""Reading tables from the files that people have.

Parsers do the parsing. This package detects what they must be told, and refuses with a
`FileError` whatever could be read in more than one way.
"""

import re

from .complaints import FileError
from .decoding import Content
from .file_table import Table
from .read_options import ReadOptions
from .text import content_of, read_text
from .typed import read_parquet, read_statistical

__all__ = ["FileError", "ReadOptions", "Table", "content_of", "read_table"]

# The kind of a file is told by how it begins: names are often wrong, and standard input has none.
_SIGNATURES = {
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04-\x10]\x00",
    "parquet": rb"PAR1[\x00-\x08\x15\x19]",
    "sav": rb"\$FL[23]@\(#\)",
    "por": rb".{0,200}SPSS PORT FILE",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "compressed": rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd",
}


def read_table(data: Content, options: ReadOptions) -> Table:
    """The table in the contents of a file of any supported kind."""
    kind = next(
        (kind for kind, start in _SIGNATURES.items() if re.match(start, data, re.DOTALL)), "text"
    )
    if kind in ("zip", "xls"):
        from .workbooks import read_workbook

        return read_workbook(bytes(data), options, zipped=kind == "zip")
    if kind == "compressed":
        raise FileError("the file is compressed. Unpack it first, or pipe it in with - as FILE.")
    if options.sheet is not None:
        raise FileError("`sheet` is for xlsx, xls and ods workbooks, and this file is none.")
    if kind == "text":
        return read_text(data, options)
    if options.header_row is not None:
        raise FileError("`header_row` does not apply: this file stores the names of its columns.")
    if kind == "parquet":
        return read_parquet(bytes(data), options)
    return read_statistical(bytes(data), kind, options)
