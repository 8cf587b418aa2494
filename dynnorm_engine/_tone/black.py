"""Each area's black level, from the network's minimum layer."""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane
from .._runtime.filters import blurred, lowest, quantile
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
    floor = quantile(light.black, weight, tuning.floor_quantile)
    haze = np.maximum(blurred(blurred(light.black, 3), 3) - floor, 0)
    # The layers have found no range, at a level that is low both in itself and beside the scene's highlights.
    darkness = light.white / min(tuning.empty_level, tuning.empty_share * highlight + 1e-9)
    flatness = (light.white - light.black) / tuning.empty_range
    empty = np.clip(2 - 2 * np.maximum(darkness, flatness), 0, 1)
    return Minimum(floor, haze, blurred(lowest(light.white, 2), 2), blurred(empty, 2))
