"""What passes from a live source to a target, and the slot in which it waits between two threads."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from threading import Condition
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..media.video import VideoLayout
from ..media.video.colour import Colour

# About ten seconds of sound, in packets of the usual 20 ms. Past that, the oldest goes.
MAX_WAITING_SOUNDS = 500


@dataclass(frozen=True)
class Format:
    """What a target is told once. It holds for the whole run, whatever the source turns into."""

    width: int
    height: int
    rate: Fraction
    pixel_aspect: Fraction | None
    colour: Colour
    channels: int
    """Of sound: 0, 1 or 2."""

    def layout(self, time_base: Fraction) -> VideoLayout:
        return VideoLayout(self.width, self.height, time_base, self.rate, self.pixel_aspect, self.colour, (), {})


@dataclass(frozen=True, eq=False)
class Sound:
    time: float
    samples: NDArray[np.float32]
    """A row for each channel."""


@dataclass(frozen=True, eq=False)
class Shot:
    time: float
    """Seconds since the first frame. It always rises."""
    format: Format
    pixels: Callable[[], NDArray[Any]]
    """Gives RGB of the format's size. It is a call so that a frame that is dropped is never converted."""
    sound: tuple[Sound, ...] = ()


class Newest:
    """Holds one shot. A newer one takes its place, and inherits its sound."""

    def __init__(self) -> None:
        self._changed = Condition()
        self._shot: Shot | None = None
        self._sound: deque[Sound] = deque(maxlen=MAX_WAITING_SOUNDS)
        self._closed = False

    def put(self, shot: Shot) -> None:
        with self._changed:
            self._shot = shot
            self._sound.extend(shot.sound)
            self._changed.notify_all()

    def take(self) -> Shot | None:
        """Wait for a shot. None means that there will be no more."""
        with self._changed:
            self._changed.wait_for(lambda: self._shot or self._closed)
            shot = self._shot and replace(self._shot, sound=tuple(self._sound))
            self._shot = None
            self._sound.clear()
            return shot

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
