"""Checks what a caller gives to the model."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array


def finite_array(name: str, values: ArrayLike) -> Array:
    """A copy, in float32 if the values are, and otherwise in float64."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    array = np.array(array, np.float32 if array.dtype == np.float32 else np.float64, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; replace those values first")
    return array


def input_layer(s: ArrayLike) -> Array:
    layer = finite_array("s", s)
    if layer.ndim not in (1, 2) or layer.size == 0:
        raise ValueError(f"s must be a 1-D or 2-D array with at least one value, but its shape is {layer.shape}")
    # A cell sums its differences to four neighbours, each of which T may double.
    if (span := float(layer.max()) - float(layer.min())) > float(np.finfo(layer.dtype).max) / 8:
        raise ValueError(f"s spans {span:g}, and its differences would overflow {layer.dtype}; scale s first")
    return layer


def real(name: str, value: float) -> float:
    """Any real number, the infinities included."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if math.isnan(value):
        raise ValueError(f"{name} must be a number, not NaN")
    return float(value)


def positive(name: str, value: float, *, or_zero: bool = False) -> float:
    number = real(name, value)
    if math.isinf(number) or number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be finite and {'at least' if or_zero else 'above'} 0, but is {number:g}")
    return number


def whole(name: str, value: int, least: int) -> int:
    if not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}")
    return int(value)
