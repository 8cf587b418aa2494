"""Time in a stream: the interval between frames, and smoothing that is counted in seconds."""

import math
from typing import Generic, TypeVar

from .arrays import Array

Value = TypeVar("Value", float, Array)

# A repeated timestamp counts as the last interval, and at least as this one.
NOMINAL_INTERVAL_SECONDS = 1 / 30
# A timestamp that jumps further than this starts cold. A slow response time allows a longer gap.
LONGEST_GAP_SECONDS = 5
LONGEST_STEP_BACK_SECONDS = 1
# A first-order low-pass filter covers 95% of a change in three time constants.
TIME_CONSTANTS_PER_RESPONSE = 3


class Clock:
    """Turns timestamps, which may repeat, jump or run backwards, into intervals that are always positive."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._last_interval = NOMINAL_INTERVAL_SECONDS

    def tick(self, timestamp: float, response_time: float) -> float | None:
        """Seconds since the last frame, or None after a jump. A repeated timestamp repeats the last interval."""
        last, self._last = self._last, timestamp
        if last is None or not -LONGEST_STEP_BACK_SECONDS <= timestamp - last <= longest_gap(response_time):
            return None
        if timestamp > last:
            self._last_interval = max(timestamp - last, NOMINAL_INTERVAL_SECONDS)
            return timestamp - last
        return self._last_interval


def longest_gap(response_time: float) -> float:
    return max(LONGEST_GAP_SECONDS, 2 * response_time)


def time_constants(interval: float, response_time: float) -> float:
    return TIME_CONSTANTS_PER_RESPONSE * interval / response_time if response_time > 0 else math.inf


def low_pass_weights(elapsed: float) -> tuple[float, float]:
    """The weights of the newest and the previous input of a first-order low-pass, after `elapsed` time constants.

    They are exact for an input that moves evenly between frames, so the frame rate does not change the response.
    """
    elapsed = max(elapsed, 1e-9)
    moved = -math.expm1(-elapsed)
    newest = 1 - moved / elapsed
    return newest, moved - newest


class LowPass(Generic[Value]):
    """A first-order low-pass filter of a number or an array."""

    def __init__(self, value: Value) -> None:
        self.value: Value = value
        self._input: Value = value

    def follow(self, value: Value, elapsed: float) -> None:
        newest, previous = low_pass_weights(elapsed)
        self.value = self.value + newest * (value - self.value) + previous * (self._input - self.value)
        self._input = value
