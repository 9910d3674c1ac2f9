"""Between Arrow arrays and NumPy, by way of their buffers.

Arrow's own conversions import pandas where it is installed, which takes longer than reading ten
million numbers.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..cells.file_columns import Coded


def view(array: pa.Array, dtype: Any) -> NDArray[Any]:
    """The values of a numeric array. Those of its nulls are arbitrary."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def flags(array: pa.Array) -> NDArray[np.bool_]:
    """The values of a boolean array without nulls."""
    return _bits(array, 1)


def nulls(array: pa.Array) -> NDArray[np.bool_]:
    return ~_bits(array, 0) if array.null_count else np.zeros(len(array), dtype=bool)


def _bits(array: pa.Array, buffer: int) -> NDArray[np.bool_]:
    packed = np.frombuffer(array.buffers()[buffer] or b"", np.uint8)
    bits = np.unpackbits(packed, count=array.offset + len(array), bitorder="little")
    return bits[array.offset :].view(np.bool_)


def gathered(
    array: pa.ChunkedArray, convert: Callable[[pa.Array], NDArray[Any]], dtype: type
) -> NDArray[Any]:
    """The chunks of an array, converted on several threads and put end to end."""
    chunks = [chunk for chunk in array.chunks if len(chunk)]
    result: NDArray[Any] = np.empty(len(array), dtype)

    def fill(chunk: pa.Array, end: int) -> None:
        result[end - len(chunk) : end] = convert(chunk)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(fill, chunks, accumulate(map(len, chunks))))
    return result


def coded(array: pa.ChunkedArray) -> Coded:
    """Chunks of text, each with a dictionary of its own, under one dictionary."""
    texts = (text for chunk in array.chunks for text in chunk.dictionary.to_pylist())
    indices = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    dtype = np.int8 if len(indices) < 127 else np.int32  # Narrow codes make each pass short.

    def recoded(chunk: pa.DictionaryArray) -> NDArray[Any]:
        codes = np.array([indices[text] for text in chunk.dictionary.to_pylist()], dtype)
        return codes.take(view(chunk.indices, np.int32))

    return Coded(gathered(array, recoded, dtype), list(indices))


def ascii_array(texts: list[str]) -> pa.Array:
    ends = np.cumsum([0, *map(len, texts)], dtype=np.int32)
    characters = "".join(texts).encode("ascii")
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(ends), pa.py_buffer(characters))


def index_array(positions: NDArray[np.intp]) -> pa.Array:
    values = np.ascontiguousarray(positions, np.int64)
    return pa.Array.from_buffers(pa.int64(), len(values), [None, pa.py_buffer(values)])
