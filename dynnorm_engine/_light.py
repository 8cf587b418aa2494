"""Runs the network on the grid, and reads each area's white and black from the frozen layers."""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from ._arrays import Plane
from ._entropy import soft_entropy
from ._equations import EAST, NORTH, SOUTH, WEST, A, B, spread_minimum
from ._grid import Grid
from ._peak import Freeze, Problem, Search
from ._statistics import quantile
from ._warm import Moment, WarmNetwork

# The input is scaled to this quantile, because c moves with the time constant 1 / (b - a). Lamps lie above it.
SCALE_QUANTILE = 0.95
# Added before a logarithm, as a share of that scale: differences below it are noise.
LOG_FLOOR = 0.02
# Flow between two cells falls to 1/e at this difference of their logarithms, which is about four stops.
GATE_WIDTH = 1.3
# The minimum spreads back over b for this many times as long as b has spread.
RETREAT = 1.4
# Share, in stops, that a cell's own level has in its white. It lifts a dark thing that the maximum has run over.
OWN_SHARE = 0.2
# The guided filter that evens out the white: its side in cells, and the variance of logarithms that counts as an edge.
SMOOTHING_CELLS = 7
SMOOTHING_EDGE = 0.04
# Mode detail blurs a and b by this many cells, so that their fronts do not show as edges.
RANGE_BLUR_CELLS = 3.0

_SEARCH = Search(limit=400, patience_steps=14, patience_share=0.5)
_DARKEST = 1e-5
_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Light:
    """Each cell's white and black, in the frame's levels."""

    white: Plane
    black: Plane


def find_light(grid: Grid, network: WarmNetwork, moment: Moment, steps: int | None) -> tuple[Light, Freeze]:
    """The light that falls on each area, for mode natural.

    b overshoots every edge by as far as it has spread, which would leave the dark zones that the paper admits to.
    Letting the minimum spread back over it returns edges and slopes to their places, while dark things that it has
    closed over stay closed: they are dark paint, not shade.
    """
    scale = max(lit_level(grid), _DARKEST)
    s = np.minimum(grid.level / scale, 1)
    layers, frozen = network.freeze(_problem(s, _gates(s), grid), steps or _SEARCH, moment)
    closed = np.maximum(spread_minimum(layers.state[B], min(RETREAT * layers.age, _SEARCH.limit)) * scale, grid.level)
    floor = LOG_FLOOR * scale
    log_white = (1 - OWN_SHARE) * np.log(closed + floor) + OWN_SHARE * np.log(grid.level + floor)
    return Light(np.exp(_smoothed(log_white)), layers.state[A] * scale), frozen


def find_range(grid: Grid, network: WarmNetwork, moment: Moment, steps: int | None) -> tuple[Light, Freeze]:
    """The lowest and highest level around each area, for mode detail."""
    level = np.asarray(cv2.medianBlur(grid.level, 3), np.float32)
    lowest = float(level.min())
    span = max(float(level.max()) - lowest, _DARKEST)
    layers, frozen = network.freeze(_problem((level - lowest) / span, None, grid), steps or _SEARCH, moment)
    white, black = (np.asarray(cv2.GaussianBlur(layers.state[layer], (0, 0), RANGE_BLUR_CELLS)) for layer in (B, A))
    return Light(lowest + span * white, lowest + span * black), frozen


def lit_level(grid: Grid) -> float:
    """The level of the brightest large area. The opening removes clock text, stuck pixels and small lamps."""
    opened = np.asarray(cv2.morphologyEx(grid.level, cv2.MORPH_OPEN, _SQUARE), np.float32)
    return quantile(opened, grid.weight, SCALE_QUANTILE)


def _problem(s: Plane, gates: Plane | None, grid: Grid) -> Problem:
    return Problem(s, gates, partial(soft_entropy, weights=grid.weight), dt=1)


def _gates(s: Plane) -> Plane:
    """The paper's proposal: no flow across a strong edge."""

    def openness(difference: Plane) -> Plane:
        return np.asarray(np.exp(-np.minimum(np.square(np.square(difference / GATE_WIDTH)), 20)))

    log_s, gates = np.log(s + LOG_FLOOR), np.zeros((4, *s.shape), np.float32)
    gates[SOUTH, :-1] = gates[NORTH, 1:] = openness(log_s[1:] - log_s[:-1])
    gates[EAST, :, :-1] = gates[WEST, :, 1:] = openness(log_s[:, 1:] - log_s[:, :-1])
    return gates


def _smoothed(values: Plane) -> Plane:
    """Smooth except across edges: He, Sun and Tang's guided filter, with the values as their own guide."""

    def mean(plane: Plane) -> Plane:
        return np.asarray(cv2.blur(plane, (SMOOTHING_CELLS, SMOOTHING_CELLS)))

    local = mean(values)
    variance = np.maximum(mean(values * values) - local * local, 0)
    slope = variance / (variance + SMOOTHING_EDGE)
    return mean(slope) * values + mean(local - slope * local)
