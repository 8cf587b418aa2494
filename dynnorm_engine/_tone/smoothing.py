"""Smooths a scene's judged values over time."""

import math
from typing import Generic, TypeVar

import numpy as np

from .._runtime.timing import LowPass
from .._scene.tracker import Scene
from .._tuning import SceneTuning

Values = TypeVar("Values", bound=tuple[float, ...])


class Smoothed(Generic[Values]):
    """A named tuple of numbers. They follow a change of the scene's light fast, and any other slowly, so that the
    picture does not pump as people and lamps move through it."""

    value: Values

    def __init__(self, tuning: SceneTuning) -> None:
        self._tuning = tuning

    def follow(self, found: Values, scene: Scene) -> None:
        tuning, values, elapsed = self._tuning, np.array(found), scene.progress.elapsed
        if elapsed is None:
            self._filter, self._changing = LowPass(values), 0.0
        else:
            pan = math.hypot(*scene.shift) / max(elapsed, 1e-9)
            changing = max(tuning.light_change.at(abs(scene.light_change)), tuning.panning_speed.at(pan))
            self._changing = max(changing, self._changing * math.exp(-elapsed / tuning.settling_time))
            error = float(np.abs(values - self._filter.value).max()) / tuning.exposure_error
            speed = tuning.slowest_exposure_speed + error**2 + self._changing * tuning.fastest_exposure_speed
            self._filter.follow(values, elapsed * min(speed, tuning.fastest_exposure_speed))
        self.value = type(found)(*self._filter.value.tolist())
