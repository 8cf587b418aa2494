"""Reads and writes quads of RGB pixels, as luma and chroma.

Y = (R + 2 G + B) / 4, U = (R - B) / 2 and V = (2 G - R - B) / 4. That is YCoCg, which needs no multiplication, and
treats RGB and BGR alike.
"""

from typing import cast

from .._simd.flow import Index
from .._simd.memory import Memory
from .._simd.vectors import (
    Operand,
    Vector,
    add_saturating,
    as_fixed,
    most,
    mul_rounded,
    mul_unsigned,
    shift_rounded,
    sub_saturating,
    total,
)
from .layout import Layout, Quads, Storage
from .rows import Rows

# R - Y, G - Y and B - Y, each as factors on U and V.
YCOCG_TO_RGB = (1.0, -1.0, 0.0, 1.0, -1.0, -1.0)


class Interleaved:
    """An `Access`."""

    unit_gain: Operand = 512

    def __init__(self, storage: Storage, layout: Layout, dimming: Operand = 1) -> None:
        self._rows = Rows(cast(Memory, storage.planes[0]), layout.dtype, 1, layout.channels, 2)
        self._deep, self._dimming = layout.deep, dimming

    def fetch(self, upper: Index, lower: Index) -> None:
        self._rows.fetch(upper, lower)

    def read(self, quad: Index) -> Quads:
        channels = self._rows.load(quad)
        red, green, blue = map(self._rows.codes, channels[:3])
        outer, middle = red + blue, green + green
        y, u, v = middle + outer, red - blue, middle - outer
        means = [total(y) << 2, total(u) << 3, total(v) << 2]
        return Quads(y << 4, y << 4, [u << 5, v << 4], means, *channels[3:])

    def half_excess(self, u: Vector, v: Vector) -> Vector:
        return most(abs(u) - v, v) >> 1

    def seek(self, upper: Index, lower: Index) -> None:
        self._rows.seek(upper, lower)

    def write(self, quad: Index, luma: Vector, chroma: list[Vector], gain: Operand, alpha: Vector | None) -> None:
        # With two fractional bits.
        y = mul_unsigned(luma, as_fixed(2048 * self._dimming, self._deep))
        u, v = (mul_rounded(_twice(_twice(plane)), gain) for plane in chroma)
        outer = sub_saturating(y, v)
        colours = add_saturating(outer, u), add_saturating(y, v), sub_saturating(outer, u)
        channels = [self._rows.values(shift_rounded(colour, 2)) for colour in colours]
        self._rows.store(quad, channels if alpha is None else [*channels, alpha])

    def commit(self) -> None:
        self._rows.commit()


def _twice(value: Vector) -> Vector:
    return add_saturating(value, value)
