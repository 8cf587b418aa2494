"""Telling a stalled camera from a slow one."""

import time
from collections import deque

# A connection's first frame waits for a keyframe, which "smart" codecs send rarely.
FIRST_FRAME_TIMEOUT_SECONDS = 30.0
# A later frame is overdue after this multiple of the longest recent interval, within these bounds.
INTERVALS_PER_TIMEOUT = 3
MIN_TIMEOUT_SECONDS, MAX_TIMEOUT_SECONDS = 5.0, 120.0
RECENT_INTERVALS = 16
# Some cameras send their first frame twice at once, so one interval does not show the rate.
INTERVALS_TO_LEARN = 2


class Pace:
    """The frame intervals of one connection. Another thread may read `is_overdue`."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._intervals: deque[float] = deque(maxlen=RECENT_INTERVALS)
        self.began = time.monotonic()
        self.deadline = self.began + FIRST_FRAME_TIMEOUT_SECONDS

    def __float__(self) -> float:
        """The seconds that a read may take from now. PyAV takes this object as a timeout that changes."""
        return max(0.0, self.deadline - time.monotonic())

    @property
    def has_frames(self) -> bool:
        return self._last is not None

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() > self.deadline

    def since_frame(self) -> float:
        return time.monotonic() - (self._last or self.began)

    def record_frame(self, arrival: float) -> None:
        if self._last is not None:
            self._intervals.append(arrival - self._last)
        self._last, timeout = arrival, MAX_TIMEOUT_SECONDS
        if len(self._intervals) >= INTERVALS_TO_LEARN:
            timeout = min(timeout, max(MIN_TIMEOUT_SECONDS, INTERVALS_PER_TIMEOUT * max(self._intervals)))
        self.deadline = arrival + timeout
