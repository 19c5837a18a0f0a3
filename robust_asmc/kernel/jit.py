"""Compiler options and the disk cache, in one place for every kernel."""

import contextlib
import hashlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import overload

from robust_asmc.fingerprint import fingerprint

# No fastmath: arithmetic is IEEE, fused only where the source says `fma`. Kernels allocate
# nothing, so reference counting is off, which lets array views dissolve into plain pointers.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}


class _SourceKeyedCache(FunctionCache):
    """A cache that notices edits to callees, survives damage and needs no lock.

    Each signature has files of its own, named after all kernel sources, so processes that
    start together can only ever write the same content to one name.
    """

    _cache_file: Any

    def _select_files(self, signature: Any, codegen: Any) -> None:
        sources = fingerprint("kernel")
        key = repr((sources, numba.__version__, str(signature), codegen.magic_tuple()))
        name = f"{self._impl.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:20]}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, sources)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._select_files(sig, target_context.codegen())
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything; compile afresh.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        self._select_files(sig, data.codegen)
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # No folder is writable: compile in each process.
        dispatcher._cache = _SourceKeyedCache(function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is inlined into them."""
    return numba.njit(**_HELPER_OPTIONS)(function)


def implements(interface: Callable[..., Any], owner: type) -> Callable[[Any], Any]:
    """Make a function the body of `interface` where the first argument is an `owner` tuple.

    The choice is made at compile time. Passing compiled functions as arguments would do the
    same, but defeats the disk cache.
    """

    def register(function: Any) -> Any:
        @overload(interface, jit_options=_HELPER_OPTIONS, strict=False)
        def choose(*arguments: Any) -> Any:
            return function if getattr(arguments[0], "instance_class", None) is owner else None

        return function

    return register
