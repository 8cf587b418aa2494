"""The sink that encodes live video once, for several outputs. Each has a thread, so that none holds up another."""

import time
from collections.abc import Callable, Sequence
from threading import Condition, Thread

from ..errors import PipelineError
from ..frame import TimedFrame
from ..options import VideoOptions
from ..queues import CodedQueue
from .live_encoder import MAX_GAP_SECONDS, LiveEncoder
from .packets import CodedPacket, PacketOutput

# At the end, the outputs get this long. One that is blocked on I/O is then abandoned.
DRAIN_SECONDS, INTERRUPTED_DRAIN_SECONDS = 9.0, 4.5


class EncodingSink:
    """An output that fails is reported to `on_failure` while others go on. The first failure is raised at the end.

    `on_drop` tells of each frame that an output skips because it has fallen behind.
    """

    def __init__(
        self,
        options: VideoOptions,
        outputs: Sequence[PacketOutput],
        on_failure: Callable[[Exception], None] = lambda _: None,
        on_drop: Callable[[], None] = lambda: None,
    ) -> None:
        self._options, self._outputs, self._on_failure, self._on_drop = options, outputs, on_failure, on_drop
        self._encoder: LiveEncoder | None = None
        self._feeds: list[_Feed] = []
        self._failures: list[Exception] = []

    def write(self, frame: TimedFrame) -> bool:
        if self._encoder is None:
            self._encoder = LiveEncoder(frame, self._options)
            self._feeds = [_Feed(output, self._on_drop) for output in self._outputs]
        self._send(self._encoder.encode(frame))
        for feed in list(self._feeds):
            if feed.failure and not feed.thread.is_alive():
                self._feeds.remove(feed)
                self._failures.append(feed.failure)
                if self._feeds:
                    self._on_failure(feed.failure)
        if not self._feeds:
            raise self._failures[-1]
        return True

    def close(self, *, interrupted: bool) -> None:
        if self._encoder is None:
            return
        try:
            self._send(self._encoder.flush())
        finally:
            deadline = time.monotonic() + (INTERRUPTED_DRAIN_SECONDS if interrupted else DRAIN_SECONDS)
            for feed in self._feeds:
                feed.end(interrupted=interrupted)
            for feed in self._feeds:
                feed.wait(deadline - time.monotonic())
            self._encoder.close()
        if failures := self._failures + [feed.failure for feed in self._feeds if feed.failure]:
            for failure in failures[max(1, len(self._failures)) :]:
                self._on_failure(failure)
            raise failures[0]

    def _send(self, packets: Sequence[CodedPacket]) -> None:
        for feed in self._feeds:
            feed.put(packets)


class _Feed:
    """One output's queue and thread."""

    def __init__(self, output: PacketOutput, on_drop: Callable[[], None]) -> None:
        self.failure: Exception | None = None
        self._output = output
        self._queue: CodedQueue[CodedPacket] = CodedQueue(
            output.max_delay_seconds, lambda packet: on_drop() if packet.is_video else None
        )
        self._changed = Condition()
        self._has_ended = self._interrupted = False
        self.thread = Thread(target=self._run, name="dynnorm-output", daemon=True)
        self.thread.start()

    def put(self, packets: Sequence[CodedPacket]) -> None:
        with self._changed:
            for packet in packets:
                self._queue.put(packet, is_keyframe=packet.is_keyframe)
            self._changed.notify()

    def end(self, *, interrupted: bool) -> None:
        with self._changed:
            self._has_ended, self._interrupted = True, interrupted
            self._changed.notify()

    def wait(self, seconds: float) -> None:
        self.thread.join(max(0, seconds))
        if self.thread.is_alive() and self._output.is_recording:
            self.failure = PipelineError("A recording lacks its last frames, since it could not be written in time.")

    def _write_all(self) -> None:
        outage_seconds: float | None = None
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._has_ended, outage_seconds)
                if self._has_ended and not self._queue:
                    return
                packet = self._queue.take() if self._queue else None
            if packet is None:
                outage_seconds = None
                self._output.pause()
            else:
                if packet.is_video:
                    outage_seconds = max(MAX_GAP_SECONDS, 2 * float(packet.duration))
                self._output.write(packet)

    def _run(self) -> None:
        try:
            self._write_all()
        except Exception as error:
            self.failure = error
        try:
            self._output.close(interrupted=self._interrupted or self.failure is not None)
        except Exception as error:
            self.failure = self.failure or error
