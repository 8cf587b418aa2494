"""What a stream needs of its connection, and the codes that it is closed with."""

from contextlib import AbstractContextManager
from typing import Protocol

from dynnorm_client._wire import CloseCode

from ..errors import ServiceError

# RFC 6455's close code for an endpoint that is going away, used here for an idle stream.
GOING_AWAY = 1001


class ClientGoneError(Exception):
    """The connection is closed."""


class StreamSocket(Protocol):
    """An accepted websocket. Receiving, sending and closing raise `ClientGoneError` once it is closed."""

    async def receive(self) -> str | bytes:
        """Raises `ServiceError` for a message that was refused half read, after which none can follow."""

    async def flush(self) -> None:
        """Wait until the write buffer is empty."""

    async def raise_on_disconnect(self) -> None:
        """Raise `ClientGoneError` when the connection is lost, even while nobody receives."""

    def reading_paused(self) -> AbstractContextManager[None]:
        """Read nothing during the block. The message last received then stays counted in the budget."""

    async def send(self, message: str | bytes) -> None: ...
    async def close(self, code: int) -> None: ...
    def seconds_silent(self) -> float: ...


def close_code_for(error: ServiceError) -> CloseCode:
    return {"busy": CloseCode.FULL, "too_large": CloseCode.TOO_LARGE}.get(error.code, CloseCode.REFUSED)
