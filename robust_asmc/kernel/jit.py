"""Compiler options, in one place for every kernel."""

import contextlib
import logging
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import overload

from robust_asmc.kernel.lazy_compiler import FOR_HELPERS, FOR_KERNELS, for_any_constants

# No fastmath: arithmetic is IEEE, fused only where the source says `fma`. Kernels allocate
# nothing, so reference counting is off, which lets array views dissolve into plain pointers.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
_ROUTINE_OPTIONS = {**_OPTIONS, **FOR_HELPERS, "no_cpython_wrapper": True}
_HELPER_OPTIONS = {**_ROUTINE_OPTIONS, "forceinline": True}


_KERNELS: set[Callable[..., Any]] = set()
_SECONDS_BETWEEN_NOTICES = 60


def _is_watched() -> bool:
    """Whether a person is likely to be waiting, at a prompt or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class _Notice(event.Listener):
    """Tells of the wait. Logging shows a warning unasked, which only a person at a screen wants."""

    _last = -math.inf

    def on_start(self, begun: Any) -> None:
        if getattr(begun.data["dispatcher"], "py_func", None) not in _KERNELS:
            return
        if time.monotonic() > self._last + _SECONDS_BETWEEN_NOTICES:
            logging.getLogger("robust_asmc").log(
                logging.WARNING if _is_watched() else logging.INFO,
                "Compiling the kernel for this kind of campaign, which takes up to a minute. Later "
                "runs load it from disk.",
            )
            self._last = time.monotonic()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS, **FOR_KERNELS)(function)
    _KERNELS.add(function)
    # If no folder is writable, or Numba's private interface has changed, compile in each process.
    with contextlib.suppress(Exception):
        from robust_asmc.kernel.cache import CheckedCache

        dispatcher._cache = CheckedCache(function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is inlined into them."""
    return for_any_constants(numba.njit(**_HELPER_OPTIONS)(function))


def routine(function: Callable[..., Any]) -> Any:
    """As `helper`, for what runs once in a block of steps. It stays out of the loop's code."""
    return for_any_constants(numba.njit(**_ROUTINE_OPTIONS)(function))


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
