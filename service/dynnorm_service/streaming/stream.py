"""One open stream: socket, intake, backlog, worker, socket."""

import asyncio
from typing import Protocol

from dynnorm_client import _wire as wire

from .backlog import MAX_WAITING_TASKS, Backlog
from .intake import Intake
from .parameters import Query, StreamOptions
from .pipeline import Frame, Pipeline
from .refusal import RefusalError
from .workers import WorkerPool


class ClientGoneError(Exception):
    """The connection is closed, and nothing more can be said on it."""


class Socket(Protocol):
    """An accepted websocket. Each method raises `ClientGoneError` once it is closed."""

    async def receive(self) -> str | bytes: ...

    async def send(self, message: str | bytes) -> None: ...

    async def close(self, code: wire.CloseCode) -> None: ...


class Stream:
    """Reads while it works, so that under `latest` a newer frame can take the place of a waiting one."""

    def __init__(self, socket: Socket, query: Query[StreamOptions], limits: wire.Limits, pool: WorkerPool) -> None:
        self._socket = socket
        self._pool = pool
        self._ready = wire.Ready(settings=query.settings.model_dump(mode="json"), limits=limits)
        self._intake = Intake(query.settings, query.options, limits.max_pixels)
        self._backlog = Backlog(query.options.delivery, limits.max_in_flight)
        self._pipeline = Pipeline(query.options, limits.max_pixels)
        # Drops are told at once, not in turn: each frees a place in the client's window for a newer frame.
        self._drops: asyncio.Queue[int] = asyncio.Queue(MAX_WAITING_TASKS)
        self._sending = asyncio.Lock()

    async def run(self) -> None:
        """Serve the stream until the client ends it or goes, in which case its waiting work is abandoned."""
        try:
            await self._send(self._ready)
            async with asyncio.TaskGroup() as group:
                beside = [group.create_task(self._read()), group.create_task(self._report_drops())]
                await self._work()
                await self._drops.join()
                for task in beside:
                    task.cancel()
            await self._socket.close(wire.CloseCode.NORMAL)
        except* ClientGoneError:
            pass

    async def _read(self) -> None:
        ended = False
        while not ended:
            for task in self._intake.read(await self._socket.receive()):
                ended = isinstance(task, wire.End)
                if stale := await self._backlog.put(task):
                    await self._drops.put(stale.seq)
        # Reading goes on, because only a socket that is read answers pings and shows that its client has gone.
        while True:
            await self._socket.receive()

    async def _work(self) -> None:
        while not isinstance(task := await self._backlog.get(), wire.End):
            if isinstance(task, Frame):
                await self._answer(task)
            elif isinstance(task, wire.Reset):
                await self._pool.run(self._pipeline.reset)
            else:
                await self._send(task)

    async def _answer(self, frame: Frame) -> None:
        try:
            adapted = await self._pool.run(self._pipeline.process, frame)
        except RefusalError as refusal:
            await self._send(refusal.reply(frame.seq))
            return
        header = wire.FrameReply(
            seq=frame.seq,
            timestamp=frame.timestamp,
            metrics=adapted.metrics.model_dump(mode="json"),
            media_type=adapted.media_type,
            shape=adapted.shape,
            dtype=adapted.dtype,
        )
        await self._send(header, adapted.data)

    async def _report_drops(self) -> None:
        while True:
            seq = await self._drops.get()
            await self._send(wire.Dropped(seq=seq, reason="A newer frame took its place."))
            self._drops.task_done()

    async def _send(self, message: wire.Message, data: bytes | None = None) -> None:
        # Nothing may come between a frame's header and its picture.
        async with self._sending:
            await self._socket.send(message.to_json())
            if data is not None:
                await self._socket.send(data)
