"""The folder `OUTPUT.partial`: which of its files are a run's own, and the lock on them.

A user may keep other files in a folder of that name, or link it to one. So a file counts as ours
only if both its name and its content are what a run writes, and no other file is ever touched.
"""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from robust_asmc.errors import InputError

_NAME_OF_WORK = re.compile(r"[0-9]+-[0-9a-f]+\.(part|draft|journal)")
_START_OF_WORK = {
    ".part": re.compile(rb"\x89HDF.*|", re.DOTALL),
    ".draft": re.compile(rb"\x89HDF.*|\0*", re.DOTALL),  # Its space is claimed before it is filled.
    ".journal": re.compile(rb"(\r?\n[0-9 \r\n\0]*)?\0*"),
}
_BYTES_TO_LOOK_AT = 64

_NO_SYSTEM_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_LEASE_SECONDS = 15.0  # Longer than a network file system takes to show that a file has changed.


def _is_work(path: Path) -> bool:
    if not _NAME_OF_WORK.fullmatch(path.name) or path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(_START_OF_WORK[path.suffix].fullmatch(file.read(_BYTES_TO_LOOK_AT)))


def _is_empty_file(path: Path) -> bool:
    return not path.is_symlink() and path.is_file() and path.stat().st_size == 0


class PartialFolder:
    def __init__(self, output: Path) -> None:
        self.output = output
        self.path = output.with_name(f"{output.name}.partial")
        self.replacing = self.path / "replacing"
        """Marks a run begun with --overwrite, whose output is not its own earlier result."""
        self._lock_file = self.path / "lock"

    def _own(self, suffix: str) -> list[Path]:
        found = []
        for path in sorted(self.path.glob(f"*{suffix}")):
            with suppress(FileNotFoundError):  # Another run has just finished with it.
                if _is_work(path):
                    found.append(path)
        return found

    def parts(self) -> list[Path]:
        """The netCDF files that hold unfinished work."""
        return self._own(".part")

    def discard_parts(self, kept: Path | None = None) -> None:
        for path in self.parts() + self._own(".journal"):
            if path.with_suffix(".part") != kept:
                path.unlink()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs away. Afterwards the folder is removed, unless it holds anything."""
        lock = self._acquire()
        try:
            yield
        finally:
            try:
                lock_is_left = self._tidy()
            finally:
                lock.release()
            # Windows deletes no open file, so there the lock is left until now. If another run has
            # taken it meanwhile, it stays for the same reason.
            with suppress(OSError):
                if lock_is_left:
                    self._lock_file.unlink(missing_ok=True)
                self.path.rmdir()

    def _acquire(self) -> filelock.BaseFileLock:
        try:
            self.path.mkdir(exist_ok=True)
            for marker in (self._lock_file, self.replacing):
                if (marker.is_symlink() or marker.exists()) and not _is_empty_file(marker):
                    raise InputError(
                        f"{marker} is not a run's own file, but a run needs that name. Move it "
                        "away, or choose another output."
                    )
            return self._take_lock()
        except (filelock.Timeout, FileNotFoundError):
            raise InputError(
                f"another run is writing {self.output}. Wait for it, or choose another output."
            ) from None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}. Choose another output.") from None

    def _take_lock(self) -> filelock.BaseFileLock:
        """The system releases its lock when the process dies. Some network file systems have no
        such locks. There a run holds a lease instead, which lapses once it is no longer renewed."""
        lock = filelock.FileLock(self._lock_file, blocking=False, fallback_to_soft=False)
        try:
            lock.acquire()
        except OSError as error:
            if error.errno not in _NO_SYSTEM_LOCKS:
                raise
            lease = filelock.SoftFileLease(
                self.path / "robust-asmc.lease", lease_duration=_LEASE_SECONDS
            )
            lease.acquire(timeout=1.5 * _LEASE_SECONDS)
            return lease
        return lock

    def _tidy(self) -> bool:
        """Remove our files unless they hold work, and say whether the lock file resisted."""
        has_work = bool(self.parts())
        needless = self._own(".draft")
        if not has_work:
            needless += [*self._own(".journal"), self.replacing]
        for path in needless:
            with suppress(OSError):
                path.unlink()
        if has_work:
            return False
        try:
            self._lock_file.unlink(missing_ok=True)
        except OSError:
            return True
        return False
