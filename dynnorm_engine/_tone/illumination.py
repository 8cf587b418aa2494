"""Runs the network on the grid, and reads each area's illumination from the frozen layers."""

from typing import NamedTuple

import numpy as np

from .._model.closing import spread_minimum
from .._model.equations import A, B
from .._model.gates import LOG_FLOOR, gated_input
from .._model.peak import Freeze, NetworkInput, SearchLimits
from .._model.warm import Progress, WarmNetwork
from .._runtime.arrays import Plane
from .._scene.grid import Grid
from .._simd.elementary import exp, log
from .._simd.fields import Field, blurred, each
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import above, most
from .._tuning import IlluminationTuning

GRID_SEARCH = SearchLimits(max_steps=400, lookahead_steps=14, lookahead_share=0.5)
# Keeps the scale of a black frame above 0.
DARKEST_LEVEL = 1e-5
# The radius of the guided filter, in cells.
SMOOTHING_CELLS = 3


class LocalRange(NamedTuple):
    """Each cell's white level, from layer b, and its black level, from layer a. Both are in the frame's levels."""

    white: Plane
    black: Plane


def find_illumination(
    grid: Grid,
    highlight: float,
    network: WarmNetwork,
    progress: Progress,
    steps: int | None,
    tuning: IlluminationTuning,
) -> tuple[LocalRange, Freeze]:
    """The input is scaled to the level `highlight`, because c moves with the time constant 1 / (b - a).

    b overshoots every edge by as far as it has spread, which would leave dark halos. Letting the minimum spread back
    over it is a morphological closing: edges and slopes return to their places, while small dark things stay
    covered, and so count as dark surfaces and not as shade.
    """
    scale = max(highlight, DARKEST_LEVEL)
    s, gates = gated_input(grid.level, scale, tuning.gate_width)
    given = NetworkInput(s, gates, grid.weight, 1.0, GRID_SEARCH, tuning.refresh_time, 0.0, scale, LOG_FLOOR)
    layers, frozen = network.freeze(given, steps, progress)
    closed = spread_minimum(layers.state[B], min(tuning.closing_time * layers.age, float(GRID_SEARCH.max_steps)))
    white = np.empty_like(closed)
    _find_white(closed, grid.level, scale, tuning, white)
    return LocalRange(white, layers.state[A] * scale), frozen


@traced
def _find_white(closed: Memory, levels: Memory, scale: float, tuning: IlluminationTuning, out: Memory) -> None:
    """Smooth the light except across edges: He, Sun and Tang's guided filter, with the light as its own guide."""
    logs, level, floor = Field.of(closed), Field.of(levels), LOG_FLOOR * scale
    squares = logs.blank()
    for at in logs.cells():
        logs[at] = log(most(scale * logs[at], level[at]) + floor)
        squares[at] = logs[at] * logs[at]
    average, smoothing = blurred(logs, SMOOTHING_CELLS), blurred(squares, SMOOTHING_CELLS)
    for at in logs.cells():
        variance = above(smoothing[at], average[at] * average[at])
        smoothing[at] = tuning.edge_variance / (variance + tuning.edge_variance)
        average[at] *= smoothing[at]
    terms = logs, blurred(average, SMOOTHING_CELLS), blurred(smoothing, SMOOTHING_CELLS)
    each(lambda own, pull, share: above(exp(own + pull - share * own), floor), *terms).write(out)
