"""Text that is damaged, foreign or past a limit is refused by its cause."""

import bz2
import csv
import gzip
import lzma

import pytest
from reading import CLEAN, table_of, values

from rankwise._files import FileError
from rankwise._files.cells.size_limits import MAX_COLUMNS, MAX_LINE_BYTES
from rankwise._files.formats import kinds

pytestmark = pytest.mark.usefixtures("each_reader")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("body mass\n4 700.8\n2 259.6\n", "one number or several.*--delimiter"),
        ('x,z\n1,"open\n2,b\n3,"c"\n4,d\n', "row 2: a quotation mark"),
        pytest.param(
            "g,x\ncafé,1\n".encode() + "café,2\n".encode("cp1252"),
            "line 3 is not.*--encoding",
            id="two encodings",
        ),
        ("x,y\n", "no rows"),
        ("1,5\n2,5\n", "one number or several.*--delimiter"),
        ("4 964.5\n3 851.9\n", "one number or several.*--delimiter"),
        ("s,x\na,987\nb,1,234\n", "row 3 has 3 cells"),
        ("x y z\n1.5 22 3\n10.5 2 3\n4 5\n", "row 4 has 2 of 3"),
        ('x,z\n1,"open\n2,b\n3,c\n', "row 2: a quotation mark"),
        ('x,z\n1,a\n2,"\n3,"\n4,b\n', "row 3: a quotation mark"),
        pytest.param(b"\x00\x01\x02\x03\xff\x00\x00\x07" * 9, "zero bytes", id="binary"),
        pytest.param(b"\x1f\x8b\x08\x00", "compressed", id="gzip header"),
        pytest.param(lzma.compress(CLEAN.encode())[:-20], "cut short", id="cut xz"),
        pytest.param(
            gzip.compress(b"X\n\0\0\0\3\0\4\3\1"), r"R object \(\.rds\).*write\.csv", id="rds"
        ),
        pytest.param(
            lzma.compress(b"RDX3\nX\n\0\0\0\3"), r"R workspace \(\.RData\).*write\.csv", id="RData"
        ),
        ('<?xml version="1.0"?>\n<GraphPadPrismFile>', "Prism.*export"),
        ("s,x\na,1,5\nb,2,5\n", "row 2"),
        ("x\ty\n1.5\t2\ta\n2.5\t3\tb\n", "row 2 has 3 cells"),
        ("<html><table><tr><td>1</td></tr></table>", "web page"),
        pytest.param(b"\xff\xfex\x00\x00\xd8", "not valid utf-16", id="half a character"),
    ],
)
def test_a_broken_file_is_refused_by_cause(content, cause):
    with pytest.raises(FileError, match=cause):
        table_of(content)


def test_limits():
    with pytest.raises(FileError, match="line 2 is longer than the limit"):
        table_of(b"x\n" + b"1" * (MAX_LINE_BYTES + 1))
    with pytest.raises(FileError, match="columns; the limit"):
        table_of(b"x," * MAX_COLUMNS + b"x\n1\n")


def test_the_field_limit_of_the_process_neither_changes_nor_binds():
    before = csv.field_size_limit(1000)
    try:
        assert values(table_of(f'x,remark\n1,"{"a" * 200_000}"\n2,b\n'), "x") == [1, 2]
        assert csv.field_size_limit() == 1000
    finally:
        csv.field_size_limit(before)


@pytest.mark.parametrize(
    "compress", [gzip.compress, bz2.compress, lzma.compress], ids=["gzip", "bzip2", "xz"]
)
def test_unpacking_stops_at_the_limit(monkeypatch, compress):
    monkeypatch.setattr(kinds, "MAX_UNPACKED_BYTES", 1000)
    monkeypatch.setattr(kinds, "_CHUNK_BYTES", 4096)
    assert len(table_of(compress(b"1\n" * 500)).row_numbers) == 500
    with pytest.raises(FileError, match="more than the limit of 1,000 bytes"):
        # The damage lies beyond what is read.
        table_of(compress(b"1\n" * 100_000) + compress(b"1")[:12])
