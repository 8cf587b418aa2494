"""Tracks a stream's grid: detects cuts and camera motion, and smooths the grid over time for the network."""

import math
from operator import sub
from typing import NamedTuple

import numpy as np

from .._model.warm import Progress
from .._runtime.arrays import Plane
from .._runtime.motion import find_shift
from .._runtime.timing import low_pass_weights, time_constants
from .._simd.elementary import log
from .._simd.fields import Field, blurred, blurred_plane, each, lowest, mean, quantile
from .._simd.memory import Memory
from .._simd.tracing import traced
from .._simd.vectors import Vector, clamp, least, most, where
from .._tuning import SceneTuning
from .grid import Grid

# Changes are differences of log(level + floor), in which 0.315 is one stop. The floor hides noise. It is a share of
# the mean level, plus this much for a frame that is black all over.
FLOOR_LEVEL = 1 / 255
# The logarithms of the previous and of this frame's grid, the same blurred, and the difference of the first two.
_BEFORE, _NOW, _BLURRED_BEFORE, _BLURRED_NOW, _CHANGE = range(5)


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
        logs = np.empty((5, *grid.level.shape), np.float32)
        (floor,) = _take_logs(self._previous, grid, tuning.noise_floor, logs)
        down, right = find_shift(logs[_BLURRED_BEFORE], logs[_BLURRED_NOW], *self._shift)
        shared, changed = _compare(_change(logs, down, right), grid.weight, tuning.cut_in_pattern)
        if abs(shared) > tuning.cut_in_light or changed > 0.5:
            return None
        elapsed = time_constants(interval, response_time)
        with_motion = elapsed + math.hypot(down, right) / tuning.panning_lag
        timing = (min(with_motion, 99.0), *low_pass_weights(with_motion))
        if not self._ignores_transients:
            self._transient_time[:] = np.inf
        before, self._smoothed = (self._smoothed, self._previous), np.empty_like(grid.level)
        (light,) = _smooth(before, grid, logs[_NOW], floor, timing, tuning, self._transient_time, self._smoothed)
        self._previous, self._shift = grid.level, (down, right)
        self._position = (self._position[0] + down, self._position[1] + right)
        shift = (down / grid.level.shape[0], right / grid.level.shape[1])
        return Scene(
            Grid(self._smoothed, grid.weight), cells, Progress(elapsed, self._position), interval, False, shift, light
        )


@traced
def _take_logs(previous: Memory, grid: Grid, noise_floor: float, out: Memory) -> tuple[Vector]:
    """Gives the floor."""
    level = Field.of(grid.level)
    floor = noise_floor * mean(level, Field.of(grid.weight, is_weight=True)) + FLOOR_LEVEL
    before, now = (each(lambda value: log(value + floor), field) for field in (Field.of(previous), level))
    for plane, field in enumerate((before, now, blurred(before, 1), blurred(now, 1), each(sub, now, before))):
        field.write(out[plane])
    return (floor,)


def _change(logs: Plane, down: float, right: float) -> Plane:
    """What has changed apart from the camera's motion."""
    if not (down or right):
        return np.asarray(logs[_CHANGE])
    rows, columns = (np.arange(size) - round(shift) for size, shift in zip(logs.shape[1:], (down, right), strict=True))
    # What is left of the motion, within a cell, is no cut.
    return blurred_plane(logs[_NOW] - logs[_BEFORE].take(rows, 0, mode="clip").take(columns, 1, mode="clip"), 1)


@traced
def _compare(changes: Memory, weights: Memory, threshold: float) -> tuple[Vector, Vector]:
    """The median change, and the share of the cells that differ from it by more than `threshold`."""
    change, weight = Field.of(changes), Field.of(weights, is_weight=True)
    shared = quantile(change, weight, 0.5)
    return shared, mean(change, weight, lambda value: where(abs(value - shared) > threshold, 1, 0))


@traced
def _smooth(
    before: tuple[Memory, Memory],
    grid: Grid,
    logs: Memory,
    floor: float,
    timing: tuple[float, float, float],
    tuning: SceneTuning,
    transient_time: Memory,
    out: Memory,
) -> tuple[Vector]:
    """Low-pass filter the grid, but hold each cell that shows a transient: a person, a headlight, a blinking lamp.

    `before` is the smoothed grid and the previous frame's own. `timing` is the time constants elapsed and the filter's
    two weights. `transient_time`, which is updated, is how long each cell has differed from the smoothed grid, in time
    constants. Gives the log ratio by which the median cell differs from it.
    """
    smoothed, previous, now, times = map(Field.of, (*before, logs, transient_time))
    levels = Field.of(grid.level)
    held = each(lambda value: log(value + floor), smoothed)
    darkest_neighbour, changes = lowest(held, 1), each(sub, now, held)
    shared = quantile(changes, Field.of(grid.weight, is_weight=True), 0.5)
    (elapsed, newest, earlier), longest, leaving = timing, tuning.longest_transient, tuning.light_leaving
    for at in smoothed.cells():
        change, value, level, time = changes[at] - shared, smoothed[at], levels[at], times[at]
        differs = abs(change) > tuning.transient_change
        # The time runs down faster than up, so that a lamp which is on half of the time stays a transient.
        times[at] = clamp(time + where(differs, elapsed, -4 * elapsed), 2 * longest)
        is_brief, last = times[at] < longest, where(time > 0, level, previous[at])
        size = abs(change) + tuning.shared_change_weight * abs(shared)
        speed = least(tuning.slowest_speed + elapsed / 4 + size * (1 / tuning.full_speed_change), 1)
        speed = where(is_brief, speed, least(tuning.catch_up_speed, 1 / (newest + earlier)))
        moved = value + speed * (newest * (level - value) + earlier * (last - value))
        moved = where(differs, where(is_brief, value, moved), moved)
        fall = least(-change, held[at] - darkest_neighbour[at])
        at_once = clamp((fall - leaving.start) * (1 / (leaving.full - leaving.start)))
        smoothed[at] = most(moved + at_once * (level - moved), 0)
    smoothed.write(out)
    times.write(transient_time)
    return (shared,)
