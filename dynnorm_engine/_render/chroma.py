"""Makes chroma follow the change of luma. `tone_map.Grade` explains the parameters."""

from .._frames.layout import CHROMA_RESULT_WHITE, LUMA_RESULT_WHITE, WHITE
from .._simd.vectors import (
    Operand,
    Vector,
    above,
    add_saturating,
    as_fixed,
    as_float,
    clamp,
    clip,
    floor,
    least,
    mean_unsigned,
    most,
    mul_rounded,
    sub_saturating,
)
from .._tone.tone_map import Grade

# A gain of 1. Times four samples, in `mul_rounded`, it gives the units of a result.
_UNIT_GAIN = 32768 * CHROMA_RESULT_WHITE / (4 * WHITE)
# Chroma that is finer than a quad is amplified no more than this.
_MOST_DETAIL_GAIN = 8


class Grader:
    """`noise` is how far the noise in the finest chroma reaches, or None to leave it in."""

    def __init__(self, grade: Grade, to_rgb: tuple[float, ...], noise: float | None, deep: bool) -> None:
        self._grade, self._noise, self._deep = grade, noise, deep
        self._cast = _in_frame_chroma(WHITE * grade.cast_u, WHITE * grade.cast_v, to_rgb)
        self._light = _in_frame_chroma(16384 * grade.light_u, 16384 * grade.light_v, to_rgb)

    def ceiling(self, half_excess: Vector, margin: float) -> Vector:
        """The highest luma of a result that leaves room for the colour."""
        factor = most(floor(2 * LUMA_RESULT_WHITE / WHITE * margin + 0.5), 1)
        fitting = least(half_excess, self._fixed(floor(LUMA_RESULT_WHITE / factor)))
        return LUMA_RESULT_WHITE - fitting * self._fixed(factor)

    def __call__(
        self, before: Vector, after: Vector, half_excess: Vector, chroma: list[Vector], own: list[Vector] | None
    ) -> list[Vector]:
        """The result's chroma, from the luma `before` and `after` its curve.

        `own` is the frame's own chroma, where that is finer or noisier than `chroma`. What it differs by is kept and
        amplified too, but for the part that is noise.
        """
        grade, old = self._grade, _quad_mean(before)
        gain = self._gain(as_float(old), as_float(_quad_mean(after), unsigned=True), as_float(half_excess))
        factor = self._fixed(gain * (_UNIT_GAIN * grade.saturation * grade.dimming))
        # The cast's range is rounded so that a whole factor takes it to 32767.
        slope = floor(32767 / WHITE / grade.cast_range + 0.5)
        span = floor(32767 / slope)
        cast = least(above(self._fixed(WHITE * grade.cast_level + span), old), self._fixed(span)) * self._fixed(slope)
        # A sensor clips to white under any light, so near white there is less of its colour to take out.
        twice_lit = least(old + old, least(WHITE - old, WHITE / 2) * 3)
        results = []
        for plane, colour in enumerate(chroma):
            unlit = sub_saturating(colour, mul_rounded(cast, self._fixed(self._cast[plane])))
            unlit = sub_saturating(unlit, mul_rounded(twice_lit, self._fixed(self._light[plane])))
            results.append(mul_rounded(_twice(_twice(unlit)), factor))
        if own is None:
            return results
        details = [mine - colour for mine, colour in zip(own, chroma, strict=True)]
        if self._noise is not None:
            share = grade.least_denoising + (1 - grade.least_denoising) * clamp(2 * gain - 2)
            threshold = self._fixed(least(self._noise, WHITE) * share)
            details = [detail - clip(detail, threshold) for detail in details]
        factor = least(factor, _MOST_DETAIL_GAIN * _UNIT_GAIN) << 1
        return [add_saturating(mul_rounded(_twice(d), factor), r) for d, r in zip(details, results, strict=True)]

    def _gain(self, old: Vector, result: Vector, half_excess: Vector) -> Vector:
        grade, to_samples = self._grade, WHITE / LUMA_RESULT_WHITE
        base, rise = old + WHITE * grade.offset, result * to_samples - old
        weight = least(result * (grade.boost / (LUMA_RESULT_WHITE * grade.fade)), grade.boost)
        strong = half_excess * (2 / grade.strong)
        # More than this would clip the brightest channel, which shifts the hue.
        limit = (WHITE / 2 - result * (to_samples / 2)) / (half_excess + 4)
        gain = 1 + rise * weight * base / (base * base + strong * strong)
        return clamp(gain, least(most(limit, 1), grade.max_gain))

    def _fixed(self, value: Operand) -> Vector:
        return as_fixed(value, self._deep)


def _quad_mean(luma: Vector) -> Vector:
    columns = mean_unsigned(luma[:2], luma[2:])
    return mean_unsigned(columns[0], columns[1])


def _twice(value: Vector) -> Vector:
    return add_saturating(value, value)


def _in_frame_chroma(orange: float, green: float, to_rgb: tuple[float, ...]) -> tuple[float, float]:
    """The frame's U and V for a colour in YCoCg."""
    red_u, red_v, green_u, green_v, blue_u, blue_v = to_rgb
    orange_u, orange_v = (red_u - blue_u) / 2, (red_v - blue_v) / 2
    green_u, green_v = (2 * green_u - red_u - blue_u) / 4, (2 * green_v - red_v - blue_v) / 4
    determinant = orange_u * green_v - orange_v * green_u
    return (orange * green_v - green * orange_v) / determinant, (green * orange_u - orange * green_u) / determinant
