"""A stream's line to the server: it carries the ledger's messages over one socket after another."""

import asyncio
import contextlib
import copy
from collections.abc import Callable
from typing import Any, NoReturn

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed, WebSocketException

from ._backoff import Backoff
from ._endpoint import Endpoint
from ._errors import DynnormError, TransportError, is_transient
from ._journal import Change, Lane
from ._ledger import Ledger
from ._packing import PackedFrame
from ._responses import unreachable
from ._result import Result
from ._socket import ALREADY_CLOSED, dial, hang_up
from ._wire import Reset

CLOSED = "The stream is closed."


class Link:
    """One task writes and one always reads, so no order of calls can leave both ends waiting to be read."""

    def __init__(
        self, endpoint: Endpoint, query: dict[str, str], *, bgr: bool, retries: int, reconnect_for: float
    ) -> None:
        self.ledger = Ledger(bgr=bgr, is_live=query.get("delivery") != "every")
        self._opening = Backoff(retries=retries)
        self._outage = Backoff(seconds=reconnect_for)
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
        return self.offer(frame, lane)

    def offer(self, frame: PackedFrame, lane: Lane) -> int:
        """Like `send` with no wait. Under `latest` the frame takes the place of one that has not left yet."""
        self._check()
        seq = self.ledger.send_frame(frame, lane)
        self.notify()
        return seq

    async def receive(self, lane: Lane, seconds: float | None = None) -> Result:
        # The link bounds the wait for a frame that it holds, and may need longer than one timeout to reconnect.
        is_bounded_by_link = seconds is None
        seconds = self._endpoint.timeout if seconds is None else seconds
        try:
            while not lane.has_answer():
                async with asyncio.timeout(seconds):
                    await self.until(lambda: lane.tickets if is_bounded_by_link else lane.has_answer())
                await self.until(lambda: lane.has_answer() or not lane.tickets)
        except TimeoutError:
            cause = "" if lane.tickets else ": every frame sent has been received or dropped"
            raise TransportError(f"No result came in {seconds:g} seconds{cause}.") from None
        return lane.take()

    async def update(self, settings: dict[str, Any]) -> dict[str, Any]:
        self._check()
        self.ledger.schedule.add(change := Change(settings))
        self.notify()
        await self.until(lambda: change.answer is not None)
        assert change.answer is not None
        if isinstance(change.answer, DynnormError):
            raise change.answer
        return dict(change.answer)

    async def reset(self) -> None:
        self._check()
        self.ledger.schedule.add(Reset())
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
        self.ledger.schedule.outbox.clear()
        self.notify()

    def _restart_silence(self) -> None:
        """The server's silence counts only while it owes an answer: an idle stream may stay open for ever."""
        if self._silence is None or self._silence.expired() or self._endpoint.timeout is None:
            return
        deadline = asyncio.get_running_loop().time() + self._endpoint.timeout
        self._silence.reschedule(deadline if self.ledger.is_owed_an_answer() else None)

    async def _run(self) -> None:
        try:
            while True:
                # A connection that ended with nothing owed, as an idle one does, is opened again when it is needed.
                await self.until(self.ledger.has_work)
                error = await self._connect_and_exchange()
                had_work = self.ledger.has_work()
                self.ledger.disconnect(error)
                self.notify()
                if had_work or not is_transient(error):
                    wait = (self._outage if self.ledger.limits else self._opening).wait_after(error)
                    if wait is None:
                        raise error
                    await asyncio.sleep(wait)
                if not (had_work and self.ledger.has_work()):
                    self._outage.reset()
        except DynnormError as error:
            self._fail(error)
        finally:
            self._fail(TransportError(CLOSED))

    async def _connect_and_exchange(self) -> DynnormError:
        """Use one socket for as long as it lasts, and return what ended it."""
        try:
            socket = await dial(self._endpoint, self._query)
            try:
                await self._exchange(socket)
            finally:
                await hang_up(socket)
        except DynnormError as error:
            return error
        except Exception as error:
            return unreachable(self._endpoint.url, error)

    async def _exchange(self, socket: ClientConnection) -> NoReturn:
        writer = asyncio.create_task(self._write(socket))
        try:
            async with asyncio.timeout(None) as self._silence:
                while True:
                    self._restart_silence()
                    await self._take_in(await socket.recv())
        except ConnectionClosed as closed:
            code, reason = (closed.rcvd.code, closed.rcvd.reason) if closed.rcvd else (None, "")
            raise self.ledger.explain_close(code, reason) from closed
        finally:
            self._silence = None
            writer.cancel()
            await asyncio.wait([writer])

    async def _take_in(self, message: str | bytes) -> None:
        answered = self.ledger.answered
        self.ledger.receive(message)
        # A greeting alone does not end an outage, or a server that fails on every frame would be tried for ever.
        if self.ledger.answered > answered or not self.ledger.has_work():
            self._outage.reset()
        self.notify()
        if busy := self.ledger.stalled_by():
            self._restart_silence()
            wait = self._outage.wait_after(busy)
            if wait is None:
                self._outage.reset()
            await asyncio.sleep(wait or 0)
            self.ledger.retry_busy(give_up=wait is None)
            self.notify()

    async def _write(self, socket: ClientConnection) -> None:
        outbox = self.ledger.schedule.outbox
        # The reader reports a broken socket, after the answers that came before the break.
        with contextlib.suppress(WebSocketException, DynnormError, ALREADY_CLOSED):
            while True:
                await self.until(lambda: outbox)
                await socket.send(outbox.popleft())
