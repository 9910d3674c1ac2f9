"""A progress bar on standard error, for a run that takes long."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS_BEFORE, _SECONDS_BETWEEN, _WIDTH = 2.0, 0.25, 20


class Progress:
    """Any thread may report to it."""

    def __init__(self, total: int = 0, quick_option: str = "method='saddlepoint'") -> None:
        """The `total` of columns may be set once it is known."""
        self.total, self._quick_option = total, quick_option
        self._done: list[int] = []
        self._seconds: dict[str, list[float]] = {"all": [], "exact tails": []}

    @contextmanager
    def working(self, columns: int) -> Iterator[None]:
        with self.timing("all"):
            yield
        self._done.append(columns)

    @contextmanager
    def timing(self, kind: str, counts: bool = True) -> Iterator[None]:
        start = time.monotonic()
        yield
        self._seconds[kind].append((time.monotonic() - start) * counts)

    @contextmanager
    def shown(self, wanted: bool | None) -> Iterator[None]:
        """None shows it only in a terminal or a notebook, and only once the run has taken long."""
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not (is_watched if wanted is None else wanted):
            yield
            return
        ended = threading.Event()
        display = threading.Thread(target=self._show, args=(ended, bool(wanted)), daemon=True)
        display.start()
        try:
            yield
        finally:
            ended.set()
            display.join()

    def _show(self, ended: threading.Event, at_once: bool) -> None:
        start, line, is_last = time.monotonic(), "", False
        advice = f"Exact tails take most of the time. {self._quick_option} is quick, and within 3%."
        if not at_once and ended.wait(_SECONDS_BEFORE):
            return
        while not is_last:
            is_last = ended.is_set()
            if advice and 2 * sum(self._seconds["exact tails"]) > sum(self._seconds["all"]):
                print(f"\r{advice.ljust(len(line))}", file=sys.stderr)
                advice = ""
            line = self._line(time.monotonic() - start).ljust(len(line))
            print(f"\r{line}", end="\n" * is_last, file=sys.stderr, flush=True)
            ended.wait(_SECONDS_BETWEEN)

    def _line(self, seconds: float) -> str:
        done = sum(self._done)
        bar = ("#" * (_WIDTH * done // max(self.total, 1))).ljust(_WIDTH, ".")
        line = f"[{bar}] {done:,} of {self.total:,} columns, {seconds:.0f} s"
        if 0 < done < self.total:
            line += f", about {seconds * (self.total - done) / done:.0f} s left"
        return line
