"""Float32 arithmetic on one value, in forms that LLVM vectorizes inside a kernel's loop."""

from typing import Any

import numpy as np

from .compile import inner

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
