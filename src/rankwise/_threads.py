"""How many threads a call may use, and running NumPy work on them."""

from __future__ import annotations

import mmap
import os
import sys
import threading
from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np

from . import _core
from ._checks import is_integer
from ._types import Array

Item = TypeVar("Item")

# Starting a thread costs about as much as sorting 10,000 values.
VALUES_PER_THREAD = 1 << 16
_ROOM_FOR_A_THREAD = 32 << 20

_importing_process = os.getpid()


def check_workers(workers: int | None) -> None:
    if workers is None:
        return
    if not is_integer(workers) or not (workers >= 1 or workers == -1):
        error = ValueError if is_integer(workers) else TypeError
        raise error(f"workers must be None, a positive integer or -1 (all cores), not {workers!r}.")


def threads_for(workers: int | None, size: int) -> int:
    """The threads for work that is about as much as sorting `size` values."""
    useful = size // VALUES_PER_THREAD
    if useful < 2:
        return 1
    if workers is None:
        return min(useful, _default_threads())
    return min(useful, _usable_cores() if workers == -1 else int(workers))


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _default_threads() -> int:
    if _is_child_process():
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    caps = [int(asked) if asked.isdecimal() else 0, _cpu_quota()]
    return min(filter(None, [_usable_cores(), *caps]))


@cache
def _cpu_quota(root: str = "/") -> int:
    """The cores' worth of time that Linux's control groups allow, rounded up; 0 if unlimited."""
    quotas = []
    for line in _text(f"{root}proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # A container sees its own group at the top, and every group above a process limits it.
        steps = path.rstrip("/").split("/")
        for depth in range(len(steps)):
            group = f"{root}sys/fs/cgroup/{controllers}{'/'.join(steps[: depth + 1])}/cpu."
            names = ["cfs_quota_us", "cfs_period_us"] if controllers else ["max"]
            figures = " ".join(_text(group + name) for name in names).split()
            if len(figures) == 2 and all(map(str.isdecimal, figures)):
                quotas.append(-(-int(figures[0]) // int(figures[1])))
    return min(quotas, default=0)


def _text(path: str) -> str:
    from pathlib import Path

    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""


def _is_child_process() -> bool:
    # Another thread may be half way through importing the module.
    process = getattr(sys.modules.get("multiprocessing.process"), "current_process", None)
    started_by_pool = process is not None and process().name != "MainProcess"
    return started_by_pool or os.getpid() != _importing_process


def split(length: int, parts: int) -> list[slice]:
    edges = [length * part // parts for part in range(parts + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]


def portions(sizes: Array, most: int) -> list[slice]:
    """Runs of items whose sizes add up to about `most`, or of one item that is larger."""
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes, dtype=np.int64) // most)) + 1
    return [slice(*ends) for ends in pairwise([0, *cuts.tolist(), len(sizes)])]


def for_each(work: Callable[[Item], object], items: Iterable[Item], threads: int) -> None:
    """Calls `work` on each item, from this thread and others that end before it returns.

    A pool's threads would not survive `fork`, and a pool fails where a thread cannot be started.
    """
    waiting = list(items)[::-1]
    failures: list[BaseException] = []

    def drain() -> None:
        while not failures:
            try:
                item = waiting.pop()
            except IndexError:
                return
            try:
                work(item)
            except BaseException as failure:
                failures.append(failure)

    def assist() -> None:
        _core.stop_on_failure(failures)
        drain()

    helpers = []
    for _ in range(min(threads, len(waiting)) - 1):
        helper = threading.Thread(target=assist, daemon=True)
        try:
            # Under a memory cap, `start` waits for ever on a thread that has a stack and no more.
            mmap.mmap(-1, _ROOM_FOR_A_THREAD).close()
            helper.start()
        except (OSError, RuntimeError):
            break
        helpers.append(helper)
    drain()
    try:
        for helper in helpers:
            helper.join()
    except BaseException as interrupt:
        failures.append(interrupt)
        raise
    if failures:
        raise failures[0]
