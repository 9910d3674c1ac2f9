"""Where results go: standard output, or a file that is written whole or not at all."""

import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import click

from ..terminal import stage
from .formats import FORMATS

_FORMAT_OF_SUFFIX = {".md": "markdown"} | {f".{name}": name for name in FORMATS if name != "table"}
_NOT_WRITTEN = ".xlsx .xls .ods .parquet .sav .dta .docx .pdf .png"


@dataclass(frozen=True)
class Destination:
    path: Path | None
    format: str

    @property
    def is_terminal(self) -> bool:
        return self.path is None and sys.stdout.isatty()

    def write(self, text: Iterable[str]) -> None:
        if self.path is not None:
            with stage(f"writing {self.path.name}"), replacing(self.path) as file:
                file.writelines(part.encode(errors="backslashreplace") for part in text)
            return
        if isinstance(sys.stdout, io.TextIOWrapper):
            encoding = None if self.is_terminal else "utf-8"
            sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace", newline="")
        # Progress would garble a result that reaches the same screen, even through a pipe.
        with stage("writing") if sys.stdout.seekable() and not self.is_terminal else nullcontext():
            sys.stdout.writelines(text)
            sys.stdout.flush()


@dataclass(frozen=True)
class Target:
    """The values of -o and --format, and the file that is read."""

    output: str | None
    format: str | None
    file: str

    def checked(self, default: str) -> Destination:
        if self.output is None or self.output == "-":
            return Destination(None, self.format or default)
        path = checked_path(self.output, self.file)
        suffix = path.suffix.lower()
        if self.format is None and suffix in _NOT_WRITTEN.split():
            raise click.UsageError(
                f"-o cannot write a {suffix} file. End the name in .csv, .tsv, .json, .md or .txt."
            )
        return Destination(path, self.format or _FORMAT_OF_SUFFIX.get(suffix, default))


def checked_path(name: str, source: str) -> Path:
    path = Path(name)
    if path.is_dir():
        raise click.UsageError(f"{name} is a folder; name a file to write.")
    if not path.parent.is_dir():
        raise click.UsageError(f"cannot write {name}: there is no folder {path.parent}.")
    if path.exists() and not os.access(path, os.W_OK):
        raise click.UsageError(f"cannot write {name}: it is read-only.")
    if path.is_file() and Path(source).is_file() and path.samefile(source):
        raise click.UsageError(f"{name} is the file being read; write to another.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once all of it is on the disk."""
    if path.exists() and not path.is_file():
        # A device or a pipe must be written to, not replaced.
        with path.open("wb") as file:
            yield file
        return
    # Not click's atomic files, which take the place of the old one after an error too.
    target = path.resolve()
    partial = target.with_name(f".rankwise-{os.urandom(6).hex()}.part")
    try:
        with partial.open("xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
