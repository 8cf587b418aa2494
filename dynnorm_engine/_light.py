"""Runs the network on the grid, and reads each area's white and black from the frozen layers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cv2
import numpy as np

from ._arrays import Plane
from ._cells import blurred
from ._compile import inner, kernel
from ._entropy import soft_entropy
from ._equations import EAST, NORTH, SOUTH, WEST, A, B, spread_minimum
from ._grid import Grid
from ._peak import Freeze, Problem, Search
from ._pixel import ONE, ZERO, exp, f32, larger, log, smaller
from ._warm import Moment, WarmNetwork

# Added before a logarithm, as a share of the lit part's level: differences below it are noise.
LOG_FLOOR = 0.02
# Flow between two cells falls to 1/e at this difference of their logarithms, which is about four stops.
GATE_WIDTH = 1.5
# The minimum spreads back over b for this many times as long as b has spread.
RETREAT = 1.17
# Share, in stops, that a cell's own level has in its white. It lifts a dark thing that the maximum has run over.
OWN_SHARE = 0.14
# The guided filter that evens out the white: its radius in cells, and the variance of logarithms that is an edge.
SMOOTHING_CELLS = 3
SMOOTHING_EDGE = 0.025
# Mode detail blurs a and b by this many cells, so that their fronts do not show as edges.
RANGE_BLUR_CELLS = 3.0
# Least time constants for a scout's run. The light is never below a cell's own level, so it can wait for longer.
LIGHT_SCOUT_TIME = 1.6

_SEARCH = Search(limit=400, patience_steps=14, patience_share=0.5)
_DARKEST = 1e-5


class Light(NamedTuple):
    """Each cell's white and black, in the frame's levels."""

    white: Plane
    black: Plane


def find_light(grid: Grid, lit: float, network: WarmNetwork, moment: Moment, steps: int | None) -> tuple[Light, Freeze]:
    """The light that falls on each area, for mode natural.

    The input is scaled to the level `lit`, because c moves with the time constant 1 / (b - a).

    b overshoots every edge by as far as it has spread, which would leave the dark zones that the paper admits to.
    Letting the minimum spread back over it returns edges and slopes to their places, while dark things that it has
    closed over stay closed: they are dark paint, not shade.
    """
    scale = max(lit, _DARKEST)
    s, gates = gated_input(grid.level, scale, GATE_WIDTH)
    problem = Problem(s, gates, _entropy_on(grid), 1.0, LIGHT_SCOUT_TIME, span=scale)
    layers, frozen = network.freeze(problem, steps or _SEARCH, moment)
    closed = spread_minimum(layers.state[B], min(RETREAT * layers.age, float(_SEARCH.limit)))
    return Light(_white(closed, grid.level, scale, OWN_SHARE, SMOOTHING_EDGE), layers.state[A] * scale), frozen


def find_range(grid: Grid, network: WarmNetwork, moment: Moment, steps: int | None) -> tuple[Light, Freeze]:
    """The lowest and highest level around each area, for mode detail."""
    level = np.asarray(cv2.medianBlur(grid.level, 3), np.float32)
    floor = float(level.min())
    span = max(float(level.max()) - floor, _DARKEST)
    problem = Problem((level - floor) / span, None, _entropy_on(grid), 1.0, black=floor, span=span)
    layers, frozen = network.freeze(problem, steps or _SEARCH, moment)
    white, black = (np.asarray(cv2.GaussianBlur(layers.state[layer], (0, 0), RANGE_BLUR_CELLS)) for layer in (B, A))
    return Light(floor + span * white, floor + span * black), frozen


def _entropy_on(grid: Grid) -> Callable[[Plane], float]:
    return lambda c: soft_entropy(c, grid.weight)


@inner
def _openness(difference: Any) -> Any:
    return exp(-smaller((difference * difference) * (difference * difference), f32(20)))


@kernel
def gated_input(level: Plane, scale: float, gate_width: float) -> tuple[Plane, Plane]:
    """The network's input, and the paper's proposal for it: gates that let nothing flow across a strong edge."""
    height, width = level.shape
    s, gates = np.empty_like(level), np.zeros((4, height * width), np.float32)
    levels, inputs, logs = level.ravel(), s.ravel(), np.empty(level.size, np.float32)
    for at in range(len(logs)):
        inputs[at] = smaller(levels[at] * f32(1 / scale), ONE)
        logs[at] = log(inputs[at] + f32(LOG_FLOOR)) * f32(1 / gate_width)
    # A gate at the picture's edge is never used, so a row may run on into the next.
    for toward, back, step in ((SOUTH, NORTH, width), (EAST, WEST, 1)):
        beyond, out, home = logs[step:], gates[toward], gates[back, step:]
        for at in range(len(beyond)):
            out[at] = home[at] = _openness(beyond[at] - logs[at])
    return s, gates.reshape(4, height, width)


@kernel
def _white(closed: Plane, level: Plane, scale: float, own_share: float, edge: float) -> Plane:
    """Smooth the light except across edges: He, Sun and Tang's guided filter, with the light as its own guide."""
    logs, floor = np.empty_like(level), f32(LOG_FLOOR * scale)
    flat, maxima, levels = logs.ravel(), closed.ravel(), level.ravel()
    for at in range(len(flat)):
        around = log(larger(maxima[at] * f32(scale), levels[at]) + floor)
        flat[at] = around + f32(own_share) * (log(levels[at] + floor) - around)
    offset, slope = blurred(logs, SMOOTHING_CELLS), blurred(logs * logs, SMOOTHING_CELLS)
    offsets, slopes = offset.ravel(), slope.ravel()
    for at in range(len(flat)):
        variance = larger(slopes[at] - offsets[at] * offsets[at], ZERO)
        slopes[at] = variance / (variance + f32(edge))
        offsets[at] *= ONE - slopes[at]
    offsets, slopes = blurred(offset, SMOOTHING_CELLS).ravel(), blurred(slope, SMOOTHING_CELLS).ravel()
    for at in range(len(flat)):
        flat[at] = exp(slopes[at] * flat[at] + offsets[at])
    return logs
