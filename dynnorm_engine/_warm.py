"""Carries the network's layers from frame to frame.

The layers only ever spread, so carried as they are, one flash would stay in b for good. Each frame therefore pulls
them back toward a cold start before it steps on to its own entropy peak. Pulling toward step 0 would do, but it turns
the flat plateaus of a and b into slopes, and a stream then settles 10 to 20 levels away from the still picture. So
they are pulled toward an anchor: the peak of a scout, which is a cold run on a recent frame, a few steps a frame.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ._arrays import Plane
from ._compile import inner, kernel
from ._equations import SENSITIVITY, A, B, C, cold_state
from ._peak import Freeze, Problem, Run, Search
from ._pixel import clamp, larger, smaller

# A scout gets through its run in about one time constant of the response, but takes these many frames at least and
# at most. The first bounds the work of a frame; the second how long an old frame is remembered.
SCOUT_FRAMES = (4, 30)
# While the input is within this mean distance of the anchor's, the scout goes at its slowest.
CALM_DISTANCE = 0.004
# The carried layers are at a peak already, unless one step gains this much.
_PROBE = Search(limit=8, patience_steps=1, margin_bits=0.01)

Position = tuple[float, float]


@dataclass(frozen=True)
class Moment:
    """How a frame relates to the one before."""

    # Time constants of the response since then; None starts cold.
    elapsed: float | None
    # How far the picture has moved since the stream's start, in cells, down and right.
    position: Position = (0.0, 0.0)


@dataclass(frozen=True)
class Layers:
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
            frozen = replace(frozen, steps=frozen.steps + scouted)
            layers = replace(layers, state=frozen.state, age=layers.age + frozen.peak_step * problem.dt)
        self._history = layers, anchor
        return layers, frozen

    def _advance_scout(
        self, problem: Problem, until: Search | int, position: Position, elapsed: float, anchor: Layers
    ) -> tuple[Layers, int]:
        """Give the newest anchor, and the steps taken."""
        if isinstance(until, int):
            self._scout, due = None, until
        else:
            calm = np.abs(problem.s - anchor.s).mean() < CALM_DISTANCE
            frames = SCOUT_FRAMES[1] if calm else min(max(1 / max(elapsed, 1e-9), SCOUT_FRAMES[0]), SCOUT_FRAMES[1])
            whole, self._steps_due = divmod(self._steps_due + self._cold_steps / frames, 1)
            due = int(whole)
        for taken in range(1, due + 1):
            run, start = self._scout = self._scout or (_cold_run(problem, until), position)
            if frozen := run.step():
                self._scout, self._cold_steps = None, frozen.steps
                return Layers(frozen.state, run.problem.s, start, frozen.peak_step * problem.dt), taken
        return anchor, due


def follow(layers: Layers, s: Plane) -> Plane:
    """What c would be for the input `s`, with the mapping held."""
    return np.asarray(np.clip(layers.state[C] + layers.state[SENSITIVITY] * (s - layers.s), 0, 1))


def _cold_run(problem: Problem, until: Search | int) -> Run:
    return Run(problem, cold_state(problem.s, SENSITIVITY + 1), until)


def _pull_back(carried: Layers, anchor: Layers, s: Plane, position: Position, share: float) -> Layers:
    state = np.zeros_like(carried.state)
    for layers, weight in ((carried, 1 - share), (anchor, share)):
        down, right = (round(now) - round(then) for now, then in zip(position, layers.position, strict=True))
        _add_moved(layers.state, layers.s, down, right, s, np.float32(weight), state)
    return Layers(state, s, position, carried.age + share * (anchor.age - carried.age))


@inner
def _add_cell(
    state: Plane, before: Plane, source: tuple[int, int], s: Plane, y: int, x: int, weight: np.float32, out: Plane
) -> None:
    row, column = source
    here, sensitivity = s[y, x], state[SENSITIVITY, row, column]
    out[A, y, x] += weight * smaller(state[A, row, column], here)
    out[B, y, x] += weight * larger(state[B, row, column], here)
    out[C, y, x] += weight * clamp(state[C, row, column] + sensitivity * (here - before[row, column]))
    out[SENSITIVITY, y, x] += weight * sensitivity


@kernel
def _add_moved(state: Plane, before: Plane, down: int, right: int, s: Plane, weight: np.float32, out: Plane) -> None:
    """Add layers that were frozen on `before` to `out`: moved with the picture, and made to enclose and follow `s`."""
    height, width = s.shape
    for y in range(height):
        row = min(max(y - down, 0), height - 1)
        for x in range(width):
            _add_cell(state, before, (row, min(max(x - right, 0), width - 1)), s, y, x, weight, out)
