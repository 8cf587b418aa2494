"""Each area's black level, from the network's minimum layer."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane
from .._simd.fields import Field, blurred, each, lowest, quantile
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector, above, clamp, least, most
from .._tuning import BlackTuning
from .illumination import LocalRange


class Minimum(NamedTuple):
    """What the minimum layer says, in levels of the brightest channel."""

    # The scene's darkest areas: the sensor's black level, and veiling light that covers the whole frame.
    floor: float
    # What a wide blur of the layer has above that: haze, and glare around lamps.
    haze: Plane
    # A smooth lower bound of the white level, which the black level must stay well below.
    ceiling: Plane
    # How surely each area is black with nothing in it, from 0 to 1.
    empty: Plane


def read_minimum(light: LocalRange, weight: Plane, highlight: float, tuning: BlackTuning) -> Minimum:
    out = np.empty((3, *weight.shape), np.float32)
    (floor,) = _read_minimum(light, weight, highlight, tuning, out)
    return Minimum(floor, out[0], out[1], out[2])


@traced
def _read_minimum(
    light: LocalRange, weight: Memory, highlight: float, tuning: BlackTuning, out: Memory
) -> tuple[Vector]:
    white, black = map(Field.of, light)
    floor = quantile(black, Field.of(weight, is_weight=True), tuning.floor_quantile)
    haze = each(lambda value: above(value, floor), blurred(blurred(black, 3), 3))
    # The layers have found no range, at a level that is low both in itself and beside the scene's highlights.
    dark, flat = least(tuning.empty_level, tuning.empty_share * highlight + 1e-9), tuning.empty_range
    empty = each(lambda high, low: clamp(2 - most(high * (2 / dark), (high - low) * (2 / flat))), white, black)
    for plane, field in enumerate((haze, blurred(lowest(white, 2), 2), blurred(empty, 2))):
        field.write(out[plane])
    return (floor,)
