"""A call in a second process, for work that is mostly imports and so gains nothing from threads."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PROGRAM = """
import gc, pickle, pkgutil, sys
gc.set_threshold(1_000_000)
sys.path[:], name, arguments = pickle.loads(bytes.fromhex(sys.argv[1]))
sys.stdout.buffer.write(pickle.dumps(pkgutil.resolve_name(name)(*arguments)))
sys.stdout.close()
"""


def _version_of(path: Path) -> tuple[int, int]:
    found = path.stat()
    return found.st_ino, found.st_mtime_ns


@contextmanager
def reading_aside(name: str, path: Path, *arguments: Any) -> Iterator[Callable[[], Any]]:
    """Begin the function `name` on a file. What it yields waits for the result, and gives None if
    anything has gone wrong, so that the caller does the work itself and meets any error."""
    call = pickle.dumps((sys.path, name, (path, *arguments))).hex()
    try:
        version = _version_of(path)
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, call],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Its idle threads would spin.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        yield lambda: None
        return

    def result() -> Any:
        assert process.stdout
        try:
            return pickle.load(process.stdout) if _version_of(path) == version else None
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    with process:
        try:
            yield result
        finally:
            process.kill()
