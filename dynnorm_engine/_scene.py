"""Watches a stream's grid: finds cuts and camera motion, and keeps a steady view of the light for the network."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ._arrays import Plane
from ._grid import Grid
from ._motion import find_shift
from ._statistics import quantile
from ._time import lag_weights, time_constants
from ._warm import Moment

# Changes are differences of log(level + floor); 0.315 is one stop. The floor, below which changes are noise, is this
# share of the scene's mean level, plus a little for a frame that is black all over.
FLOOR_SHARE = 0.1
FLOOR_LEVEL = 1 / 255
# A cut: the median cell changes this much in one frame, or this much apart from the change that all cells share.
CUT_IN_LIGHT = 0.25
CUT_IN_PATTERN = 0.15
# A cell that differs this much from the steady view shows something passing: a person, a headlight, a blinking lamp.
PASSING_CHANGE = 0.2
# What stays for this many time constants is not passing, and is taken in.
PASSING_TIME_CONSTANTS = 2
# When the camera moves, the steady view trails it by at most this many cells.
LONGEST_TRAIL_CELLS = 0.4


@dataclass(frozen=True)
class View:
    """The steady grid for a frame, and how the frame relates to the one before."""

    grid: Grid
    moment: Moment
    # Seconds since the frame before; None if there is none, or a cut lies between.
    interval: float | None = None
    cut: bool = False
    # The camera's motion since that frame, as shares of the picture's height and width.
    shift: tuple[float, float] = (0.0, 0.0)


class Scene:
    """The light of one shot."""

    def _begin(self, grid: Grid) -> None:
        self._last = self._steady = grid.level
        self._passing = np.zeros_like(grid.level)
        self._heeded = np.ones(grid.level.shape, bool)
        self._position = self._shift = (0.0, 0.0)

    def watch(self, grid: Grid, interval: float | None, response_time: float) -> View:
        """`interval` is None for a first frame."""
        if interval is None:
            self._begin(grid)
            return View(grid, Moment(None))
        floor = FLOOR_SHARE * float(grid.level.mean()) + FLOOR_LEVEL
        now, before = np.log(grid.level + floor), np.log(self._last + floor)
        down, right = self._shift = find_shift(_blurred(before), _blurred(now), *self._shift)
        if _is_cut(now - _moved(before, down, right), grid.weight):
            self._begin(grid)
            return View(grid, Moment(None), cut=True)
        elapsed = time_constants(interval, response_time)
        self._take_in(grid, now, floor, elapsed + math.hypot(down, right) / LONGEST_TRAIL_CELLS)
        self._last, self._position = grid.level, (self._position[0] + down, self._position[1] + right)
        shift = (down / now.shape[0], right / now.shape[1])
        return View(Grid(self._steady, grid.weight), Moment(elapsed, self._position), interval, shift=shift)

    def _take_in(self, grid: Grid, now: Plane, floor: float, elapsed: float) -> None:
        """Move the steady view toward the frame, except where something is passing."""
        change = now - np.log(self._steady + floor)
        odd = np.abs(change - quantile(change, grid.weight, 0.5)) > PASSING_CHANGE
        waited = min(elapsed, 2 * PASSING_TIME_CONSTANTS)
        # The wait runs down faster than up, so that a lamp which is on half of the time never gets in.
        self._passing = np.clip(self._passing + np.where(odd, np.float32(waited), -4 * waited), 0, 99)
        heeded = ~odd | (self._passing >= PASSING_TIME_CONSTANTS)
        newest, previous = lag_weights(elapsed)
        earlier = np.where(self._heeded, self._last, grid.level)
        move = newest * (grid.level - self._steady) + previous * (earlier - self._steady)
        self._steady, self._heeded = np.maximum(self._steady + heeded * move, 0), heeded


def _is_cut(change: Plane, weight: Plane) -> bool:
    shared = quantile(change, weight, 0.5)
    return abs(shared) > CUT_IN_LIGHT or quantile(np.abs(change - shared), weight, 0.5) > CUT_IN_PATTERN


def _blurred(plane: Plane) -> Plane:
    return np.asarray(cv2.blur(plane, (3, 3)))


def _moved(plane: Plane, down: float, right: float) -> Plane:
    if down == right == 0:
        return plane
    shift = np.array([[1, 0, right], [0, 1, down]])
    return np.asarray(cv2.warpAffine(plane, shift, plane.shape[::-1], borderMode=cv2.BORDER_REPLICATE))
