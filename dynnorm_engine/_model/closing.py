"""The minimum layer's equation on its own, with no gates, which takes back what the maximum layer has overshot."""

import math
from functools import reduce
from operator import add

import numpy as np

from .._runtime.arrays import Plane
from .._simd.fields import Field
from .._simd.flow import Index, loop
from .._simd.memory import Memory, scratch
from .._simd.tracing import traced
from .._simd.vectors import F32, LANES, broadcast, constant, least, most, where


def spread_minimum(layer: Plane, duration: float) -> Plane:
    """What the equation makes of `layer` in this time."""
    steps, out = max(math.ceil(duration), 1), np.empty(layer.shape, np.float32)
    _spread_minimum(layer, steps, duration / steps, out)
    return out


@traced
def _spread_minimum(layer: Memory, steps: Index, dt: float, out: Memory) -> None:
    """A missing neighbour is higher than any, so it adds nothing. Then the plane can be stepped as one run."""
    height, width = layer.shape
    rates = Field(height, width + 1)
    pitch, beyond = rates.pitch, constant([1e9] * LANES)
    states = scratch(F32, 2, (height + 2) * pitch)
    for x in states.blocks():
        states[0].store(x, beyond)
        states[1].store(x, beyond)
    for y in loop(0, height):
        states[0].from_index((y + 1) * pitch).copy(layer[y], width)
        for x in rates.rows.blocks():
            column, last = constant(range(LANES)) + broadcast(x), broadcast(width - 1)
            neighbours = broadcast((y > 0) + (y < height - 1)) + least(column, 1) + least(last - column, 1)
            rates.rows[y].store(x, where(column > last, 0, dt / most(neighbours, 1)))
    for step in loop(0, steps):
        present, following = (states[(step + later) % 2].from_index(pitch) for later in range(2))
        for at in rates.cells():
            here = present.load(at)
            lower = (least(present.load(near), here) for near in (at - pitch, at + pitch, at - 1, at + 1))
            following.store(at, here + rates[at] * (reduce(add, lower) - 4 * here))
    for y in loop(0, height):
        out[y].copy(states[steps % 2].from_index((y + 1) * pitch), width)
