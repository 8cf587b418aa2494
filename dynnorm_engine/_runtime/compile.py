"""How kernels are compiled: on first use, cached on disk, serial, and free of the GIL."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math flag but the two that assume finite values, so that a kernel can still clamp a NaN away.
_FAST_MATH = {"contract", "arcp", "afn", "reassoc", "nsz"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}

# Numba recompiles a cached kernel only when the kernel's own file changes, although it inlines code from others.
# So a hash of the whole package is part of each kernel's name in the cache.
_SOURCE_HASH = zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls.

    Kernels are never `parallel`: Numba's fallback threading layer aborts the process when two threads enter it.
    """
    function.__qualname__ += f"_{_SOURCE_HASH:x}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder can be written, so each process compiles for itself.
        return cast(Function, numba.njit(**_OPTIONS)(function))
    if cache := getattr(compiled, "_cache", None):
        cache.save_overload = partial(_save_if_possible, cache.save_overload)
        cache.load_overload = partial(_load_if_whole, cache.load_overload, cache.flush)
    return cast(Function, compiled)


def _save_if_possible(save: Callable[..., None], *arguments: Any) -> None:
    """Numba would let a full disk, or a damaged index that cannot be replaced, fail the call that has just compiled."""
    with suppress(OSError, EOFError, UnpicklingError):
        save(*arguments)


def _load_if_whole(load: Callable[..., Any], forget: Callable[[], None], *arguments: Any) -> Any:
    """A power cut can leave a file of the cache empty or cut short. The kernel is then compiled again."""
    try:
        return load(*arguments)
    except Exception:  # Unpickling raises errors of any type.
        with suppress(OSError):
            forget()
        return None


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It is inlined into them, and cached as a part of them."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Logs once that kernels are being compiled. Numba raises the event only when its cache has nothing."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].py_func.__module__.startswith("dynnorm_"):
            self.announced = True
            logging.getLogger("dynnorm_engine").info(
                "Compiling kernels for this processor, which can take half a minute; they are kept for later runs."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
