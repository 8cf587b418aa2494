"""Edge-stopping gates, which the paper proposes: little flows between cells whose levels differ greatly."""

from typing import Any

import numpy as np

from .._runtime.arrays import Plane
from .._runtime.compile import inner, kernel
from .._runtime.scalar import ONE, exp, f32, log, smaller
from .equations import EAST, NORTH, SOUTH, WEST

# Added to the input, which is at most 1, before its logarithm is taken. Differences below it are noise.
LOG_FLOOR = 0.02


@inner
def _openness(difference: Any) -> Any:
    return exp(-smaller((difference * difference) * (difference * difference), f32(20)))


@kernel
def gated_input(level: Plane, scale: float, gate_width: float) -> tuple[Plane, Plane]:
    """The input s = min(level / scale, 1), and gates that fall to 1/e where log(s) differs by `gate_width`."""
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
