"""Telling a user who waits what is going on, wherever no progress bar does."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from robust_asmc.words.messages import duration_text

PATIENCE = 2.0
"""The seconds of silence after which a line is written."""
_BETWEEN_REPEATS = 5  # Times that, while the stage stays the same.
_LOOKS = 8  # In that time.


@dataclass
class _Stage:
    label: str
    """Empty while something else shows the progress."""
    total: int | None = None
    done: int = 0

    def advance(self, amount: int) -> None:
        self.done += amount


_STAGES: ContextVar[list[_Stage] | None] = ContextVar("stages", default=None)


@contextmanager
def stage(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Name the work within. Yields a function to call with each amount of `total` that is done."""
    stages, own = _STAGES.get() or [], _Stage(label, total)
    stages.append(own)
    try:
        yield own.advance
    finally:
        stages.pop()


def _announce(stages: list[_Stage], has_ended: threading.Event) -> None:
    began = spoke = time.monotonic()
    told = None
    while not has_ended.wait(PATIENCE / _LOOKS):
        current, now = stages[-1], time.monotonic()
        if not current.label:
            spoke = now
        elif now - spoke >= PATIENCE * (_BETWEEN_REPEATS if current is told else 1):
            count = f" ({current.done:,} of {current.total:,} done)" if current.total else ""
            elapsed = duration_text(now - began)
            sys.stderr.write(f"{current.label}{count}, {elapsed} after the start.\n")
            sys.stderr.flush()
            spoke, told = now, current


@contextmanager
def announcing(is_wanted: bool) -> Iterator[None]:
    """Write the innermost `stage` to standard error whenever the wait gets long."""
    if not is_wanted or _STAGES.get():
        yield
        return
    stages, has_ended = [_Stage("Still working")], threading.Event()
    announcer = threading.Thread(target=_announce, args=(stages, has_ended), daemon=True)
    token = _STAGES.set(stages)
    announcer.start()
    try:
        yield
    finally:
        has_ended.set()
        announcer.join()
        _STAGES.reset(token)
