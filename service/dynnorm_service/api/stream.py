"""The websocket /v1/stream."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from dynnorm_service.streaming.parameters import StreamOptions, parse_query
from dynnorm_service.streaming.refusal import RefusalError
from dynnorm_service.streaming.socket import ClientGoneError, close_code_for
from dynnorm_service.streaming.stream import Stream

from .lingering import EXTENSION, REFUSAL, LingeringWebSocketProtocol
from .state import State

router = APIRouter()


@router.websocket("/v1/stream")
async def stream(websocket: WebSocket, state: State) -> None:
    # Accepted before any check, because a refused handshake cannot tell a browser why.
    await websocket.accept()
    link: LingeringWebSocketProtocol = websocket.scope["extensions"][EXTENSION]
    socket = _Socket(websocket, link)
    try:
        query = parse_query(websocket.query_params.multi_items(), StreamOptions)
        with state.admission.stream():
            link.admit(state.budget, state.options.slow_timeout)
            await Stream(socket, query, state).run()
    except RefusalError as refusal:
        state.meters.error(refusal.code)
        with suppress(ClientGoneError):
            await socket.send(refusal.reply().to_json())
            await socket.close(close_code_for(refusal))


@router.get("/v1/stream", include_in_schema=False)
async def stream_without_upgrade() -> None:
    raise RefusalError(
        "invalid_message", "This path is a websocket. Connect with ws://, and let any proxy pass the Upgrade header."
    )


class _Socket:
    """Starlette's websocket as the `Socket` that a stream needs."""

    def __init__(self, websocket: WebSocket, link: LingeringWebSocketProtocol) -> None:
        self._websocket = websocket
        self._link = link

    async def receive(self) -> str | bytes:
        with _while_connected():
            event = await self._websocket.receive()
        if event["type"] == "websocket.disconnect":
            raise ClientGoneError
        if REFUSAL in event:
            raise event[REFUSAL]
        message: str | bytes = event["bytes"] if event.get("text") is None else event["text"]
        return message

    async def send(self, message: str | bytes) -> None:
        with _while_connected():
            if isinstance(message, str):
                await self._websocket.send_text(message)
            else:
                await self._websocket.send_bytes(message)

    async def flush(self) -> None:
        await self._link.writable.wait()

    async def watch(self) -> None:
        await self._link.lost.wait()
        raise ClientGoneError

    def unread(self) -> AbstractContextManager[None]:
        return self._link.unread()

    def seconds_silent(self) -> float:
        return self._link.seconds_silent()

    async def close(self, code: int) -> None:
        with _while_connected():
            await self._websocket.close(code)


@contextmanager
def _while_connected() -> Iterator[None]:
    try:
        yield
    # Starlette and uvicorn both raise RuntimeError for a socket that this side has closed.
    except (WebSocketDisconnect, RuntimeError) as error:
        raise ClientGoneError from error
