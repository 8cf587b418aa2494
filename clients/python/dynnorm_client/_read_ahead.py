"""One call of `map`: a task that reads and sends frames while the caller takes results."""

import asyncio

from ._driver import Driver
from ._errors import STREAM_CLOSED, DynnormError, TransportError
from ._packing import PackedFrame
from ._requests import ResultQueue
from ._result import Result
from ._sources import Source

# Seconds between reads under `latest` while frames cannot be sent. It keeps a source that never blocks from spinning.
CONGESTED_READ_INTERVAL = 0.002


class ReadAhead:
    def __init__(self, driver: Driver, source: Source) -> None:
        # What stopped the reading early. `map` raises it after the results of the frames before it.
        self.error: BaseException | None = None
        self._driver = driver
        self._source = source
        self._queue = ResultQueue()
        self._task: asyncio.Task[None] | None = None
        self._reading = True

    async def next_result(self) -> Result | None:
        """The next result, or None after the last."""
        if self._task is None and self._reading:
            self._task = asyncio.create_task(self._send_all())
        await self._driver.until(lambda: self._queue.has_answer() or not (self._reading or self._queue))
        self._driver.notify()  # Taking a result makes room for another frame.
        return self._queue.take() if self._queue else None

    async def close(self) -> None:
        """Stop reading frames. The answers still to come are discarded with the queue."""
        if self._reading:
            self._reading, self.error = False, TransportError(STREAM_CLOSED)
            if self._task is not None:
                self._task.cancel()
        if self._task is not None:
            await asyncio.wait([self._task])

    async def _send_all(self) -> None:
        protocol = self._driver.protocol
        try:
            while self._reading:
                await self._driver.until(lambda: protocol.make_room(self._queue))
                if protocol.is_live:
                    await asyncio.sleep(CONGESTED_READ_INTERVAL if protocol.unsent else 0)
                outcome = await self._source.read()
                if not isinstance(outcome, PackedFrame):
                    self.error = self.error or outcome
                    break
                # A demuxer ends with an empty packet.
                if outcome.data or not outcome.header.codec:
                    await self._driver.send_frame(outcome, self._queue, wait_for_room=False)
        except DynnormError as error:
            self.error = error
        except asyncio.CancelledError as cancelled:
            # A cancellation from outside must not look like the normal end of the source.
            self.error = self.error or cancelled
            raise
        finally:
            self._reading = False
            self._driver.notify()
            await self._source.close()
