"""Which files a folder or a pattern stands for."""

import glob
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from ..cells.complaints import FileError

# Each keeps a log of which of its files count, and is known by it.
_LOGS = {"a Delta": "_delta_log", "a Hudi": ".hoodie", "an Iceberg": "metadata/*.metadata.json"}


def is_many(source: str) -> bool:
    return Path(source).is_dir() or (glob.has_magic(source) and not Path(source).exists())


def files_read(source: str) -> list[Path]:
    """The file, or those of a folder or pattern."""
    return list(filter(is_parquet, listed_files(source)[1])) if is_many(source) else [Path(source)]


def listed_files(source: str) -> tuple[Path, list[Path]]:
    """The folder below which files were sought, and the files, with part.9 before part.10."""
    root = Path(source)
    if root.exists():
        matches = [root]
        root = root if root.is_dir() else root.parent
    else:
        # Path.glob takes no absolute pattern.
        matches = list(map(Path, glob.glob(source, recursive=True)))  # noqa: PTH207
        root = next(each for each in (root, *root.parents) if not glob.has_magic(str(each)))
    found = {path for match in matches for path in _files_in(match)}
    # A file that links lead to as well is read once.
    distinct: dict[Path, Path] = {}
    for path in sorted(found, key=_natural_order):
        if path == Path(source) or not _is_hidden(path, root):
            distinct.setdefault(path.resolve(), path)
    if is_many(source):
        _refuse_logged({folder for path in distinct for folder in path.parents})
    return root, list(distinct.values())


def _refuse_logged(folders: set[Path]) -> None:
    for folder, (kind, log) in product(sorted(folders), _LOGS.items()):
        if any(folder.glob(log)):
            raise FileError(
                f"{folder} is {kind} table, whose folder also holds deleted rows. "
                "Export it as Parquet."
            )


def _files_in(path: Path) -> Iterator[Path]:
    """Unlike rglob, this follows links to folders, and stops at one that it may not read."""
    if not path.is_dir():
        yield path
        return
    for child in path.iterdir():
        yield from _files_in(child)


def _is_hidden(path: Path, root: Path) -> bool:
    """Writers keep their logs, summaries and unfinished files under such names."""
    parts = path.relative_to(root).parts
    return any(part.startswith(("_", ".")) and "=" not in part for part in parts)


def _natural_order(path: Path) -> tuple[list[Any], Path]:
    parts = re.split("([0-9]+)", str(path))
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], path


def is_parquet(path: Path) -> bool:
    """A damaged file that is named as one is an error later, not a file to pass over."""
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() in (".parquet", ".parq", ".pq")
