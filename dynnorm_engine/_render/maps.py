"""Brings a tone map's grid to the frame's resolution: the columns once, and the rows as they are rendered."""

from typing import Any

from .._runtime.arrays import Array, Plane, Samples
from .._runtime.compile import inner, kernel
from .._runtime.fixed import RAMP_LENGTH, add, as_sample, mul_high, store_ramp, sub
from .._runtime.scalar import f32
from .._runtime.workspace import Workspace


def widened(maps: Plane, scales: Array, width: int, number: type[Any], space: Workspace) -> Samples:
    """Each plane times its scale, as (row, plane, column). Two values of one plane must differ by less than 32768."""
    out = space.array("maps", number, maps.shape[1], len(maps), (width + RAMP_LENGTH + 32) // 32 * 32)
    _widen(maps, scales, width, out)
    return out


@kernel
def _widen(maps: Plane, scales: Array, width: int, out: Samples) -> None:
    cells = maps.shape[2]
    pitch = f32(width / cells)
    for y in range(maps.shape[1]):
        for plane in range(len(maps)):
            row, target, scale = maps[plane, y], out[y, plane], scales[plane]
            start, left = 0, scale * row[0]
            for cell in range(cells + 1):
                # From the centre of the cell before to this one's. What overshoots, the next overwrites.
                centre, right = (f32(cell) + f32(0.5)) * pitch, scale * row[min(cell, cells - 1)]
                slope, stop = (right - left) / pitch, min(int(centre + f32(0.5)), width + 1)
                value = right + slope * (f32(start) + f32(0.5) - centre)
                while start < stop:
                    store_ramp(target, start, value, slope)
                    start, value = start + RAMP_LENGTH, value + slope * f32(RAMP_LENGTH)
                start, left = stop, right


@inner
def interpolate(maps: Samples, y: int, height: int, out: Samples) -> None:
    """Fill a row of `out` for each plane with the maps between the frame's rows `y` and `y + 1`."""
    place = min(max((y + 1) * len(maps) / height - 0.5, 0.0), len(maps) - 1.0)
    nearest = int(place + 0.5)
    other, share = min(nearest + (1 if place >= nearest else -1), len(maps) - 1), abs(place - nearest)
    weight = as_sample(f32(65534 * share), maps)
    for plane in range(maps.shape[1]):
        near, far, row = maps[nearest, plane], maps[other, plane], out[plane]
        for x in range(len(near)):
            row[x] = add(near[x], mul_high(sub(far[x], near[x]), weight))
