"""Tables, sentences and JSON on standard output. Users' text is never read as markup."""

import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from robust_asmc.errors import AccuracyWarning
from robust_asmc.words.messages import duration_text as duration_text

if TYPE_CHECKING:
    import pandas as pd


def _printable(text: object) -> str:
    text = str(text)
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def print_table(table: "pd.DataFrame") -> None:
    """Columns that do not fit the terminal go into further tables, so that no digit is cut off."""
    from rich.cells import cell_len
    from rich.console import Console

    def padded(name: object, cells: Iterable[object]) -> list[str]:
        """Rich's own tables are too slow for a large sweep."""
        texts = list(map(_printable, [name, *cells]))
        widths = [len(text) if text.isascii() else cell_len(text) for text in texts]
        widest = max(widths)
        return [text + " " * (widest - own) for text, own in zip(texts, widths, strict=True)]

    def width_of(columns: list[list[str]]) -> int:
        return cell_len("  ".join(column[0] for column in columns))

    console, index = Console(), table.index
    room = console.width if console.is_terminal else 160
    labels = [padded(n or "", index.get_level_values(i)) for i, n in enumerate(index.names)]
    left = [padded(name, column.tolist()) for name, column in table.items()]
    while left:
        shown = [*labels, left.pop(0)]
        while left and width_of([*shown, left[0]]) <= room:
            shown.append(left.pop(0))
        header, *rows = map("  ".join, zip(*shown, strict=True))
        console.out(header, style="bold", highlight=False)
        print(("-" if console.options.ascii_only else "─") * width_of(shown), *rows, "", sep="\n")


def print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        print(_printable(line))
    sys.stdout.flush()  # So that a kill during a later write loses nothing.


def print_written(path: object, quietly: bool = False) -> None:
    """Standard output is for the JSON alone, if there is any."""
    if not quietly:
        print_lines([f"Wrote {path}."])


def print_named(sentences: Mapping[Any, str]) -> None:
    print_lines(f"{name}: {sentence}" for name, sentence in sentences.items())


def print_aside(text: str) -> None:
    """On standard error."""
    sys.stdout.flush()
    print(*map(_printable, text.split("\n")), sep="\n", file=sys.stderr)


def print_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        print_aside(f"Warning: {message}")


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_strict, value))
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(data: Mapping[str, Any]) -> None:
    """Whatever is infinite or undefined becomes null."""
    print(json.dumps(_strict(data), indent=2, allow_nan=False), flush=True)


def print_verdicts(rows: Iterable[Mapping[str, Any]]) -> None:
    print_lines(f"{r['controller']}: {r['verdict'].upper()}. {r['statement']}" for r in rows)


def exit_on(verdicts: Iterable[str]) -> None:
    from robust_asmc.analysis.verdicts import exit_status

    status = exit_status(verdicts)
    if status:
        raise typer.Exit(status)


@contextmanager
def resumable() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # Shown below the table.
            yield
    except KeyboardInterrupt:
        print("Interrupted. Finished batches are kept; go on with --resume.", file=sys.stderr)
        raise typer.Exit(130) from None
