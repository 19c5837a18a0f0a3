"""The `robust-asmc` command."""

import atexit
import gc
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

import robust_asmc
from robust_asmc.cli import analysing, fitting, printing, running, studies, sweeping
from robust_asmc.cli.examples import EXAMPLES, FIRST_STEPS, epilog
from robust_asmc.errors import AccuracyWarning, InputError, RunError
from robust_asmc.words.waiting import announcing

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog=epilog(FIRST_STEPS),
)

for _command in (
    running.init,
    running.check,
    running.run,
    sweeping.sweep,
    sweeping.margin,
    running.replay,
    analysing.summary,
    analysing.report,
    analysing.compare,
    analysing.blame,
    analysing.export,
    analysing.plan,
    studies.sensitivity,
    studies.worst_case,
    studies.rare,
    studies.tune,
    fitting.fit,
    running.bench,
):
    _name = _command.__name__.replace("_", "-")
    app.command(_name, short_help=_command.__doc__, epilog=epilog(EXAMPLES[_name]))(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(robust_asmc.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Monte Carlo robustness of reaction-diffusion plants under adaptive sliding-mode control.

    Exit status: 0 done, 1 the run failed, 2 bad input, 3 a requirement failed, 4 a requirement
    is undecided.
    """


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    printing.print_warnings([str(message)])


@contextmanager
def _notices_shown() -> Iterator[None]:
    """A command tells of a wait for the compiler, even if its output goes to a file."""
    logger, handler = logging.getLogger("robust_asmc"), logging.StreamHandler()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def main(arguments: list[str] | None = None) -> None:
    # Imports make some 500,000 lasting objects, which collections only revisit.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)  # And the last collections would only delay the exit.
    # Dask logs a traceback for each failure that we then report in a sentence.
    logging.getLogger("distributed.client").disabled = True
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # Not every console has Greek letters.
    try:
        with warnings.catch_warnings(), _notices_shown(), announcing(True):
            warnings.simplefilter("always", AccuracyWarning)
            warnings.showwarning = _show_warning
            app(arguments, prog_name="robust-asmc")
    except (InputError, RunError) as error:
        printing.print_aside(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        printing.print_aside("Error: the memory ran out. Allow the process more, or ask for less.")
        sys.exit(1)
