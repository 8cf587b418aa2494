"""Makes chroma follow the change of luma. `tone_map.Grade` explains the parameters."""

from .._frames.layout import RESULT_WHITE, WHITE
from .._simd.vectors import (
    Operand,
    Vector,
    above,
    as_fixed,
    clamp,
    clip,
    floor,
    in_floats,
    least,
    mean_unsigned,
    most,
    mul_rounded,
    rough_reciprocal,
    sub_saturating,
)
from .._tone.tone_map import Grade


class Grader:
    """`unit_gain` is that of the result's `Access`."""

    def __init__(self, grade: Grade, to_rgb: tuple[float, ...], unit_gain: Operand, deep: bool) -> None:
        self._grade, self._deep, self._unit = grade, deep, unit_gain * grade.saturation * grade.dimming
        self._cast = _in_frame_chroma(WHITE * grade.cast_u, WHITE * grade.cast_v, to_rgb)
        self._light = _in_frame_chroma(16384 * grade.light_u, 16384 * grade.light_v, to_rgb)

    def ceiling(self, half_excess: Vector, margin: float) -> Vector:
        """The highest luma of a result that leaves room for the colour."""
        factor = most(floor(2 * RESULT_WHITE / WHITE * margin + 0.5), 1)
        return RESULT_WHITE - least(half_excess, self._fixed(floor(RESULT_WHITE / factor))) * self._fixed(factor)

    def gain(self, before: Vector, after: Vector, half_excess: Vector) -> Vector:
        """Each quad's, from the luma `before` and `after` its curve."""
        gain = in_floats(self._unlimited_gain, _quad_mean(before), _quad_mean(after), half_excess)
        return clamp(gain, self._fixed(self._unit * self._grade.max_gain))

    def denoised(self, own: Vector, coarse: Vector, gain: Vector, noise: float) -> Vector:
        """The frame's `own` chroma, less what it differs by from the denoised, up to the reach of the `noise`."""
        # All of that from a gain of 1.5 on.
        rise = least(above(gain, self._fixed(self._unit)), self._fixed(self._unit / 2)) << 4
        reach, share = least(noise, WHITE), self._grade.least_denoising
        added = mul_rounded(rise, self._fixed(4096 * reach * (1 - share) / (self._unit + 1e-3)))
        return own - clip(own - coarse, self._fixed(reach * share) + added)

    def unlit(self, chroma: list[Vector], before: Vector) -> list[Vector]:
        """Without the colours of the black and of the light."""
        grade, luma = self._grade, _quad_mean(before)
        # The cast's range is rounded so that a whole factor takes it to 32767.
        slope = floor(32767 / WHITE / grade.cast_range + 0.5)
        span = floor(32767 / slope)
        cast = least(above(self._fixed(WHITE * grade.cast_level + span), luma), self._fixed(span)) * self._fixed(slope)
        # A sensor clips to white under any light, so near white there is less of its colour to take out.
        twice_lit = least(luma + luma, least(WHITE - luma, WHITE / 2) * 3)
        tints = (
            mul_rounded(cast, self._fixed(black)) + mul_rounded(twice_lit, self._fixed(light))
            for black, light in zip(self._cast, self._light, strict=True)
        )
        return [*map(sub_saturating, chroma, tints)]

    def _unlimited_gain(self, old: Vector, result: Vector, half_excess: Vector) -> Vector:
        """Constant factors are moved to where they cost no instruction."""
        grade, to_samples, fade = self._grade, WHITE / RESULT_WHITE, RESULT_WHITE * self._grade.fade
        base, scale = (old + WHITE * grade.offset) * (grade.strong / 2), grade.boost * grade.strong / 2 / fade
        inverse = (lambda value: 1 / value) if self._deep else rough_reciprocal
        response = base * inverse(base * base + half_excess * half_excess)
        added = (result * to_samples - old) * least(result, fade) * response
        # More than this would clip the brightest channel, which shifts the hue.
        limit = (WHITE / 2 / scale - result * (to_samples / 2 / scale)) * inverse(half_excess) - 1 / scale
        return least(most(limit, 1e-9), added) * (scale * self._unit) + self._unit

    def _fixed(self, value: Operand) -> Vector:
        return as_fixed(value, self._deep)


def _quad_mean(luma: Vector) -> Vector:
    columns = mean_unsigned(luma[:2], luma[2:])
    return mean_unsigned(columns[0], columns[1])


def _in_frame_chroma(orange: float, green: float, to_rgb: tuple[float, ...]) -> tuple[float, float]:
    """The frame's U and V for a colour in YCoCg."""
    red_u, red_v, green_u, green_v, blue_u, blue_v = to_rgb
    orange_u, orange_v = (red_u - blue_u) / 2, (red_v - blue_v) / 2
    green_u, green_v = (2 * green_u - red_u - blue_u) / 4, (2 * green_v - red_v - blue_v) / 4
    determinant = orange_u * green_v - orange_v * green_u
    return (orange * green_v - green * orange_v) / determinant, (green * orange_u - orange * green_u) / determinant
