"""One clock for a camera's video and audio, taken from the times at which its packets arrive.

A camera's timestamps step, stand, drift and restart, and each track's in its own way. Arrival is always right but for
the network's delay, which varies and is never negative. So timestamps give only the spacing of a track's packets, and
the lower envelope of arrival minus timestamp says where the track lies:

- A packet cannot come before its time. If it does, its track is moved back at once.
- A packet that is late may have been held up. Its track is moved on only when that lasts, and it is not catching up.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import median

# A smaller error is left alone, so that a sound clock keeps its even spacing.
TOLERANCE_SECONDS = 0.02
ON_TIME_SECONDS = 0.1
# How long a track may be late before its clock is blamed: while the network may be the cause, while another track shows
# that it is not, and if there are no timestamps to believe.
NETWORK_PATIENCE_SECONDS, CLOCK_PATIENCE_SECONDS, UNSTAMPED_PATIENCE_SECONDS = 3.0, 0.7, 0.1
# Packets that arrive closer than this have waited in a buffer, and their arrival does not show their spacing.
BUNCH_SECONDS = 0.015
# A clock that has been early so many times within so many seconds is fast, and is not believed within a bunch.
FAST_CLOCK_TIMES, FAST_CLOCK_SECONDS = 4, 10.0
# A longer silence is a stall, and not a packet that is slow to come.
STALL_SECONDS = 0.5
# A step of timestamps below the first is none. One above the second is not believed within a bunch.
MIN_STEP_SECONDS, MAX_BUNCHED_STEP_SECONDS = 0.001, 1.0
# The usual interval of a track is the median of this many.
RECENT_INTERVALS = 15
# Tracks of one container share a clock, and may arrive this far apart and still be in sync by their timestamps.
MAX_INTERLEAVE_SECONDS = 1.0
# Its key among the tracks. Those of sound go by their index.
VIDEO = -1


class Timeline:
    """Its times are in seconds on the clock of arrival."""

    def __init__(self) -> None:
        self._latest = -math.inf
        self.connect(0.0)

    def connect(self, now: float, *, shares_clock: bool = False, is_parsed: bool = False) -> None:
        """With `is_parsed`, a video packet is known to be whole, and so is given, only when the next one arrives."""
        self._shares_clock, self._is_parsed = shares_clock, is_parsed
        self._tracks: dict[int, _Track] = {}
        self._video_shift: float | None = None
        self._backlog_ends = now + ON_TIME_SECONDS
        self._next_video: tuple[float, float] | None = None
        # How far the timeline is ahead of arrival, since bunches have shown that the first packets were already old.
        self._lead = max(0.0, self._latest - now)
        self._connected_at, self._began = now, now + self._lead

    def place_video(self, timestamp: float | None, arrival: float, duration: float = 0.0) -> float:
        """`timestamp` is in the order of decoding. `duration` may be a guess."""
        if not self._is_parsed:
            time = self._place(VIDEO, timestamp, arrival, self._lead)
        elif self._next_video:
            time = self._place(VIDEO, timestamp, *self._next_video)
        else:
            time = min(self._began, arrival + self._lead - duration)
        self._next_video = arrival, self._lead
        self._video_shift = None if timestamp is None else time - timestamp
        return time

    def place_audio(self, timestamp: float, arrival: float, track: int = 0) -> float:
        time = self._place(track, timestamp, arrival, self._lead)
        if not self._shares_clock or self._video_shift is None:
            return time
        as_muxed = timestamp + self._video_shift
        return as_muxed if abs(as_muxed - time) <= MAX_INTERLEAVE_SECONDS else time

    def _place(self, index: int, timestamp: float | None, arrival: float, lead: float) -> float:
        if (track := self._tracks.get(index)) is None:
            joins_late = bool(self._tracks) and arrival - self._connected_at > CLOCK_PATIENCE_SECONDS
            track = self._tracks[index] = _Track(timestamp, arrival, lead, joins_late=joins_late)
        is_link_clear = any(other.is_punctual(arrival) for other in self._tracks.values() if other is not track)
        # Only the video can show a backlog, since most senders of AAC gather its packets into bunches of their own.
        is_backlog = None if index == VIDEO else arrival < self._backlog_ends
        time = track.place(timestamp, arrival, lead, is_link_clear=is_link_clear, is_backlog=is_backlog)
        if index == VIDEO and track.is_bunched and time - arrival > self._lead:
            self._lead, self._backlog_ends = time - arrival, arrival + ON_TIME_SECONDS
        self._latest = max(self._latest, time)
        return time


class _Track:
    def __init__(self, timestamp: float | None, arrival: float, lead: float, *, joins_late: bool) -> None:
        self.is_bunched = False
        self._on_time_since = self._on_time_at = -math.inf
        self._timestamp, self._arrival = timestamp, arrival
        self._last_step = math.inf
        self._intervals: deque[float] = deque(maxlen=RECENT_INTERVALS)
        # One that joins late may have begun in a backlog, and must not move the others.
        self._early_at = deque([arrival if joins_late else -math.inf], maxlen=FAST_CLOCK_TIMES)
        # A packet's time is the sum of these: the track's own clock, which only counts steps, and where that lies.
        self._clock, self._offset = 0.0, arrival + lead
        # For recent packets, newest first: the interval before each, and the offset that would put it at its arrival.
        self._lags: deque[tuple[float, float]] = deque([(0.0, self._offset)], maxlen=1024)

    def place(
        self, timestamp: float | None, arrival: float, lead: float, *, is_link_clear: bool, is_backlog: bool | None
    ) -> float:
        """Where `is_backlog` is None, the track judges that by its own bunches."""
        interval = arrival - self._arrival
        step = 0.0 if timestamp is None or self._timestamp is None else timestamp - self._timestamp
        self._timestamp, self._arrival = timestamp, arrival
        if interval > BUNCH_SECONDS:
            self._intervals.append(interval)
        is_stamped = step >= MIN_STEP_SECONDS
        if is_backlog is None:
            is_backlog = is_stamped and interval < min(BUNCH_SECONDS, step / 2) and step < MAX_BUNCHED_STEP_SECONDS
        self.is_bunched = is_backlog and arrival - self._early_at[0] > FAST_CLOCK_SECONDS
        self._clock += step if is_stamped else min(self._last_step, median(self._intervals or [interval]))
        self._last_step = step if is_stamped else math.inf
        lag = arrival + lead - self._clock
        if self.is_bunched:
            lag = max(lag, self._offset)
        self._lags.appendleft((interval, lag))

        if lag < self._offset - TOLERANCE_SECONDS:
            self._offset = lag
            self._early_at.append(arrival)
        elif lag > self._offset + TOLERANCE_SECONDS:
            patience = CLOCK_PATIENCE_SECONDS if is_link_clear else NETWORK_PATIENCE_SECONDS
            envelope, is_catching_up = self._envelope(patience if is_stamped else UNSTAMPED_PATIENCE_SECONDS)
            if envelope > self._offset + TOLERANCE_SECONDS and (is_link_clear or not is_catching_up):
                self._offset = envelope
        if lag < self._offset + ON_TIME_SECONDS:
            if arrival - self._on_time_at > STALL_SECONDS:
                self._on_time_since = arrival
            self._on_time_at = arrival
        return self._clock + self._offset

    def is_punctual(self, now: float) -> bool:
        return now - self._on_time_at < STALL_SECONDS and now - self._on_time_since > CLOCK_PATIENCE_SECONDS

    def _envelope(self, window: float) -> tuple[float, bool]:
        """The least lag in the last `window`, carried forward at the rate of its rise since the window before.

        That rate is how slow the clock is. A silence counts for half a window at most, so it proves nothing alone.
        The second result is whether the lag has been falling, stalls aside.
        """
        recent: list[tuple[float, float]] = []
        age, earlier, growth = 0.0, math.inf, 0.0
        for (interval, lag), (_, lag_before) in pairwise(self._lags):
            if age <= window:
                recent.append((age, lag))
                growth += (lag - lag_before) * (interval < STALL_SECONDS)
            elif age <= 2 * window:
                earlier = min(earlier, lag)
            else:
                break
            age += min(interval, window / 2)
        rate = max(0.0, min(lag for _, lag in recent) - earlier) / window
        return min(lag + rate * age for age, lag in recent), growth < -TOLERANCE_SECONDS
