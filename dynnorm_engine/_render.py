"""The one pass at full resolution: applies a tone map, and mixes in the denoised picture."""

import math
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array, Plane
from ._compile import inner, kernel
from ._frame import Channels, Frame
from ._pixel import ONE, ZERO, brightest, clamp, f32, larger, luma, read_alpha, read_colour, write_pixel

# The maps of mode natural; see `lift_factor`.
LIFT, CEILING, TOE = range(3)
MAPS = 3
_TINY = f32(1e-20)


class Look(NamedTuple):
    """The part of a tone map that is the same for the whole frame."""

    base: np.float32  # factor on the pixel itself, below 1 only to darken
    inverse_top: np.float32  # pixels brighter than 1 / inverse_top get no lift
    colour: np.float32  # share of a black pixel's colour that the lift carries
    colour_slope: np.float32  # its growth with the pixel's level, up to 1
    cleaning: np.float32  # share of the denoised picture for each unit of lift


@inner
def lift_factor(level: Any, lift: Any, ceiling: Any, toe: Any, inverse_top: Any) -> Any:
    """What is added to a pixel, as a multiple of it.

    The addition is a soft minimum, P Q / sqrt(P^2 + Q^2), of the wanted lift P = lift v^2 / (v + toe) and of the
    headroom Q = ceiling (1 - v / top). P is a plain gain with black kept black. Q depends on the pixel alone, so a
    bright thing in a dark area keeps its level at once and to the pixel: no halo, no clipping, no lag.
    """
    wanted = lift * level
    headroom = ceiling * larger(ONE - level * inverse_top, ZERO)
    p, q = wanted * level, headroom * (level + toe)
    return wanted * headroom * (ONE / math.sqrt(p * p + q * q + _TINY))


@inner
def _widen(maps: Plane, band: int, out: Plane, cell: Array, share: Plane) -> None:
    """Interpolate one row of each map to the frame's width."""
    for index in range(MAPS):
        row, target = maps[index, band], out[index]
        last = np.uint32(len(row) - 1)
        for x in range(len(target)):
            left = row[cell[x]]
            target[x] = left + share[x] * (row[min(cell[x] + np.uint32(1), last)] - left)


@inner
def _place(index: int, size: int, cells: int) -> tuple[int, Any]:
    """The cell whose centre lies at or before a pixel, and how far the pixel is toward the next."""
    position = min(max((index + 0.5) * cells / size - 0.5, 0.0), cells - 1.0)
    return int(position), f32(position - int(position))


@inner
def _shade_row(
    row: Array, channels: Channels, upper: Plane, lower: Plane, down: Any, look: Look, clean: Plane | None, out: Array
) -> None:
    for x in range(upper.shape[1]):
        red, green, blue = read_colour(row, x, channels)
        lift = upper[LIFT, x] + down * (lower[LIFT, x] - upper[LIFT, x])
        ceiling = upper[CEILING, x] + down * (lower[CEILING, x] - upper[CEILING, x])
        toe = upper[TOE, x] + down * (lower[TOE, x] - upper[TOE, x])
        if clean is not None:
            mix = clamp(lift * look.cleaning)
            if len(channels) == 1:
                red = green = blue = clamp(green + mix * (clean[1, x] - green))
            else:
                red = clamp(red + mix * (clean[0, x] - red))
                green = clamp(green + mix * (clean[1, x] - green))
                blue = clamp(blue + mix * (clean[2, x] - blue))
        level = green if len(channels) == 1 else brightest(red, green, blue)
        added = lift_factor(level, lift, ceiling, toe, look.inverse_top)
        if len(channels) == 1:
            factor, grey = look.base + added, ZERO
        else:
            colour = clamp(look.colour + look.colour_slope * level)
            factor, grey = look.base + added * colour, added * (ONE - colour) * luma(red, green, blue)
        alpha = read_alpha(row, x, channels)
        write_pixel(out, x, channels, red * factor + grey, green * factor + grey, blue * factor + grey, alpha)


@kernel
def _render(rows: Array, channels: Channels, maps: Plane, look: Look, clean: Plane | None, out: Array) -> None:
    width = rows.shape[1] // len(channels)
    bands, cells = maps.shape[1:]
    cell, share = np.empty(width, np.uint32), np.empty(width, np.float32)
    for x in range(width):
        cell[x], share[x] = _place(x, width, cells)
    upper, lower = np.empty((MAPS, width), np.float32), np.empty((MAPS, width), np.float32)
    _widen(maps, 0, lower, cell, share)
    widened = -1
    for y in range(len(rows)):
        band, down = _place(y, len(rows), bands)
        while widened < band:
            widened += 1
            upper, lower = lower, upper
            _widen(maps, min(widened + 1, bands - 1), lower, cell, share)
        if clean is None:
            _shade_row(rows[y], channels, upper, lower, down, look, None, out[y])
        else:
            _shade_row(rows[y], channels, upper, lower, down, look, clean[y], out[y])


def render(frame: Frame, maps: Plane, look: Look, clean: Plane | None) -> Frame:
    result = frame.blank()
    _render(frame.rows, frame.channels, maps, look, clean, result.writable_rows)
    return result
