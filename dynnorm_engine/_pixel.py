"""What a kernel does with one pixel of any frame type: read it as float32 from 0 to 1, compute, and write it."""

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
_LOG_TWO, _BITS_OF_ROOT_HALF = f32(np.log(2)), f32(0.5**0.5).view(np.int32)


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
def read_colour(row: Array, x: int, channels: Channels) -> tuple[Any, Any, Any]:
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


@inner
def luma(red: Any, green: Any, blue: Any) -> Any:
    """Weights 1, 2, 1: the nearest to the eye's that treats RGB and BGR alike."""
    return (red + blue) * QUARTER + green * HALF


@inner
def log(x: Any) -> Any:
    """The natural logarithm of a positive float32, in plain arithmetic, which unlike the library's is vectorized."""
    bits = f32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _BITS_OF_ROOT_HALF) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    z = (mantissa - ONE) / (mantissa + ONE)
    return f32(exponent) * _LOG_TWO + z * (TWO + z * z * (f32(2 / 3) + z * z * (f32(2 / 5) + z * z * f32(2 / 7))))


@inner
def exp(x: Any) -> Any:
    """Likewise. It saturates near the ends of float32's range."""
    power = smaller(larger(x / _LOG_TWO, f32(-120)), f32(120))
    whole = np.floor(power + HALF)
    r = (power - whole) * _LOG_TWO
    series = ONE + r * (ONE + r * (HALF + r * (f32(1 / 6) + r * (f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720))))))
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)
