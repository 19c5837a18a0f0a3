"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import datetime
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

Advance = Callable[[int], None]

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def show_progress(shown: bool, label: str, total: int | None, done: int = 0) -> Iterator[Advance]:
    """Yields a function to call, from any thread, with each amount of finished work."""
    if not shown:
        yield lambda amount: None
        return
    console = Console(stderr=True)
    columns = [
        bars.TextColumn(label),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    ]
    if total:
        columns += [bars.TimeRemainingColumn(), bars.TextColumn("left")]
    lock, logged = threading.Lock(), time.monotonic()
    with bars.Progress(
        *columns, console=console, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)

        def advance(amount: int) -> None:
            nonlocal logged
            with lock:
                bar.advance(task, amount)
                if not console.is_terminal and time.monotonic() - logged > _SECONDS_BETWEEN_LINES:
                    logged, state = time.monotonic(), bar.tasks[0]
                    left = state.time_remaining
                    ending = f" of {total}, {datetime.timedelta(seconds=left)} left" if left else ""
                    console.print(f"{label}: {state.completed:.0f}{ending}", highlight=False)

        yield advance
