"""Compiled kernels on disk. Whatever is in doubt is compiled afresh.

Numba's own cache misses edits to a callee in another file, and runs damaged machine code. This one
needs Numba's private interface, but inherits only from the cache that does nothing: if that
interface changes, the kernels are compiled in each process, and no stale code can run.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite.binding import address_of_symbol
from numba.core import caching, config, serialize

from robust_asmc.fingerprint import fingerprint

# Taken at import, so that it describes the code in memory even if the files are edited later.
_SOURCES = fingerprint("kernel")
_DIGEST_BYTES = 32
# The functions and variables that LLVM code uses but does not define, other than LLVM's own.
_EXTERNAL = re.compile(
    r'^(?:declare [^@]*|(?=\S+ = external ))@"?(?!llvm\.)([^"( ]+)', re.MULTILINE
)


class CheckedCache(caching.NullCache):
    """One file for each signature, named after all that its code depends on, and led by a checksum.

    It needs no lock: processes that start together write equivalent files, each by renaming.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._packer = function, caching.CompileResultCacheImpl(function)
        self._folder = Path(self._packer.locator.get_cache_path())

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def _path(self, signature: Any, codegen: Any) -> Path:
        captured = [cell.cell_contents for cell in self._function.__closure__ or ()]
        key = (
            (_SOURCES, self._function.__code__.co_code, captured and serialize.dumps(captured)),
            (numba.__version__, llvmlite.__version__, sys.version, config.BOUNDSCHECK),
            (str(signature), codegen.magic_tuple()),
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:20]
        return self._folder / f"{self._packer.filename_base}.{digest}.nbc"

    def load_overload(self, *arguments: Any, **unknown: Any) -> Any:
        with suppress(Exception):
            signature, context = arguments
            path = self._path(signature, context.codegen())
            content = path.read_bytes()
            checksum, packed = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if checksum == _checksum(path, packed):
                stored_signature, symbols, compiled = pickle.loads(packed)
                # Loading all of the compiler is slow, and needed only if the code calls into it.
                if not all(map(address_of_symbol, symbols)):
                    context.refresh()
                if stored_signature == signature:
                    return self._packer.rebuild(context, compiled)
        return None

    def save_overload(self, *arguments: Any, **unknown: Any) -> None:
        with suppress(Exception):
            signature, compiled = arguments
            if self._packer.check_cachable(compiled):
                path = self._path(signature, compiled.codegen)
                symbols = _EXTERNAL.findall(compiled.library.get_llvm_str())
                packed = serialize.dumps((signature, symbols, self._packer.reduce(compiled)))
                self._folder.mkdir(parents=True, exist_ok=True)
                draft = path.with_name(f"{os.urandom(8).hex()}.tmp")
                try:
                    draft.write_bytes(_checksum(path, packed) + packed)
                    draft.replace(path)
                finally:
                    draft.unlink(missing_ok=True)


def _checksum(path: Path, packed: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + packed).digest()
