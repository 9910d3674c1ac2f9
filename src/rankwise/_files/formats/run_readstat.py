"""A script that reads a SAS, SPSS or Stata file: a damaged one can crash pyreadstat's process.

It takes the kind of file and an encoding or '' as arguments, and the file on standard input. It
writes a pickle of the variables and the warnings, or of the error.
"""

import io
import pickle
import sys
import warnings
from typing import Any

import numpy as np
import pyreadstat


def read(data: bytes, kind: str, encoding: str) -> list[tuple[Any, ...]]:
    """Each variable's name, label, cells, value labels, level of measurement and format."""
    extra = {"encoding": encoding} if encoding and kind != "por" else {}
    stored, meta = getattr(pyreadstat, f"read_{kind}")(
        io.BytesIO(data),
        output_format="dict",
        disable_datetime_conversion=True,
        **extra,
    )
    return [
        (
            name or "",
            meta.column_names_to_labels.get(name) or "",
            _cells(list(cells), meta.readstat_variable_types[name]),
            meta.variable_value_labels.get(name, {}),
            meta.variable_measure.get(name),
            meta.original_variable_types.get(name),
        )
        for name, cells in stored.items()
    ]


def _cells(cells: list[Any], stored_as: str) -> Any:
    if stored_as == "string":
        return [cell if isinstance(cell, str) else "" for cell in cells]
    # Stata's default type comes widened, which would hide that 0.699999988 is the decimal 0.7.
    return np.array(cells, np.float32 if stored_as == "float" else np.float64)


def outcome(data: bytes, kind: str, encoding: str) -> object:
    try:
        with warnings.catch_warnings(record=True) as caught:
            return read(data, kind, encoding), [str(each.message) for each in caught]
    except MemoryError:
        return MemoryError()
    # Besides its own errors, a damaged file makes pyreadstat raise several of Python's.
    except Exception as error:
        return ValueError(f"{error}. It may be cut short; or its text needs `encoding`")


if __name__ == "__main__":
    pickle.dump(outcome(sys.stdin.buffer.read(), *sys.argv[1:]), sys.stdout.buffer)
