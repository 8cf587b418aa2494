"""Carries the network's layers from frame to frame.

The layers only ever spread, so if they were carried over unchanged, one flash would stay in b for good. Each frame
therefore blends them toward reference layers before it steps on to its own entropy peak. The reference is the peak of
a refresh run: a cold run on a recent frame, advanced by a few steps for each frame. Blending toward step 0 instead
would turn the plateaus of a and b into slopes, and a stream would settle 10 to 20 levels away from the still picture.
"""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Plane
from .._runtime.compile import kernel
from .._runtime.scalar import clamp, f32, larger, smaller
from .._simd.elementary import log
from .._simd.fields import Field, each, mean, quantile, sums
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector, clip, least, where
from .._tuning import WarmStartTuning
from .equations import SENSITIVITY, A, B, C, cold_state
from .gates import LOG_FLOOR
from .peak import Freeze, NetworkInput, PeakSearch, SearchLimits

# The carried layers are at a peak already, unless one step gains this much.
_PROBE = SearchLimits(max_steps=8, lookahead_steps=1, margin_bits=0.01)
_SAMPLED_CELLS = 400
_MOST_SENSITIVE = f32(1e6)
# The light has left a cell whose input has fallen by more than this factor.
_LIGHT_LEFT = f32(1.5)

Position = tuple[float, float]


class Progress(NamedTuple):
    """How far a stream has moved on, in time and in space."""

    # Time constants since the previous frame; None starts cold.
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

    def __init__(self, tuning: WarmStartTuning) -> None:
        self._tuning = tuning
        # The previous frame's layers, and the reference layers.
        self._history: tuple[Layers, Layers] | None = None
        self._refresh: tuple[PeakSearch, Position] | None = None
        self._cold_steps = 0
        self._steps_due = 0.0

    def freeze(self, given: NetworkInput, steps: int | None, progress: Progress) -> tuple[Layers, Freeze]:
        """Run to the entropy peak, or for a fixed number of `steps`."""
        if progress.elapsed is None or self._history is None:
            frozen = cold_run(given, steps).finish()
            layers = Layers(frozen.state, given.s, progress.position, frozen.peak_step * given.dt)
            self._history, self._refresh, self._cold_steps, self._steps_due = (layers, layers), None, frozen.steps, 0.0
            return layers, frozen
        carried, reference = self._history
        if steps:
            self._refresh = None
        due = steps or self._refresh_steps_due(given, progress.position, progress.elapsed, carried, reference)
        reference, taken = self._advance_refresh(given, steps, progress.position, due, reference)
        layers = _blend(carried, reference, given, progress.position, -math.expm1(-2 * progress.elapsed))
        if steps:
            frozen = Freeze(given, layers.state, taken, steps, "steps", given.entropy(layers.state[C]))
        else:
            frozen = PeakSearch(given, layers.state, _PROBE, from_step_zero=True).finish()
            frozen = frozen._replace(steps=frozen.steps + taken)
            layers = layers._replace(state=frozen.state, age=layers.age + frozen.peak_step * given.dt)
        self._history = layers, reference
        return layers, frozen

    def _refresh_steps_due(
        self, given: NetworkInput, position: Position, elapsed: float, carried: Layers, reference: Layers
    ) -> int:
        """This frame's share of a refresh run, which is faster the more the input has changed or moved."""
        tuning = self._tuning
        change = _relative_change(reference.s.ravel(), given.s.ravel())
        duration = max(tuning.refresh_change / max(change, 1e-6), given.refresh_time)
        frames = min(max(duration / max(elapsed, 1e-9), 1), tuning.longest_refresh)
        if moved := math.dist(position, carried.position):
            frames = min(frames, max(tuning.refresh_motion / moved, tuning.shortest_panning_refresh))
        whole, self._steps_due = divmod(self._steps_due + self._cold_steps / frames, 1)
        return int(whole)

    def _advance_refresh(
        self, given: NetworkInput, steps: int | None, position: Position, due: int, reference: Layers
    ) -> tuple[Layers, int]:
        """Take up to `due` steps of the refresh run. Gives the newest reference layers, and the steps taken."""
        for taken in range(1, due + 1):
            run, start = self._refresh = self._refresh or (cold_run(given, steps), position)
            if frozen := run.step():
                self._refresh, self._cold_steps = None, frozen.steps
                return Layers(frozen.state, run.input.s, start, frozen.peak_step * given.dt), taken
        return reference, due


class FeedbackLoops:
    """One warm network for each feedback loop of a stream."""

    def __init__(self, tuning: WarmStartTuning) -> None:
        self._tuning = tuning
        self._networks: list[WarmNetwork] = []

    def take(self, count: int) -> list[WarmNetwork]:
        """The first `count` networks. Later ones are forgotten, and missing ones start cold."""
        missing = count - len(self._networks)
        self._networks = self._networks[:count] + [WarmNetwork(self._tuning) for _ in range(missing)]
        return self._networks


def locked_response(layers: Layers, s: Plane) -> Plane:
    """What c would be for the input `s`, with a and b held."""
    return np.asarray(np.clip(layers.state[C] + layers.state[SENSITIVITY] * (s - layers.s), 0, 1))


def cold_run(given: NetworkInput, steps: int | None) -> PeakSearch:
    return PeakSearch(given, cold_state(given.s, SENSITIVITY + 1), steps or given.limits)


def _blend(carried: Layers, reference: Layers, given: NetworkInput, position: Position, share: float) -> Layers:
    state, s = np.zeros(carried.state.shape, np.float32), given.s
    is_gated = given.gates is not None
    for layers, weight in ((carried, 1 - share), (reference, share)):
        down, right = round(position[0]) - round(layers.position[0]), round(position[1]) - round(layers.position[1])
        gain = _change_of_light(layers.s, s, given.full_weight_level)
        _add_moved(layers.state, layers.s, down, right, s, gain, f32(weight), is_gated, state)
    return Layers(state, s, position, carried.age + share * (reference.age - carried.age))


def _change_of_light(before: Plane, s: Plane, full_weight_level: float) -> np.float32:
    """The typical gain from one input to the other, over a sample of the cells that are not black."""
    stride = s.size // _SAMPLED_CELLS | 1
    old, new = (plane.reshape(1, -1)[:, : s.size // stride * stride : stride].copy() for plane in (before, s))
    return f32(math.exp(*_typical_log_ratio(old, new, full_weight_level)))


@traced
def _typical_log_ratio(before: Memory, now: Memory, full_weight_level: float) -> tuple[Vector]:
    old, new = (Field.of(plane, is_weight=True) for plane in (before, now))
    logs = each(lambda old, new: log((new + 1e-6) / (old + 1e-6)), old, new)
    weights = each(lambda old, new: least(old + new, 2 * full_weight_level), old, new)
    # The median of 8-bit ratios moves in steps, so it only tells which cells to average.
    median = quantile(logs, weights, 0.5)
    change = mean(logs, weights, lambda ratio: median + clip(ratio - median, 0.3))
    return (where(sums(lambda at: [weights[at]], 1, weights)[0] > 0, clip(change, 2), 0),)


@kernel
def _relative_change(before: Plane, now: Plane) -> float:
    difference = total = 0.0
    for at in range(len(now)):
        difference += abs(now[at] - before[at])
        total += before[at]
    return difference / (total + 1e-9)


@kernel
def _add_moved(
    state: Plane,
    before: Plane,
    down: int,
    right: int,
    s: Plane,
    gain: np.float32,
    weight: np.float32,
    is_gated: bool,
    out: Plane,
) -> None:
    """Add layers that were frozen on `before` to `out`: moved with the picture, and made to enclose and follow `s`.

    With gates, b keeps within a bright area. So where the light has left a cell, its b leaves with it.
    """
    height, width = s.shape
    for y in range(height):
        row = min(max(y - down, 0), height - 1)
        for x in range(width):
            column = np.uint64(min(max(x - right, 0), width - 1))
            here, sensitivity = s[y, x], smaller(state[SENSITIVITY, row, column] / gain, _MOST_SENSITIVE)
            out[A, y, x] += weight * smaller(gain * state[A, row, column], here)
            kept = smaller(
                _LIGHT_LEFT * (here + f32(LOG_FLOOR)) / (gain * before[row, column] + f32(LOG_FLOOR)), f32(1)
            )
            highest = gain * state[B, row, column] * (kept * kept if is_gated else f32(1))
            out[B, y, x] += weight * larger(smaller(highest, f32(1)), here)
            out[C, y, x] += weight * clamp(state[C, row, column] + sensitivity * (here - gain * before[row, column]))
            out[SENSITIVITY, y, x] += weight * sensitivity
