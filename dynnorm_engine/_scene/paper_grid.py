"""The grid in which mode paper finds cuts and camera motion. It is fixed, since that mode's values must not change."""

import numpy as np

from .._frames.pixels import Pixels
from .._runtime.arrays import Plane
from .grid import Grid, mask_bars

CELLS, SAMPLED_ROWS = 64, 4
# A black bar is darker than this on every cell.
BAR_LEVEL = 0.5 / 255


def paper_grid(frame: Pixels) -> tuple[Grid, Plane]:
    """As `sample_grid`, but with the mean of each column's brightest channel, and no other plane."""
    scale = min(CELLS / max(frame.height, frame.width), 1)
    height, width = max(round(frame.height * scale), 1), max(round(frame.width * scale), 1)
    rows = (2 * np.arange(SAMPLED_ROWS * height) + 1) * frame.height // (2 * SAMPLED_ROWS * height)
    values = np.minimum(np.fmax(frame.pixels[rows] / np.float32(frame.white), 0), 1)
    values = values.reshape(height, SAMPLED_ROWS, frame.width, -1)
    shown = (values[..., 3:] > 0).all(axis=3, keepdims=True).astype(np.float32)
    edges = np.arange(width + 1) * frame.width // width
    totals = np.add.reduceat((values[..., :3] * shown).sum(axis=1).max(axis=2), edges[:-1], axis=1)
    counts = np.add.reduceat(shown.sum(axis=(1, 3)), edges[:-1], axis=1)
    cells, weight = (totals / np.maximum(counts, 1))[None], (counts / SAMPLED_ROWS / np.diff(edges)).astype(np.float32)
    for planes, weights in ((cells, weight), (cells.transpose(0, 2, 1), weight.T)):
        mask_bars(planes[0].max(axis=1, keepdims=True) <= BAR_LEVEL, planes, weights)
    return Grid(cells[0], weight if weight.any() else np.ones_like(weight)), cells
