"""The level of a scene's brightest large area, which tells a dark scene from one that is partly lit or backlit."""

from typing import NamedTuple

from .._scene.grid import LEVEL, LUMA, LUMA_SQUARED, Grid
from .._simd.fields import Field, each, highest, lowest, mean, quantile, tail_mean
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector, above, least, sqrt
from .._tuning import HighlightTuning

# Anything under five cells wide, such as a line of text, counts as at most this many times its surroundings.
_NARROW_CONTRAST = 1.5


class Highlights(NamedTuple):
    """Mean levels of the brightest cells. Unlike quantiles, they do not jump as a window leaves the picture."""

    level: float
    # The very brightest cells, small lamps and passing ones included.
    peak: float
    # The brightest pixels, judged by their cells' texture. Text counts too.
    glint: float
    # These two are of all cells.
    mean: float
    median: float


@traced
def measure_highlights(
    grid: Grid, cells: Memory, tuning: HighlightTuning
) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """The fields of `Highlights`."""
    level, weight = Field.of(grid.level), Field.of(grid.weight, is_weight=True)
    # A morphological opening leaves out stuck pixels, thin text and small lamps.
    narrow, wide = (highest(lowest(level, radius), radius) for radius in (1, 2))
    opened = each(lambda narrow, wide: least(narrow, _NARROW_CONTRAST * wide), narrow, wide)
    lamp = quantile(opened, weight, 1 - tuning.lamp_share)
    opened = each(lambda value: least(value, lamp), opened)
    # Taking off each cell's texture leaves a lamp with its glow, and nothing of burnt-in text.
    own, luma, squared = (Field.of(cells[plane]) for plane in (LEVEL, LUMA, LUMA_SQUARED))
    texture = each(lambda y, squared: sqrt(above(squared, y * y)), luma, squared)
    glow, glints = each(above, own, texture), each(lambda mean, deviation: least(mean + 2 * deviation, 1), own, texture)
    top, peak = tail_mean(opened, weight, tuning.share), tail_mean(glow, weight, tuning.peak_share)
    return (
        top,
        peak,
        tail_mean(glints, weight, tuning.peak_share / 4),
        mean(narrow, weight),
        quantile(level, weight, 0.5),
    )
