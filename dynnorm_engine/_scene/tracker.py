"""Tracks a stream's grid: detects cuts and camera motion, and smooths the grid over time for the network."""

import math
from typing import NamedTuple

import numpy as np

from .._model.warm import Progress
from .._runtime.arrays import Plane
from .._runtime.compile import kernel
from .._runtime.filters import blurred, lowest, mean, quantile
from .._runtime.motion import find_shift
from .._runtime.scalar import ONE, ZERO, clamp, f32, larger, smaller
from .._runtime.timing import low_pass_weights, time_constants
from .._tuning import SceneTuning
from .grid import Grid

# Changes are differences of log(level + floor), in which 0.315 is one stop. The floor hides noise. It is a share of
# the mean level, plus this much for a frame that is black all over.
FLOOR_LEVEL = 1 / 255


class Scene(NamedTuple):
    """What the analysis sees of a frame: its smoothed grid, and how it relates to the previous frame."""

    grid: Grid
    # The means of the frame's own cells, as `sample_grid` gives them.
    cells: Plane
    progress: Progress
    # Seconds since the previous frame; None if this one starts cold.
    interval: float | None = None
    cut: bool = False
    # The camera's motion since that frame, as shares of the picture's height and width.
    shift: tuple[float, float] = (0.0, 0.0)
    # The log ratio by which the median cell differs from the smoothed grid.
    light_change: float = 0.0


class SceneTracker:
    """The smoothed grid and the camera's position, from one cut to the next."""

    def __init__(self, tuning: SceneTuning, *, ignores_transients: bool) -> None:
        self._tuning = tuning
        self._ignores_transients = ignores_transients
        self._position = (0.0, 0.0)

    def begin(self, grid: Grid, cells: Plane, *, locked: bool = False) -> Scene:
        """When `locked` the layers outlive the break, and so must the position that places them."""
        self._previous = self._smoothed = grid.level
        self._transient_time = np.zeros_like(grid.level)
        self._shift = (0.0, 0.0)
        if not locked:
            self._position = (0.0, 0.0)
        return Scene(grid, cells, Progress(None, self._position))

    def follow(self, grid: Grid, cells: Plane, interval: float, response_time: float) -> Scene | None:
        """None if a cut lies before this frame; the tracker is then left as it was."""
        tuning = self._tuning
        floor = tuning.noise_floor * mean(*grid) + FLOOR_LEVEL
        before, now, held = (np.log(level + floor) for level in (self._previous, grid.level, self._smoothed))
        if (motion := _compare(before, now, grid.weight, self._shift, tuning)) is None:
            return None
        down, right = motion
        elapsed = time_constants(interval, response_time)
        with_motion = elapsed + math.hypot(down, right) / tuning.panning_lag
        timing = (min(with_motion, 99.0), *low_pass_weights(with_motion))
        if not self._ignores_transients:
            self._transient_time[:] = np.inf
        light = quantile(now - held, grid.weight, 0.5)
        logs = (now, held, lowest(held, 1), light)
        self._smoothed = _smooth(
            self._smoothed, self._previous, grid.level, *logs, timing, self._transient_time, tuning
        )
        self._previous, self._shift = grid.level, (down, right)
        self._position = (self._position[0] + down, self._position[1] + right)
        shift = (down / grid.level.shape[0], right / grid.level.shape[1])
        return Scene(
            Grid(self._smoothed, grid.weight), cells, Progress(elapsed, self._position), interval, False, shift, light
        )


def _compare(
    before: Plane, now: Plane, weight: Plane, guess: tuple[float, float], tuning: SceneTuning
) -> tuple[float, float] | None:
    """The camera's motion in cells from one grid of logarithms to the next, or None if there was a cut."""
    down, right = find_shift(blurred(before, 1), blurred(now, 1), *guess)
    if down or right:
        rows, columns = (np.arange(size) - round(shift) for size, shift in zip(now.shape, (down, right), strict=True))
        # What is left of the motion, within a cell, is no cut.
        change = blurred(now - before.take(rows, 0, mode="clip").take(columns, 1, mode="clip"), 1)
    else:
        change = now - before
    shared = quantile(change, weight, 0.5)
    changed = mean((np.abs(change - shared) > tuning.cut_in_pattern).astype(np.float32), weight)
    return None if abs(shared) > tuning.cut_in_light or changed > 0.5 else (down, right)


@kernel
def _smooth(
    smoothed: Plane,
    previous: Plane,
    level: Plane,
    now: Plane,
    held: Plane,
    darkest_neighbour: Plane,
    median_change: float,
    timing: tuple[float, float, float],
    transient_time: Plane,
    tuning: SceneTuning,
) -> Plane:
    """Low-pass filter the grid, but hold each cell that shows a transient: a person, a headlight, a blinking lamp.

    `now` and `held` are the logarithms of `level` and `smoothed`.
    `timing` is the time constants elapsed and the filter's two weights. `transient_time`, which is updated, is how
    long each cell has differed from the smoothed grid, in time constants.
    """
    elapsed, newest, earlier = f32(timing[0]), f32(timing[1]), f32(timing[2])
    slowest, longest = f32(min(tuning.slowest_speed + timing[0] / 4, 1.0)), f32(tuning.longest_transient)
    fall_start, fall_span = f32(tuning.light_leaving.start), f32(tuning.light_leaving.full - tuning.light_leaving.start)
    shared, out = f32(median_change), np.empty(smoothed.shape, np.float32)
    logs, olds, floors, times = (
        now.reshape(-1),
        held.reshape(-1),
        darkest_neighbour.reshape(-1),
        transient_time.reshape(-1),
    )
    values, previous_levels, levels, targets = (
        smoothed.reshape(-1),
        previous.reshape(-1),
        level.reshape(-1),
        out.reshape(-1),
    )
    for at in range(len(targets)):
        change, value, time = logs[at] - olds[at] - shared, values[at], times[at]
        differs = abs(change) > f32(tuning.transient_change)
        # The time runs down faster than up, so that a lamp which is on half of the time stays a transient.
        times[at] = smaller(larger(time + (elapsed if differs else f32(-4) * elapsed), ZERO), f32(2) * longest)
        before = previous_levels[at] + (levels[at] - previous_levels[at]) * (ONE if time > ZERO else ZERO)
        size = abs(change) + f32(tuning.shared_change_weight) * abs(shared)
        speed = smaller(slowest + size * f32(1 / tuning.full_speed_change), ONE)
        speed = smaller(f32(tuning.catch_up_speed), ONE / (newest + earlier)) if times[at] >= longest else speed
        moved = value + speed * (newest * (levels[at] - value) + earlier * (before - value))
        moved = value if differs & (times[at] < longest) else moved
        at_once = clamp((smaller(-change, olds[at] - floors[at]) - fall_start) / fall_span)
        targets[at] = larger(moved + at_once * (levels[at] - moved), ZERO)
    return out
