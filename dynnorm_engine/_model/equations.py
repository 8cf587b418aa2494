"""The kernels that step the paper's equations.

    da/dt = mean over neighbours n of min(a_n - a, 0)
    db/dt = mean over neighbours n of max(b_n - b, 0)
    dc/dt = s - a - (b - a) c

A state is an array (layer, row, column) that holds a, b and c. A stream's state has a fourth layer, the sensitivity
G = dc/ds, with dG/dt = 1 - (b - a) G; it lets c follow a new frame without being integrated again.
"""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.compile import inner, kernel
from .._runtime.scalar import ONE, ZERO, larger

A, B, C, SENSITIVITY = range(4)
# Gates are an array (direction, row, column): how open each cell is toward each neighbour, from 0 to 1.
NORTH, SOUTH, WEST, EAST = range(4)

# Layers approach zero geometrically, and arithmetic on subnormal floats is about a hundred times slower.
_NEGLIGIBLE = np.float32(1e-30)


@inner
def _flushed(value: Any) -> Any:
    return value if abs(value) > _NEGLIGIBLE else ZERO


@inner
def _inflow(layer: Array, gates: Array | None, sign: Any, y: int, x: int, around: tuple[int, int, int, int]) -> Any:
    """Sum of the differences to the neighbours that lie in the direction of `sign`."""
    above, below, left, right = around
    here = layer[y, x]
    north = larger(sign * (layer[above, x] - here), ZERO)
    south = larger(sign * (layer[below, x] - here), ZERO)
    west = larger(sign * (layer[y, left] - here), ZERO)
    east = larger(sign * (layer[y, right] - here), ZERO)
    if gates is None:
        return sign * (north + south + west + east)
    vertical = north * gates[NORTH, y, x] + south * gates[SOUTH, y, x]
    return sign * (vertical + west * gates[WEST, y, x] + east * gates[EAST, y, x])


@inner
def _spread(layer: Array, gates: Array | None, sign: Any, rate: Array, y: int, out: Array) -> None:
    """Diffuse one row. A missing neighbour is the cell itself, which adds nothing; `rate` is by neighbour count."""
    height, width = layer.shape
    above, below = max(y - 1, 0), min(y + 1, height - 1)
    vertical = below - above
    inside = rate[vertical + 2]
    for left in range(width - 2):
        x = left + 1
        flow = _inflow(layer, gates, sign, y, x, (above, below, left, left + 2))
        out[y, x] = _flushed(layer[y, x] + inside * flow)
    for x in (0, width - 1):
        left, right = max(x - 1, 0), min(x + 1, width - 1)
        flow = _inflow(layer, gates, sign, y, x, (above, below, left, right))
        out[y, x] = _flushed(layer[y, x] + rate[vertical + right - left] * flow)


@kernel
def euler_step(s: Array, state: Array, gates: Array | None, dt: Any, out: Array) -> None:
    """Write the state after one step to `out`. `dt` has the layers' own float type."""
    height, width = s.shape
    rate = np.zeros(5, s.dtype)
    for neighbours in range(1, 5):
        rate[neighbours] = dt / neighbours
    a, b, c = state[A], state[B], state[C]
    next_a, next_b, next_c = out[A], out[B], out[C]
    sensitivity, next_sensitivity = state[-1], out[-1]
    for y in range(height):
        _spread(a, gates, -ONE, rate, y, next_a)
        _spread(b, gates, ONE, rate, y, next_b)
        for x in range(width):
            next_c[y, x] = _flushed(c[y, x] + dt * (s[y, x] - a[y, x] - (b[y, x] - a[y, x]) * c[y, x]))
        if len(state) > SENSITIVITY:
            for x in range(width):
                next_sensitivity[y, x] = sensitivity[y, x] + dt * (ONE - (b[y, x] - a[y, x]) * sensitivity[y, x])


@kernel
def runge_kutta_stage(start: Array, probe: Array, moved: Array, weight: Any, reach: Any, total: Array) -> None:
    """Add the Euler step that took `probe` to `moved` to the weighted `total`, and place the next probe. All flat."""
    for at in range(len(start)):
        change = moved[at] - probe[at]
        total[at] = _flushed(total[at] + weight * change)
        probe[at] = start[at] + reach * change


def cold_state(s: Array, layers: int) -> Array:
    """a = b = s, and the rest zero."""
    state = np.zeros((layers, *s.shape), s.dtype)
    state[A] = state[B] = s
    return state


@kernel
def minimum_step(layer: Array, dt: float, out: Array) -> None:
    """One Euler step of the minimum layer alone, with no gates."""
    rate = np.zeros(5, layer.dtype)
    for neighbours in range(1, 5):
        rate[neighbours] = dt / neighbours
    for y in range(len(layer)):
        _spread(layer, None, -ONE, rate, y, out)
