"""A stream's socket: it carries the ledger's messages, and lets callers wait for their answers."""

import asyncio
import contextlib
import copy
from collections.abc import Callable
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from ._endpoint import Endpoint
from ._errors import DynnormError, TransportError
from ._ledger import Lane, Ledger
from ._packing import PackedFrame
from ._responses import read_refusal, unreachable
from ._result import Result

# Seconds. The closing handshake waits behind frames that nobody wants any more; past this the socket is cut.
CLOSE_TIMEOUT = 1.0
CLOSED = "The stream is closed."
# What asyncio raises on aborting a transport that the peer closed with data unsent. websockets aborts in `send` and
# `close` whenever the connection has ended.
_ALREADY_CLOSED = AttributeError


class Link:
    """One task writes and one always reads, so no order of calls can leave both ends waiting to be read."""

    def __init__(self, endpoint: Endpoint, query: dict[str, str], *, bgr: bool) -> None:
        self.ledger = Ledger(bgr=bgr)
        self._endpoint = endpoint
        self._query = query
        self._changed = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._silence: asyncio.Timeout | None = None
        self._failure: DynnormError | None = None

    async def open(self) -> None:
        if self._task is None and self._failure is None:
            self._task = asyncio.create_task(self._run())
        await self.until(lambda: self.ledger.limits is not None)
        self._check()

    async def close(self) -> None:
        if self._task is not None and self._failure is None:
            self._task.cancel()
        self._fail(TransportError(CLOSED))
        if self._task is not None:
            await asyncio.wait([self._task])

    async def send(self, frame: PackedFrame, lane: Lane) -> int:
        await self.until(self.ledger.has_room)
        self._check()
        seq = self.ledger.send_frame(frame, lane)
        self.notify()
        return seq

    async def receive(self, lane: Lane, seconds: float | None = None) -> Result:
        seconds = self._endpoint.timeout if seconds is None else seconds
        try:
            async with asyncio.timeout(seconds):
                await self.until(lane.has_answer)
        except TimeoutError:
            cause = "" if lane.tickets else ": every frame sent has been received or dropped"
            raise TransportError(f"No result came in {seconds:g} seconds{cause}.") from None
        return lane.take()

    async def update(self, settings: dict[str, Any]) -> dict[str, Any]:
        self._check()
        change = self.ledger.send_settings(settings)
        self.notify()
        await self.until(lambda: change.answer is not None)
        assert change.answer is not None
        if isinstance(change.answer, DynnormError):
            raise change.answer
        return change.answer

    async def reset(self) -> None:
        self._check()
        self.ledger.send_reset()
        self.notify()

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for a condition on the ledger. Answers that came before a failure are still given out."""
        while not condition():
            self._check()
            await self._changed.wait()

    def notify(self) -> None:
        """Wake all who wait, after a change to what they may be waiting for."""
        self._changed.set()
        self._changed = asyncio.Event()
        if self._silence is not None and self._silence.when() is None:
            self._restart_silence()

    def _check(self) -> None:
        if self._failure is not None:
            # A copy, since one exception raised again and again collects every traceback.
            raise copy.copy(self._failure) from self._failure.__cause__
        if self._task is None:
            raise DynnormError("The stream is not open: use it as `async with client.stream() as stream`.")

    def _fail(self, error: DynnormError) -> None:
        self._failure = self._failure or error
        self.ledger.outbox.clear()
        self.notify()

    def _restart_silence(self) -> None:
        """The server's silence counts only while it owes an answer: an idle stream may stay open for ever."""
        if self._silence is None or self._silence.expired() or self._endpoint.timeout is None:
            return
        deadline = asyncio.get_running_loop().time() + self._endpoint.timeout
        self._silence.reschedule(deadline if self.ledger.is_owed_an_answer() else None)

    async def _run(self) -> None:
        socket = None
        try:
            socket = await self._connect()
            await self._exchange(socket)
        except DynnormError as error:
            self._fail(error)
        except Exception as error:
            failure = unreachable(self._endpoint.url, error)
            failure.__cause__ = error
            self._fail(failure)
        finally:
            self._fail(TransportError(CLOSED))
            if socket is not None:
                await _hang_up(socket)

    async def _connect(self) -> ClientConnection:
        try:
            return await connect(
                self._endpoint.stream_url(self._query),
                additional_headers=self._endpoint.headers,
                proxy=None if self._endpoint.is_local else True,
                open_timeout=self._endpoint.connect_timeout,
                # Deflate costs far more than the engine does.
                compression=None,
                # Pings keep proxies from closing an idle stream, but wait behind frames, so a late pong means nothing.
                ping_timeout=None,
                # The window bounds what can arrive, and a reply may be larger than its frame.
                max_size=None,
                max_queue=None,
            )
        except InvalidStatus as error:
            reply = error.response
            retry_after = next(iter(reply.headers.get_all("Retry-After")), None)
            raise read_refusal(reply.status_code, bytes(reply.body or b""), retry_after) from error

    async def _exchange(self, socket: ClientConnection) -> None:
        writer = asyncio.create_task(self._write(socket))
        try:
            async with asyncio.timeout(None) as self._silence:
                while True:
                    self._restart_silence()
                    self.ledger.receive(await socket.recv())
                    self.notify()
        except ConnectionClosed as closed:
            code, reason = (closed.rcvd.code, closed.rcvd.reason) if closed.rcvd else (None, "")
            raise self.ledger.explain_close(code, reason) from closed
        finally:
            self._silence = None
            writer.cancel()
            await asyncio.wait([writer])

    async def _write(self, socket: ClientConnection) -> None:
        # The reader reports a broken socket, after the answers that came before the break.
        with contextlib.suppress(WebSocketException, DynnormError, _ALREADY_CLOSED):
            while True:
                await self.until(lambda: self.ledger.outbox)
                await socket.send(self.ledger.outbox.popleft())


async def _hang_up(socket: ClientConnection) -> None:
    try:
        async with asyncio.timeout(CLOSE_TIMEOUT):
            await socket.close()
    except (TimeoutError, _ALREADY_CLOSED):
        pass
    finally:
        with contextlib.suppress(_ALREADY_CLOSED):
            socket.transport.abort()
        await socket.wait_closed()
