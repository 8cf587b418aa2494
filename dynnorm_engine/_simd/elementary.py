"""The logarithm and the exponential of float vectors, to six digits."""

import math
from typing import cast

from .flow import emitter
from .vectors import FLOATS, INTEGERS, LANES, Operand, Vector, as_integers, clip, most

_LOG_TWO, _BITS_OF_ROOT_HALF, _MANTISSA_BITS = math.log(2), 0x3F3504F3, 23


def log(x: Operand) -> Vector:
    """Of positive values."""
    builder, shift = emitter.builder, INTEGERS([_MANTISSA_BITS] * LANES)
    bits = builder.bitcast(*cast(Vector, x).parts, INTEGERS)
    exponent = builder.ashr(builder.sub(bits, INTEGERS([_BITS_OF_ROOT_HALF] * LANES)), shift)
    mantissa = Vector(builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), FLOATS))
    z = (mantissa - 1) / (mantissa + 1)
    square = z * z
    series = z * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
    return Vector(builder.sitofp(exponent, FLOATS)) * _LOG_TWO + series


def exp(x: Vector) -> Vector:
    """It saturates near the ends of float32's range."""
    builder, power = emitter.builder, clip(x * (1 / _LOG_TWO), 120)
    whole = as_integers(*power.parts)
    r = (power - Vector(builder.sitofp(whole, FLOATS))) * _LOG_TWO
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    bits = builder.shl(builder.add(whole, INTEGERS([127] * LANES)), INTEGERS([_MANTISSA_BITS] * LANES))
    return series * Vector(builder.bitcast(bits, FLOATS))


def soft_ramp(x: Vector, sharpness: float) -> Vector:
    """max(x, 0), with its corner rounded over about 1 / `sharpness`."""
    return most(x, 0) + log(1 + exp(-sharpness * abs(x))) * (1 / sharpness)
