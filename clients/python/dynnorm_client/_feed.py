"""One call of `map`: a task that sends ahead while the caller takes results."""

import asyncio

from ._errors import DynnormError, TransportError
from ._journal import Lane
from ._link import CLOSED, Link
from ._packing import PackedFrame
from ._result import Result
from ._sources import Source

# Seconds between reads of a source whose frames cannot leave. No camera is faster; one that never blocks would spin.
HELD_UP_PAUSE = 0.002


class Feed:
    def __init__(self, link: Link, source: Source) -> None:
        # What ended the sending early. The caller raises it after the results of the frames before it.
        self.error: BaseException | None = None
        self._link = link
        self._source = source
        self._lane = Lane()
        self._task: asyncio.Task[None] | None = None
        self._sending = True

    async def next(self) -> Result | None:
        """The next result, or None after the last."""
        if self._task is None and self._sending:
            self._task = asyncio.create_task(self._send_all())
        await self._link.until(lambda: self._lane.has_answer() or not (self._sending or self._lane.tickets))
        if not self._lane.tickets:
            return None
        self._link.notify()
        return self._lane.take()

    async def close(self) -> None:
        """Stop pulling frames. The answers still to come go to a lane that nobody reads, and are freed with it."""
        if self._sending:
            self._sending = False
            self.error = TransportError(CLOSED)
            if self._task is not None:
                self._task.cancel()
        if self._task is not None:
            await asyncio.wait([self._task])

    def _has_room(self) -> bool:
        # Results not yet taken count too, or a slow caller's would pile up without end.
        return self._link.ledger.has_room() and len(self._lane.tickets) < self._link.ledger.window

    async def _make_room(self) -> None:
        schedule = self._link.ledger.schedule
        if not schedule.is_live:
            await self._link.until(self._has_room)
            return
        # A camera is read without a stop, or its own buffer would fill with old frames. The newest wins at both ends.
        tickets = self._lane.tickets
        while self._lane.has_answer() and sum(each.answer is not None for each in tickets) > self._link.ledger.window:
            if isinstance(tickets[0].answer, Result):
                tickets.popleft()
                schedule.dropped += 1
            else:
                await self._link.until(lambda: not (tickets and isinstance(tickets[0].answer, DynnormError)))
        await asyncio.sleep(HELD_UP_PAUSE if schedule.is_held_up() else 0)

    async def _send_all(self) -> None:
        try:
            while self._sending:
                await self._make_room()
                pulled = await self._source.pull()
                if not isinstance(pulled, PackedFrame):
                    self.error = self.error or pulled
                    break
                self._link.offer(pulled, self._lane)
        except DynnormError as error:
            self.error = error
        except asyncio.CancelledError as cancelled:
            # Unless `close` asked for it, the frames were cut short, and that must not look like their end.
            self.error = self.error or cancelled
            raise
        finally:
            self._sending = False
            self._link.notify()
            await self._source.release()
