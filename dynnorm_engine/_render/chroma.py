"""Makes chroma follow the change of luma. `tone_map.Grade` explains the parameters."""

import numpy as np

from .._runtime.arrays import Array, Samples
from .._runtime.compile import inner, kernel
from .._runtime.fixed import WHITE, add, as_sample, clip, least, most, mul_high, rounding, shift_up, sub
from .._runtime.scalar import ONE, ZERO, clamp, f32, larger, smaller
from .._runtime.workspace import scratch
from .._tone.tone_map import Grade

# The planes of `means`, at half resolution: half the luma before and after its curve, and an eighth of the brightest
# channel's excess over the luma.
BEFORE, AFTER, EXCESS = range(3)
# Chroma stays within this, so that no channel of RGB overflows.
_LARGEST = 8191


def grade_parameters(grade: Grade, to_rgb: tuple[float, ...], chroma_noise: float) -> Array:
    """The constants of `apply_grade`, with levels in the units of `means`."""
    half = WHITE / 2
    cast = (
        *_in_frame_chroma(WHITE * grade.cast_u, WHITE * grade.cast_v, to_rgb),
        half * (grade.cast_level + grade.cast_range),
        1 / (half * grade.cast_range),
    )
    model = (
        half * grade.offset,
        grade.boost,
        grade.strong / 4,
        1 / (half * grade.fade),
        grade.max_gain,
        grade.saturation * grade.dimming,
    )
    noise = min(chroma_noise, 16383) * np.array((1 - grade.least_denoising, grade.least_denoising))
    return np.array(
        [*cast, *_in_frame_chroma(2 * grade.light_u, 2 * grade.light_v, to_rgb), *model, *noise, 1 / grade.dimming],
        np.float32,
    )


def _in_frame_chroma(orange: float, green: float, to_rgb: tuple[float, ...]) -> tuple[float, float]:
    """The frame's U and V for a colour in YCoCg."""
    red_u, red_v, green_u, green_v, blue_u, blue_v = to_rgb
    orange_u, orange_v = (red_u - blue_u) / 2, (red_v - blue_v) / 2
    green_u, green_v = (2 * green_u - red_u - blue_u) / 4, (2 * green_v - red_v - blue_v) / 4
    determinant = orange_u * green_v - orange_v * green_u
    return (orange * green_v - green * orange_v) / determinant, (green * orange_u - orange * green_u) / determinant


@inner
def _store_twice(row: Samples, width: int, out: Samples) -> None:
    """In a function of its own, or LLVM tests all rows for overlap at once, and falls back to scalar code."""
    for x in range(width):
        value = row[x]
        out[2 * x], out[2 * x + 1] = value, value


@kernel
def apply_grade(means: Samples, chroma: Samples, has_detail: bool, c: Array, out: Samples) -> None:
    """Write the result's chroma to `out`.

    With `has_detail`, `out` holds the source's own chroma, which is finer or noisier than `chroma`. What it differs
    by is kept and amplified too, but for the part that is noise.
    """
    cast_u, cast_v, cast_end, cast_slope, light_u, light_v, offset = c[0], c[1], c[2], c[3], c[4], c[5], c[6]
    boost, strong, fade, max_gain, saturation, noise, least_threshold = c[7], c[8], c[9], c[10], c[11], c[12], c[13]
    (height, width), undimmed = chroma.shape[1:], c[14]
    down, across = out.shape[1] // height, out.shape[2] // width
    gains, work = np.empty(width, np.float32), scratch(12, 2 * width, chroma)
    for y in range(height):
        olds, news, excesses, us, vs = means[BEFORE, y], means[AFTER, y], means[EXCESS, y], chroma[0, y], chroma[1, y]
        for x in range(width):
            old, new, excess = f32(olds[x]) + offset, undimmed * f32(news[x]), f32(excesses[x])
            weak = strong * old
            change = (new + offset - old) * boost * smaller(new * fade, ONE) * weak * strong
            # More than this would clip the brightest channel, which shifts the hue.
            limit = smaller(larger((f32(WHITE / 8) - f32(0.25) * new) / (excess + ONE), ONE), max_gain)
            gains[x] = smaller(larger(ONE + change / (weak * weak + excess * excess), ZERO), limit)
        new_us, new_vs = work[0], work[1]
        for x in range(width):
            old, gain = f32(olds[x]), saturation * gains[x]
            cast = clamp((cast_end - old) * cast_slope)
            # A sensor clips to white under any light, so near white there is less of its colour to take out.
            lit = smaller(old, f32(1.5) * (f32(WHITE / 2) - old))
            u, v = (
                gain * (f32(us[x]) - cast * cast_u - lit * light_u),
                gain * (f32(vs[x]) - cast * cast_v - lit * light_v),
            )
            new_us[x] = as_sample(smaller(larger(u, f32(-_LARGEST)), f32(_LARGEST)), new_us)
            new_vs[x] = as_sample(smaller(larger(v, f32(-_LARGEST)), f32(_LARGEST)), new_vs)
        if not has_detail:
            for plane in range(2):
                row, target = work[plane], out[plane, y]
                for x in range(width):
                    target[x] = row[x]
            continue
        detail_gains, thresholds = work[2], work[3]
        for x in range(width):
            detail_gains[x] = as_sample(smaller(f32(4096) * saturation * gains[x], f32(32767)), work)
            thresholds[x] = as_sample(least_threshold + noise * clamp(f32(2) * (gains[x] - ONE)), work)
        for index in range(6 if across == 2 else 0):
            _store_twice(work[index] if index < 4 else chroma[index - 4, y], width, work[6 + index])
        wide = 6 if across == 2 else 0
        detail_gains, thresholds = work[wide + 2], work[wide + 3]
        for plane in range(2):
            graded, plain = work[wide + plane], work[10 + plane] if wide else chroma[plane, y]
            for line in range(down * y, down * (y + 1)):
                row = out[plane, line]
                for x in range(len(row)):
                    detail = sub(row[x], plain[x])
                    detail = clip(sub(detail, clip(detail, thresholds[x])), 16383)
                    detail = shift_up(clip(mul_high(shift_up(detail, 1), detail_gains[x]), 2040), 3)
                    # Makes up for rounding down, except where there is no detail: grey must stay grey.
                    bias = least(most(detail, sub(0, detail)), rounding(3, detail))
                    row[x] = clip(add(add(graded[x], detail), bias), _LARGEST)
