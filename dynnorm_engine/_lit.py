"""The level of a scene's lit part, which tells a dark scene from one that is partly lit or backlit."""

import math
from typing import NamedTuple

import numpy as np

from ._arrays import Plane
from ._cells import highest, lowest, mean, quantile
from ._compile import kernel
from ._grid import Grid
from ._pixel import ZERO
from ._scene import View

# The lit part is the brightest cells, up to the first share of them all. A sky or a window fills the second.
LIT_SHARE, BROAD_SHARE = 0.06, 0.1
# Up to this share of the cells may be lamps, or the clock that a camera burns in.
LAMP_SHARE = 0.04
# What is under five cells wide, such as a line of that clock, counts as at most this many times its surroundings.
NARROW_CONTRAST = np.float32(1.5)
# Whoever walks past a window hides it, and the whole picture must not answer. So a change that the median does not
# share is followed at this share of the stream's pace, and by no more than this logarithm in a time constant.
OWN_PACE = 0.3
OWN_SLEW = 0.02
# A camera that has turned by this share of its view sees another scene, which is taken as it is.
NEW_VIEW_SHARE = 0.2
_FLOOR = 0.002


class Lit(NamedTuple):
    """Mean levels of the two shares. Unlike quantiles, they do not jump as a window leaves the picture."""

    level: float
    broad: float


class LitPart:
    """Follows a change of all light at once, and a change of the lit part alone slowly."""

    def __init__(self) -> None:
        self._logs: list[float] = []
        self._median = 0.0

    def follow(self, grid: Grid, view: View) -> Lit:
        *found, median = (
            math.log(level + _FLOOR) for level in _measure(grid.level, grid.weight, LIT_SHARE, BROAD_SHARE, LAMP_SHARE)
        )
        if self._logs and (elapsed := view.moment.elapsed) is not None:
            shared, turned = median - self._median, math.hypot(*view.shift) / NEW_VIEW_SHARE
            found = [
                old + _step(new - old, shared, elapsed, turned) for old, new in zip(self._logs, found, strict=True)
            ]
        self._logs, self._median = found, median
        return Lit(*(max(math.exp(log) - _FLOOR, 0.0) for log in found))


def lit_level(grid: Grid) -> float:
    return _measure(grid.level, grid.weight, LIT_SHARE, BROAD_SHARE, LAMP_SHARE)[0]


def _step(error: float, shared: float, elapsed: float, turned: float) -> float:
    size = abs(error)
    own = min(-math.expm1(-OWN_PACE * elapsed) * size, OWN_SLEW * elapsed) + turned * size
    return math.copysign(min(own + (abs(shared) if shared * error > 0 else 0), size), error)


@kernel
def _top_mean(level: Plane, weight: Plane, share: float) -> float:
    threshold = quantile(level, weight, 1 - share)
    return float(threshold + mean(np.maximum(level - threshold, ZERO), weight) / share)


@kernel
def _measure(level: Plane, weight: Plane, share: float, broad_share: float, lamps: float) -> tuple[float, float, float]:
    opened = highest(lowest(level, 1), 1)  # Without stuck pixels, thin text and small lamps.
    opened = np.minimum(opened, NARROW_CONTRAST * highest(lowest(level, 2), 2))
    opened = np.minimum(opened, quantile(opened, weight, 1 - lamps))
    return _top_mean(opened, weight, share), _top_mean(opened, weight, broad_share), quantile(level, weight, 0.5)
