"""Reading and writing one pixel of any frame type inside a kernel, as float32 from 0 to 1."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from .._runtime.arrays import Array
from .._runtime.compile import inner
from .._runtime.scalar import HALF, ONE, clamp, f32, larger, smaller
from .pixels import Channels


def read_value(row: Array, index: int) -> Any:
    raise TypeError("only kernels can call this")


def _store(row: Array, index: int, value: Any) -> None:
    raise TypeError("only kernels can call this")


@overload(read_value, jit_options={"forceinline": True})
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
        row[index] = clamp(value)

    def store_integer(row, index, value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        row[index] = np.int32(smaller(value * white + HALF, white))

    return store_float if is_float else store_integer


@inner
def read_rgb(row: Array, x: int, channels: Channels) -> tuple[Any, Any, Any]:
    """The pixel's three colours; a grey pixel gives its value three times."""
    at = x * len(channels)
    if len(channels) == 1:
        grey = read_value(row, at)
        return grey, grey, grey
    return read_value(row, at), read_value(row, at + 1), read_value(row, at + 2)


@inner
def read_alpha(row: Array, x: int, channels: Channels) -> Any:
    return read_value(row, 4 * x + 3) if len(channels) == 4 else ONE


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
