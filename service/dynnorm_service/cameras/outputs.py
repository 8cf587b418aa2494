"""A camera's H.264: encoded only while something takes it, and with outputs that are tried again for ever."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event

from ..capacity import Capacity
from ..pipeline.frame import TimedFrame
from ..pipeline.retry import ReconnectPolicy
from ..pipeline.sinks.encoding import EncodingSink
from ..pipeline.sinks.packets import CodedPacket, PacketOutput
from .failures import describe

# An output counts as working once it has written this much, since a muxer holds its first second back.
PROVEN_SECONDS = 1.5


class OnDemandEncoder:
    """A sink. It encodes on the server's workers, and calls `on_done` after each frame, encoded or not."""

    def __init__(
        self,
        start: Callable[[], EncodingSink],
        is_wanted: Callable[[], bool],
        on_done: Callable[[TimedFrame], None],
        capacity: Capacity,
    ) -> None:
        self._start, self._is_wanted, self._on_done, self._capacity = start, is_wanted, on_done, capacity
        self._sink: EncodingSink | None = None

    def write(self, frame: TimedFrame) -> bool:
        if self._is_wanted():
            self._sink = self._sink or self._start()
            # Never given up, so that a recording gets its last frames.
            self._capacity.pool.run_here(Event(), self._encode, self._sink, frame)
        else:
            self.close(interrupted=False)
        self._on_done(frame)
        return True

    def close(self, *, interrupted: bool) -> None:
        sink, self._sink = self._sink, None
        if sink:
            sink.close(interrupted=True)  # A camera has no end of its own, so it is always interrupted.
            del sink
            gc.collect()  # PyAV's audio resamplers have reference cycles, and a thread each.

    def _encode(self, sink: EncodingSink, frame: TimedFrame) -> None:
        with self._capacity.meters.timed("encode"):
            sink.write(frame)


class RetriedOutput(PacketOutput):
    """After a failure, such as a full disk, the output is made anew at a later keyframe.

    With `connects`, the output itself tells `retry` when it works.
    """

    def __init__(self, make: Callable[[], PacketOutput], retry: ReconnectPolicy, *, connects: bool = False) -> None:
        self._make, self._retry, self._connects = make, retry, connects
        self._output = make()
        self.max_delay_seconds, self.is_recording = self._output.max_delay_seconds, self._output.is_recording
        self._first: CodedPacket | None = None
        self._retry_at = 0.0

    def write(self, packet: CodedPacket) -> None:
        if self._first is None:
            if not packet.is_keyframe or time.monotonic() < self._retry_at:
                return
            self._first = packet
        first = self._first
        with self._retrying():
            self._output.write(packet)
            if not self._connects and packet.time - first.time > PROVEN_SECONDS:
                self._retry.connected()

    def pause(self) -> None:
        with self._retrying():
            self._output.pause()

    @contextmanager
    def _retrying(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._retry_at = time.monotonic() + self._retry.failed(describe(error))
            with suppress(Exception):  # It fails for the reason that has just been given.
                self._output.close(interrupted=True)
            self._output, self._first = self._make(), None

    def close(self, *, interrupted: bool) -> None:
        self._output.close(interrupted=interrupted)
