"""Runs a `StreamProtocol` on asyncio, over one websocket after another."""

import asyncio
import contextlib
import copy
import os
import time
from collections.abc import Callable
from typing import Any, NoReturn

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed, WebSocketException

from ._coding import Coding
from ._endpoint import Endpoint
from ._errors import STREAM_CLOSED, STREAM_FORKED, DynnormError, InputError, TransportError
from ._packing import PackedFrame
from ._protocol import StreamProtocol, check_frame
from ._requests import Request, ResultQueue, SettingsRequest
from ._responses import connection_error
from ._result import Result
from ._websocket import ALREADY_CLOSED, open_websocket


class Driver:
    """One task writes while another always reads, so client and server never deadlock on full socket buffers."""

    def __init__(self, protocol: StreamProtocol, endpoint: Endpoint, query: dict[str, str]) -> None:
        self.protocol = protocol
        self._endpoint = endpoint
        self._query = query
        self._changed = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._read_timeout: asyncio.Timeout | None = None
        self._pid: int | None = None

    @property
    def is_inherited(self) -> bool:
        """Whether this process is a fork of the one that opened the stream, whose socket it must leave alone."""
        return self._pid not in (None, os.getpid())

    async def open(self) -> None:
        if self._task is None and self.protocol.failure is None:
            self._pid = os.getpid()
            self._task = asyncio.create_task(self._run())
        await self.until(lambda: self.protocol.limits)
        self._check_open()

    async def close(self) -> None:
        if self._task is not None and self.protocol.failure is None:
            self._task.cancel()
        self._mark_closed()
        if self._task is not None:
            await asyncio.wait([self._task])

    async def send_frame(self, frame: PackedFrame, queue: ResultQueue, *, wait_for_room: bool = True) -> int:
        if wait_for_room:
            await self.until(self.protocol.has_room)
        self._check_open()
        seq = self.protocol.send_frame(frame, queue)
        self.notify()
        return seq

    async def send_request(self, request: Request) -> None:
        self._check_open()
        self.protocol.send_request(request)
        self.notify()

    async def update(self, changes: dict[str, Any], *, is_encoding: bool = False) -> dict[str, Any]:
        await self.send_request(request := SettingsRequest(changes, is_encoding=is_encoding))
        await self.until(lambda: request.answer is not None)
        if isinstance(request.answer, DynnormError):
            raise request.answer
        return dict(request.answer or {})

    async def receive(self, queue: ResultQueue, seconds: float | None) -> Result:
        # By default only the wait for a frame to be sent is limited here: reconnecting may take several timeouts.
        limit = self._endpoint.timeout if seconds is None else seconds
        try:
            while not queue.has_answer():
                async with asyncio.timeout(limit):
                    await self.until(lambda: queue if seconds is None else queue.has_answer())
                await self.until(lambda: queue.has_answer() or not queue)
        except TimeoutError:
            cause = "" if queue else ": every frame sent has been received or dropped"
            raise TransportError(f"No result came in {limit:g} seconds{cause}.") from None
        return queue.take()

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for a condition. It is tested first, so answers that arrived before a failure are still returned."""
        while not condition():
            self._check_open()
            await self._changed.wait()

    def notify(self) -> None:
        """Make every `until` test its condition again."""
        self._changed.set()
        self._changed = asyncio.Event()
        if self._read_timeout is not None and self._read_timeout.when() is None:
            self._restart_read_timeout()

    def _check_open(self) -> None:
        if self.is_inherited:
            raise TransportError(STREAM_FORKED)
        if (failure := self.protocol.failure) is not None:
            # A copy, since an exception that is raised repeatedly accumulates every traceback.
            raise copy.copy(failure) from failure.__cause__
        if self._task is None:
            raise DynnormError("The stream is not open: use it as `async with client.stream() as stream`.")

    def _mark_closed(self) -> None:
        self.protocol.fail(TransportError(STREAM_CLOSED))
        self.notify()

    def _restart_read_timeout(self) -> None:
        if self._read_timeout and not self._read_timeout.expired() and self._endpoint.timeout is not None:
            deadline = asyncio.get_running_loop().time() + self._endpoint.timeout
            self._read_timeout.reschedule(deadline if self.protocol.expects_message() else None)

    async def _run(self) -> None:
        try:
            while self.protocol.failure is None:
                await self.until(self.protocol.needs_connection)
                try:
                    async with open_websocket(self._endpoint, self._query) as websocket:
                        await self._exchange(websocket)
                except Exception as error:
                    self.protocol.connection_lost(connection_error(self._endpoint.url, error), time.monotonic())
                await self._notify_and_retry()
        finally:
            self._mark_closed()

    async def _exchange(self, websocket: ClientConnection) -> NoReturn:
        coding = Coding(self._query, bgr=self.protocol.bgr)
        writer = asyncio.create_task(self._write(websocket, coding))
        try:
            async with asyncio.timeout(None) as self._read_timeout:
                self._restart_read_timeout()
                while True:
                    message, picture = await websocket.recv(), None
                    if isinstance(message, bytes) and (coded := self.protocol.coded_reply()):
                        picture = await coding.decode(message, *coded)
                    self.protocol.receive(message, time.monotonic(), picture)
                    self._restart_read_timeout()
                    await self._notify_and_retry()
        except ConnectionClosed as closed:
            code, reason = (closed.rcvd.code, closed.rcvd.reason) if closed.rcvd else (None, "")
            raise self.protocol.close_error(code, reason) from closed
        finally:
            self._read_timeout = None
            writer.cancel()
            try:
                await asyncio.wait([writer])
            finally:
                await coding.close()

    async def _notify_and_retry(self) -> None:
        self.notify()
        if (retry_at := self.protocol.retry_at) is not None:
            await asyncio.sleep(retry_at - time.monotonic())
            # The reader and the writer may both have waited.
            if self.protocol.retry_at == retry_at:
                self.protocol.retry()
            self.notify()

    async def _write(self, websocket: ClientConnection, coding: Coding) -> None:
        # A broken socket is left for the reader to report, after the answers that arrived before it broke.
        with contextlib.suppress(WebSocketException, DynnormError, ALREADY_CLOSED):
            while True:
                await self.until(lambda: self.protocol.outbox)
                message = self.protocol.outbox.popleft()
                if not isinstance(message, PackedFrame):
                    await websocket.send(message.to_json())
                elif frame := (await self._encode(message, coding) if message.needs_encoding else message):
                    await websocket.send(frame.header.to_json())
                    await websocket.send(frame.data)

    async def _encode(self, planes: PackedFrame, coding: Coding) -> PackedFrame | None:
        """None if that fails, which is then the frame's answer."""
        try:
            unit = await coding.encode(planes, self.protocol.encoding)
            assert self.protocol.limits is not None
            check_frame(unit, self.protocol.limits)
        except Exception as error:
            # Any other exception would end the writer in silence. A broken installation of PyAV raises one.
            failure = error if isinstance(error, InputError) else DynnormError(f"Cannot encode H.264: {error!r}")
            failure.seq = planes.header.seq
            self.protocol.receive_error(failure, time.monotonic())
            self._restart_read_timeout()
            await self._notify_and_retry()
            return None
        return unit
