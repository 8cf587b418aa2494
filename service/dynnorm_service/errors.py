"""The errors that the server reports to its clients, over REST and the websocket alike."""

import logging

from dynnorm_client._wire import ErrorCode, ErrorReply, InvalidMessageError
from dynnorm_service.media.errors import MediaError

logger = logging.getLogger(__name__)


class ServiceError(Exception):
    """A request, frame or message cannot be served. `detail` names the cause and the cure."""

    def __init__(self, code: ErrorCode, detail: str) -> None:
        super().__init__(detail)
        self.code: ErrorCode = code
        self.detail = detail

    def to_reply(self, seq: int | None = None) -> ErrorReply:
        return ErrorReply(seq=seq, code=self.code, detail=self.detail)


def internal_error() -> ServiceError:
    """Stands in for an unexpected exception, whose own text may hold paths or other clients' data."""
    return ServiceError("internal", "The server failed on this input. Its log has the cause; please report it.")


def too_many_pixels(width: int, height: int, max_pixels: int) -> ServiceError:
    detail = f"{width} by {height} pixels is more than max_pixels, {max_pixels}. Scale it down, or raise --max-pixels."
    return ServiceError("too_large", detail)


def too_slow(seconds: float) -> ServiceError:
    detail = f"The picture did not arrive within slow_timeout, {seconds:g} s. Send less, or raise --slow-timeout."
    return ServiceError("deadline", detail)


def as_service_error(error: Exception) -> ServiceError:
    """Map any exception to an error code, and log those that the client did not cause.

    The result is always a new object: the original's traceback would keep the failed job's pictures in memory.
    """
    match error:
        case ServiceError() | MediaError():
            return ServiceError(error.code, str(error))
        case InvalidMessageError():
            return ServiceError("invalid_message", error.detail)
        case MemoryError():
            logger.error("Memory ran out before the budget did. Lower --max-pixels-in-flight.")
            return ServiceError("too_large", "The server has too little memory for this picture. Send a smaller one.")
    logger.error("A frame failed", exc_info=error)
    return internal_error()
