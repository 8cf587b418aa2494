"""One open stream. A message goes through the parser, the decoder and the queue to a worker, and back."""

import asyncio
import time
from contextlib import ExitStack, suppress

from dynnorm_client import _wire as wire
from dynnorm_engine import Settings
from dynnorm_engine._runtime.time_unit import TimeUnitCheck

from ..capacity import Capacity
from ..capacity.budget import Reservation
from ..capacity.retry import BusyRetry
from ..errors import ServiceError
from ..processing.coded_input import SUPERSEDED, CodedInput, Outcome, Skipped
from ..processing.coded_replies import CodedReplies
from ..processing.parameters import StreamOptions
from ..processing.processor import FrameProcessor
from ..processing.requests import FrameRequest
from ..stills.adapt import StillOptions
from .decoding import DecodingStage
from .drops import DropReporter
from .parser import MessageParser, QueueItem
from .queue import StreamQueue
from .socket import GOING_AWAY, ClientGoneError, StreamSocket, close_code_for


class StreamSession:
    """Reads while it works, so that under `latest` a newer frame can replace a waiting one."""

    def __init__(self, socket: StreamSocket, settings: Settings, options: StreamOptions, capacity: Capacity) -> None:
        limits = wire.Limits.model_validate(capacity.options, from_attributes=True)
        self._socket = socket
        self._capacity = capacity
        self._meters = capacity.meters
        self._delivery = options.delivery
        self._ready = wire.Ready(
            settings=settings.model_dump(mode="json"),
            limits=limits,
        )
        self._parser = MessageParser(settings, options, limits.max_pixels)
        self._queue = StreamQueue(options.delivery, limits.max_in_flight)
        self._reservations = ExitStack()
        self._unanswered, working, decoder, encoder = (
            self._reservations.enter_context(Reservation(capacity.budget)) for _ in range(4)
        )
        self._decoding = DecodingStage(
            CodedInput(capacity, decoder),
            options.delivery,
            capacity,
            self._queue_item,
            self._queue_decoded,
            lambda: self._send(wire.KeyframeRequest()),
        )
        self._replies = CodedReplies(encoder, options.fps)
        self._processor = FrameProcessor(StillOptions(options.format), capacity, working, self._replies)
        self._processor.set_encoding(options.quality, options.bitrate, options.max_size)
        self._drops = DropReporter(self._send)
        self._time_unit = TimeUnitCheck()
        self._frame_released = asyncio.Event()
        self._send_lock, self._enqueue_lock = asyncio.Lock(), asyncio.Lock()
        self._close_code: int | None = None

    async def run(self) -> None:
        """Serve the stream until it is ended, or its client disconnects, in which case its work is abandoned."""
        self._meters.streams_opened.inc()
        with self._meters.streams.track_inprogress(), self._reservations:
            try:
                await self._send(self._ready)
                async with asyncio.TaskGroup() as group:
                    stages = self._read(), self._decoding.run(), self._drops.run()
                    endings = self._end_on_drain(), self._socket.raise_on_disconnect()
                    background = [group.create_task(loop) for loop in (*stages, *endings)]
                    await self._work()
                    await self._drops.flush()
                    for task in background:
                        task.cancel()
                await self._socket.close(self._close_code or wire.CloseCode.NORMAL)
            except* ClientGoneError:
                pass
            finally:
                self._processor.adapter.reset()
                # The stream is part of reference cycles, which would keep codecs and frames until a collection.
                self._decoding.close()
                self._queue.clear()
                del self._processor, self._replies

    async def _read(self) -> None:
        # Reading goes on after the end, because only a socket that is read answers pings and shows a close.
        while True:
            # When memory is short, reading ahead would take the room that the work needs.
            while self._delivery == "every" and self._unanswered.size and self._capacity.budget.is_over_half_full():
                self._frame_released.clear()
                await self._frame_released.wait()
            try:
                await self._enqueue(await self._socket.receive())
            except ServiceError as error:
                await self._end(close_code_for(error), error)

    async def _enqueue(self, message: str | bytes) -> None:
        async with self._enqueue_lock:
            if self._close_code is not None:
                return
            for item in self._parser.parse(message):
                if isinstance(item, wire.End):
                    self._close_code = wire.CloseCode.NORMAL
                elif isinstance(item, FrameRequest):
                    item = await self._reserve(item)
                await self._decoding.put(item)

    async def _queue_item(self, item: QueueItem) -> None:
        if dropped := await self._queue.put(item):
            await self._drop(dropped, SUPERSEDED)

    async def _queue_decoded(self, frame: FrameRequest, outcome: Outcome) -> None:
        if isinstance(outcome, Skipped):
            await self._drop(frame, outcome)
        elif isinstance(outcome, ServiceError):
            self._release(frame)
            await self._queue_item(outcome.to_reply(frame.seq))
        else:
            await self._queue_item(outcome)

    async def _drop(self, frame: FrameRequest, skipped: Skipped) -> None:
        self._release(frame)
        self._meters.dropped.inc()
        self._replies.encoder.dropped += 1
        await self._drops.add(frame.seq, skipped.reason)

    async def _reserve(self, frame: FrameRequest) -> FrameRequest | wire.ErrorReply:
        """Count the frame's bytes against the budget, or return the error that takes its place in the queue."""
        retry = BusyRetry(self._capacity)
        while True:
            try:
                self._capacity.budget.check_fits(len(frame.data))
            except ServiceError as error:
                with self._socket.reading_paused():
                    if self._delivery == "latest" or not await retry.should_retry(error):
                        return error.to_reply(frame.seq)
            else:
                self._unanswered.resize(self._unanswered.size + len(frame.data), force=True)
                return frame

    def _release(self, frame: FrameRequest) -> None:
        self._unanswered.resize(self._unanswered.size - len(frame.data), force=True)
        self._frame_released.set()

    async def _end_on_drain(self) -> None:
        await self._capacity.admission.draining.wait()
        await self._end(wire.CloseCode.RESTARTING)

    async def _end(self, close_code: int, error: ServiceError | None = None) -> None:
        """Take no more messages, and close once those in the queue are answered."""
        async with self._enqueue_lock:
            if self._close_code is None:
                self._close_code = close_code
                if error is not None:
                    await self._decoding.put(error.to_reply())
                await self._decoding.put(wire.End())

    async def _work(self) -> None:
        # Items are handled in a method of their own, so that no variable here keeps a frame's bytes while idle.
        while await self._handle(await self._next_item()):
            if self._delivery == "latest":
                # On a slow link, frames must wait in the queue, where they can be dropped, and not as unsent replies.
                await self._socket.flush()

    async def _next_item(self) -> QueueItem:
        seconds = limit = self._capacity.options.idle_timeout
        while seconds > 0:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    return await self._queue.get()
            seconds = limit - self._socket.seconds_silent() if self._decoding.is_empty else limit
        detail = f"Nothing came for idle_timeout, {limit:g} s. Connect again when there are frames."
        await self._end(GOING_AWAY, ServiceError("deadline", detail))
        return await self._queue.get()

    async def _handle(self, item: QueueItem) -> bool:
        """Returns whether the stream goes on."""
        if isinstance(item, FrameRequest):
            await self._answer(item)
            self._processor.adapter.release_working_memory()
            self._release(item)
        elif isinstance(item, wire.Reset):
            self._processor.adapter.reset()
            self._time_unit.reset()
        elif isinstance(item, wire.KeyframeRequest):
            self._replies.encoder.request_keyframe()
        elif not isinstance(item, wire.End):
            if isinstance(item, wire.EncodingReply):
                self._processor.set_encoding(item.quality, item.bitrate, item.max_size)
            await self._send(item)
        return not isinstance(item, wire.End)

    async def _answer(self, frame: FrameRequest) -> None:
        started, retry = time.monotonic(), BusyRetry(self._capacity)
        # A locked exposure outlasts a change of size, as when a client shrinks its frames to fit the link.
        self._processor.adapter.is_rescaled |= frame.settings.lock
        while True:
            try:
                result = await self._capacity.pool.run(self._processor.process, frame)
                break
            except ServiceError as error:
                if self._delivery == "latest" or not await retry.should_retry(error):
                    return await self._send(error.to_reply(frame.seq))
        self._drops.record_answer_time(time.monotonic() - started)
        warnings = (*result.warnings, *self._timestamp_warnings(frame))
        header = wire.FrameReply(
            seq=frame.seq,
            timestamp=frame.timestamp,
            metrics=result.metrics.model_dump(mode="json"),
            media_type=result.media_type,
            shape=result.shape,
            dtype=result.dtype,
            codec=result.codec,
            keyframe=result.keyframe,
            warnings=warnings or None,
            **(result.planes._asdict() if result.planes else {}),
        )
        self._meters.frames["stream"].inc()
        return await self._send(header, result.data)

    def _timestamp_warnings(self, frame: FrameRequest) -> tuple[str, ...]:
        warning = frame.timed_by_client and self._time_unit.check(frame.timestamp, frame.settings.response_time)
        return (warning,) if warning else ()

    async def _send(self, message: wire.Message, data: bytes | None = None) -> None:
        if isinstance(message, wire.ErrorReply):
            self._meters.count_error(message.code)
        # Nothing may come between a frame's header and its picture.
        async with self._send_lock:
            await self._socket.send(message.to_json())
            if data is not None:
                await self._socket.send(data)
