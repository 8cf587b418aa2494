"""Makes glibc's allocator follow the budget. With any other C library, these do nothing."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
# The most that glibc raises these to by itself. The first holds a 4K frame.
LARGEST_REUSED_BYTES = 32 * 2**20
KEPT_FREE_BYTES = 64 * 2**20

_libc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def share_one_heap() -> None:
    """With a heap for each thread, what one job frees is of no use to the next, and the process outgrows the budget."""
    if _libc is not None:
        _libc.mallopt(_M_ARENA_MAX, 1)


def reuse_frames() -> None:
    """Left alone, glibc hands back each frame's buffers, and the system zeroes them page by page for the next."""
    if _libc is not None:
        _libc.mallopt(_M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES)
        _libc.mallopt(_M_TRIM_THRESHOLD, KEPT_FREE_BYTES)


def return_free_memory() -> None:
    """Hand freed memory to the system. Otherwise it stays, and the next large picture is mapped on top of it."""
    if _libc is not None:
        _libc.malloc_trim(0)
