"""Figures 9 and 10: for a while, the network compresses the range of a contrast-tiled picture."""

from collections.abc import Iterator

import numpy as np

from . import style
from .finding import Claim, Finding
from .history import (
    COMPRESSED_STEP,
    RESTORED_STEP,
    Trajectory,
    draw_means_and_maxima,
    draw_snapshots,
    is_about,
    record,
    tile_ratio,
    tiles,
)
from .pictures import GREY_LEVEL, Grid, stretched, tile_numbers, tiled

# The standard deviation of additive noise at which the paper reports stronger compression.
HELPFUL_NOISE = 0.001
# In 100 steps the maximum has diffused at least this many rows past a tile's border.
SHADOW_ROWS = 8


def run(picture: Grid) -> Iterator[Finding]:
    s = tiled(picture)
    connected, walled = record(s), disconnected(s)
    noisy = record(s, RESTORED_STEP, additive_noise=HELPFUL_NOISE)
    rows = {"no noise": connected, f"noise of {HELPFUL_NOISE}": noisy, "disconnected": walled}
    yield Finding(
        9,
        "Dynamic compression",
        "The normalization layer for a picture whose quadrants peak at 1, 0.246, 0.044 and 0.022: without noise, "
        "with additive noise, and with walls between the tiles. Each snapshot is rescaled. Runge-Kutta, dt = 0.5.",
        draw_snapshots(rows),
        [compression_claim(connected), shadow_claim(connected, walled), separation_claim(walled)],
    )
    figure = draw_means_and_maxima(connected)
    style.inset(figure.axes[1], s, 0.77, 0.45)
    caption = "The four tiles in the top row of figure 9. The inset is the input."
    yield Finding(10, "The tiles' curves", caption, figure, [curves_claim(connected)])


def disconnected(s: Grid) -> Trajectory:
    return record(s, RESTORED_STEP, regions=tile_numbers(len(s)))


def shadow(history: Trajectory, walled: Trajectory) -> float:
    """The brightness of the lower tiles' first rows at 100 steps, as a fraction of that with disconnected tiles."""
    rows = slice(len(history.s) // 2, len(history.s) // 2 + SHADOW_ROWS)
    brightness, behind_walls = (float(run.at(COMPRESSED_STEP)[rows].mean()) for run in (history, walled))
    # No shadow shows on rows that are black anyway.
    return brightness / behind_walls if behind_walls > 0 else 1.0


def compression_claim(history: Trajectory) -> Claim:
    ratios = [tile_ratio(layer) for layer in history.layers]
    step, before = history.steps[np.argmin(ratios)], tile_ratio(history.s)
    return Claim(
        "The range is most compressed near 100 steps.",
        "about 100 steps",
        f"step {step}: the tiles' means span {min(ratios):.1f} to 1, and {before:.1f} to 1 in the input",
        is_about(step, COMPRESSED_STEP) and min(ratios) < before / 2,
        "Holds if the span is at least halved, and is least between steps 50 and 200.",
    )


def shadow_claim(connected: Trajectory, walled: Trajectory) -> Claim:
    share = shadow(connected, walled)
    return Claim(
        "Activity crosses into the lower tiles as a dark zone.",
        "a black shadow near 100 steps",
        f"their first {SHADOW_ROWS} rows have {share:.0%} of the brightness that they have behind walls",
        share < 0.5,
        "Holds below a half.",
    )


def separation_claim(walled: Trajectory) -> Claim:
    pairs = zip(tiles(walled.at(RESTORED_STEP)), tiles(walled.s), strict=True)
    error = max(np.abs(result - stretched(tile)).max() for result, tile in pairs)
    return Claim(
        "Disconnected tiles are normalized as separate pictures.",
        "each tile on its own",
        f"within {error:.1g} of each tile's own rescaling at step {RESTORED_STEP}",
        bool(error < GREY_LEVEL),
        "Holds within one grey level of 255.",
    )


def curves_claim(history: Trajectory) -> Claim:
    moments = history.s, history.at(COMPRESSED_STEP), history.layers[-1]
    means, maxima = ([tile_ratio(layer, statistic) for layer in moments] for statistic in (np.mean, np.max))
    return Claim(
        "The tiles' curves approach each other, then part again.",
        "closest near 100 steps",
        "span in the input, at step 100 and at the end: means {:.1f}, {:.1f}, {:.1f}; ".format(*means)
        + "maxima {:.1f}, {:.1f}, {:.1f}".format(*maxima),
        all(during < min(before, after) / 2 for before, during, after in (means, maxima)),
        "The span is the brightest tile over the darkest. Holds if it halves, then doubles.",
    )
