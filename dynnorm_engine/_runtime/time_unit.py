"""Noticing timestamps that are not in seconds."""

import time

from .timing import longest_gap

# Each unit, and its ticks in a second. Video has at least one frame a second, so no step is larger than that.
UNITS = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
# So many suspect steps in a row are no longer a pause or a seek.
STEPS_BEFORE_WARNING = 3
# Timestamps that advance less than this many times as fast as the wall clock come from a slow live camera.
MIN_SPEED = 10


class TimeUnitCheck:
    """Gives at most one warning for a stream."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._suspect_steps = 0
        self._warned = False

    def reset(self) -> None:
        """The step to the next frame is a seek, and does not count."""
        self._last = None

    def check(self, timestamp: float, response_time: float) -> str | None:
        now = time.monotonic()
        last, self._last = self._last, (timestamp, now)
        if last is None or self._warned:
            return None
        step, elapsed = timestamp - last[0], now - last[1]
        unit = _likely_unit(step) if step > max(longest_gap(response_time), MIN_SPEED * elapsed) else None
        self._suspect_steps = self._suspect_steps + 1 if unit else 0
        if unit is None or self._suspect_steps < STEPS_BEFORE_WARNING:
            return None
        self._warned = True
        return (
            f"Timestamps are read as seconds, and these advance by {step:,.0f} a frame, so every frame starts cold. "
            f"If they are in {unit}, divide them by {UNITS[unit]:,.0f}."
        )


def _likely_unit(step: float) -> str | None:
    """None for the usual intervals of a time-lapse: 10 s, 15 s and whole half minutes match no common frame rate."""
    unit = next((name for name, ticks in UNITS.items() if step <= ticks), None)
    return None if unit is None or round(step) in (10, 15) or round(step) % 30 == 0 else unit
