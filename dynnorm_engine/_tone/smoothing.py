"""Smooths a scene's judged values over time."""

import math
from typing import Generic, TypeVar

import numpy as np

from .._runtime.timing import LowPass
from .._tuning import SceneTuning

Values = TypeVar("Values", bound=tuple[float, ...])


class Smoothed(Generic[Values]):
    """A named tuple of numbers. They follow a change of the scene's light fast, and any other slowly, so that the
    picture does not pump as people and lamps move through it."""

    value: Values

    def __init__(self, tuning: SceneTuning) -> None:
        self._tuning = tuning

    def follow(self, found: Values, light: float, elapsed: float | None) -> None:
        """`light` is the scene's overall level. `elapsed` is in time constants; None starts cold."""
        tuning, values = self._tuning, np.array((math.log(light + 1 / 255), *found))
        if elapsed is None:
            self._filter = LowPass(values)
        else:
            errors = np.abs(values - self._filter.value).tolist()
            urgency = (errors[0] / tuning.light_error) ** 2 + (max(errors) / tuning.exposure_error) ** 2
            speed = min(tuning.slowest_exposure_speed + urgency, tuning.fastest_exposure_speed)
            self._filter.follow(values, elapsed * speed)
        self.value = type(found)(*self._filter.value[1:].tolist())
