"""Watches a stream's grid: finds cuts and camera motion, and keeps a steady view of the light for the network."""

import math
from typing import NamedTuple

import numpy as np

from ._arrays import Plane
from ._cells import blurred, lowest, mean, quantile
from ._compile import kernel
from ._grid import Grid
from ._motion import find_shift
from ._pixel import ONE, ZERO, clamp, f32, larger, log, smaller
from ._time import lag_weights, time_constants
from ._warm import Moment

# Changes are differences of log(level + floor); 0.315 is one stop. The floor, below which changes are noise, is this
# share of the scene's mean level, plus a little for a frame that is black all over.
FLOOR_SHARE = 0.1
FLOOR_LEVEL = 1 / 255
# A cut: the median cell changes this much in one frame, or this much apart from the change that all cells share.
CUT_IN_LIGHT = 0.25
CUT_IN_PATTERN = 0.12
# A cell that differs this much from the steady view shows something passing: a person, a headlight, a blinking lamp.
PASSING_CHANGE = f32(0.2)
# What stays for this many time constants is not passing, and is taken in at this pace to make up for the wait.
PASSING_TIME_CONSTANTS, LATE_PACE = f32(2), f32(3)
# A small change is followed at this share of the pace, so that the gain does not breathe; from this size, at all of it.
CALM_PACE, URGENT_CHANGE = 0.2, 0.2
# A change that all cells share is surely one of light, and counts this many times.
SHARED_URGENCY = f32(5)
# Light that has gone from a cell would leave a dark ghost there. A cell that has fallen toward a neighbour's level
# by the first of these changes starts to be followed at once, and by the second it is in full.
RECEDING_CHANGES = (f32(0.5), f32(1.0))
# When the camera moves, the steady view trails it by at most this many cells.
LONGEST_TRAIL_CELLS = 0.4


class View(NamedTuple):
    """The steady grid for a frame, and how the frame relates to the one before."""

    grid: Grid
    moment: Moment
    # Seconds since the frame before; None if this one starts cold.
    interval: float | None = None
    cut: bool = False
    # The camera's motion since that frame, as shares of the picture's height and width.
    shift: tuple[float, float] = (0.0, 0.0)


class Scene:
    """The light of one shot."""

    def __init__(self, *, ignores_passing: bool) -> None:
        self._ignores_passing = ignores_passing
        self._position = (0.0, 0.0)

    def begin(self, grid: Grid, *, hold: bool = False) -> View:
        """With `hold` the layers outlive the break, and so must the position that they are placed by."""
        self._last = self._steady = grid.level
        self._waited = np.zeros_like(grid.level)
        self._shift = (0.0, 0.0)
        if not hold:
            self._position = (0.0, 0.0)
        return View(grid, Moment(None, self._position))

    def follow(self, grid: Grid, interval: float, response_time: float) -> View | None:
        """None if a cut lies before this frame; the scene is then left as it was."""
        floor, (down, right), cut = _compare(self._last, grid.level, grid.weight, *self._shift)
        if cut:
            return None
        elapsed = time_constants(interval, response_time)
        hurried = elapsed + math.hypot(down, right) / LONGEST_TRAIL_CELLS
        lag = (min(hurried, 99.0), *lag_weights(hurried))
        calm = (min(CALM_PACE + hurried / 4, 1.0), URGENT_CHANGE)
        if not self._ignores_passing:
            self._waited[:] = np.inf
        self._steady = _take_in(self._steady, self._last, grid.level, grid.weight, floor, lag, calm, self._waited)
        self._last, self._shift = grid.level, (down, right)
        self._position = (self._position[0] + down, self._position[1] + right)
        shift = (down / grid.level.shape[0], right / grid.level.shape[1])
        return View(Grid(self._steady, grid.weight), Moment(elapsed, self._position), interval, shift=shift)


@kernel
def _logs(level: Plane, floor: float) -> Plane:
    out = np.empty_like(level)
    levels, logs = level.ravel(), out.ravel()
    for at in range(len(logs)):
        logs[at] = log(levels[at] + f32(floor))
    return out


@kernel
def _compare(
    last: Plane, level: Plane, weight: Plane, down: float, right: float
) -> tuple[float, tuple[float, float], bool]:
    """The floor, the camera's motion in cells (from a guess), and whether there was a cut."""
    floor = FLOOR_SHARE * mean(level, weight) + FLOOR_LEVEL
    before, change = _logs(last, floor), _logs(level, floor)
    down, right = find_shift(blurred(before, 1), blurred(change, 1), down, right)
    height, width = level.shape
    for y in range(height):
        row = before[min(max(y - round(down), 0), height - 1)]
        for x in range(width):
            change[y, x] -= row[np.uint64(min(max(x - round(right), 0), width - 1))]
    if down != 0 or right != 0:  # What is left of the motion, within a cell, is no cut.
        change = blurred(change, 1)
    shared = quantile(change, weight, 0.5)
    changed = mean((np.abs(change - shared) > CUT_IN_PATTERN).astype(np.float32), weight)
    return floor, (down, right), abs(shared) > CUT_IN_LIGHT or changed > 0.5


@kernel
def _take_in(
    steady: Plane,
    last: Plane,
    level: Plane,
    weight: Plane,
    floor: float,
    lag: tuple[float, float, float],
    calm: tuple[float, float],
    wait: Plane,
) -> Plane:
    """The steady view, moved toward the frame except where something is passing.

    `lag` is the time constants elapsed and the two weights of a lag. `calm` is the pace for no change, and the
    change for the full pace. `wait` is updated: it is how long each cell has been out of line.
    """
    elapsed, newest, previous = f32(lag[0]), f32(lag[1]), f32(lag[2])
    now, held = _logs(level, floor), _logs(steady, floor)
    shared, out = quantile(now - held, weight, 0.5), np.empty_like(steady)
    logs, olds, floors = now.ravel(), held.ravel(), lowest(held, 1).ravel()
    views, lasts, levels, waits, targets = steady.ravel(), last.ravel(), level.ravel(), wait.ravel(), out.ravel()
    for at in range(len(targets)):
        change, view, waited = logs[at] - olds[at] - shared, views[at], waits[at]
        odd = abs(change) > PASSING_CHANGE
        # The wait runs down faster than up, so that a lamp which is on half of the time never gets in.
        waits[at] = smaller(
            larger(waited + (elapsed if odd else f32(-4) * elapsed), ZERO), f32(2) * PASSING_TIME_CONSTANTS
        )
        earlier = lasts[at] + (levels[at] - lasts[at]) * (ONE if waited > ZERO else ZERO)
        pace = smaller(f32(calm[0]) + (abs(change) + SHARED_URGENCY * abs(shared)) * f32(1 / calm[1]), ONE)
        pace = smaller(LATE_PACE, ONE / (newest + previous)) if waits[at] >= PASSING_TIME_CONSTANTS else pace
        moved = view + pace * (newest * (levels[at] - view) + previous * (earlier - view))
        moved = view if odd & (waits[at] < PASSING_TIME_CONSTANTS) else moved
        receded = smaller(-change, olds[at] - floors[at])
        haste = clamp((receded - RECEDING_CHANGES[0]) / (RECEDING_CHANGES[1] - RECEDING_CHANGES[0]))
        targets[at] = larger(moved + haste * (levels[at] - moved), ZERO)
    return out
