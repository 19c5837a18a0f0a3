"""Progress: a bar in a terminal or a notebook, and an occasional line in a log."""

import datetime
import importlib
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from robust_asmc.words.waiting import stage

Advance = Callable[[int], None]

_SECONDS_TO_FIRST_LINE, _SECONDS_BETWEEN_LINES = 2, 15
_SECONDS_BETWEEN_UPDATES = 0.25


@contextmanager
def show_progress(shown: bool, label: str, total: int | None, done: int = 0) -> Iterator[Advance]:
    """Yields a function to call, from any thread, with each amount of finished work."""
    if not shown:
        yield lambda amount: None
        return
    show = _in_notebook if Console().is_jupyter else _on_stream
    with stage(""), show(label, total, done) as advance:
        yield advance


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))


@contextmanager
def _in_notebook(label: str, total: int | None, done: int) -> Iterator[Advance]:
    """Plain HTML that is updated in place, since Rich's own bar would need ipywidgets."""
    display = importlib.import_module("IPython.display").display
    lock, count = threading.Lock(), done
    began = updated = time.monotonic()

    def state(running: bool) -> dict[str, str]:
        elapsed = time.monotonic() - began
        text = f"{count:,}{f' of {total:,}' if total else ''} in {_clock(elapsed)}"
        if running and total and done < count < total:
            text += f", {_clock(elapsed * (total - count) / (count - done))} left"
        filled = f' value="{count}" max="{total}"' if total else ""
        bar = f"<progress{filled}></progress>" if total or running else ""
        return {"text/plain": f"{label}: {text}", "text/html": f"{label} {bar} {text}"}

    handle = display(state(True), raw=True, display_id=True)

    def advance(amount: int) -> None:
        nonlocal count, updated
        with lock:
            count += amount
            if time.monotonic() - updated > _SECONDS_BETWEEN_UPDATES:
                updated = time.monotonic()
                handle.update(state(True), raw=True)

    try:
        yield advance
    finally:
        handle.update(state(False), raw=True)


@contextmanager
def _on_stream(label: str, total: int | None, done: int) -> Iterator[Advance]:
    console = Console(stderr=True)
    columns = [
        bars.TextColumn(label),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    ]
    if total:
        columns += [bars.TimeRemainingColumn(), bars.TextColumn("left")]
    lock, next_line = threading.Lock(), time.monotonic() + _SECONDS_TO_FIRST_LINE
    with bars.Progress(
        *columns, console=console, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)

        def advance(amount: int) -> None:
            nonlocal next_line
            with lock:
                bar.advance(task, amount)
                if not console.is_terminal and time.monotonic() > next_line:
                    next_line, state = time.monotonic() + _SECONDS_BETWEEN_LINES, bar.tasks[0]
                    left = state.time_remaining
                    ending = f" of {total}, {_clock(left)} left" if left else ""
                    console.print(f"{label}: {state.completed:.0f}{ending}", highlight=False)

        yield advance
