"""The loops over a video's pixels. A packed row holds R, G, B, R, G, B and so on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dynnorm_engine._runtime.compile import inner, kernel

Array = NDArray[Any]
f32 = np.float32


@kernel
def planes_to_rgb(luma: Array, blue: Array, red: Array, matrix: Array, reach: Array, white: int, packed: Array) -> None:
    """4:2:0 to RGB. `reach` is the share of a pixel's chroma that comes from the next sample: left, right, up, down."""
    height, width = len(packed), packed.shape[1] // 3
    between = np.empty(width // 2 + 2, f32)
    u, v = np.empty(width, f32), np.empty(width, f32)
    gain, top = matrix[0, 0], f32(white)
    rv, gu, gv, bu = matrix[0, 2], matrix[1, 1], matrix[1, 2], matrix[2, 1]
    r0, g0, b0 = matrix[0, 3] + f32(0.5), matrix[1, 3] + f32(0.5), matrix[2, 3] + f32(0.5)
    for y in range(height):
        near = y // 2
        far = min(max(near + 2 * (y % 2) - 1, 0), height // 2 - 1)
        _enlarge(blue[near], blue[far], reach[2 + y % 2], reach[0], reach[1], between, u)
        _enlarge(red[near], red[far], reach[2 + y % 2], reach[0], reach[1], between, v)
        source, target = luma[y], packed[y]
        for x in range(width):
            grey = gain * f32(source[x])
            target[3 * x] = _clipped(grey + rv * v[x] + r0, top)
            target[3 * x + 1] = _clipped(grey + gu * u[x] + gv * v[x] + g0, top)
            target[3 * x + 2] = _clipped(grey + bu * u[x] + b0, top)


@inner
def _enlarge(near: Array, far: Array, share: Any, before: Any, after: Any, between: Array, full: Array) -> None:
    count = len(full) // 2
    for x in range(count):
        between[x + 1] = f32(near[x]) + share * (f32(far[x]) - f32(near[x]))
    between[0], between[count + 1] = between[1], between[count]
    for x in range(count):
        here = between[x + 1]
        full[2 * x] = here + before * (between[x] - here)
        full[2 * x + 1] = here + after * (between[x + 2] - here)


@inner
def _clipped(value: Any, top: Any) -> Any:
    return np.int32(min(max(value, f32(0)), top))


@kernel
def rgb_to_planes(packed: Array, matrix: Array, luma: Array, blue: Array, red: Array) -> None:
    """RGB to 4:2:0 of limited range, which needs no clipping. Chroma is the mean of four pixels."""
    width = packed.shape[1] // 3
    u, v = np.empty((2, width), f32), np.empty((2, width), f32)
    yr, yg, yb, y0 = matrix[0, 0], matrix[0, 1], matrix[0, 2], matrix[0, 3] + f32(0.5)
    ur, ug, ub, vr, vg, vb = matrix[1, 0], matrix[1, 1], matrix[1, 2], matrix[2, 0], matrix[2, 1], matrix[2, 2]
    for y in range(len(packed)):
        source, target, us, vs = packed[y], luma[y], u[y % 2], v[y % 2]
        for x in range(width):
            r, g, b = f32(source[3 * x]), f32(source[3 * x + 1]), f32(source[3 * x + 2])
            target[x] = np.int32(yr * r + yg * g + yb * b + y0)
            us[x] = ur * r + ug * g + ub * b
            vs[x] = vr * r + vg * g + vb * b
        if y % 2:
            _halve(u[0], u[1], matrix[1, 3], blue[y // 2])
            _halve(v[0], v[1], matrix[2, 3], red[y // 2])


@inner
def _halve(upper: Array, lower: Array, offset: Any, half: Array) -> None:
    for x in range(len(upper) // 2):
        total = upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]
        half[x] = np.int32(f32(0.25) * total + offset + f32(0.5))


@kernel
def tone_map(packed: Array, light: Array, system: Array, gamut: Array, knee: float, peak: float, signal: Array) -> None:
    """In place. The tables are `ToneMap`'s. Look-ups have loops of their own, so that the rest vectorizes."""
    width = packed.shape[1] // 3
    lit, places, result = np.empty(3 * width, f32), np.empty(width, np.uint16), np.empty(3 * width, np.uint16)
    gains = np.ones(width, f32)
    (rr, rg, rb), (gr, gg, gb), (br, bg, bb) = gamut[0], gamut[1], gamut[2]
    low, room, bend = f32(knee), f32(1 - knee), f32(((1 - knee) / (peak - knee)) ** 2)
    for y in range(len(packed)):
        _look_up(light, packed[y], lit)
        if len(system):
            for x in range(width):
                luminance = f32(0.2627) * lit[3 * x] + f32(0.678) * lit[3 * x + 1] + f32(0.0593) * lit[3 * x + 2]
                places[x] = _place(np.sqrt(luminance))
            _look_up(system, places, gains)
        for x in range(width):
            r, g, b = lit[3 * x] * gains[x], lit[3 * x + 1] * gains[x], lit[3 * x + 2] * gains[x]
            r, g, b = rr * r + rg * g + rb * b, gr * r + gg * g + gb * b, br * r + bg * g + bb * b
            # One gain for the three channels keeps the hue. The shoulder is Reinhard's, and reaches 1 at the peak.
            brightest = max(max(r, g), max(b, low))
            over = (brightest - low) / room
            gain = (low + room * over * (f32(1) + over * bend) / (f32(1) + over)) / brightest
            gain = min(gain, f32(1) / brightest)
            result[3 * x], result[3 * x + 1], result[3 * x + 2] = _place(r * gain), _place(g * gain), _place(b * gain)
        _look_up(signal, result, packed[y])


@inner
def _look_up(table: Array, places: Array, values: Array) -> None:
    for x in range(len(places)):
        values[x] = table[places[x]]


@inner
def _place(value: Any) -> Any:
    """In a table of 65536 rows that goes by the square root, and so is finest near black."""
    return _clipped(np.sqrt(max(value, f32(0))) * f32(65535) + f32(0.5), f32(65535))
