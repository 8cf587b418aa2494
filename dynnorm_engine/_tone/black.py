"""Tells a camera's black from a dark object, and so where light begins on the frame's scale of levels."""

from typing import NamedTuple

from .._runtime.arrays import Plane
from .._scene.grid import Grid
from .._simd.fields import Field, each, tail_mean
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector
from .._tuning import BlackTuning
from .survey import Survey

# Even a bright veil is lifted by this factor, so that what lies in it stands out more.
_LEAST_LIFT = 1.15
# Noise and a cast leave the luma of a grey floor at this share of its brightest channel, or more.
_GREY_RATIO = 0.8


class Darkest(NamedTuple):
    # The scene's darkest area, from layer a: its brightest channel, its luma, and the luma of its darkest pixels.
    floor: float
    luma: float
    lowest: float
    # The mean luma of the shade.
    shade: float

    def is_raised(self, greenness: float, tuning: BlackTuning) -> float:
        """How surely the floor is the camera's black, or a veil of stray light, and no dark thing. From 0 to 1.

        The levels of dark things thin out toward 0. Nothing lies below a camera's black, so shade piles up on it, and
        its darkest pixels are hardly darker than its mean. The higher they lie, the less likely are they light. And a
        sensor's black is purple, where grass and leaves are green.
        """
        return tuning.raised.at(self.lowest / (self.shade + 1e-6) + self.lowest / tuning.high_floor - greenness)

    def veil(self, gain: float, median: float, tuning: BlackTuning) -> float:
        """The level to leave out of this gain, for the floor to come out as a black that still shows detail."""
        shown = max(tuning.shown_black, _LEAST_LIFT * self.luma)
        needed = self.luma - (shown - self.luma) / (max(gain, tuning.black_gain) - 1)
        # The median is of the brightest channel. A veil is grey, so under coloured light it is at most the darkest.
        grey = median * min(self.luma / (_GREY_RATIO * self.floor + 1e-9), 1) ** 2
        return min(max(needed, tuning.least_veil * self.luma), tuning.most_veil * grey)


def measure_darkest(minimum: Plane, grid: Grid, luma: Plane, found: Survey, tuning: BlackTuning) -> Darkest:
    floor, shade = _measure(minimum, luma, grid.weight, tuning)
    return Darkest(floor, floor * found.luma_ratio, floor * found.lowest_ratio, shade)


@traced
def _measure(minimum: Memory, luma: Memory, weights: Memory, tuning: BlackTuning) -> tuple[Vector, Vector]:
    weight = Field.of(weights, is_weight=True)
    floor, shade = (
        -tail_mean(each(lambda value: -value, Field.of(plane)), weight, share)
        for plane, share in ((minimum, tuning.floor_share), (luma, tuning.shade_share))
    )
    return floor, shade
