"""Queues that keep latency flat: one of frames, which drops them and keeps their audio, and one of coded video."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from threading import Condition
from typing import Generic, TypeVar

from ..media.video.audio import AudioPacket
from .frame import TimedFrame

# Two minutes of audio, which is the longest wait for a frame, in packets of the usual 20 ms. The oldest is dropped.
MAX_QUEUED_AUDIO_PACKETS = 6000
# A pause of the reader loses no frame within these bounds.
MAX_WAIT_SECONDS = 0.5
MAX_QUEUED_FRAMES = 12
MAX_QUEUED_PIXELS = 25_000_000
# A reader that is behind gets this long to show that it is faster than its source.
TRIAL_SECONDS = 4.0
MIN_CATCH_UP_SPEED = 1.02
# One that has failed gets no other trial until it has kept up for this long, so that its delay stays flat.
PROBATION_SECONDS = 10.0

Item = TypeVar("Item")


def max_queued_frames(pixels: int) -> int:
    return min(MAX_QUEUED_FRAMES, max(1, MAX_QUEUED_PIXELS // pixels))


class CatchUp:
    """Tells a backlog, as after a pause of the network, from overload: only the first shrinks."""

    def __init__(self) -> None:
        self._trial: tuple[float, float] | None = None
        self._failed_at = -math.inf

    def is_gaining(self, timestamp: float) -> bool:
        """For a reader that is behind, and has reached `timestamp`."""
        now = time.monotonic()
        began, first = self._trial = self._trial or (now, timestamp)
        is_over = now - began > TRIAL_SECONDS
        if is_over:
            self._trial = now, timestamp
        if now - self._failed_at < PROBATION_SECONDS or (
            is_over and timestamp - first < MIN_CATCH_UP_SPEED * (now - began)
        ):
            self._failed_at = now
        return self._failed_at != now

    def caught_up(self) -> None:
        self._trial = None


class FrameQueue:
    """Between two threads. Once it overflows, only the newest frame waits, until the reader has caught up.

    One that `keeps_backlog` holds the writer up in place of overflowing, for as long as the reader is catching up.
    """

    def __init__(self, on_drop: Callable[[], None] = lambda: None, *, keeps_backlog: bool = False) -> None:
        self._on_drop, self._keeps_backlog = on_drop, keeps_backlog
        self._changed = Condition()
        self._frames: deque[tuple[float, TimedFrame]] = deque()
        self._catch_up = CatchUp()
        self._is_overloaded = self._closed = False

    def __iter__(self) -> Iterator[TimedFrame]:
        return iter(self.take, None)

    def put(self, frame: TimedFrame) -> None:
        with self._changed:
            while self._frames and not self._closed:
                queued_at, oldest = self._frames[0]
                is_full = len(self._frames) >= max_queued_frames(frame.info.decoded_pixels)
                if not (self._is_overloaded or is_full or time.monotonic() - queued_at > MAX_WAIT_SECONDS):
                    break
                if not (self._keeps_backlog and self._catch_up.is_gaining(oldest.timestamp)):
                    self._is_overloaded = True
                    while self._frames:
                        frame = with_audio_of(self._frames.pop()[1], frame)
                        self._on_drop()
                elif is_full:
                    self._changed.wait(MAX_WAIT_SECONDS)
                else:
                    break
            if not self._closed:
                self._frames.append((time.monotonic(), frame))
                self._changed.notify_all()

    def take(self) -> TimedFrame | None:
        """Wait for a frame. Returns None once the queue is closed and empty."""
        with self._changed:
            if not self._frames:
                self._is_overloaded = False
                self._catch_up.caught_up()
            self._changed.wait_for(lambda: self._frames or self._closed)
            self._changed.notify_all()
            return self._frames.popleft()[1] if self._frames else None

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()


def with_audio_of(dropped: TimedFrame, frame: TimedFrame) -> TimedFrame:
    audio: tuple[AudioPacket, ...] = (*dropped.audio, *frame.audio)
    return replace(frame, audio=audio[-MAX_QUEUED_AUDIO_PACKETS:])


class CodedQueue(Generic[Item]):
    """It starts at a keyframe. If an item waits for `seconds`, all are dropped, up to the next keyframe. No lock."""

    def __init__(self, seconds: float, on_drop: Callable[[Item], None] = lambda _: None) -> None:
        self._seconds, self._on_drop = seconds, on_drop
        self._items: deque[tuple[float, Item]] = deque()
        self._awaits_keyframe = True

    def __bool__(self) -> bool:
        return bool(self._items)

    def put(self, item: Item, *, is_keyframe: bool) -> None:
        now = time.monotonic()
        if self._items and now - self._items[0][0] > self._seconds:
            while self._items:
                self._on_drop(self.take())
            self._awaits_keyframe = True
        self._awaits_keyframe &= not is_keyframe
        if self._awaits_keyframe:
            self._on_drop(item)
        else:
            self._items.append((now, item))

    def take(self) -> Item:
        return self._items.popleft()[1]
