"""A progress bar for terminals and notebooks."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Union

Watcher = Callable[[int, int], None]
Progress = Union[bool, Watcher, None]
WIDTH = 30


@contextmanager
def watcher(progress: Progress) -> Iterator[Watcher]:
    """What to tell of the iterations done and to do. With None, a bar is shown if someone is there to see it."""
    if callable(progress):
        yield progress
        return
    is_wanted = (sys.stderr.isatty() or "ipykernel" in sys.modules) if progress is None else progress
    line = ""

    def draw(done: int, total: int) -> None:
        nonlocal line
        if is_wanted:
            line = f"sampling [{'#' * (WIDTH * done // total):{WIDTH}}] {100 * done // total:3}%"
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
