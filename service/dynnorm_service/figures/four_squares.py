"""Figure 11: compression lasts until the global maximum arrives."""

from collections.abc import Iterator

import numpy as np

from . import style
from .finding import Claim, Finding
from .history import RESTORED_STEP, Trajectory, plot_tiles, record, tile_ratio
from .pictures import SIDE, TILE_MAXIMA, Grid, tile_numbers

# The paper says only "small squares" and "closer". These are in pixels.
SQUARE_SIDE = 8
GAPS = {"(a) Far apart": SIDE - 2 * SQUARE_SIDE, "(b) Closer": SIDE // 4, "(c) Touching": 0}


def run(_picture: Grid) -> Iterator[Finding]:
    histories = measure()
    figure, panels = style.plots(len(GAPS))
    for axes, title, history in zip(panels, GAPS, histories, strict=True):
        plot_tiles(axes, history, np.mean, title)
        # Room above the curves for the legend and the input.
        axes.set_ylim(0, 1.55 * (2 * SQUARE_SIDE / SIDE) ** 2)
        axes.legend(loc="upper left", fontsize=9, edgecolor="none")
        style.inset(axes, history.s**0.25, 0.68, 0.7)
    caption = (
        f"The mean of each quadrant, for four squares of {SQUARE_SIDE} pixels on black with the tiles' maxima. The "
        "insets are the inputs, brightened. The paper describes (c) without showing it. Runge-Kutta, dt = 0.5."
    )
    yield Finding(11, "Four squares", caption, figure, claims(*histories))


def measure() -> list[Trajectory]:
    return [record(squares(gap), RESTORED_STEP) for gap in GAPS.values()]


def squares(gap: int) -> Grid:
    beyond_gap = np.abs(np.arange(SIDE) - (SIDE - 1) / 2) - gap / 2
    inside = (beyond_gap > 0) & (beyond_gap < SQUARE_SIDE)
    return np.where(np.outer(inside, inside), np.take(TILE_MAXIMA, tile_numbers(SIDE)), 0.0)


def duration(history: Trajectory) -> int:
    """The steps for which the span of the quadrants' means is less than half of the input's."""
    compressed = np.array([tile_ratio(layer) for layer in history.layers]) < tile_ratio(history.s) / 2
    return int(np.diff(history.steps, prepend=0)[compressed].sum())


def claims(far: Trajectory, closer: Trajectory, touching: Trajectory) -> list[Claim]:
    longest, shorter, shortest = map(duration, (far, closer, touching))
    return [
        Claim(
            "Far apart, the squares stay compressed for longer.",
            "longer",
            f"{longest} steps far apart, {shorter} closer",
            longest > shorter > 0,
            "We count the steps at which the span of the quadrants' means is less than half of the input's.",
        ),
        Claim(
            "Squares that touch show almost no compression.",
            "virtually none",
            f"{shortest} steps",
            shortest < longest / 10,
            "Holds below a tenth of the time for squares far apart.",
        ),
    ]
