"""Carries the network's layers from frame to frame.

The layers only ever spread, so carried as they are, one flash would stay in b for good. Each frame therefore pulls
them back toward a cold start before it steps on to its own entropy peak. Pulling toward step 0 would do, but it turns
the flat plateaus of a and b into slopes, and a stream then settles 10 to 20 levels away from the still picture. So
they are pulled toward an anchor: the peak of a scout, which is a cold run on a recent frame, a few steps a frame.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ._arrays import Plane
from ._cells import mean, quantile
from ._compile import kernel
from ._equations import SENSITIVITY, A, B, C, cold_state
from ._peak import Freeze, Problem, Run, Search
from ._pixel import clamp, f32, larger, smaller

# The mean distance of the input from the anchor's, as a share of its level, sets how fast a scout goes: it takes this
# figure over that distance, in time constants of the response.
SCOUT_DISTANCE = 0.06
# It takes at most this many frames, which bounds how long an old frame is remembered.
SCOUT_FRAMES = 30
# A moving camera brings in cells that no anchor has seen. The scout then ends within this many cells of motion, if
# that leaves it these many frames.
PANNING_CELLS, PANNING_FRAMES = 2, 4
# The carried layers are at a peak already, unless one step gains this much.
_PROBE = Search(limit=8, patience_steps=1, margin_bits=0.01)
_SAMPLED_CELLS = 400
_MOST_SENSITIVE = f32(1e6)

Position = tuple[float, float]


class Moment(NamedTuple):
    """How a frame relates to the one before."""

    # Time constants of the response since then; None starts cold.
    elapsed: float | None
    # How far the picture has moved since the stream's start, in cells, down and right.
    position: Position = (0.0, 0.0)


class Layers(NamedTuple):
    """Frozen layers, the input and the place that they belong to, and the time for which they have spread."""

    state: Plane
    s: Plane
    position: Position
    age: float


class WarmNetwork:
    """The network of one feedback loop in one stream."""

    def __init__(self) -> None:
        self._history: tuple[Layers, Layers] | None = None
        self._scout: tuple[Run, Position] | None = None
        self._cold_steps = 0
        self._steps_due = 0.0

    def freeze(self, problem: Problem, until: Search | int, moment: Moment) -> tuple[Layers, Freeze]:
        if moment.elapsed is None or self._history is None:
            frozen = _cold_run(problem, until).finish()
            layers = Layers(frozen.state, problem.s, moment.position, frozen.peak_step * problem.dt)
            self._history, self._scout, self._cold_steps, self._steps_due = (layers, layers), None, frozen.steps, 0.0
            return layers, frozen
        carried, anchor = self._history
        anchor, scouted = self._advance_scout(problem, until, moment.position, moment.elapsed, anchor)
        layers = _pull_back(carried, anchor, problem.s, moment.position, -math.expm1(-2 * moment.elapsed))
        if isinstance(until, int):
            frozen = Freeze(layers.state, scouted, until, "steps", problem.entropy(layers.state[C]))
        else:
            frozen = Run(problem, layers.state, _PROBE, from_step_zero=True).finish()
            frozen = frozen._replace(steps=frozen.steps + scouted)
            layers = layers._replace(state=frozen.state, age=layers.age + frozen.peak_step * problem.dt)
        self._history = layers, anchor
        return layers, frozen

    def _advance_scout(
        self, problem: Problem, until: Search | int, position: Position, elapsed: float, anchor: Layers
    ) -> tuple[Layers, int]:
        """Give the newest anchor, and the steps taken."""
        if isinstance(until, int):
            self._scout, due = None, until
        else:
            distance = cv2.norm(problem.s, anchor.s, cv2.NORM_L1) / (cv2.norm(anchor.s, cv2.NORM_L1) + 1e-9)
            time_constants = max(SCOUT_DISTANCE / max(distance, 1e-6), problem.scout_time)
            frames = min(max(time_constants / max(elapsed, 1e-9), 1), SCOUT_FRAMES)
            if self._history and (moved := math.dist(position, self._history[0].position)):
                frames = min(frames, max(PANNING_CELLS / moved, PANNING_FRAMES))
            whole, self._steps_due = divmod(self._steps_due + self._cold_steps / frames, 1)
            due = int(whole)
        for taken in range(1, due + 1):
            run, start = self._scout = self._scout or (_cold_run(problem, until), position)
            if frozen := run.step():
                self._scout, self._cold_steps = None, frozen.steps
                return Layers(frozen.state, run.problem.s, start, frozen.peak_step * problem.dt), taken
        return anchor, due


def keep_networks(networks: list[WarmNetwork], count: int) -> None:
    """Drop or add feedback loops at the end."""
    del networks[count:]
    while len(networks) < count:
        networks.append(WarmNetwork())


def follow(layers: Layers, s: Plane) -> Plane:
    """What c would be for the input `s`, with the mapping held."""
    return np.asarray(np.clip(layers.state[C] + layers.state[SENSITIVITY] * (s - layers.s), 0, 1))


def _cold_run(problem: Problem, until: Search | int) -> Run:
    return Run(problem, cold_state(problem.s, SENSITIVITY + 1), until)


def _pull_back(carried: Layers, anchor: Layers, s: Plane, position: Position, share: float) -> Layers:
    state = np.zeros_like(carried.state)
    for layers, weight in ((carried, 1 - share), (anchor, share)):
        down, right = round(position[0]) - round(layers.position[0]), round(position[1]) - round(layers.position[1])
        _add_moved(layers.state, layers.s, down, right, s, np.float32(weight), state)
    return Layers(state, s, position, carried.age + share * (anchor.age - carried.age))


@kernel
def _change_of_light(before: Plane, s: Plane) -> np.float32:
    """The usual factor from one input to the other, over a sample of the cells that are not black."""
    old, new, stride = before.ravel(), s.ravel(), s.size // _SAMPLED_CELLS | 1
    logs, lit = np.empty((1, s.size // stride), np.float32), np.empty((1, s.size // stride), np.float32)
    for at in range(logs.size):
        was, now = old[at * stride], new[at * stride]
        logs[0, at], lit[0, at] = np.log((now + f32(1e-6)) / (was + f32(1e-6))), was + now
    if lit.sum() == 0:
        return f32(1)
    # The median of 8-bit ratios moves in steps, so it only tells which cells to average.
    median = quantile(logs, lit, 0.5)
    change = mean(np.minimum(np.maximum(logs, median - f32(0.3)), median + f32(0.3)), lit)
    return f32(np.exp(min(max(change, -2.0), 2.0)))


@kernel
def _add_moved(state: Plane, before: Plane, down: int, right: int, s: Plane, weight: np.float32, out: Plane) -> None:
    """Add layers that were frozen on `before` to `out`: moved with the picture, and made to enclose and follow `s`."""
    height, width = s.shape
    gain = _change_of_light(before, s)
    for y in range(height):
        row = min(max(y - down, 0), height - 1)
        for x in range(width):
            column = np.uint64(min(max(x - right, 0), width - 1))
            here, sensitivity = s[y, x], smaller(state[SENSITIVITY, row, column] / gain, _MOST_SENSITIVE)
            out[A, y, x] += weight * smaller(gain * state[A, row, column], here)
            out[B, y, x] += weight * larger(smaller(gain * state[B, row, column], f32(1)), here)
            out[C, y, x] += weight * clamp(state[C, row, column] + sensitivity * (here - gain * before[row, column]))
            out[SENSITIVITY, y, x] += weight * sensitivity
