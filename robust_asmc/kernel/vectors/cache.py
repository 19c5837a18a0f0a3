"""Machine code on disk. Whatever is in doubt is compiled afresh.

Numba's own cache cannot serve. It knows nothing of what was traced, it misses edits to another
file, and it runs damaged code. Here each file is named after all that its code depends on, and
begins with a checksum. No lock is needed, since processes that start together write equivalent
files, each by renaming.
"""

import hashlib
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import platformdirs
from llvmlite import binding

from robust_asmc.fingerprint import fingerprint

# Taken at import, so that it describes the code in memory even if the files are edited later.
_SOURCES = fingerprint("kernel", "campaign/expression.py")
_CHECKSUM_BYTES = 32

_engines: list[Any] = []  # Each owns the memory that one kernel's code lies in.
_compile_times: list[float] = []


def seconds_compiling() -> float:
    """So far in this process. A later process finds that code on disk."""
    return sum(_compile_times)


def _folders() -> list[Path]:
    """In the order in which they are tried."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        return [Path(chosen) / "robust-asmc"]
    return [Path(__file__).parent / "__pycache__", platformdirs.user_cache_path("robust-asmc")]


@cache
def _target() -> str:
    """All that decides what Numba makes of a kernel, or whether this processor can run that."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    names = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX", "NUMBA_OPT")
    options = [os.environ.get(name) for name in names]
    return repr((llvmlite.__version__, binding.get_process_triple(), processor, options))


def _checksum(symbol: str, code: bytes) -> bytes:
    return hashlib.sha256(symbol.encode() + code).digest()


def _read(symbol: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            content = (folder / f"{symbol}.kernel").read_bytes()
            code = content[_CHECKSUM_BYTES:]
            if content[:_CHECKSUM_BYTES] == _checksum(symbol, code):
                return code
    return None


def _write(symbol: str, code: bytes) -> None:
    """If no folder can be written, each process compiles for itself."""
    for folder in _folders():
        draft = folder / f"{os.urandom(8).hex()}.tmp"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(_checksum(symbol, code) + code)
                draft.replace(folder / f"{symbol}.kernel")
            finally:
                draft.unlink(missing_ok=True)
            return


@cache
def _tell_of_the_wait() -> None:
    """Once in a process. Later kernels take only a moment each."""
    logging.getLogger("robust_asmc").info(
        "Compiling the kernel for this kind of campaign. Later runs load it from disk."
    )


def address_of(description: str, compile_as: Callable[[str], bytes]) -> int:
    """Load the function that `description` stands for. If it is not on disk, `compile_as` makes
    an object file in which it has the given symbol."""
    digest = hashlib.sha256(repr((_SOURCES, _target(), description)).encode()).hexdigest()
    symbol = f"kernel_{digest[:32]}"
    code = _read(symbol)
    if code is None:
        _tell_of_the_wait()
        began = time.perf_counter()
        code = compile_as(symbol)
        _compile_times.append(time.perf_counter() - began)
        _write(symbol, code)
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(symbol))
