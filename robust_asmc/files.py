"""Output paths: checked before any work, and filled by renaming, so that a file is always whole."""

import errno
import os
import platform
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from robust_asmc.errors import OVERWRITE, InputError, RunError
from robust_asmc.memory import available_memory

PathLike = str | os.PathLike[str]

before_replacing: list[Callable[[Path, bool], None]] = []
"""Whatever keeps files open adds a function here that lets go of one, since Windows replaces no
open file. Its second argument says that the system has refused once."""

_SPARE_BYTES = 2**20
_DRAFT = ".robust-asmc-draft-"
_DRAFT_NAME = re.compile(
    re.escape(_DRAFT) + r"(?P<machine>[0-9a-f]{8})-(?P<process>[0-9]{1,9})-[0-9a-f]{8}(\.[^.]*)?"
)
_LONGEST_WRITE = 24 * 3600  # Seconds.


class Format(NamedTuple):
    name: str
    endings: str
    """The usual one first."""
    hint: str = ""


NETCDF = Format(
    "netCDF",
    ".nc .nc4 .netcdf .cdf .h5 .hdf5 .hdf",
    " MATLAB reads that with ncread, and `export` (export_csv in Python) makes a CSV table of it.",
)
CSV = Format("CSV", ".csv .txt", " Spreadsheets open that, and MATLAB reads it with readtable.")
TOML, HTML = Format("TOML", ".toml .txt"), Format("HTML", ".html .htm")
_KNOWN_ENDINGS = {
    *" ".join(known.endings for known in (NETCDF, CSV, TOML, HTML)).split(),
    *(".mat", ".m", ".xlsx", ".xls", ".ods", ".tsv", ".json", ".yaml", ".yml", ".xml", ".md"),
    *(".parquet", ".feather", ".npy", ".npz", ".pkl", ".pickle", ".zarr", ".py", ".ipynb"),
    *(".png", ".jpg", ".jpeg", ".svg", ".pdf", ".docx", ".pptx", ".tex", ".zip", ".gz"),
}


def format_bytes(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def require_file_name(output: PathLike) -> Path:
    """`Path` drops a trailing slash, which would make a file of what was meant as a folder."""
    text = os.fspath(output)
    if os.path.basename(text) in ("", ".", ".."):
        raise InputError(f"output = {text}: this is a folder's name. Add a file name.")
    return Path(text)


def _is_one_of(path: Path, source: object) -> bool:
    if isinstance(source, list | tuple):
        return any(_is_one_of(path, each) for each in source)
    source = getattr(source, "encoding", {}).get("source", source)
    with suppress(OSError):
        return isinstance(source, str | os.PathLike) and path.samefile(source)
    return False


def require_ending(path: Path, written: Format) -> None:
    endings = written.endings.split()
    ending = path.suffix.lower()
    if ending in _KNOWN_ENDINGS and ending not in endings:
        raise InputError(
            f"output = {path}: this writes {written.name}, not {ending}. End the name in "
            f"{endings[0]}.{written.hint}"
        )


def check_output(
    output: PathLike, overwrite: bool, source: object = None, written: Format | None = None
) -> Path:
    """`source` is what the output is made from: a path, a dataset, or a list of them."""
    path = require_file_name(output)
    try:
        if _is_one_of(path, source):
            raise InputError(f"output = {path}: this is the file being read. Choose another name.")
        if path.is_dir():
            raise InputError(f"output = {path}: this is a folder. Add a file name.")
        if not path.parent.is_dir():
            raise InputError(
                f"output = {path}: the folder {path.parent} does not exist. Create it."
            )
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"output = {path}: its folder is read-only. Choose another.")
        if path.exists() and not path.is_file():
            raise InputError(f"output = {path}: this is not an ordinary file. Choose another name.")
        if written:
            require_ending(path, written)
        if path.exists() and not overwrite:
            raise InputError(
                f"output = {path}: it exists. Choose another name, or pass {OVERWRITE}."
            )
        _remove_abandoned_drafts(path.resolve().parent)
    except OSError as error:
        raise InputError(f"output = {path}: {error.strerror}. Choose another name.") from None
    return path.resolve()


def check_output_of_search(
    output: PathLike, overwrite: bool, source: object = None, written: Format | None = None
) -> Path:
    """Before long work, which a disk that is full already would waste."""
    path = check_output(output, overwrite, source, written)
    if shutil.disk_usage(path.parent).free < _SPARE_BYTES:
        raise InputError(f"output = {output}: its disk is full. Free some space.")
    return path


@cache
def _machine() -> str:
    """A label for the processes whose numbers mean the same here. Containers may share a host
    name, so on Linux their boot and their space of process numbers count too."""
    parts = [platform.node()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text("ascii"))
        parts.append(os.readlink("/proc/self/ns/pid"))
    return f"{zlib.crc32(' '.join(parts).encode()):08x}"


def _remove_abandoned_drafts(folder: Path) -> None:
    """Those that a kill has left. Of another machine's process, only their age tells."""
    for draft in folder.glob(f"{_DRAFT}*"):
        name = _DRAFT_NAME.fullmatch(draft.name)
        if name is None or draft.is_symlink():
            continue
        with suppress(OSError):
            if name["machine"] == _machine():
                import psutil

                is_abandoned = not psutil.pid_exists(int(name["process"]))
            else:
                is_abandoned = time.time() - draft.stat().st_mtime > _LONGEST_WRITE
            if is_abandoned:
                draft.unlink()


def create_draft(draft: Path, path: Path) -> None:
    """An empty file that will replace `path`. If that exists, nobody else may read the draft,
    which gets the old file's permissions as it takes its place."""
    draft.unlink(missing_ok=True)
    draft.touch(mode=0o600 if path.exists() else 0o666, exist_ok=False)


def _keep_permissions(path: Path, draft: Path) -> None:
    """As far as the disk has any, and this user may give them."""
    if not path.exists():
        return
    if hasattr(os, "chown"):
        old = path.stat()
        for owner, group in [(-1, old.st_gid), (old.st_uid, -1)]:
            with suppress(OSError):
                os.chown(draft, owner, group)
    with suppress(OSError):
        shutil.copystat(path, draft)  # With any access list, but also with the old file's times.
        os.utime(draft)


def require_disk(folder: Path, size: int) -> None:
    free = shutil.disk_usage(folder).free
    if size + _SPARE_BYTES > free:
        raise InputError(
            f"the results need {format_bytes(size)} or more, and {folder} has "
            f"{format_bytes(free)} free. Lower samples or record.points, or write to another disk."
        )


def require_memory(size: float, what: str, remedy: str) -> None:
    available = available_memory()
    if size > 0.8 * available:
        raise InputError(
            f"{what} would take {format_bytes(size)} of memory, and {format_bytes(available)} is "
            f"available. {remedy}"
        )


def is_write_failure(error: BaseException) -> bool:
    """The netCDF library reports a failed write as a plain RuntimeError."""
    return isinstance(error, OSError) or (type(error) is RuntimeError and "NetCDF" in str(error))


def write_failure(path: Path, error: BaseException) -> RunError:
    code, cause = getattr(error, "errno", None), getattr(error, "strerror", None) or error
    with suppress(OSError):
        # The netCDF library hides the system's reason, so ask the disk.
        if "NetCDF" in str(error) and shutil.disk_usage(path.parent).free < _SPARE_BYTES:
            code = errno.ENOSPC
    if code in (errno.ENOSPC, errno.EDQUOT):
        remedy = "Free some space."
    elif code == errno.EFBIG:
        remedy = "Raise the limit on a file's size, or write to a disk that takes large files."
    elif code in (errno.EACCES, errno.EPERM, errno.EBUSY):
        remedy = "Close any program that has it open, and check that you may write there."
    else:
        remedy = "Check that its disk is connected and can be written to."
    return RunError(f"{path} cannot be written: {cause}. {remedy}")


def publish(draft: Path, path: Path, overwrite: bool) -> None:
    """Give a finished file its name, once its content is safely on disk."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    if path.exists() and not overwrite:
        raise RunError(f"{path} appeared while the work ran, and is left as it is. Move it away.")
    _keep_permissions(path, draft)

    def replace(refused: bool) -> None:
        for let_go in before_replacing:
            let_go(path, refused)
        draft.replace(path)

    try:
        replace(refused=False)
    except PermissionError:
        replace(refused=True)


@contextmanager
def writing(output: PathLike, overwrite: bool, written: Format | None = None) -> Iterator[Path]:
    """Yields a path to write to, which then takes the place of `output`."""
    path = check_output(output, overwrite, written=written)
    suffix = path.suffix if path.suffix.isascii() else ""
    draft = path.with_name(f"{_DRAFT}{_machine()}-{os.getpid()}-{uuid.uuid4().hex[:8]}{suffix}")
    try:
        create_draft(draft, path)
        yield draft
        publish(draft, path, overwrite)
    except (OSError, RuntimeError) as error:
        if not is_write_failure(error):
            raise
        raise write_failure(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()
