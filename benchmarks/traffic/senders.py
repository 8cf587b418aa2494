"""The clients: cameras, which keep their own pace, and a file, which goes as fast as it is let."""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from itertools import cycle, islice

from websockets.asyncio.client import connect

from dynnorm_client import AsyncClient

from .server import Server


@dataclass
class Camera:
    """Takes `rate` frames a second for `seconds` from `start`, and notes how old each is when its result arrives."""

    frames: list[bytes]
    rate: float
    seconds: float
    start: float
    # By the second at which the frame was taken.
    delays: dict[float, float] = field(default_factory=dict)

    @property
    def taken(self) -> int:
        return round(self.rate * self.seconds)

    async def through_sdk(self, client: AsyncClient) -> None:
        async with client.stream(delivery="latest") as stream:
            async for result in stream.map(self._shots(skips=True)):
                self._note(result.timestamp)

    async def through_socket(self, server: Server) -> None:
        """Send every frame, whatever is unanswered. Time that a frame waits to be sent counts towards its delay."""
        async with connect(server.stream_url, max_size=None, ping_timeout=None, proxy=None) as socket:

            async def send() -> None:
                async for frame, timestamp in self._shots(skips=False):
                    await socket.send(json.dumps({"type": "frame", "timestamp": timestamp}))
                    await socket.send(frame)
                await socket.send(json.dumps({"type": "end"}))

            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(send())
                async for message in socket:
                    answer = json.loads(message)
                    if answer["type"] == "error":
                        raise RuntimeError(answer["detail"])
                    if answer["type"] == "frame":
                        await socket.recv()
                        self._note(answer["timestamp"])

    async def _shots(self, *, skips: bool) -> AsyncIterator[tuple[bytes, float]]:
        """A camera that `skips` holds only its newest frame for a reader that is late."""
        index = 0
        while index < self.taken:
            await asyncio.sleep(index / self.rate - self._now())
            yield self.frames[index % len(self.frames)], index / self.rate
            index = max(index + 1, int(self._now() * self.rate) if skips else 0)

    def _note(self, timestamp: float) -> None:
        self.delays[timestamp] = self._now() - timestamp

    def _now(self) -> float:
        return time.monotonic() - self.start


async def send_file(server: Server, frames: list[bytes], count: int) -> float:
    """Have `count` frames adapted, and return how many that was a second."""
    async with AsyncClient(server.url) as client, client.stream(delivery="every") as stream:
        start = time.monotonic()
        async for _ in stream.map(islice(cycle(frames), count)):
            pass
        return count / (time.monotonic() - start)
