"""The one budget that every large thing held for a client is counted against."""

import threading
from collections.abc import Callable
from typing import Self

from .heap import return_free_memory
from .refusal import RefusalError

# What one pixel of the budget stands for: room to adapt a pixel of anything up to 16-bit colour in the default mode.
BYTES_PER_PIXEL = 16
# Free memory goes back to the system each time that clients who held this much have left. That takes milliseconds.
TRIM_AFTER_BYTES = 64 * 2**20


class Budget:
    """`max_pixels_in_flight`, kept in bytes. Any thread may use it.

    It refuses at once and never blocks. A frame under `every` tries again while its `Patience` lasts.
    """

    def __init__(self, max_pixels: int, report: Callable[[int], None]) -> None:
        self._max_pixels = max_pixels
        self._capacity = max_pixels * BYTES_PER_PIXEL
        self._report = report
        self._used = 0
        self._freed = 0
        self._lock = threading.Lock()

    @property
    def is_tight(self) -> bool:
        return 2 * self._used > self._capacity

    def check_ever_fits(self, size: int) -> None:
        """Raise `too_large` if even an idle server has no room for `size` bytes."""
        if size > self._capacity:
            raise RefusalError(
                "too_large",
                f"This takes the memory of {_pixels(size)} pixels, and max_pixels_in_flight is {self._max_pixels}. "
                "Send a smaller picture, use fewer loops or the default mode, or raise --max-pixels-in-flight.",
            )

    def check_fits_now(self, size: int) -> None:
        """Raise `busy` if there is no room for `size` more bytes."""
        if size > 0 and self._used + size > self._capacity:
            detail = f"The server's max_pixels_in_flight, {self._max_pixels}, is taken up. Try again shortly."
            raise RefusalError("busy", detail)

    def _resize(self, claim: "Claim", size: int, *, must_fit: bool) -> None:
        with self._lock:
            if claim.released:
                return
            if must_fit:
                self.check_ever_fits(size)
                self.check_fits_now(size - claim.size)
            self._used += size - claim.size
            claim.size, claim.peak = size, max(claim.peak, size)
            self._report(_pixels(self._used))

    def _note_freed(self, size: int) -> None:
        self._freed += size
        if self._freed > TRIM_AFTER_BYTES:
            self._freed = 0
            return_free_memory()


class Claim:
    """One holder's part of the budget, in bytes. It starts empty, and its block gives it back."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.size = self.peak = 0
        self.released = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def require(self, size: int) -> None:
        """Hold `size` in all, or raise `too_large` or `busy` and hold what was held."""
        self.budget._resize(self, size, must_fit=True)

    def record(self, size: int) -> None:
        """Hold `size` in all, for memory that is in use already."""
        self.budget._resize(self, size, must_fit=False)

    def release(self) -> None:
        self.record(0)
        self.released = True
        self.budget._note_freed(self.peak)
        self.peak = 0


def _pixels(size: int) -> int:
    return -(-size // BYTES_PER_PIXEL)
