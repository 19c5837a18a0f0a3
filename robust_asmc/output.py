"""Output paths: checked before any work, and filled by renaming, so that a file is always whole."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from robust_asmc.errors import InputError, RunError

PathLike = str | os.PathLike[str]


def format_bytes(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def check_output(output: PathLike, overwrite: bool, source: object = None) -> Path:
    """`source` is the path, or the dataset, that the output is made from."""
    path = Path(output)
    source = getattr(source, "encoding", {}).get("source", source)
    try:
        if isinstance(source, str | os.PathLike) and path.resolve() == Path(source).resolve():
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
        if path.exists() and not overwrite:
            raise InputError(
                f"output = {path}: it exists. Choose another name, or pass --overwrite."
            )
    except OSError as error:
        raise InputError(f"output = {path}: {error.strerror}. Choose another name.") from None
    return path.resolve()


def require_disk(folder: Path, size: int) -> None:
    free = shutil.disk_usage(folder).free
    if size + 2**20 > free:
        raise InputError(
            f"the results need {format_bytes(size)}, and {folder} has {format_bytes(free)} free. "
            "Lower samples or record.points, or write to another disk."
        )


def require_memory(size: float, what: str, remedy: str) -> None:
    available = psutil.virtual_memory().available
    if size > 0.8 * available:
        raise InputError(
            f"{what} would take {format_bytes(size)} of memory, and {format_bytes(available)} is "
            f"available. {remedy}"
        )


def publish(draft: Path, path: Path, overwrite: bool) -> None:
    """Give a finished file its name, once its content is safely on disk."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    if path.exists() and not overwrite:
        raise RunError(f"{path} appeared while the work ran, and is left as it is. Move it away.")
    draft.replace(path)


@contextmanager
def writing(output: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yields a path to write to, which then takes the place of `output`."""
    path = check_output(output, overwrite)
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield draft
        publish(draft, path, overwrite)
    except OSError as error:
        raise RunError(f"{path} cannot be written: {error}. Check the disk.") from None
    finally:
        draft.unlink(missing_ok=True)
