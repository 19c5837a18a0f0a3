"""Tables, sentences and JSON on standard output. Users' text is never read as markup."""

import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from robust_asmc.errors import AccuracyWarning, CostWarning
from robust_asmc.wording import duration_text as duration_text

if TYPE_CHECKING:
    import pandas as pd


def _printable(text: object) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in str(text))


def print_table(table: "pd.DataFrame") -> None:
    """Columns that do not fit the terminal go into further tables, so that no digit is cut off."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def laid_out(part: "pd.DataFrame") -> Table:
        shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for header in [*(name or "" for name in part.index.names), *part.columns]:
            shown.add_column(Text(_printable(header)), no_wrap=True)
        for labels, row in part.iterrows():
            cells = [*(labels if isinstance(labels, tuple) else [labels]), *row]
            shown.add_row(*(Text(_printable(cell)) for cell in cells))
        return shown

    unbounded = Console(width=10_000)
    width = Console().width if unbounded.is_terminal else 160
    while table.shape[1]:
        count = 1
        while count < table.shape[1]:
            if unbounded.measure(laid_out(table.iloc[:, : count + 1])).maximum > width:
                break
            count += 1
        unbounded.print(laid_out(table.iloc[:, :count]))
        print()
        table = table.iloc[:, count:]


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(_printable(line))


def print_named(sentences: Mapping[Any, str]) -> None:
    print_lines(f"{name}: {sentence}" for name, sentence in sentences.items())


def print_warnings(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        print(f"Warning: {_printable(message)}", file=sys.stderr)


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_strict, value))
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(data: Mapping[str, Any]) -> None:
    """Whatever is infinite or undefined becomes null."""
    print(json.dumps(_strict(data), indent=2, allow_nan=False))


def print_verdicts(rows: Iterable[Mapping[str, Any]]) -> None:
    print_lines(f"{r['controller']}: {r['verdict'].upper()}. {r['statement']}" for r in rows)


def exit_on(verdicts: Iterable[str]) -> None:
    from robust_asmc.analysis.verdicts import exit_status

    if status := exit_status(verdicts):
        raise typer.Exit(status)


@contextmanager
def resumable() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # Shown below the table.
            warnings.simplefilter("always", CostWarning)
            yield
    except KeyboardInterrupt:
        print("Interrupted. Finished batches are kept; go on with --resume.", file=sys.stderr)
        raise typer.Exit(130) from None
