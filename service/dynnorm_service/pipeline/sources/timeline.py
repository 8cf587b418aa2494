"""One increasing clock for a camera's video and audio, from timestamps that restart, jump or are missing."""

# A timestamp that advances this much more than the wall clock is a discontinuity. The network cannot delay frames
# so long without the connection timing out.
DISCONTINUITY_SECONDS = 6.0
MIN_STEP_SECONDS = 0.001


class Timeline:
    """Only the step between two frames is compared with the wall clock, so the camera's clock may drift freely."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._offset: float | None = None
        self._audio_offset = 0.0

    def reconnected(self) -> None:
        self._offset, self._audio_offset = None, 0.0

    def place_video(self, timestamp: float | None, arrival: float) -> float:
        """Seconds since the first frame, for a frame with the camera's `timestamp` and the wall clock's `arrival`."""
        if self._last is None:
            earliest = time = 0.0
        else:
            last_time, last_arrival = self._last
            earliest = last_time + MIN_STEP_SECONDS
            time = max(earliest, last_time + arrival - last_arrival)
        if timestamp is not None:
            if self._offset is not None and earliest <= timestamp + self._offset <= time + DISCONTINUITY_SECONDS:
                time = timestamp + self._offset
            else:
                self._offset = time - timestamp
        self._last = time, arrival
        return time

    def place_audio(self, timestamp: float) -> float | None:
        """Audio gets the video's offset, which keeps the two in sync. None before a connection's first frame."""
        if self._offset is None or self._last is None:
            return None
        time, video_time = timestamp + self._offset, self._last[0]
        if abs(time - video_time) <= DISCONTINUITY_SECONDS:
            self._audio_offset = 0.0
        elif abs(time + self._audio_offset - video_time) > DISCONTINUITY_SECONDS:
            # This camera's audio is on another clock than its video, so it is synchronized by arrival.
            self._audio_offset = video_time - time
        return time + self._audio_offset
