"""Rescales a frame's own values: a range to the type's whole range, or scene-linear light to sRGB."""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import inner, kernel
from .._runtime.scalar import ONE, ZERO, exp, f32, larger, log, smaller
from .one_pixel import brightest, read_alpha, write_pixel
from .pixels import Channels, Pixels

# Light x is shown as p / (1 + p), with p = x (toe + sqrt(x)). The root gives the midtones back the contrast that
# the roll-off takes, and the toe keeps the shadows open.
FILM_TOE = f32(0.7)
_BRIGHTEST, _DIMMEST = f32(1e20), f32(1e-20)


def stretch(frame: Pixels, black: float, scale: float, out: Pixels) -> Pixels:
    _stretch(frame.rows, frame.channels, f32(black), f32(min(scale, 1e38)), out.writable_rows)
    return out


def encode(frame: Pixels, black: float, exposure: float, out: Pixels, *, roll_off: bool) -> Pixels:
    """Highlights are rolled off toward white, with their hue kept, or else clipped."""
    _encode(frame.rows, frame.channels, f32(black), f32(min(exposure, 1e38)), roll_off, out.writable_rows)
    return out


@inner
def _scaled(row: Array, x: int, channels: Channels, black: Any, scale: Any) -> tuple[Any, Any, Any]:
    """Free of NaN, infinity and negative values."""
    at, step = x * len(channels), min(len(channels) - 1, 1)
    red = smaller(larger((f32(row[at]) - black) * scale, ZERO), _BRIGHTEST)
    green = smaller(larger((f32(row[at + step]) - black) * scale, ZERO), _BRIGHTEST)
    return red, green, smaller(larger((f32(row[at + 2 * step]) - black) * scale, ZERO), _BRIGHTEST)


@inner
def _srgb(light: Any) -> Any:
    curved = f32(1.055) * exp(log(larger(light, f32(0.003))) * f32(1 / 2.4)) - f32(0.055)
    return f32(12.92) * light if light <= f32(0.0031308) else ONE if light >= ONE else curved


@kernel
def _stretch(rows: Array, channels: Channels, black: np.float32, scale: np.float32, out: Array) -> None:
    for y in range(len(rows)):
        row, target = rows[y], out[y]
        for x in range(len(row) // len(channels)):
            red, green, blue = _scaled(row, x, channels, black, scale)
            write_pixel(target, x, channels, red, green, blue, read_alpha(row, x, channels))


@kernel
def _encode(rows: Array, channels: Channels, black: np.float32, scale: np.float32, roll_off: bool, out: Array) -> None:
    for y in range(len(rows)):
        row, target = rows[y], out[y]
        for x in range(len(row) // len(channels)):
            red, green, blue = _scaled(row, x, channels, black, scale)
            level = larger(brightest(red, green, blue), _DIMMEST)
            power = level * (FILM_TOE + np.sqrt(level))
            factor = smaller(power / (ONE + power), ONE) / level if roll_off else ONE
            red, green, blue = _srgb(red * factor), _srgb(green * factor), _srgb(blue * factor)
            write_pixel(target, x, channels, red, green, blue, read_alpha(row, x, channels))
