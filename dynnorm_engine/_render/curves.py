"""Applies each area's tone curve, and mixes in the denoised picture."""

import math
from typing import Any

import cv2

from .._denoise.pyramid import DenoisedRows
from .._frames.access import brightest, luma, read_alpha, read_colour, write_pixel
from .._frames.pixels import Channels, Pixels
from .._runtime.arrays import Array, Plane
from .._runtime.compile import inner, kernel
from .._runtime.scalar import HALF, ONE, TWO, ZERO, clamp, f32, larger, smaller
from .._tone.tone_map import Lift, Stretch

# Denoising grows with the gain, as the noise shows more: it is at a third for a gain of 2, and in full from 8.
_DENOISING_SLOPE = f32(1 / (1 - 1 / 8) ** 2)
# The black level takes at most this share of a pixel's weakest channel, so that it crushes nothing and keeps hue.
_MOST_BLACK = f32(0.85)
# Mode detail amplifies colour at most this much, and adds the rest as grey.
_MOST_COLOUR_GAIN = f32(2.5)
_TINY = f32(1e-20)


@inner
def _lifted(red: Any, green: Any, blue: Any, grey: bool, cell: tuple[Any, Any, Any], curve: Lift) -> tuple[Any, Any]:
    """The factor on each channel, and the grey to add to it.

    A pixel of level v gains the soft minimum, P Q / sqrt(P^2 + Q^2), of what its gain 1 / w would add,
    P = (1 / w - 1) (v - black), and of its headroom Q.
    """
    dark_side, bright_side, ramp = cell
    level = green if grey else brightest(red, green, blue)
    weakest = green if grey else smaller(smaller(red, blue), green)
    black = smaller(curve.black, _MOST_BLACK * weakest)
    inverse = smaller(larger(curve.edge_slope * dark_side + ramp * level, dark_side), bright_side)
    wanted, headroom = ONE - inverse, curve.headroom - curve.headroom * level
    p, q = wanted * (level - black), headroom * inverse
    added = curve.add * wanted * headroom * (ONE / math.sqrt(p * p + q * q + _TINY))
    if grey:
        return curve.keep + added, -added * black
    colour = smaller(
        curve.colour + curve.colour_by_level * level + curve.colour_by_chroma * (level - weakest) ** 2, ONE
    )
    return curve.keep + added * colour, added * ((ONE - colour) * luma(red, green, blue) - black)


@inner
def _stretched(level: Any, cell: tuple[Any, Any, Any], curve: Stretch) -> Any:
    """The new level: an S-curve through middle grey, which nears black and white and never clips."""
    inverse, middle, _ = cell
    offset = TWO * (level - middle)
    shown = HALF + HALF * offset * (ONE / math.sqrt(offset * offset + inverse * inverse + _TINY))
    gain = curve.brightness
    shown *= gain * (ONE / math.sqrt(ONE + (gain * gain - ONE) * shown * shown))
    return larger(curve.keep * level + curve.add * smaller(shown, curve.toe_slope * level), ZERO)


@inner
def _toward(value: Any, target: Any, share: Any, reach: Any) -> Any:
    return clamp(value + share * smaller(larger(target - value, -reach), reach))


@inner
def _between(maps: Plane, index: int, bands: tuple[int, int], down: Any, x: int) -> Any:
    upper = maps[index, bands[0], x]
    return upper + down * (maps[index, bands[1], x] - upper)


@kernel
def _render(
    rows: Array,
    channels: Channels,
    span: tuple[int, int],
    maps: Plane,
    lift: Lift | None,
    stretch: Stretch | None,
    clean: DenoisedRows | None,
    out: Array,
) -> None:
    grey = len(channels) == 1
    for line in range(span[1] - span[0]):
        y = span[0] + line
        row, target = rows[y], out[y]
        place = min(max((y + 0.5) * maps.shape[1] / len(rows) - 0.5, 0.0), maps.shape[1] - 1.0)
        bands, down = (int(place), min(int(place) + 1, maps.shape[1] - 1)), f32(place - int(place))
        if clean is not None:
            place = (line + 0.5) * (clean.colours.shape[1] - 2) / len(clean.luma) + 0.5
            colour_rows, colour_down = (int(place), int(place) + 1), f32(place - int(place))
        for x in range(maps.shape[2]):
            red, green, blue = read_colour(row, x, channels)
            cell = (
                _between(maps, 0, bands, down, x),
                _between(maps, 1, bands, down, x),
                _between(maps, 2, bands, down, x),
            )
            if clean is not None:
                if lift is not None:
                    share = lift.denoising * smaller((ONE - cell[0]) ** 2 * _DENOISING_SLOPE, ONE)
                if stretch is not None:  # Its automatic range has amplified the noise all over. Bars stay black.
                    share = stretch.denoising if brightest(red, green, blue) > ZERO else ZERO
                if grey:
                    red = green = blue = _toward(green, clean.luma[line, x], share, clean.reach)
                else:
                    half_difference = HALF * _between(clean.colours, 0, colour_rows, colour_down, x)
                    excess = _between(clean.colours, 1, colour_rows, colour_down, x)
                    outer = clean.luma[line, x] - HALF * excess
                    red = _toward(red, outer + half_difference, share, clean.reach)
                    green = _toward(green, outer + excess, share, clean.reach)
                    blue = _toward(blue, outer - half_difference, share, clean.reach)
            factor, offset = ONE, ZERO
            if lift is not None:
                factor, offset = _lifted(red, green, blue, grey, cell, lift)
            if stretch is not None:
                level = brightest(red, green, blue)
                shown = _stretched(level, cell, stretch)
                factor = ZERO if grey else smaller(shown / (level + _TINY), _MOST_COLOUR_GAIN)
                offset = shown - factor * level
            red, green, blue = red * factor + offset, green * factor + offset, blue * factor + offset
            write_pixel(target, x, channels, red, green, blue, read_alpha(row, x, channels))


def widen(maps: Plane, out: Plane) -> None:
    """Interpolate the maps to the frame's width, once; the renderer interpolates between their rows."""
    stacked = maps.reshape(-1, maps.shape[2])
    cv2.resize(stacked, (out.shape[2], len(stacked)), out.reshape(len(stacked), -1), interpolation=cv2.INTER_LINEAR)


def render_curves(
    frame: Pixels, maps: Plane, curve: Lift | Stretch, out: Pixels, span: tuple[int, int], clean: DenoisedRows | None
) -> None:
    """Render the rows from `span[0]` up to `span[1]`."""
    lift, stretch = (curve, None) if isinstance(curve, Lift) else (None, curve)
    _render(frame.rows, frame.channels, span, maps, lift, stretch, clean, out.writable_rows)
