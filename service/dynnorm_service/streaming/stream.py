"""One open stream: socket, intake, backlog, worker, socket."""

import asyncio
import time
from contextlib import ExitStack, suppress

from dynnorm_client import _wire as wire

from .backlog import Backlog
from .budget import Claim
from .drops import Drops
from .intake import Intake, Task
from .parameters import Query, StreamOptions
from .patience import Patience
from .pipeline import AdaptedFrame, Frame, Pipeline
from .refusal import RefusalError
from .resources import Resources
from .socket import GOING_AWAY, ClientGoneError, Socket, close_code_for


class Stream:
    """Reads while it works, so that under `latest` a newer frame can take the place of a waiting one."""

    def __init__(self, socket: Socket, query: Query[StreamOptions], resources: Resources) -> None:
        limits = resources.limits
        self._socket = socket
        self._resources = resources
        self._meters = resources.meters
        self._delivery = query.options.delivery
        self._ready = wire.Ready(settings=query.settings.model_dump(mode="json"), limits=limits)
        self._intake = Intake(query.settings, query.options, limits.max_pixels)
        self._backlog = Backlog(self._delivery, limits.max_in_flight)
        self._claims = ExitStack()
        self._unanswered = self._claims.enter_context(Claim(resources.budget))
        self._pipeline = Pipeline(query.options, resources, self._claims.enter_context(Claim(resources.budget)))
        self._drops = Drops(self._send)
        self._answered = asyncio.Event()
        self._sending = asyncio.Lock()
        self._queueing = asyncio.Lock()
        self._close_code: int | None = None

    async def run(self) -> None:
        """Serve the stream until it is ended, or its client goes, in which case its work is abandoned."""
        self._meters.stream_opened()
        try:
            await self._send(self._ready)
            async with asyncio.TaskGroup() as group:
                jobs = (self._read(), self._drops.report(), self._end_on_drain(), self._socket.watch())
                beside = [group.create_task(job) for job in jobs]
                await self._work()
                await self._drops.all_told()
                for task in beside:
                    task.cancel()
            await self._socket.close(self._close_code or wire.CloseCode.NORMAL)
        except* ClientGoneError:
            pass
        finally:
            self._pipeline.reset()
            self._claims.close()
            self._meters.stream_closed()

    async def _read(self) -> None:
        # Reading goes on after the end, because only a socket that is read answers pings and shows a close.
        while True:
            await self._hold_back_while_memory_is_tight()
            try:
                await self._queue(await self._socket.receive())
            except RefusalError as refusal:
                await self._end(close_code_for(refusal), refusal)

    async def _hold_back_while_memory_is_tight(self) -> None:
        """Under `every`, frames that are read ahead should not take the room that the work needs."""
        while self._delivery == "every" and self._unanswered.size and self._resources.budget.is_tight:
            self._answered.clear()
            await self._answered.wait()

    async def _queue(self, message: str | bytes) -> None:
        async with self._queueing:
            if self._close_code is not None:
                return
            for task in self._intake.read(message):
                if isinstance(task, wire.End):
                    self._close_code = wire.CloseCode.NORMAL
                if stale := await self._backlog.put(await self._within_budget(task)):
                    self._forget(stale)
                    self._meters.frame_dropped()
                    await self._drops.add(stale.seq)

    async def _within_budget(self, task: Task) -> Task:
        if not isinstance(task, Frame):
            return task
        patience = Patience(self._resources)
        while True:
            try:
                self._resources.budget.check_ever_fits(len(task.data))
                self._resources.budget.check_fits_now(len(task.data))
            except RefusalError as refusal:
                with self._socket.unread():
                    if self._delivery == "latest" or not await patience.outlasts(refusal):
                        return refusal.reply(task.seq)
            else:
                self._unanswered.record(self._unanswered.size + len(task.data))
                return task

    def _forget(self, frame: Frame) -> None:
        self._unanswered.record(self._unanswered.size - len(frame.data))
        self._answered.set()

    async def _end_on_drain(self) -> None:
        await self._resources.admission.draining.wait()
        await self._end(wire.CloseCode.RESTARTING)

    async def _end(self, close_code: int, refusal: RefusalError | None = None) -> None:
        """Take no more messages, and close once those that are held are answered."""
        async with self._queueing:
            if self._close_code is None:
                self._close_code = close_code
                if refusal is not None:
                    await self._backlog.put(refusal.reply())
                await self._backlog.put(wire.End())

    async def _work(self) -> None:
        while await self._do(await self._next_task()):
            if self._delivery == "latest":
                # Behind a slow link, frames must wait in the backlog, where they give way, and not as replies.
                await self._socket.flush()

    async def _next_task(self) -> Task:
        seconds = limit = self._resources.options.idle_timeout
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    return await self._backlog.get()
            if (seconds := limit - self._socket.seconds_silent()) <= 0:
                detail = f"Nothing came for idle_timeout, {limit:g} s. Connect again when there are frames."
                await self._end(GOING_AWAY, RefusalError("deadline", detail))
                return await self._backlog.get()

    async def _do(self, task: Task) -> bool:
        """Whether the stream goes on."""
        if isinstance(task, Frame):
            await self._answer(task)
            self._pipeline.reply_sent()
            self._forget(task)
        elif isinstance(task, wire.Reset):
            self._pipeline.reset()
        elif not isinstance(task, wire.End):
            await self._send(task)
        return not isinstance(task, wire.End)

    async def _answer(self, frame: Frame) -> None:
        started = time.monotonic()
        try:
            adapted = await self._adapt(frame)
        except RefusalError as refusal:
            await self._send(refusal.reply(frame.seq))
            return
        self._drops.answer_took(time.monotonic() - started)
        header = wire.FrameReply(
            seq=frame.seq,
            timestamp=frame.timestamp,
            metrics=adapted.metrics.model_dump(mode="json"),
            media_type=adapted.media_type,
            shape=adapted.shape,
            dtype=adapted.dtype,
        )
        self._meters.frame_done("stream")
        await self._send(header, adapted.data)

    async def _adapt(self, frame: Frame) -> AdaptedFrame:
        patience = Patience(self._resources)
        while True:
            try:
                return await self._resources.pool.run(self._pipeline.process, frame)
            except RefusalError as refusal:
                if self._delivery == "latest" or not await patience.outlasts(refusal):
                    raise

    async def _send(self, message: wire.Message, data: bytes | None = None) -> None:
        if isinstance(message, wire.ErrorReply):
            self._meters.error(message.code)
        # Nothing may come between a frame's header and its picture.
        async with self._sending:
            await self._socket.send(message.to_json())
            if data is not None:
                await self._socket.send(data)
