"""Checksums of a results file's bytes, which stand after the end of its netCDF content.

Every netCDF reader ignores what follows that end. A program that saves a selection, or edits the
file through the netCDF library, leaves the checksums out, and so its file still opens. They cover
the file's structure too, so the library is never given a damaged file to parse.

The file ends with a table in JSON, the table's length and checksum, and a signature. Each row of
the table is a range of bytes, its CRC-32, and the history that it holds, if any. Histories are
most of a large file and are seldom read, so there they are checked when they first are.
"""

import json
import os
import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from robust_asmc.errors import InputError
from robust_asmc.storage.netcdf import NETCDF_LOCK, open_netcdf

MARK = "robust_asmc_checksums"
"""An unused dimension, by which a file says that it was given checksums. xarray drops it."""

_SIGNATURE = b"robust-asmc sums"
_FOOTER = struct.Struct(f"<II{len(_SIGNATURE)}s")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_CHECKED_AT_ONCE = 2**26  # Bytes. A file up to this size takes some 30 ms to check.
_PIECE = 2**26  # Bytes that one thread sums.
_BUFFER = 2**20
_THREADS = 4  # More would only wait for the disk.


class Piece(NamedTuple):
    history: str
    """The variable whose values it holds, or empty."""
    start: int
    stop: int
    checksum: int


def damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged: its bytes do not match the checksums that were saved with it. Copy it "
        "again from its source, or run the campaign again."
    )


def _checksum(stream: BinaryIO, start: int, stop: int) -> int:
    checksum = 0
    stream.seek(start)
    for position in range(start, stop, _BUFFER):
        checksum = zlib.crc32(stream.read(min(_BUFFER, stop - position)), checksum)
    return checksum


def _end_of_content(stream: BinaryIO) -> int:
    """As the HDF5 superblock states it. Its versions 0 and 1 have longer headers."""
    stream.seek(0)
    header = stream.read(64)
    offset = {0: 40, 1: 44}.get(header[len(_HDF5_SIGNATURE)], 28)
    return int.from_bytes(header[offset : offset + 8], "little")


def _holds(stream: BinaryIO, start: int, variable: Any) -> bool:
    """Whether a variable's bytes begin at `start`, judged by its first and its last row."""
    rows = [variable[(index,) * (variable.ndim - 1)] for index in (0, -1)]
    size = variable.size * variable.dtype.itemsize
    for position, row in zip((start, start + size - rows[1].nbytes), rows, strict=True):
        stream.seek(position)
        if stream.read(row.nbytes) != np.ascontiguousarray(row).tobytes():
            return False
    return True


def _ranges(stream: BinaryIO, file: Any, histories: list[str]) -> list[tuple[str, int, int]]:
    """The library does not say where it has put a variable, so each place is confirmed."""
    ranges, stop = [], _end_of_content(stream)
    for name in reversed(histories):
        start = stop - file[name].size * file[name].dtype.itemsize
        if not (0 < start < stop and _holds(stream, start, file[name])):
            break
        ranges.append((name, start, stop))
        stop = start
    return [("", 0, stop), *reversed(ranges)]


def add_checksums(path: Path, histories: list[str]) -> None:
    """To a finished file. `histories` are the variables that it was given space for last."""
    with NETCDF_LOCK:
        with open_netcdf(path, "r+") as file:
            if MARK not in file.dimensions:
                file.createDimension(MARK, 1)
        with open_netcdf(path) as file, path.open("rb") as stream:
            ranges = _ranges(stream, file, histories)

    def summed(name: str, start: int, stop: int) -> Piece:
        with path.open("rb") as stream:
            return Piece(name, start, stop, _checksum(stream, start, stop))

    with ThreadPoolExecutor(_THREADS) as pool:
        tasks = [
            pool.submit(summed, name, first, min(first + _PIECE, stop))
            for name, start, stop in ranges
            for first in range(start, stop, _PIECE)
        ]
        pieces = [task.result() for task in tasks]
    table = json.dumps(pieces).encode()
    with path.open("r+b") as whole:
        whole.seek(pieces[-1].stop)
        whole.write(table + _FOOTER.pack(len(table), zlib.crc32(table), _SIGNATURE))
        whole.truncate()


def _stored_pieces(stream: BinaryIO, path: Path) -> list[Piece] | None:
    size = stream.seek(0, os.SEEK_END)
    if size < _FOOTER.size:
        return None
    stream.seek(size - _FOOTER.size)
    length, checksum, signature = _FOOTER.unpack(stream.read(_FOOTER.size))
    if signature != _SIGNATURE:
        return None
    stream.seek(max(size - _FOOTER.size - length, 0))
    table = stream.read(min(length, size))
    if not table or zlib.crc32(table) != checksum:
        raise damaged(path)
    return [Piece(*row) for row in json.loads(table)]


class Checksums:
    """Those of one file, and what is still to be checked against them."""

    def __init__(self, stream: BinaryIO, path: Path) -> None:
        """Checks all but a large file's histories."""
        pieces = _stored_pieces(stream, path)
        self._path, self._were_found = path, pieces is not None
        self._unchecked = pieces or []
        is_small = stream.seek(0, os.SEEK_END) <= _CHECKED_AT_ONCE
        for history in {piece.history for piece in self._unchecked}:
            if is_small or not history:
                self.check(stream, history)

    def check(self, stream: BinaryIO, variable: str) -> None:
        """Before a variable is read."""
        for piece in self._unchecked:
            if piece.history != variable:
                continue
            if _checksum(stream, piece.start, piece.stop) != piece.checksum:
                raise damaged(self._path)
        self._unchecked = [piece for piece in self._unchecked if piece.history != variable]

    def require_none_lost(self, stream: BinaryIO, file: Any) -> None:
        """Damage to the end of a file can take the checksums along with the last values."""
        if self._were_found or MARK not in file.dimensions:
            return
        if _end_of_content(stream) < stream.seek(0, os.SEEK_END):
            raise damaged(self._path)
