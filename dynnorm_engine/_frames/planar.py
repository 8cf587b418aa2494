"""Reads and writes quads of a grey plane, or of the planes Y, U and V."""

from typing import cast

from .._simd.flow import Index
from .._simd.memory import Memory
from .._simd.vectors import (
    Operand,
    Vector,
    as_fixed,
    clip,
    least,
    most,
    mul_rounded,
    mul_unsigned,
    shift_rounded,
    total,
)
from .layout import CHROMA_RESULT_WHITE, Layout, Quads, Storage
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

    def fetch(self, upper: Index, lower: Index) -> None:
        self._luma.fetch(upper, lower)
        for rows in self._chroma:
            rows.fetch(*self._chroma_rows(upper, lower))

    def read(self, quad: Index) -> Quads:
        coding, own, means = self._coding, [], []
        for rows in (self._luma, *self._chroma):
            codes = rows.codes(*rows.load(quad))
            zero, span = coding[:2] if rows is self._luma else coding[2:4]
            scale = self._fixed(16384 * 255 / span)
            offset = mul_unsigned(self._fixed(256 * zero), scale)
            own.append(mul_unsigned(codes << 8, scale) - offset)
            means.append(mul_unsigned(total(codes) * (256 // len(codes)), scale) - offset)
        return Quads(own[0], own[1:], means)

    def half_excess(self, u: Vector, v: Vector) -> Vector:
        _, red_v, green_u, green_v, blue_u, _ = (as_fixed(16384 * each, self._layout.deep) for each in self._to_rgb)
        green = mul_rounded(u, green_u) + mul_rounded(v, green_v)
        return most(most(mul_rounded(v, red_v), mul_rounded(u, blue_u)), green)

    def seek(self, upper: Index, lower: Index) -> None:
        self._luma.seek(upper, lower)
        for rows in self._chroma:
            rows.seek(*self._chroma_rows(upper, lower))

    def write(self, quad: Index, luma: Vector, chroma: list[Vector], alpha: Vector | None) -> None:
        coding = self._coding
        luma = mul_unsigned(luma, self._fixed(65536 / 255 * coding.luma_span * self._dimming))
        luma = shift_rounded(luma + self._fixed(256 * coding.luma_zero), 8, unsigned=True)
        self._luma.store(quad, [self._luma.values(luma)])
        for rows, plane in zip(self._chroma, chroma, strict=True):
            codes = mul_rounded(clip(plane, CHROMA_RESULT_WHITE / 2), self._fixed(8192 / 255 * coding.chroma_span))
            codes += self._fixed(coding.chroma_zero)
            rows.store(quad, [rows.values(least(codes, coding.top) if self._layout.deep else codes)])

    def commit(self) -> None:
        for rows in (self._luma, *self._chroma):
            rows.commit()

    def _chroma_rows(self, upper: Index, lower: Index) -> tuple[Index, ...]:
        return (upper // 2,) if self._layout.subsampling[0] == 2 else (upper, lower)

    def _fixed(self, value: Operand) -> Vector:
        return as_fixed(value, self._layout.deep, unsigned=True)
