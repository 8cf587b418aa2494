"""Makes glibc's allocator follow the budget. With any other C library, these do nothing."""

import ctypes
import platform

_M_ARENA_MAX = -8

_libc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def share_one_heap() -> None:
    """With a heap for each thread, what one job frees is of no use to the next, and the process outgrows the budget."""
    if _libc is not None:
        _libc.mallopt(_M_ARENA_MAX, 1)


def return_free_memory() -> None:
    """Hand freed memory to the system. Otherwise it stays, and the next large picture is mapped on top of it."""
    if _libc is not None:
        _libc.malloc_trim(0)
