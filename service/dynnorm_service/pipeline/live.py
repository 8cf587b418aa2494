"""A live run: a thread each for the source, the adapter and every sink. A thread that falls behind skips frames.

For a recording, a backlog is worked off and not skipped, as long as it shrinks.
"""

import math
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from itertools import count
from threading import Event, Thread
from typing import Any

import numpy as np

from dynnorm_client import BusyError, TransportError
from dynnorm_engine import YuvFrame

from ..media.yuv import Image, suits_planes
from .adapt import OnFrame, adapt_frames
from .backends import Backend
from .frame import TimedFrame
from .options import VideoOptions
from .queues import FrameQueue, with_audio_of
from .retry import ReconnectPolicy
from .sinks import Sink

POLL_SECONDS = 0.05
# How long past `duration` the run waits for a source that is late or disconnected.
DURATION_GRACE_SECONDS = 2.0
# The same for a recording, which outlasts the longest pause of the network that a connection does.
RECORDING_GRACE_SECONDS = 5.5
# When the run ends, a thread gets this long to finish its frames. One that is blocked on I/O is then abandoned.
DRAIN_SECONDS = 5.0
# The same, for a thread whose remaining frames are no longer wanted.
EXIT_SECONDS = 0.5
# Under an `fps` limit, a frame that is at most this early still counts as due.
JITTER_SECONDS = 0.002
# Which of the two a source gives is known only once it is open.
WARM_UP_FRAMES: list[Image] = [
    YuvFrame.from_packed(np.full((144, 128), 40, np.uint8), "i420"),
    np.full((96, 128, 3), 20, np.uint8),
]


class LiveRun:
    """It applies `duration`, `fps` and `compare` of the options. The callbacks are called on its threads."""

    def __init__(
        self,
        backend: Backend,
        options: VideoOptions,
        on_frame: OnFrame,
        notify: Callable[[str], None],
        on_drop: Callable[[], None] = lambda: None,
    ) -> None:
        self.stop = Event()
        """Set when the run ends. The source must return soon after."""
        self._backend, self._options = backend, options
        self._on_frame, self._notify, self._on_drop = on_frame, notify, on_drop
        self._warmed_up = Event()
        self.interrupted = False
        self._deadline = math.inf
        self._grace, self._read_at = DURATION_GRACE_SECONDS, -math.inf
        self._captured = FrameQueue(on_drop)
        self._failures: list[Exception] = []

    def interrupt(self) -> None:
        """Takes no lock, so a signal handler may call it."""
        self.interrupted = True

    def run(
        self, source: Generator[TimedFrame, None, None], sinks: Sequence[Sink], recorder: Sink | None = None
    ) -> None:
        """Run until the source or all sinks have ended, close them, and raise the first failure.

        `recorder` is the one of the sinks that gets every frame of a backlog.
        """
        queues = [FrameQueue(self._on_drop, keeps_backlog=sink is recorder) for sink in sinks]
        if recorder:
            self._captured, self._grace = FrameQueue(self._on_drop, keeps_backlog=True), RECORDING_GRACE_SECONDS
        reader = self._start(self._read, source, then_close=[self._captured])
        adapter = self._start(self._adapt, queues, then_close=queues)
        writers = [
            self._start(self._write, queue, sink, then_close=[queue]) for queue, sink in zip(queues, sinks, strict=True)
        ]
        try:
            while not (self.interrupted or self.stop.is_set() or time.monotonic() > self._deadline):
                if not reader.is_alive():
                    adapter.join(DRAIN_SECONDS)
                if not (reader.is_alive() and any(map(Thread.is_alive, writers))):
                    break
                time.sleep(POLL_SECONDS)
        finally:
            self.stop.set()
            self._warmed_up.set()
            limit = time.monotonic() + DRAIN_SECONDS * bool(recorder)
            while reader.is_alive() and time.monotonic() < min(limit, self._read_at + EXIT_SECONDS):
                reader.join(POLL_SECONDS)  # The source is giving what it had received.
            self._captured.close()
            adapter.join(max(EXIT_SECONDS, limit - time.monotonic()))
            for queue in queues:
                queue.close()
            for writer in writers:
                writer.join(DRAIN_SECONDS if self.interrupted else 2 * DRAIN_SECONDS)
            reader.join(EXIT_SECONDS)
        if self._failures:
            raise self._failures[0]

    def _start(self, work: Callable[..., None], *arguments: Any, then_close: Sequence[FrameQueue] = ()) -> Thread:
        def guarded() -> None:
            try:
                work(*arguments)
            except Exception as error:
                self._failures.append(error)
            finally:
                for queue in then_close:
                    queue.close()

        thread = Thread(target=guarded, name="dynnorm-live", daemon=True)
        thread.start()
        return thread

    def _read(self, source: Generator[TimedFrame, None, None]) -> None:
        self._warmed_up.wait()
        fps, duration = self._options.fps, self._options.duration or math.inf
        interval, due = 1 / fps if fps else 0.0, 0.0
        skipped: TimedFrame | None = None  # By `fps`.
        with closing(source):
            for frame in source:
                if frame.timestamp >= duration:
                    return
                self._deadline = time.monotonic() + duration - frame.timestamp + self._grace
                rate = min(frame.info.rate, Fraction(fps or frame.info.rate).limit_denominator(1001))
                frame = replace(frame, info=replace(frame.info, rate=rate))
                skipped = with_audio_of(skipped, frame) if skipped else frame
                if frame.timestamp >= due - JITTER_SECONDS:
                    due = max(due, frame.timestamp - interval / 2) + interval
                    self._captured.put(skipped)
                    skipped = None
                self._read_at = time.monotonic()

    def _adapt(self, queues: Sequence[FrameQueue]) -> None:
        # Loading the kernels takes seconds. With the source already open, the video would start with a frozen frame.
        self._backend.warm_up(WARM_UP_FRAMES if suits_planes(self._backend.settings) else WARM_UP_FRAMES[1:])
        self._warmed_up.set()
        retry, seq = ReconnectPolicy("The server", self._notify), count()
        retry.connected()
        while not self.stop.is_set():
            try:
                for frame, metrics in adapt_frames(self._captured, self._backend, compare=self._options.compare):
                    self._on_frame(next(seq), frame, metrics)
                    retry.connected()
                    for queue in queues:
                        queue.put(frame)
                return
            except (TransportError, BusyError) as error:
                self.stop.wait(retry.failed(str(error).rstrip(".")))

    def _write(self, queue: FrameQueue, sink: Sink) -> None:
        try:
            while (frame := queue.take()) and sink.write(frame):
                pass
        except Exception as error:
            self._failures.append(error)  # Recorded now, since closing the sink may raise a second error.
            self.stop.set()
        sink.close(interrupted=self.interrupted or bool(self._failures))
