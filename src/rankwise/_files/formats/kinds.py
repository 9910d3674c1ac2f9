"""Telling the kind of a file by how it begins: names are often wrong, and a pipe has none."""

import importlib
import io
import re

from ..cells.complaints import FileError
from ..cells.size_limits import MAX_UNPACKED_BYTES
from .decoding import Content

_SIGNATURES = {
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04-\x10]\x00",
    "parquet": rb"PAR1[\x00-\x08\x15\x19]",
    "sav": rb"\$FL[23]@\(#\)",
    "por": rb".{0,200}SPSS PORT FILE",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
# By the name of the module that unpacks them.
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](?:1AY|\x17rE)", "lzma": rb"\xfd7zXZ"}
_FOREIGN = {
    "an R workspace (.RData), which is not read. In R, load() it and export the table as CSV "
    "with write.csv": rb"RD[XAB][23]\r?\n",
    "an R object (.rds), which is not read. Export it from R as CSV: "
    'write.csv(readRDS("data.rds"), "data.csv")': (
        rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\s+[23]\s+[0-9]{6}\s+(?:131840|197888)\s"
    ),
    "a GraphPad Prism project (.pzfx or .pzf), which is not read. In Prism, open the data table "
    "and export it as CSV": rb"PCFFGRA|.{0,9}<.{0,999}GraphPadPrismFile",
    "a web page, a document, XML or JSON, which are not read. Save the table as CSV or xlsx": (
        rb'(?i)\s*(?:<\?xml|<!doctype|<html|<table|\[?\s*\{\s*"|\{\\rtf|%PDF)'
    ),
    "HDF5 (.h5ad, .h5, .loom or .mat), which is not read. Export the table as CSV or Parquet; or "
    "in Python, pass an AnnData to rankwise.compare": rb"\x89HDF\r\n|MATLAB [57]\.[03] MAT-file",
    "Feather (Arrow IPC), which is not read. Save the table as Parquet or CSV": (
        rb"ARROW1\0|FEA1\0|\xff{4}..\0\0.\0\0\0"
    ),
    "an SQLite or DuckDB database, which is not read. Export the table as CSV or Parquet": (
        rb"SQLite format 3\0|.{8}DUCK.\0"
    ),
    "a NumPy array (.npy) or a pickle, which are not read. Save the table as CSV or Parquet": (
        rb"\x93NUMPY|\x80[\2\3][c(\]}]|\x80[\4\5]\x95"
    ),
    "ORC, Avro or NetCDF, which are not read. Save the table as CSV or Parquet": (
        rb"ORC[\0-\x08\x11]|ORC\n.{0,99}\0|Obj\x01|CDF[\1\2\5]"
    ),
    "a SAS transport file from PROC CPORT, which only SAS reads. Write it with the XPORT engine": (
        rb"\*\*COMPRESSED\*\*|LIB CONTROL"
    ),
    "a picture. Save the table as CSV or xlsx": rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*",
    "an archive, or compressed but not by gzip, bzip2 or xz. Unpack it first": (
        rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar(?:\x0000|  \0)"
    ),
}
_CHUNK_BYTES = 1 << 22


def _first_match(signatures: dict[str, bytes], data: Content) -> str | None:
    return next((kind for kind, start in signatures.items() if re.match(start, data, re.S)), None)


def kind_of(data: Content) -> str:
    if not (kind := _first_match(_SIGNATURES, data)):
        refuse_foreign(data)
    return kind or "text"


def refuse_foreign(data: Content) -> None:
    """Say what a file is that is known but not read, and how to get its table."""
    if description := _first_match(_FOREIGN, data):
        raise FileError(f"the file is {description}.")


def unpacked(data: Content) -> Content:
    """The contents of a compressed file; of any other, the file itself."""
    if not (module := _first_match(_COMPRESSIONS, data)):
        return data
    result = io.BytesIO()
    try:
        packed = io.BytesIO(data) if isinstance(data, bytes) else data  # A map is not copied.
        packed.seek(0)
        with importlib.import_module(module).open(packed) as file:
            while result.tell() <= MAX_UNPACKED_BYTES and result.write(file.read(_CHUNK_BYTES)):
                pass
    except MemoryError:
        raise
    # Each of the three has errors of its own.
    except Exception as error:
        raise FileError(f"the file is compressed, but damaged or cut short: {error}.") from None
    if result.tell() > MAX_UNPACKED_BYTES:
        refuse_foreign(result.getvalue())
        raise FileError(
            f"the file unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes. "
            "Unpack it first; a plain file has no such limit."
        )
    return result.getvalue()
