"""Runs the network on the grid, and reads each area's white and black from the frozen layers."""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ._arrays import Plane
from ._entropy import soft_entropy
from ._equations import EAST, NORTH, SOUTH, WEST, A, B
from ._grid import Grid
from ._layers import Carried, freeze, pull_back
from ._peak import Freeze, Search
from ._statistics import quantile

# The input is scaled to this quantile, because c moves with the time constant 1 / (b - a). Lamps lie above it.
SCALE_QUANTILE = 0.95
# Added before a logarithm, as a share of that scale: differences below it are noise.
LOG_FLOOR = 0.02
# Flow between two cells falls to 1/e at this difference of their logarithms.
GATE_WIDTH = 0.45
# A cell's white is held softly within this difference of logarithms from the cell itself.
WHITE_REACH = 1.0
# The guided filter that evens out the white: its side in cells, and the variance of logarithms that counts as an edge.
SMOOTHING_CELLS = 11
SMOOTHING_EDGE = 0.1
# Share of the layers that a stream keeps from one frame to the next.
KEPT_PER_FRAME = 0.9

_COLD = Search(dt=1, limit=400, patience_steps=12, patience_share=0.5)
_WARM = Search(dt=1, limit=400, patience_steps=1)
_DARKEST = 1e-5
_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Light:
    """Local white and black in the frame's levels, and the run that found them."""

    white: Plane
    black: Plane
    run: Freeze
    carried: Carried


def find_light(grid: Grid, carried: Carried | None, steps: int | None) -> Light:
    # Erosion removes clock text, stuck pixels and the cells that straddle an edge.
    eroded = np.asarray(cv2.erode(grid.level, _SQUARE), np.float32)
    scale = max(quantile(eroded, grid.weight, SCALE_QUANTILE), _DARKEST)
    s = np.minimum(eroded / scale, 1)
    log_s = np.log(s + LOG_FLOOR)
    start = None
    if carried is not None:
        keep = KEPT_PER_FRAME * _openness(log_s - np.log(carried.s + LOG_FLOOR))
        start = pull_back(carried.s, carried.state, s, keep, np.float32(KEPT_PER_FRAME))
    run = freeze(s, start, _gates(log_s), partial(soft_entropy, weights=grid.weight), (_COLD, _WARM), steps)
    above = WHITE_REACH * np.tanh((np.log(run.state[B] + LOG_FLOOR) - log_s) / WHITE_REACH)
    log_level = np.log(eroded + LOG_FLOOR * scale)
    white = np.exp(_guided(log_level + above, log_level))
    black = np.asarray(cv2.blur(run.state[A], (SMOOTHING_CELLS, SMOOTHING_CELLS))) * scale
    return Light(white, np.minimum(black, white), run, Carried(s, run.state))


def _openness(difference: Plane) -> Plane:
    squared = np.square(difference / GATE_WIDTH)
    return np.asarray(np.exp(-np.minimum(squared * squared, 20)))


def _gates(log_s: Plane) -> Plane:
    """The paper's proposal: no flow across a strong edge."""
    gates = np.zeros((4, *log_s.shape), np.float32)
    gates[SOUTH, :-1] = gates[NORTH, 1:] = _openness(log_s[1:] - log_s[:-1])
    gates[EAST, :, :-1] = gates[WEST, :, 1:] = _openness(log_s[:, 1:] - log_s[:, :-1])
    return gates


def _guided(values: Plane, guide: Plane) -> Plane:
    """Smooth `values` except across the edges of `guide` (He, Sun and Tang's guided filter)."""

    def mean(plane: Plane) -> Plane:
        return np.asarray(cv2.blur(plane, (SMOOTHING_CELLS, SMOOTHING_CELLS)))

    guide_mean, values_mean = mean(guide), mean(values)
    variance = np.maximum(mean(guide * guide) - guide_mean * guide_mean, 0)
    slope = (mean(guide * values) - guide_mean * values_mean) / (variance + SMOOTHING_EDGE)
    return mean(slope) * guide + mean(values_mean - slope * guide_mean)
