"""One results file as it was when first opened, whatever has become of its path since."""

import mmap
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from robust_asmc.errors import InputError
from robust_asmc.files import before_replacing
from robust_asmc.storage.checksums import Checksums
from robust_asmc.storage.netcdf import NETCDF_LOCK, open_netcdf

_SMALL_BYTES = 2**25
_MOST_OPEN = 64
_HDF5_SIGNATURE = b"\x89HDF"

_open_readers: list["Reader"] = []
_abandoned: list["Reader"] = []


def _identity(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_ino, status.st_size, status.st_mtime_ns


class Reader:
    """It holds the file until it is closed. After that it opens it for each read, if it is still
    the same file."""

    def __init__(self, path: Path) -> None:
        self.path, self._identity = path, _identity(path.stat())
        self._stays_open = True
        self._by_path: bool | None = None
        self._copy: bytes | None = None
        self._stream: Any = None
        self._file: Any = None
        self._checksums: Checksums | None = None
        self._closing = ExitStack()

    def __getstate__(self) -> dict[str, Any]:
        closed = {"_stays_open": False, "_stream": None, "_file": None, "_closing": ExitStack()}
        return vars(self) | closed

    @contextmanager
    def reading(self, variable: str = "") -> Iterator[Any]:
        """`variable` is the one whose values will be read."""
        with NETCDF_LOCK:
            _close_abandoned()
            if self._file is None:
                self._open()
            try:
                if self._stream:
                    self._require_same(os.fstat(self._stream.fileno()))
                if self._stream and self._checksums:  # A copy is small, and was checked whole.
                    self._checksums.check(self._stream, variable)
                yield self._file
            finally:
                if not self._stays_open:
                    self._shut()

    def _require_same(self, status: os.stat_result | None) -> None:
        if status is None or _identity(status) != self._identity:
            raise InputError(
                f"{self.path} has been replaced, changed or removed since these results were "
                "opened. Open it again; to keep earlier results, call load() on them first."
            )

    def _open(self) -> None:
        with ExitStack() as stack:
            if self._copy is None:
                self._require_same(self.path.stat() if self.path.exists() else None)
                stream = stack.enter_context(self.path.open("rb"))
                self._checksums = self._checksums or Checksums(stream, self.path)
                file = self._open_on_disk(stream, stack)
                self._checksums.require_none_lost(stream, file)
                self._require_same(self.path.stat())
            else:
                stream, file = None, stack.enter_context(open_netcdf(self._copy))
            self._stream, self._file, self._closing = stream, file, stack.pop_all()
        _open_readers.append(self)
        while self._stays_open and len(_open_readers) > _MOST_OPEN:
            _open_readers[0]._stays_open = False
            _open_readers[0]._shut()

    def _open_on_disk(self, stream: Any, stack: ExitStack) -> Any:
        """The library shares state between the handles of one path, and with strings of variable
        length, closing one then crashes the others. It takes a file in memory for another file.
        A path is better where it is safe, since the library then refuses to write over it."""
        if self._by_path is None:
            stream.seek(0)
            self._by_path = stream.read(4) != _HDF5_SIGNATURE or not _has_strings(stream)
        if self._by_path:
            with suppress(OSError, UnicodeError):  # Windows, and a name that is not ASCII.
                return stack.enter_context(open_netcdf(self.path))
        return _open_mapped(stream, stack)

    def _shut(self) -> None:
        if self._file is not None:
            self._stream = self._file = None
            _open_readers.remove(self)
            self._closing.close()

    def close(self) -> None:
        with NETCDF_LOCK:
            self._stays_open, self._copy = False, None
            self._shut()

    def let_go(self, even_if_large: bool = True) -> None:
        """Stop holding the file. A small one stays readable from a copy in memory."""
        with NETCDF_LOCK:
            if not self._stream:
                return
            unchanged = _identity(os.fstat(self._stream.fileno())) == self._identity
            if unchanged and self._identity[1] <= _SMALL_BYTES:
                self._stream.seek(0)
                self._copy = self._stream.read()
                self._shut()
            elif even_if_large:
                self.close()

    def let_go_if_unguarded(self) -> None:
        """xarray empties a file before it saves results over it, unless it is open by path."""
        if not self._by_path:
            self.let_go(even_if_large=False)

    def abandon(self) -> None:
        """For the garbage collector, which may interrupt a thread that is inside the library."""
        _abandoned.append(self)
        if NETCDF_LOCK.is_free():
            with NETCDF_LOCK:
                _close_abandoned()


def _open_mapped(stream: Any, stack: ExitStack) -> Any:
    content = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    stack.callback(_unmap, content)
    return stack.enter_context(open_netcdf(content))


def _unmap(content: mmap.mmap) -> None:
    with suppress(BufferError):  # The library keeps its hold on content that it failed to open.
        content.close()


def _has_strings(stream: Any) -> bool:
    with ExitStack() as stack:
        return any(v.dtype is str for v in _open_mapped(stream, stack).variables.values())


def _close_abandoned() -> None:
    while _abandoned:
        _abandoned.pop().close()


def _let_go_of(path: Path, refused: bool) -> None:
    with NETCDF_LOCK, suppress(FileNotFoundError):
        _close_abandoned()
        identity = _identity(path.stat())
        for reader in [reader for reader in _open_readers if reader._identity == identity]:
            reader.let_go(even_if_large=refused)


before_replacing.append(_let_go_of)
