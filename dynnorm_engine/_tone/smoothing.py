"""Smooths a scene's judged values over time."""

import math
from operator import sub
from typing import Any, Generic, TypeVar, cast

from .._runtime.timing import low_pass_weights
from .._scene.tracker import Scene
from .._tuning import SceneTuning

Values = TypeVar("Values", bound=tuple[float, ...])


class Smoothed(Generic[Values]):
    """A named tuple of numbers. They follow a change of the scene's light fast, and any other slowly, so that the
    picture does not pump as people and lamps move through it."""

    value: Values
    # What it was last given.
    found: Values

    def __init__(self, tuning: SceneTuning) -> None:
        self._tuning = tuning

    def follow(self, found: Values, scene: Scene) -> None:
        tuning, elapsed = self._tuning, scene.progress.elapsed
        if elapsed is None:
            self.value, self.found, self._changing = found, found, 0.0
            return
        pan = math.hypot(*scene.shift) / max(elapsed, 1e-9)
        changing = max(tuning.light_change.at(abs(scene.light_change)), tuning.panning_speed.at(pan))
        self._changing = max(changing, self._changing * math.exp(-elapsed / tuning.settling_time))
        error = max(map(abs, map(sub, found, self.value))) / tuning.exposure_error
        speed = tuning.slowest_exposure_speed + error**2 + self._changing * tuning.fastest_exposure_speed
        newest, earlier = low_pass_weights(elapsed * min(speed, tuning.fastest_exposure_speed))
        values = zip(self.value, found, self.found, strict=True)
        moved = [held + newest * (now - held) + earlier * (last - held) for held, now, last in values]
        self.value = cast(Any, found)._make(moved)
        self.found = found
