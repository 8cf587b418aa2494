"""Reading and writing one pixel of any frame type, inside a kernel, as float32 from 0 to 1."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from ._arrays import Array
from ._compile import inner
from ._frame import Channels

# A bare Python float would widen the arithmetic around it to float64, and halve the width of its vectors.
f32 = np.float32
ZERO, QUARTER, HALF, ONE, TWO = f32(0), f32(0.25), f32(0.5), f32(1), f32(2)


@inner
def larger(x: Any, y: Any) -> Any:
    """One instruction, unlike `max`. If `x` is NaN the answer is `y`."""
    return x if x > y else y


@inner
def smaller(x: Any, y: Any) -> Any:
    return x if x < y else y


@inner
def clamp(x: Any) -> Any:
    """Limit to the range 0 to 1; NaN becomes 0."""
    return smaller(larger(x, ZERO), ONE)


def _load(row: Array, index: int) -> Any:
    raise TypeError("only kernels can call this")


def _store(row: Array, index: int, value: Any) -> None:
    raise TypeError("only kernels can call this")


@overload(_load, jit_options={"forceinline": True})
def _load_for_type(row, index):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    if isinstance(row.dtype, types.Float):
        return lambda row, index: clamp(row[index])
    scale = f32(1 / row.dtype.maxval)
    return lambda row, index: f32(row[index]) * scale


@overload(_store, jit_options={"forceinline": True})
def _store_for_type(row, index, value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    is_float = isinstance(row.dtype, types.Float)
    white = ONE if is_float else f32(row.dtype.maxval)

    def store_float(row, index, value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        row[index] = smaller(value, ONE)

    def store_integer(row, index, value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        row[index] = np.int32(smaller(value * white + HALF, white))

    return store_float if is_float else store_integer


@inner
def read_colour(row: Array, x: int, channels: Channels) -> tuple[Any, Any, Any]:
    """The pixel's three colours; a grey pixel gives its value three times."""
    at = x * len(channels)
    if len(channels) == 1:
        grey = _load(row, at)
        return grey, grey, grey
    return _load(row, at), _load(row, at + 1), _load(row, at + 2)


@inner
def read_alpha(row: Array, x: int, channels: Channels) -> Any:
    return _load(row, 4 * x + 3) if len(channels) == 4 else ONE


@inner
def write_pixel(row: Array, x: int, channels: Channels, red: Any, green: Any, blue: Any, alpha: Any) -> None:
    """Store values that are not negative. A grey frame takes `green`."""
    at = x * len(channels)
    if len(channels) == 1:
        _store(row, at, green)
    else:
        _store(row, at, red)
        _store(row, at + 1, green)
        _store(row, at + 2, blue)
    if len(channels) == 4:
        _store(row, at + 3, alpha)


@inner
def brightest(red: Any, green: Any, blue: Any) -> Any:
    return larger(larger(red, blue), green)


@inner
def luma(red: Any, green: Any, blue: Any) -> Any:
    """Weights 1, 2, 1: the nearest to the eye's that treats RGB and BGR alike."""
    return (red + blue) * QUARTER + green * HALF
