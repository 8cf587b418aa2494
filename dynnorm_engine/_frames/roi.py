"""The region of interest, on an array of any size."""

import math

Roi = tuple[float, float, float, float] | None


def window(roi: Roi, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns that the region touches; never none."""
    left, top, right, bottom = roi or (0, 0, 1, 1)
    return _span(top, bottom, shape[0]), _span(left, right, shape[1])


def _span(start: float, stop: float, size: int) -> slice:
    first = min(math.floor(start * size), size - 1)
    return slice(first, max(math.ceil(stop * size), first + 1))
