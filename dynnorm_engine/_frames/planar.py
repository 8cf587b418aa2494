"""Reads and writes quads of a grey plane, or of the planes Y, U and V."""

from typing import cast

from .._simd.flow import Index
from .._simd.memory import Memory
from .._simd.vectors import (
    Operand,
    Vector,
    above,
    as_fixed,
    clip,
    floor,
    least,
    mean_of_parts,
    most,
    mul_rounded,
    mul_unsigned,
)
from .layout import RESULT_WHITE, WHITE, Layout, Quads, Storage
from .rows import Rows


class Planar:
    """An `Access`."""

    def __init__(self, storage: Storage, layout: Layout, dimming: Operand = 1) -> None:
        self._layout, self._coding, self._to_rgb, self._dimming = layout, storage.coding, storage.to_rgb, dimming
        planes, across = cast(list[Memory], storage.planes), 2 // layout.subsampling[1]
        self._luma, *self._chroma = (
            Rows(plane, layout.dtype, step, 1, across if index else 2)
            for index, (plane, step) in enumerate(zip(planes, layout.steps, strict=False))
        )
        # The samples for each value of chroma. In fixed point a whole number is near enough, if writing has it too.
        step = WHITE / storage.coding.chroma_span
        self._chroma_step = step if layout.deep else floor(step + 0.5)
        self._black, self.unit_gain = self._fixed(256 * storage.coding.luma_zero), 32768 / self._chroma_step

    def fetch(self, upper: Index, lower: Index) -> None:
        self._luma.fetch(upper, lower)
        for rows in self._chroma:
            rows.fetch(*self._chroma_rows(upper, lower))

    def read(self, quad: Index) -> Quads:
        coding, codes = self._coding, self._luma.codes(*self._luma.load(quad))
        scale = self._fixed(256 * WHITE / coding.luma_span)
        sums = self._luma.sum_codes(quad)
        luma, mean, black = (mul_unsigned(each, scale) for each in (codes << 8, sums << 6, self._black))
        chroma = [rows.codes(*rows.load(quad)) - self._fixed(coding.chroma_zero) for rows in self._chroma]
        chroma = [plane * self._fixed(self._chroma_step) for plane in chroma]
        return Quads(
            luma - black, least(above(luma, black), WHITE), chroma, [mean - black, *map(mean_of_parts, chroma)]
        )

    def half_excess(self, u: Vector, v: Vector) -> Vector:
        _, red_v, green_u, green_v, blue_u, _ = (as_fixed(16384 * each, self._layout.deep) for each in self._to_rgb)
        green = mul_rounded(u, green_u) + mul_rounded(v, green_v)
        return most(most(mul_rounded(v, red_v), mul_rounded(u, blue_u)), green)

    def seek(self, upper: Index, lower: Index) -> None:
        self._luma.seek(upper, lower)
        for rows in self._chroma:
            rows.seek(*self._chroma_rows(upper, lower))

    def write(self, quad: Index, luma: Vector, chroma: list[Vector], gain: Operand, alpha: Vector | None) -> None:
        coding = self._coding
        luma = mul_rounded(luma, self._fixed(32768 / RESULT_WHITE * coding.luma_span * self._dimming))
        self._luma.store(quad, [self._luma.values(luma + self._fixed(coding.luma_zero))])
        for rows, plane in zip(self._chroma, chroma, strict=True):
            codes = clip(mul_rounded(plane, gain), self._fixed(coding.chroma_span / 2)) + self._fixed(
                coding.chroma_zero
            )
            rows.store(quad, [rows.values(least(codes, coding.top) if self._layout.deep else codes)])

    def commit(self) -> None:
        for rows in (self._luma, *self._chroma):
            rows.commit()

    def _chroma_rows(self, upper: Index, lower: Index) -> tuple[Index, ...]:
        return (upper // 2,) if self._layout.subsampling[0] == 2 else (upper, lower)

    def _fixed(self, value: Operand) -> Vector:
        return as_fixed(value, self._layout.deep, unsigned=True)
