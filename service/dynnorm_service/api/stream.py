"""The websocket /v1/stream."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from dynnorm_client._wire import CloseCode
from dynnorm_service.streaming.parameters import StreamOptions, parse_query
from dynnorm_service.streaming.refusal import RefusalError
from dynnorm_service.streaming.stream import ClientGoneError, Stream

from .state import State

router = APIRouter()


@router.websocket("/v1/stream")
async def stream(websocket: WebSocket, state: State) -> None:
    # Accepted before any check, because a refused handshake cannot tell a browser why.
    await websocket.accept()
    socket = _Socket(websocket)
    try:
        query = parse_query(websocket.query_params.multi_items(), StreamOptions)
    except RefusalError as refusal:
        with suppress(ClientGoneError):
            await socket.send(refusal.reply().to_json())
            await socket.close(CloseCode.REFUSED)
        return
    await Stream(socket, query, state.limits, state.pool).run()


@router.get("/v1/stream", include_in_schema=False)
async def stream_without_upgrade() -> None:
    raise RefusalError(
        "invalid_message", "This path is a websocket. Connect with ws://, and let any proxy pass the Upgrade header."
    )


class _Socket:
    """Starlette's websocket as the `Socket` that a stream needs."""

    def __init__(self, websocket: WebSocket) -> None:
        self._websocket = websocket

    async def receive(self) -> str | bytes:
        with _while_connected():
            event = await self._websocket.receive()
        if event["type"] == "websocket.disconnect":
            raise ClientGoneError
        message: str | bytes = event["bytes"] if event.get("text") is None else event["text"]
        return message

    async def send(self, message: str | bytes) -> None:
        with _while_connected():
            if isinstance(message, str):
                await self._websocket.send_text(message)
            else:
                await self._websocket.send_bytes(message)

    async def close(self, code: CloseCode) -> None:
        with _while_connected():
            await self._websocket.close(code)


@contextmanager
def _while_connected() -> Iterator[None]:
    try:
        yield
    # Starlette and uvicorn both raise RuntimeError for a socket that this side has closed.
    except (WebSocketDisconnect, RuntimeError) as error:
        raise ClientGoneError from error
