"""A queue of one frame between two threads, which drops frames and keeps their audio."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from threading import Condition

from ..media.video.audio import AudioPacket
from .frame import TimedFrame

# About ten seconds of audio, in packets of the usual 20 ms. Beyond that, the oldest is dropped.
MAX_QUEUED_AUDIO_PACKETS = 500


class LatestFrame:
    """A new frame replaces the one that is waiting, and takes over its audio."""

    def __init__(self) -> None:
        self._changed = Condition()
        self._frame: TimedFrame | None = None
        self._audio: deque[AudioPacket] = deque(maxlen=MAX_QUEUED_AUDIO_PACKETS)
        self._closed = False

    def __iter__(self) -> Iterator[TimedFrame]:
        return iter(self.take, None)

    def put(self, frame: TimedFrame) -> None:
        with self._changed:
            self._frame = frame
            self._audio.extend(frame.audio)
            self._changed.notify_all()

    def take(self) -> TimedFrame | None:
        """Wait for a frame. Returns None once the queue is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._frame or self._closed)
            frame = self._frame and replace(self._frame, audio=tuple(self._audio))
            self._frame = None
            self._audio.clear()
            return frame

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
