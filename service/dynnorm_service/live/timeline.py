"""One rising clock for picture and sound, from timestamps that restart, jump or are missing."""

# A source's step may differ this much from the time that has passed here before it counts as a jump.
# It is more than the network can hold frames back without the connection being given up.
JUMP_SECONDS = 6.0
SMALLEST_STEP_SECONDS = 0.001


class Timeline:
    """Only steps are compared with our own clock, so a camera's may drift from it for weeks."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._offset: float | None = None
        self._sound_offset = 0.0

    def reconnected(self) -> None:
        self._offset, self._sound_offset = None, 0.0

    def place_picture(self, stamp: float | None, arrival: float) -> float:
        """The time of a frame that the source stamped so, and that came at `arrival` by our clock."""
        if self._last is None:
            earliest = time = 0.0
        else:
            last_time, last_arrival = self._last
            earliest = last_time + SMALLEST_STEP_SECONDS
            time = max(earliest, last_time + arrival - last_arrival)
        if stamp is not None:
            if self._offset is not None and earliest <= stamp + self._offset <= time + JUMP_SECONDS:
                time = stamp + self._offset
            else:
                self._offset = time - stamp
        self._last = time, arrival
        return time

    def place_sound(self, stamp: float) -> float | None:
        """Sound moves with the picture, which keeps the two in sync. None before a connection's first picture."""
        if self._offset is None or self._last is None:
            return None
        time, picture_time = stamp + self._offset, self._last[0]
        if abs(time - picture_time) <= JUMP_SECONDS:
            self._sound_offset = 0.0
        elif abs(time + self._sound_offset - picture_time) > JUMP_SECONDS:
            # This camera's sound has a clock of its own, and only its arrival relates it to the picture.
            self._sound_offset = picture_time - time
        return time + self._sound_offset
