"""Sends a response with backpressure and a timeout."""

import asyncio
from contextlib import ExitStack

from fastapi import Response
from starlette.types import Receive, Scope, Send

# uvicorn buffers whatever it is handed, outside the budget, so it is handed little at a time.
CHUNK_BYTES = 256 * 1024
# The ASGI extension by which a response aborts its connection.
ABORT = "dynnorm.abort"


class Download(Response):
    """Sends `reply`, and then releases the request's `held` resources. Aborts the connection after `seconds`."""

    def __init__(self, reply: Response, seconds: float, held: ExitStack) -> None:
        super().__init__(reply.body, reply.status_code, reply.headers)
        self._seconds = seconds
        self._held = held

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Once the connection is aborted, `send` returns at once.
        timeout = asyncio.get_running_loop().call_later(self._seconds, scope["extensions"][ABORT]["abort"])
        with self._held:
            self._held.callback(timeout.cancel)
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
            for start in range(0, len(self.body), CHUNK_BYTES):
                end = start + CHUNK_BYTES
                more = end < len(self.body)
                await send({"type": "http.response.body", "body": self.body[start:end], "more_body": more})
