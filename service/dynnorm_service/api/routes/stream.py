"""The websocket /v1/stream."""

from contextlib import suppress

from fastapi import APIRouter, WebSocket

from dynnorm_service.errors import ServiceError
from dynnorm_service.processing.parameters import StreamOptions, parse_query
from dynnorm_service.streaming.session import StreamSession
from dynnorm_service.streaming.socket import ClientGoneError, close_code_for

from ..transport.socket import StarletteSocket
from . import AppCapacity

router = APIRouter()


@router.websocket("/v1/stream")
async def stream(websocket: WebSocket, capacity: AppCapacity) -> None:
    # Accepted before any check, because a refused handshake cannot tell a browser why.
    await websocket.accept()
    socket = StarletteSocket(websocket)
    try:
        settings, options = parse_query(websocket.query_params.multi_items(), StreamOptions)
        with capacity.admission.stream():
            socket.connection.admit(capacity.budget, capacity.options.slow_timeout)
            await StreamSession(socket, settings, options, capacity).run()
    except ServiceError as error:
        capacity.meters.count_error(error.code)
        with suppress(ClientGoneError):
            await socket.send(error.to_reply().to_json())
            await socket.close(close_code_for(error))


@router.get("/v1/stream", include_in_schema=False)
async def stream_without_upgrade() -> None:
    raise ServiceError(
        "invalid_message", "This path is a websocket. Connect with ws://, and let any proxy pass the Upgrade header."
    )
