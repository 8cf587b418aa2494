"""Kernels that read and write RGB pixels as luma and chroma.

Y = (R + 2 G + B) / 4, U = (R - B) / 2 and V = (2 G - R - B) / 4. That is YCoCg, which needs no multiplication, and
treats RGB and BGR alike.
"""

from typing import Any

import numpy as np

from .._runtime.arrays import Array, Samples
from .._runtime.compile import inner, kernel
from .._runtime.fixed import add, code_value, frame_value, least, most, shift_up, sub
from .._runtime.workspace import scratch
from .planar import Step

# R - Y, G - Y and B - Y, each as factors on U and V.
YCOCG_TO_RGB = (1.0, -1.0, 0.0, 1.0, -1.0, -1.0)


@inner
def _converted(red: Any, green: Any, blue: Any, bits: int) -> tuple[Any, Any, Any]:
    """Y, U and V from code values, or from sums of 2 ** `bits` of them."""
    outer, middle = add(red, blue), shift_up(green, 1)
    luma, v = shift_up(add(middle, outer), 4 - bits), shift_up(sub(middle, outer), 4 - bits)
    return luma, shift_up(sub(red, blue), 5 - bits), v


@inner
def _pixel(row: Array, at: int) -> tuple[Any, Any, Any]:
    return _converted(code_value(row[at]), code_value(row[at + 1]), code_value(row[at + 2]), 0)


@kernel
def read_rows(pixels: Array, step: Step, rows: Array, luma: Samples, chroma: Samples) -> None:
    """An output with no rows is left out. An odd width may be padded to whole pairs."""
    width = pixels.shape[1] // len(step)
    spare = scratch(1, width, luma)[0]
    for y in range(len(rows)):
        row, levels = pixels[rows[y]], luma[y] if len(luma) else spare
        if chroma.shape[1] == 0:
            for x in range(width):
                levels[x] = _pixel(row, len(step) * x)[0]
        else:
            us, vs = chroma[0, y], chroma[1, y]
            for x in range(width):
                levels[x], us[x], vs[x] = _pixel(row, len(step) * x)
            us[len(us) - 1], vs[len(vs) - 1] = us[width - 1], vs[width - 1]
        levels[len(levels) - 1] = levels[width - 1]


@kernel
def read_half(pixels: Array, step: Step, rows: Array, out: Samples) -> None:
    """The means of 2 by 2 pixels."""
    length, width = pixels.shape[1], out.shape[2]
    sums, lines = scratch(1, length, out)[0], scratch(3, 2 * width, out)
    for y in range(len(rows)):
        upper, lower = pixels[2 * rows[y]], pixels[min(2 * rows[y] + 1, len(pixels) - 1)]
        for at in range(length):
            sums[at] = add(code_value(upper[at]), code_value(lower[at]))
        for at in range(len(step)):  # An odd width repeats its last column.
            sums[length + at] = sums[length - len(step) + at]
        for x in range(2 * width):
            at = len(step) * x
            lines[0, x], lines[1, x], lines[2, x] = _converted(sums[at], sums[at + 1], sums[at + 2], 2)
        for plane in range(len(out)):
            line, target = lines[plane], out[plane, y]
            for x in range(width):
                target[x] = add(line[2 * x], line[2 * x + 1])


@kernel
def write_rows(out: Array, step: Step, first: int, luma: Samples, chroma: Samples, source: Array) -> None:
    """Alpha is that of `source`."""
    for y in range(min(len(luma), len(out) - first)):
        levels, us, vs, alphas, target = luma[y], chroma[0, y], chroma[1, y], source[first + y], out[first + y]
        for x in range(len(target) // len(step)):
            at, outer = len(step) * x, sub(levels[x], vs[x])
            target[at] = frame_value(add(outer, us[x]), target)
            target[at + 1] = frame_value(add(levels[x], vs[x]), target)
            target[at + 2] = frame_value(sub(outer, us[x]), target)
            if len(step) == 4:
                target[at + 3] = _alpha(alphas[at + 3])


@inner
def _alpha(value: Any) -> Any:
    """Unchanged, except that a float is limited to the range 0 to 1."""
    if isinstance(value, np.float32):
        return least(most(value, 0), 1)
    return value
