"""Queues that keep latency flat: one of frames, which drops them and keeps their audio, and one of coded video."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from threading import Condition
from typing import Generic, TypeVar

from ..media.video.audio import AudioPacket
from .frame import TimedFrame

# About ten seconds of audio, in packets of the usual 20 ms. Beyond that, the oldest is dropped.
MAX_QUEUED_AUDIO_PACKETS = 500
# A burst from the network, or a pause of the reader, loses no frame within these bounds.
MAX_WAIT_SECONDS = 0.5
MAX_QUEUED_FRAMES = 12
MAX_QUEUED_PIXELS = 25_000_000

Item = TypeVar("Item")


def max_queued_frames(pixels: int) -> int:
    return min(MAX_QUEUED_FRAMES, max(1, MAX_QUEUED_PIXELS // pixels))


class FrameQueue:
    """Between two threads. Once it overflows, only the newest frame waits, until the reader has caught up."""

    def __init__(self, on_drop: Callable[[], None] = lambda: None) -> None:
        self._on_drop = on_drop
        self._changed = Condition()
        self._frames: deque[tuple[float, TimedFrame]] = deque()
        self._is_overloaded = self._closed = False

    def __iter__(self) -> Iterator[TimedFrame]:
        return iter(self.take, None)

    def put(self, frame: TimedFrame) -> None:
        now = time.monotonic()
        with self._changed:
            is_full = len(self._frames) >= max_queued_frames(frame.info.decoded_pixels)
            if self._frames and (self._is_overloaded or is_full or now - self._frames[0][0] > MAX_WAIT_SECONDS):
                self._is_overloaded = True
                while self._frames:
                    frame = with_audio_of(self._frames.pop()[1], frame)
                    self._on_drop()
            self._frames.append((now, frame))
            self._changed.notify_all()

    def take(self) -> TimedFrame | None:
        """Wait for a frame. Returns None once the queue is closed and empty."""
        with self._changed:
            self._is_overloaded &= bool(self._frames)
            self._changed.wait_for(lambda: self._frames or self._closed)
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
