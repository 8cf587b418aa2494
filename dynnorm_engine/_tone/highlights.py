"""The level of a scene's brightest large area, which tells a dark scene from one that is partly lit or backlit."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane
from .._runtime.filters import highest, lowest, mean, quantile
from .._scene.grid import LUMA, LUMA_SQUARED, Grid
from .._scene.tracker import Scene
from .._tuning import HighlightTuning

# Added to a level before its logarithm is taken.
_FLOOR = 0.002


class Highlights(NamedTuple):
    """Mean levels of the brightest cells. Unlike quantiles, they do not jump as a window leaves the picture."""

    level: float
    # Over a larger share, which only a sky or a window fills.
    broad: float
    # The brightest cells, small lamps included, and the median cell.
    peak: float
    median: float


class HighlightTracker:
    """Follows a change of all light at once, and a change of the highlights alone slowly."""

    def __init__(self, tuning: HighlightTuning) -> None:
        self._tuning = tuning
        self._logs: list[float] = []
        self._median = 0.0

    def follow(self, grid: Grid, scene: Scene) -> Highlights:
        *found, median = (
            math.log(level + _FLOOR) for level in measure_highlights(grid, self._tuning, _texture(scene.cells))
        )
        if self._logs and (elapsed := scene.progress.elapsed) is not None:
            shared, panned = median - self._median, math.hypot(*scene.shift) / self._tuning.new_view_share
            pairs = zip(self._logs, found, strict=True)
            found = [old + self._step(new - old, shared, elapsed, panned) for old, new in pairs]
        self._logs, self._median = found, median
        return Highlights(*(max(math.exp(log) - _FLOOR, 0.0) for log in (*found, median)))

    def _step(self, error: float, shared: float, elapsed: float, panned: float) -> float:
        """How much of `error` to follow, given the median's change `shared`."""
        size, tuning = abs(error), self._tuning
        own = min(-math.expm1(-tuning.own_speed * elapsed) * size, tuning.own_slew * elapsed) + panned * size
        return math.copysign(min(own + (abs(shared) if shared * error > 0 else 0), size), error)


def measure_highlights(grid: Grid, tuning: HighlightTuning, texture: Plane | float = 0) -> Highlights:
    """The peak is taken less each cell's `texture`, which leaves a lamp with its glow, and nothing of burnt-in text."""
    level, weight = grid
    # A morphological opening leaves out stuck pixels, thin text and small lamps.
    opened = np.minimum(highest(lowest(level, 1), 1), tuning.narrow_contrast * highest(lowest(level, 2), 2))
    np.minimum(opened, quantile(opened, weight, 1 - tuning.lamp_share), out=opened)
    top, broad = _top_mean(opened, weight, tuning.share), _top_mean(opened, weight, tuning.broad_share)
    return Highlights(
        top, broad, quantile(np.maximum(level - texture, 0), weight, tuning.peak_quantile), quantile(level, weight, 0.5)
    )


def _texture(cells: Plane) -> Plane:
    return np.asarray(np.sqrt(np.maximum(cells[LUMA_SQUARED] - np.square(cells[LUMA]), 0)))


def _top_mean(level: Plane, weight: Plane, share: float) -> float:
    threshold = quantile(level, weight, 1 - share)
    return threshold + (mean(np.maximum(level, threshold), weight) - threshold) / share
