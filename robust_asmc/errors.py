"""The errors and warnings that a user can meet.

A message has one wording for the command line and for Python. It writes a campaign's keys as its
file does, and names both forms of an option.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

OVERWRITE = "--overwrite (overwrite=True in Python)"
RESUME = "--resume (resume=True in Python)"
START_AGAIN = "start again with --overwrite in place of --resume (overwrite=True in Python)"


class InputError(ValueError):
    """The user's input is at fault. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """The input was valid, but the work could not be finished."""


class Unfinished(RunError):
    """A run to a file has stopped."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Finished batches are kept; go on with {RESUME}.")
        self.cause = cause

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return type(self), (self.cause,)


class AccuracyWarning(UserWarning):
    """Results may be wrong by more than the tolerance, for the reason given."""


class SampleTimeWarning(UserWarning):
    """A sample time leaves some plant's linear loop unstable."""


@contextmanager
def answer_noted(answer: str) -> Iterator[None]:
    """For what follows a long search. A full disk or Ctrl-C then still shows what was found."""
    try:
        yield
    except BaseException as error:
        error.add_note(f"The search had finished:\n{answer}")
        raise


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the user's own line, so that a repeat from another line is not hidden."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "robust_asmc":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
