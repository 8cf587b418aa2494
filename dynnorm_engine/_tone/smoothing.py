"""Smooths a scene's judged values over time."""

import math
from collections.abc import Sequence
from operator import sub
from typing import Any, Generic, TypeVar, cast

from .._runtime.timing import low_pass_weights
from .._scene.tracker import Scene
from .._tuning import HighlightTuning, SceneTuning

Values = TypeVar("Values", bound=tuple[float, ...])
# Added to a level before its logarithm is taken.
_FLOOR = 0.002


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


class LevelTracker:
    """Follows some of a scene's levels: at once as far as the median shares their change, and otherwise slowly."""

    # What it was last given. The last is the median.
    measured: Sequence[float]

    def __init__(self, tuning: HighlightTuning) -> None:
        self._tuning = tuning
        self._logs: list[float] = []
        self._median = 0.0

    def follow(self, measured: Sequence[float], scene: Scene, most_lag: float = math.inf) -> list[float]:
        """`most_lag` is a log ratio."""
        self.measured = measured
        *found, median = (math.log(level + _FLOOR) for level in measured)
        if self._logs and (elapsed := scene.progress.elapsed) is not None:
            shared, panned = median - self._median, math.hypot(*scene.shift) / self._tuning.new_view_share
            errors = [new - old for old, new in zip(self._logs, found, strict=True)]
            left = (error - self._step(error, shared, elapsed, panned) for error in errors)
            found = [new - min(max(lag, -most_lag), most_lag) for new, lag in zip(found, left, strict=True)]
        self._logs, self._median = found, median
        return [max(math.exp(log) - _FLOOR, 0.0) for log in (*found, median)]

    def _step(self, error: float, shared: float, elapsed: float, panned: float) -> float:
        """How much of `error` to follow, given the median's change `shared`."""
        size, tuning = abs(error), self._tuning
        own = min(-math.expm1(-tuning.own_speed * elapsed) * size, tuning.own_slew * elapsed) + panned * size
        return math.copysign(min(own + abs(shared) * (shared * error > 0), size), error)
