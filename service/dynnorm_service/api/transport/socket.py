"""Starlette's websocket as the `StreamSocket` that a stream needs."""

from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import WebSocket, WebSocketDisconnect

from dynnorm_service.streaming.socket import ClientGoneError

from .websocket import CONNECTION, RECEIVE_ERROR, BoundedWebSocketProtocol


class StarletteSocket:
    def __init__(self, websocket: WebSocket) -> None:
        self._websocket = websocket
        self.connection: BoundedWebSocketProtocol = websocket.scope["extensions"][CONNECTION]
        self.reading_paused = self.connection.reading_paused
        self.seconds_silent = self.connection.seconds_silent

    async def receive(self) -> str | bytes:
        with _as_client_gone():
            event = await self._websocket.receive()
        if event["type"] == "websocket.disconnect":
            raise ClientGoneError
        if RECEIVE_ERROR in event:
            raise event[RECEIVE_ERROR]
        message: str | bytes = event["bytes"] if event.get("text") is None else event["text"]
        return message

    async def send(self, message: str | bytes) -> None:
        kind = "text" if isinstance(message, str) else "bytes"
        with _as_client_gone():
            await self._websocket.send({"type": "websocket.send", kind: message})

    async def close(self, code: int) -> None:
        with _as_client_gone():
            await self._websocket.close(code)

    async def flush(self) -> None:
        await self.connection.writable.wait()

    async def raise_on_disconnect(self) -> None:
        await self.connection.lost.wait()
        raise ClientGoneError


@contextmanager
def _as_client_gone() -> Iterator[None]:
    try:
        yield
    # Starlette and uvicorn both raise RuntimeError for a socket that this side has closed.
    except (WebSocketDisconnect, RuntimeError) as error:
        raise ClientGoneError from error
