"""From the bytes of a text file to UTF-8."""

import codecs
import re
from mmap import mmap

import numpy as np

from ..cells.cell_text import folded
from ..cells.complaints import FileError, quoted
from ..cells.read_options import ReadOptions

# A large file is mapped into memory, which spares a copy of it.
Content = bytes | mmap

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256"),
    *("mac_roman", "cp850", "iso8859_2", "koi8_r", "cp932", "gb18030", "cp949", "cp950"),
]
_SAMPLE_BYTES = 65_536


def to_utf8(content: Content, options: ReadOptions, notes: list[str]) -> Content:
    """The text without a byte-order mark, and still mapped only if it is ASCII.

    A guessed code page is added to the notes.
    """
    # As signed bytes, those that are zero or not ASCII are the ones below 1.
    is_ascii = np.frombuffer(content, np.int8).min(initial=1) > 0
    if is_ascii and options.encoding is None and content[-1:] != b"\x1a":
        return content
    encoding = options.encoding or _marked_encoding(content[:_SAMPLE_BYTES])
    if encoding is None:
        _refuse_binary(content)
    data = bytes(content)
    if encoding is None:
        if data.isascii() or _decodes(data, "utf-8"):
            return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS programs
        encoding = _guess_code_page(data, options.wanted)
        notes.append(
            f"the file is not UTF-8 and was read as {encoding}. "
            "If names or labels look wrong, pass `encoding`."
        )
    try:
        data = data.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise FileError(
            f"`encoding` {quoted(encoding)} is not known. Examples: utf-8, cp1252, shift_jis."
        ) from None
    except UnicodeError as error:
        raise FileError(
            f"the file is not valid {encoding} ({error}). Name its encoding with `encoding`."
        ) from None
    _refuse_binary(data)
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each digit and delimiter.
    even, odd = (data[start:_SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if 8 * max(even, odd) > min(len(data), _SAMPLE_BYTES) and 8 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(data: Content) -> None:
    if data.find(b"\0") >= 0:
        raise FileError(
            "the file is no known kind of table, and has zero bytes (NUL) in it, as text does not. "
            "It may be damaged. If it is text, name its encoding with `encoding`."
        )


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _refuse_mixture(data: bytes, lines: list[bytes]) -> None:
    """Refuse text that is UTF-8 in some lines only: one label could come out in two spellings."""
    # A line in another code page is now and then valid UTF-8 by chance.
    if 4 * sum(_decodes(line, "utf-8") for line in lines) >= len(lines):
        faulty = (n for n, line in enumerate(data.splitlines(), 1) if not _decodes(line, "utf-8"))
        raise FileError(
            f"the file seems to be UTF-8, but line {next(faulty)} is not. Retype that line, or "
            "name the file's encoding with `encoding`."
        )


def _guess_code_page(data: bytes, wanted: tuple[str, ...]) -> str:
    if names := [folded(name) for name in wanted if not name.isascii()]:
        for page in _CODE_PAGES:
            head = folded(data[:_SAMPLE_BYTES].decode(page, "replace"))
            if all(name in head for name in names) and _decodes(data, page):
                return page

    start = next(re.finditer(rb"[\x80-\xff]", data)).start()
    window = data[max(0, start - 100) : start + _SAMPLE_BYTES]
    lines = [line for line in window.splitlines() if not line.isascii()]
    _refuse_mixture(data, lines)
    sample = b"\n".join(lines)
    # Statistics cannot tell code pages apart by a few accents; other scripts make long runs.
    if not re.search(rb"[\x80-\xff]{4}", sample) and _decodes(data, "cp1252"):
        return "cp1252"

    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    return next((match.encoding for match in matches if _decodes(data, match.encoding)), "latin-1")
