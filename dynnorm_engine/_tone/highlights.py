"""The level of a scene's brightest large area, which tells a dark scene from one that is partly lit or backlit."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane
from .._runtime.compile import kernel
from .._runtime.filters import highest, lowest, mean, quantile
from .._runtime.scalar import ZERO, f32
from .._scene.grid import Grid
from .._scene.tracker import Scene
from .._tuning import HighlightTuning

# Added to a level before its logarithm is taken.
_FLOOR = 0.002


class Highlights(NamedTuple):
    """Mean levels of the brightest cells. Unlike quantiles, they do not jump as a window leaves the picture."""

    level: float
    # Over a larger share, which only a sky or a window fills.
    broad: float


class HighlightTracker:
    """Follows a change of all light at once, and a change of the highlights alone slowly."""

    def __init__(self, tuning: HighlightTuning) -> None:
        self._tuning = tuning
        self._logs: list[float] = []
        self._median = 0.0

    def follow(self, grid: Grid, scene: Scene) -> Highlights:
        *found, median = (math.log(level + _FLOOR) for level in _measure(*grid, self._tuning))
        if self._logs and (elapsed := scene.progress.elapsed) is not None:
            shared, panned = median - self._median, math.hypot(*scene.shift) / self._tuning.new_view_share
            pairs = zip(self._logs, found, strict=True)
            found = [old + self._step(new - old, shared, elapsed, panned) for old, new in pairs]
        self._logs, self._median = found, median
        return Highlights(*(max(math.exp(log) - _FLOOR, 0.0) for log in found))

    def _step(self, error: float, shared: float, elapsed: float, panned: float) -> float:
        """How much of `error` to follow, given the median's change `shared`."""
        size, tuning = abs(error), self._tuning
        own = min(-math.expm1(-tuning.own_speed * elapsed) * size, tuning.own_slew * elapsed) + panned * size
        return math.copysign(min(own + (abs(shared) if shared * error > 0 else 0), size), error)


def highlight_level(grid: Grid, tuning: HighlightTuning) -> float:
    return _measure(*grid, tuning)[0]


@kernel
def _top_mean(level: Plane, weight: Plane, share: float) -> float:
    threshold = quantile(level, weight, 1 - share)
    return float(threshold + mean(np.maximum(level - threshold, ZERO), weight) / share)


@kernel
def _measure(level: Plane, weight: Plane, tuning: HighlightTuning) -> tuple[float, float, float]:
    opened = highest(lowest(level, 1), 1)  # Without stuck pixels, thin text and small lamps.
    opened = np.minimum(opened, f32(tuning.narrow_contrast) * highest(lowest(level, 2), 2))
    opened = np.minimum(opened, quantile(opened, weight, 1 - tuning.lamp_share))
    level_of_top, broad = _top_mean(opened, weight, tuning.share), _top_mean(opened, weight, tuning.broad_share)
    return level_of_top, broad, quantile(level, weight, 0.5)
