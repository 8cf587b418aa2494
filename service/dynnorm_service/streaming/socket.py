"""What a stream needs of its connection, and the codes that it is closed with."""

from contextlib import AbstractContextManager
from typing import Protocol

from dynnorm_client._wire import CloseCode

from .refusal import RefusalError

# RFC 6455's code for a close that is nobody's fault, here that of an idle stream.
GOING_AWAY = 1001


class ClientGoneError(Exception):
    """The connection is closed, and nothing more can be said on it."""


class Socket(Protocol):
    """An accepted websocket. Receiving, sending and closing raise `ClientGoneError` once it is closed."""

    async def receive(self) -> str | bytes:
        """Raises `RefusalError` for a message that was given up half read, after which none can follow."""

    async def send(self, message: str | bytes) -> None: ...

    async def flush(self) -> None:
        """Wait until all that was sent has left this process."""

    async def watch(self) -> None:
        """Raise `ClientGoneError` when the connection is lost, even while nobody receives."""

    def unread(self) -> AbstractContextManager[None]:
        """Take in nothing during the block. The message last received then stays counted in the budget."""

    def seconds_silent(self) -> float: ...

    async def close(self, code: int) -> None: ...


def close_code_for(refusal: RefusalError) -> CloseCode:
    return {"busy": CloseCode.FULL, "too_large": CloseCode.TOO_LARGE}.get(refusal.code, CloseCode.REFUSED)
