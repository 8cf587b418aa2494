"""The level of a scene's brightest large area, which tells a dark scene from one that is partly lit or backlit."""

import math
from typing import NamedTuple

from .._scene.grid import LUMA, LUMA_SQUARED, Grid
from .._scene.tracker import Scene
from .._simd.fields import Field, each, highest, lowest, mean, quantile
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector, above, least, most, sqrt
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

    def follow(self, grid: Grid, scene: Scene, *, measures: bool) -> Highlights:
        """Unless it `measures`, it goes on toward the last measurement."""
        if measures:
            self._measured = [math.log(level + _FLOOR) for level in measure_highlights(grid, scene.cells, self._tuning)]
        *found, median = self._measured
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


@traced
def measure_highlights(grid: Grid, cells: Memory, tuning: HighlightTuning) -> tuple[Vector, Vector, Vector, Vector]:
    """The fields of `Highlights`."""
    level, weight = Field.of(grid.level), Field.of(grid.weight, is_weight=True)
    # A morphological opening leaves out stuck pixels, thin text and small lamps.
    narrow, wide = (highest(lowest(level, radius), radius) for radius in (1, 2))
    opened = each(lambda narrow, wide: least(narrow, tuning.narrow_contrast * wide), narrow, wide)
    lamp = quantile(opened, weight, 1 - tuning.lamp_share)
    opened = each(lambda value: least(value, lamp), opened)
    top, broad = _top_mean(opened, weight, tuning.share), _top_mean(opened, weight, tuning.broad_share)
    # Taking off each cell's texture leaves a lamp with its glow, and nothing of burnt-in text.
    luma, squared = Field.of(cells[LUMA]), Field.of(cells[LUMA_SQUARED])
    glow = each(lambda level, y, squared: above(level, sqrt(above(squared, y * y))), level, luma, squared)
    return top, broad, quantile(glow, weight, tuning.peak_quantile), quantile(level, weight, 0.5)


def _top_mean(level: Field, weight: Field, share: float) -> Vector:
    threshold = quantile(level, weight, 1 - share)
    return threshold + (mean(level, weight, lambda value: most(value, threshold)) - threshold) / share
