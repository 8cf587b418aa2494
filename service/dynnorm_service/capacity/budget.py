"""The memory budget. Every large buffer that is held for a client is counted against it."""

import threading
from contextlib import AbstractContextManager

from ..errors import ServiceError
from .allocator import return_free_memory

# The budget is configured in pixels. This is enough to adapt one pixel of up to 16-bit colour in the default mode.
BYTES_PER_PIXEL = 16
# Free memory is returned to the system, which takes milliseconds, each time that this much has been released.
TRIM_AFTER_BYTES = 64 * 2**20


class Budget:
    """`max_pixels_in_flight`, kept in bytes. It is thread-safe, and raises at once when there is no room."""

    def __init__(self, max_pixels: int) -> None:
        self.lock = threading.Lock()
        self.used = 0
        self._max_pixels = max_pixels
        self._limit = max_pixels * BYTES_PER_PIXEL
        self._released = 0

    def pixels_in_flight(self) -> int:
        return _as_pixels(self.used)

    def is_over_half_full(self) -> bool:
        return 2 * self.used > self._limit

    def check_ever_fits(self, size: int) -> None:
        """Raise `too_large` if even an idle server has no room for `size` bytes."""
        if size > self._limit:
            raise ServiceError(
                "too_large",
                f"This takes the memory of {_as_pixels(size)} pixels, and max_pixels_in_flight is {self._max_pixels}. "
                "Send a smaller picture, use fewer loops or the default mode, or raise --max-pixels-in-flight.",
            )

    def check_fits(self, size: int, held: int = 0) -> None:
        """Raise `too_large` or `busy` unless there is room for `size` bytes, of which `held` are counted already."""
        self.check_ever_fits(size)
        if size > held and self.used + size - held > self._limit:
            detail = f"The server's max_pixels_in_flight, {self._max_pixels}, is taken up. Try again shortly."
            raise ServiceError("busy", detail)

    def count_released(self, size: int) -> None:
        self._released += size
        if self._released > TRIM_AFTER_BYTES:
            self._released = 0
            return_free_memory()


class Reservation(AbstractContextManager["Reservation"]):
    """One holder's share of the budget, in bytes. It starts empty, and is released at the end of its `with` block."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.size = self._peak = 0
        self._is_released = False

    def __exit__(self, *_: object) -> None:
        self.release()

    def resize(self, size: int, *, force: bool = False) -> None:
        """Hold `size` in all, or raise `too_large` or `busy`. `force` skips the check, for memory already in use."""
        with self.budget.lock:
            if self._is_released:
                return
            if not force:
                self.budget.check_fits(size, held=self.size)
            self.budget.used += size - self.size
            self.size, self._peak = size, max(self._peak, size)

    def release(self) -> None:
        self.resize(0, force=True)
        self._is_released = True
        self.budget.count_released(self._peak)
        self._peak = 0


def _as_pixels(size: int) -> int:
    return -(-size // BYTES_PER_PIXEL)
