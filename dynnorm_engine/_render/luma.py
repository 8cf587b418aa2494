"""Applies the luma curves of a tone map, in place, to two rows at a time. `tone_map.py` explains the parameters."""

import math
from typing import Any

import numpy as np

from .._runtime.arrays import Array, Samples
from .._runtime.compile import inner, kernel
from .._runtime.fixed import WHITE, add, as_sample, constants, least, most, mul, mul_high, mul_unsigned, shift_up, sub
from .._runtime.scalar import HALF, ONE, ZERO, f32, larger, smaller
from .._runtime.workspace import scratch
from .._tone.tone_map import EDGE_GAIN, EDGE_LEVEL, GAIN, INVERSE_SLOPE, MIDDLE, OFFSET, SLOPE, Lift, Stretch
from .chroma import AFTER, BEFORE, EXCESS
from .maps import interpolate

# The slope of the curve inside the knee at the black level, in 65536ths.
_KNEE_SLOPE = 26214
# Limits in samples that keep a sum with white, and a product with the saturation margin, within 16 bits.
_WIDEST_KNEE, _LARGEST_EXCESS = 4000, 1300
_KNEE, _TOE, _EDGE_HEADROOM, _GAIN_BITS, _GAIN_TOP, _ONE, _HEADROOM, _DIMMING, _MARGIN = range(9)
_WHITE, _ZERO, _TO_RGB = range(9, 12)


def lift_parameters(lift: Lift, to_rgb: tuple[float, ...], number: type[Any]) -> tuple[Array, Array]:
    """The scales of the maps, and the constants of `apply_lift`."""
    # The roll-off 1 - (1 - u) ** 3 starts with a slope of 3, and reaches the headroom at u = 1.
    slope = 1 / (3 * lift.headroom)
    # A high gain costs low bits of u, which the input, amplified as much, does not have anyway.
    bits = max(math.ceil(math.log2(slope * max(float(lift.maps[GAIN].max()), 1e-3))), 0)
    # Each map fills its 16 bits up to the limit that `lift.py` keeps it to.
    scales = (8192, WHITE / 2, 4096, WHITE * lift.edge_headroom / 4, 16383 * slope / 2**bits)
    values = (
        1.5 * min(lift.knee * WHITE, _WIDEST_KNEE),
        65536 * lift.toe_slope,
        16384 * lift.edge_headroom,
        bits + 2,
        16383 >> bits,
        65535,
        65536 * lift.headroom * lift.strength,
        65536 * lift.dimming,
        8 * lift.saturation_margin,
        WHITE,
        0,
        *(8192 * factor for factor in to_rgb),
    )
    return np.array(scales, np.float32), constants(values, number)


def stretch_parameters(stretch: Stretch, to_rgb: tuple[float, ...]) -> tuple[Array, Array]:
    """The scales of the maps, and the constants of `apply_stretch`."""
    values = (*stretch[1:], *(8192 * factor for factor in to_rgb))
    return np.array((WHITE / 2, WHITE), np.float32), np.array(values, np.float32)


@inner
def _shaped(given: Any, maps: tuple[Any, Any, Any, Any], knee: Any, toe: Any, edge_headroom: Any) -> Any:
    """Black level, local contrast, and the gain of an edge's dark side. Terms are scaled down so as not to overflow."""
    slope, offset, edge_gain, edge_level = maps
    # It moves at most half of the way to white.
    half_change = least(add(mul_unsigned(shift_up(given, 2), slope), offset), mul_high(sub(WHITE, given), 16384))
    level = add(given, shift_up(half_change, 1))
    level = most(most(level, mul_high(add(level, knee), _KNEE_SLOPE)), mul_unsigned(given, toe))
    quarter_lift = least(
        mul_unsigned(shift_up(level, 2), edge_gain), sub(edge_level, mul_unsigned(level, edge_headroom))
    )
    return add(level, shift_up(most(quarter_lift, 0), 2))


@inner
def _lifted(level: Any, gain: Any, ceiling: Any, c: tuple[Any, Any, Any, Any, Any, Any]) -> Any:
    """Adding a zero that LLVM cannot see keeps a product of products in 16 bits."""
    bits, top, zero, one, headroom, dimming = c
    remaining = sub(one, shift_up(least(mul_unsigned(shift_up(level, 2), gain), top), bits))
    rolled_off = sub(one, mul_unsigned(add(mul_unsigned(remaining, remaining), zero), remaining))
    room = add(mul_unsigned(most(sub(ceiling, level), 0), headroom), zero)
    return mul_unsigned(add(level, mul_unsigned(room, rolled_off)), dimming)


@kernel
def apply_lift(
    luma: Samples, chroma: Samples, first: int, height: int, maps: Samples, c: Array, means: Samples
) -> None:
    """`means` gets what the chroma's grade needs, as (plane, pair of rows, column); see `chroma.py`."""
    knee, margin, to_rgb = c[_KNEE], c[_MARGIN], c[_TO_RGB:]
    bits, top, zero, one = c[_GAIN_BITS], c[_GAIN_TOP], c[_ZERO], c[_ONE]
    work = scratch(10, maps.shape[2], luma)
    slopes, offsets, edge_gains, edge_levels = work[SLOPE], work[OFFSET], work[EDGE_GAIN], work[EDGE_LEVEL]
    gains, ceilings = work[GAIN], work[5]
    # Factors come from rows, since LLVM widens a product to 32 bits if one operand is the same all through a loop.
    toes, edge_headrooms, headrooms, dimmings = work[6], work[7], work[8], work[9]
    for index, value in enumerate((c[_WHITE], c[_TOE], c[_EDGE_HEADROOM], c[_HEADROOM], c[_DIMMING])):
        row = work[5 + index]
        for x in range(luma.shape[1]):
            row[x] = value
    for y in range(len(luma)):
        if y % 2 == 0:
            interpolate(maps, first + y, height, work)
        if len(chroma) and y % 2 == 0:
            _halve_pair(luma, y // 2, means[BEFORE, y // 2])
            _find_ceilings(chroma, y // 2, to_rgb, margin, means[EXCESS, y // 2], ceilings)
        row = luma[y]
        for x in range(len(row)):
            at = (most(slopes[x], 0), offsets[x], most(edge_gains[x], 0), edge_levels[x])
            row[x] = _shaped(least(most(row[x], 0), WHITE), at, knee, toes[x], edge_headrooms[x])
        for x in range(len(row)):
            row[x] = _lifted(row[x], most(gains[x], 0), ceilings[x], (bits, top, zero, one, headrooms[x], dimmings[x]))
        if len(chroma) and y % 2:
            _halve_pair(luma, y // 2, means[AFTER, y // 2])


@kernel
def apply_stretch(
    luma: Samples, chroma: Samples, first: int, height: int, maps: Samples, c: Array, means: Samples
) -> None:
    """An S-curve through middle grey, which nears black and white and never clips."""
    keep, weight, brightness, toe_slope, margin = c[0], c[1], c[2], c[3], f32(8) * c[4]
    work = scratch(3, maps.shape[2], luma)
    middles, inverses, ceilings = work[MIDDLE], work[INVERSE_SLOPE], work[2]
    for x in range(luma.shape[1]):
        ceilings[x] = WHITE
    for y in range(len(luma)):
        if y % 2 == 0:
            interpolate(maps, first + y, height, work)
        if len(chroma) and y % 2 == 0:
            _halve_pair(luma, y // 2, means[BEFORE, y // 2])
            _find_ceilings(chroma, y // 2, c[5:], margin, means[EXCESS, y // 2], ceilings)
        row = luma[y]
        for x in range(len(row)):
            level, inverse = smaller(larger(f32(row[x]), ZERO), f32(WHITE)), f32(inverses[x])
            offset = level - f32(middles[x])
            shown = HALF + HALF * offset / np.sqrt(offset * offset + inverse * inverse + f32(1e-6))
            shown *= f32(WHITE) * brightness / np.sqrt(ONE + (brightness * brightness - ONE) * shown * shown)
            # A saturated colour is raised less, so that its brightest channel does not clip.
            shown -= larger(shown - level, ZERO) * smaller(f32(sub(WHITE, ceilings[x])) / (f32(WHITE + 1) - level), ONE)
            mixed = keep * level + weight * smaller(shown, toe_slope * level)
            row[x] = as_sample(smaller(larger(mixed, ZERO), f32(WHITE)), row)
        if len(chroma) and y % 2:
            _halve_pair(luma, y // 2, means[AFTER, y // 2])


@inner
def _find_ceilings(chroma: Samples, y: int, m: Any, margin: Any, excesses: Samples, ceilings: Samples) -> None:
    """The highest luma that leaves room for each colour of a row. `m` is the frame's `to_rgb`, in 8192ths."""
    red_u, red_v, green_u, green_v, blue_u, blue_v = m[0], m[1], m[2], m[3], m[4], m[5]
    us, vs = chroma[0, y], chroma[1, y]
    for x in range(len(us)):
        red = add(mul_high(us[x], red_u), mul_high(vs[x], red_v))
        green = add(mul_high(us[x], green_u), mul_high(vs[x], green_v))
        excess = most(most(red, green), most(add(mul_high(us[x], blue_u), mul_high(vs[x], blue_v)), 0))
        excesses[x] = excess
        ceilings[2 * x] = ceilings[2 * x + 1] = sub(WHITE, mul(least(excess, _LARGEST_EXCESS), margin))


@inner
def _halve_pair(luma: Samples, pair: int, out: Samples) -> None:
    """Half of the means of 2 by 2 samples."""
    top, bottom = luma[2 * pair], luma[2 * pair + 1]
    for x in range(len(out)):
        left, right = _sum_of_two(top[2 * x], bottom[2 * x]), _sum_of_two(top[2 * x + 1], bottom[2 * x + 1])
        out[x] = add(mul_unsigned(left, 8192), mul_unsigned(right, 8192))


@inner
def _sum_of_two(upper: Any, lower: Any) -> Any:
    """Denoising may leave a sample above white, and two of those would overflow."""
    return most(add(least(upper, WHITE), least(lower, WHITE)), 0)
