"""Tunes glibc's malloc so that the process's memory follows the budget. With any other C library, these do nothing."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
# The highest values that glibc's own dynamic thresholds reach. The first holds a 4K frame.
LARGEST_REUSED_BYTES = 32 * 2**20
KEPT_FREE_BYTES = 64 * 2**20

_libc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def tune_allocator() -> None:
    if _libc is not None:
        # With an arena for each thread, one job cannot reuse what another freed, and the process outgrows the budget.
        _libc.mallopt(_M_ARENA_MAX, 1)
        # By default glibc unmaps each frame's buffers, and the next frame pays a page fault for every page.
        _libc.mallopt(_M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES)
        _libc.mallopt(_M_TRIM_THRESHOLD, KEPT_FREE_BYTES)


def return_free_memory() -> None:
    """Otherwise freed memory stays resident, and the next large picture is mapped in addition to it."""
    if _libc is not None:
        _libc.malloc_trim(0)
