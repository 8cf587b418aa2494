"""Sends a response that goes on until its viewer leaves."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import ExitStack, aclosing

from fastapi import Response
from starlette.types import Receive, Scope, Send

from .download import ABORT

# At shutdown, a viewer gets this long to read the end of its stream.
LAST_CHUNK_SECONDS = 0.5
# The ASGI extension by which a response keeps the kernel from buffering seconds of video for a slow viewer.
LOW_LATENCY = "dynnorm.low_latency"


class EndlessResponse(Response):
    """The next chunk is asked for once the last has been taken. At the end, the `held` resources are released."""

    def __init__(
        self, chunks: AsyncGenerator[bytes], media_type: str, held: ExitStack, draining: asyncio.Event
    ) -> None:
        # The second header keeps nginx from buffering.
        self.raw_headers = [(b"content-type", media_type.encode()), (b"x-accel-buffering", b"no")]
        self.status_code, self.background = 200, None
        self._chunks, self._held, self._draining = chunks, held, draining

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._held:
            scope["extensions"][LOW_LATENCY]["enable"]()
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
            if scope["method"] == "HEAD":
                await send({"type": "http.response.body"})
                return
            tasks = list(
                map(asyncio.create_task, (self._send(send), _disconnect(receive), self._abort_on_drain(scope)))
            )
            try:
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)
            if not tasks[0].cancelled():
                tasks[0].result()

    async def _abort_on_drain(self, scope: Scope) -> None:
        await self._draining.wait()
        await asyncio.sleep(LAST_CHUNK_SECONDS)
        scope["extensions"][ABORT]["abort"]()
        await asyncio.Future()  # The disconnect ends the response.

    async def _send(self, send: Send) -> None:
        async with aclosing(self._chunks):
            async for chunk in self._chunks:
                await send({"type": "http.response.body", "body": chunk, "more_body": True})
        await send({"type": "http.response.body"})


async def _disconnect(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
