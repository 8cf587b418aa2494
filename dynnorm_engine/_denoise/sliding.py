"""A plane that follows a camera without being copied."""

from typing import Any

from .._runtime.alignment import aligned
from .._runtime.arrays import Array

# It can move by this many rows either way before it must be copied.
SPARE_ROWS = 16


class SlidingPlane:
    """A window on a longer run of memory. What comes into view at its edges is of no use."""

    def __init__(self, number: type[Any], height: int, width: int) -> None:
        self._shape, self._size = (height, width), height * width
        self._home = self._start = min(SPARE_ROWS, height // 16) * width
        self._memory = aligned(number, self._size + 2 * self._home)

    @property
    def rows(self) -> Array:
        return self._memory[self._start : self._start + self._size].reshape(self._shape)

    def slide(self, down: int, right: int) -> None:
        """Move the content."""
        self._start -= down * self._shape[1] + right
        if not 0 <= self._start <= 2 * self._home:
            self.settle()

    def settle(self) -> None:
        """Copy it back to where its rows start on cache lines."""
        first, last = max(self._start, 0), min(self._start + self._size, len(self._memory))
        if (moved := self._home - self._start) and first < last:
            self._memory[first + moved : last + moved] = self._memory[first:last]
        self._start = self._home
