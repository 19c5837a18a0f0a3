"""The netCDF library, kept from what it cannot bear: threads, some paths, and long strings."""

import os
import signal
import sys
import tempfile
import threading
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from robust_asmc.errors import InputError
from robust_asmc.words.messages import shown

_LONGEST_NAME = 255 - len("_letters")  # In bytes.


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Keep Ctrl-C until afterwards. The library has bare `except` clauses, which swallow it."""
    usual, caught = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    signal.signal(signal.SIGINT, lambda *details: caught.append(details))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if caught:
            usual(*caught[0])


class _LibraryLock:
    """The library is not thread-safe, even across files. This takes xarray's lock too, so that a
    user's threads may read meanwhile, and unlike that lock it may be taken twice. xarray does not
    publish its lock, but without it such a read can crash the process and lose a run."""

    def __init__(self) -> None:
        self.ours = threading.RLock()
        """Alone, it is for calls to xarray, which takes its own."""
        self._held: list[ExitStack] = []

    def __enter__(self) -> None:
        with ExitStack() as held:
            held.enter_context(interrupt_deferred())
            held.enter_context(self.ours)
            if not self._held:
                held.enter_context(NETCDF4_PYTHON_LOCK)
            self._held.append(held.pop_all())

    def __exit__(self, *details: object) -> None:
        self._held.pop().close()

    def is_free(self) -> bool:
        """Whether no thread, this one included, is inside the library."""
        if not self.ours.acquire(blocking=False):
            return False
        self.ours.release()
        parts = getattr(NETCDF4_PYTHON_LOCK, "locks", [NETCDF4_PYTHON_LOCK])
        return not any(part.locked() for part in parts)


NETCDF_LOCK = _LibraryLock()


def _link_folder(link: Path, folder: Path) -> None:
    if sys.platform == "win32":
        import _winapi

        with suppress(OSError):  # A junction needs no privilege, but cannot lead to a share.
            return _winapi.CreateJunction(str(folder), str(link))
    link.symlink_to(folder, target_is_directory=True)


@contextmanager
def ascii_path(path: Path) -> Iterator[str]:
    """The path through a passing link, if its folder has a name that the library misreads on
    Windows. A file that was opened by it stays open."""
    path = path.absolute()
    if not str(path.parent).isascii():
        for place in (tempfile.gettempdir(), os.environ.get("PUBLIC", "")):
            if not place or not place.isascii():
                continue
            link = Path(place) / f"robust-asmc-{os.urandom(8).hex()}"
            try:
                _link_folder(link, path.parent)
            except OSError:
                continue
            try:
                yield str(link / path.name)
            finally:
                with suppress(OSError):
                    link.unlink()
            return
    yield str(path)


def open_netcdf(source: Any, mode: str = "r") -> Any:
    """Open a path, or a file's content, for raw values. The caller holds `NETCDF_LOCK`."""
    if isinstance(source, Path):
        with ascii_path(source) as name:
            file = netCDF4.Dataset(name, mode)
    else:
        file = netCDF4.Dataset("results", memory=source)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def stored_name(name: str) -> str:
    """The library composes accents."""
    return unicodedata.normalize("NFC", name)


def require_storable(name: str) -> None:
    """As the name of a variable or a dimension."""
    if max(len(form.encode()) for form in (name, stored_name(name))) > _LONGEST_NAME:
        fault = f"no name of over {_LONGEST_NAME} bytes"
    elif "/" in name or any(letter < " " or letter == "\x7f" for letter in name):
        fault = "no / and no control character in a name"
    else:
        return
    raise InputError(f"{shown(name)}: netCDF takes {fault}. Rename it in the campaign.")


def require_composed(variables: Iterable[str]) -> None:
    for name in variables:
        if name != stored_name(name):
            raise InputError(
                f"{name}: its accent is a character of its own, which netCDF would not keep. Write "
                f"the name as {stored_name(name)}."
            )


def write_labels(file: Any, dimension: str, labels: Iterable[str]) -> Any:
    """As characters, which xarray reads as strings. Strings of variable length crash the library
    once a process has opened their file twice and closed it once."""
    encoded = np.array([label.encode() for label in labels], "S")
    width = file.createDimension(f"{dimension}_letters", encoded.itemsize)
    variable = file.createVariable(dimension, "S1", (dimension, width.name))
    if encoded.size:
        variable[:] = encoded.view("S1").reshape(len(encoded), -1)
    variable.setncattr("_Encoding", "utf-8")
    return variable
