"""Where results go: standard output, or a file that is written whole or not at all."""

import io
import os
import shutil
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from threading import current_thread, main_thread
from typing import BinaryIO, TextIO

import click

from ..._files import files_read
from ..terminal import stage
from .formats import DOCUMENTS, FORMATS, ROUNDED
from .paper.sheet import Sheet

_FORMAT_OF_SUFFIX = {f".{name}": name for name in FORMATS if name != "table"}
_FORMAT_OF_SUFFIX |= {".md": "markdown", ".htm": "html", ".tex": "latex"}
_LIBRARY_OF_FORMAT = {"docx": "docx", "xlsx": "xlsxwriter"}
# Endings that promise another format than plain text. Any other is the user's own affair.
_NOT_WRITTEN = (
    "xhtml xml typ rst rtf doc odt ppt pptx pdf ps eps svg png jpg jpeg "
    "tif tiff gif xls xlsm xlsb ods parquet parq pq feather arrow ipc orc avro h5 h5ad hdf5 "
    "nc sav zsav por dta xpt sas7bdat rds rda rdata mat npy npz pkl pickle db sqlite duckdb "
    "jsonl ndjson yaml yml toml ipynb gz bz2 xz zst lz4 zip 7z tar tgz"
)
# What asks a process to end, where the system has it.
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass(frozen=True)
class Destination:
    path: Path | None
    format: str
    is_report: bool = False
    digits: int | None = None

    @property
    def is_terminal(self) -> bool:
        return self.path is None and sys.stdout.isatty()

    @property
    def is_read(self) -> bool:
        """Whether it is for people, and not for programs."""
        return self.is_report or self.format in ROUNDED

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

    def write_document(self, sheet: Sheet) -> None:
        from .paper import markup, office

        if self.format not in _LIBRARY_OF_FORMAT:
            self.write((markup.as_html if self.format == "html" else markup.as_latex)(sheet))
            return
        assert self.path is not None
        with stage(f"writing {self.path.name}"), replacing(self.path) as file:
            file.write((office.as_docx if self.format == "docx" else office.as_xlsx)(sheet))


@dataclass(frozen=True)
class Target:
    """The flags of the output, the file that is read, and the other that is written."""

    output: str | None
    format: str | None
    file: str
    plot: str | None = None
    layout: str = "full"
    digits: int | None = None

    def checked(self, default: str) -> Destination:
        name = None if self.output == "-" else self.output
        path = None if name is None else checked_path(name, self.file)
        suffix = path.suffix.lower() if path else ""
        # To replace the file behind /dev/stdout would lose what the shell has put there.
        path = None if path is None or _is_behind(path, sys.stdout) else path
        if self.plot is not None:
            plot = Path(self.plot)
            if _are_one(path, plot) if path else _is_behind(plot, sys.stdout):
                raise click.UsageError(f"the result and --plot would both go to {self.plot}.")
        if suffix[1:] in _NOT_WRITTEN.split():
            raise click.UsageError(
                f"-o cannot write a {suffix} file. End the name in .csv, .tsv, .json, .md, .txt, "
                ".html, .tex, .docx or .xlsx."
            )
        promised = _FORMAT_OF_SUFFIX.get(suffix, default)
        format = self.format or promised
        if promised in DOCUMENTS and format != promised:
            raise click.UsageError(f"-o cannot write a {suffix} file with --format {format}.")
        if self.digits is not None and self.layout != "report":
            raise click.UsageError("--digits needs --layout report.")
        if library := _LIBRARY_OF_FORMAT.get(format):
            if path is None:
                raise click.UsageError(f"--format {format} needs a file: -o table.{format}.")
            if find_spec(library) is None:
                raise ImportError(f"{format} files need an extra: pip install 'rankwise[report]'")
        return Destination(path, format, self.layout == "report", self.digits)


def _are_one(path: Path, other: Path) -> bool:
    if path.exists() and other.exists():
        return path.samefile(other)
    return path.resolve() == other.resolve()


def _is_behind(path: Path, stream: TextIO) -> bool:
    """Whether the shell has redirected a stream to or from a file."""
    with suppress(OSError, ValueError, AttributeError):
        return path.is_file() and os.path.samestat(path.stat(), os.fstat(stream.fileno()))
    return False


def checked_path(name: str, source: str) -> Path:
    path = Path(name)
    if path.is_dir():
        raise click.UsageError(f"{name} is a folder; name a file to write.")
    if not path.parent.is_dir():
        raise click.UsageError(f"cannot write {name}: there is no folder {path.parent}.")
    if path.exists() and not os.access(path, os.W_OK):
        raise click.UsageError(f"cannot write {name}: it is read-only.")
    if path.is_file() and (
        _is_behind(path, sys.stdin)
        if source == "-"
        else any(_are_one(path, each) for each in files_read(source))
    ):
        raise click.UsageError(f"{name} is a file being read; write to another.")
    return path


@contextmanager
def _removing_if_ended(path: Path) -> Iterator[None]:
    """Unlike Ctrl-C, these signals end Python without running any `finally`."""

    def end(number: int, _: object) -> None:
        with suppress(OSError):
            path.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    with ExitStack() as stack:
        for number in _ENDING_SIGNALS if current_thread() is main_thread() else ():
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, end))
        yield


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
        with _removing_if_ended(partial):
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
