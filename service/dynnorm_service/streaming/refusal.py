"""The one error that a client is told about, over REST and the websocket alike."""

import logging

from dynnorm_client._wire import ErrorCode, ErrorReply, InvalidMessageError
from dynnorm_service.media.errors import MediaError

logger = logging.getLogger(__name__)


class RefusalError(Exception):
    """A request, frame or message cannot be served. `detail` names the cause and the cure."""

    def __init__(self, code: ErrorCode, detail: str) -> None:
        super().__init__(detail)
        self.code: ErrorCode = code
        self.detail = detail

    def reply(self, seq: int | None = None) -> ErrorReply:
        return ErrorReply(seq=seq, code=self.code, detail=self.detail)


def internal_refusal() -> RefusalError:
    """What a client learns of a fault of ours, whose own text may hold paths or other clients' data."""
    return RefusalError("internal", "The server failed on this input. Its log has the cause; please report it.")


def too_many_pixels(width: int, height: int, max_pixels: int) -> RefusalError:
    detail = f"{width} by {height} pixels is more than max_pixels, {max_pixels}. Scale it down, or raise --max-pixels."
    return RefusalError("too_large", detail)


def too_slow(seconds: float) -> RefusalError:
    detail = f"The picture did not arrive within slow_timeout, {seconds:g} s. Send less, or raise --slow-timeout."
    return RefusalError("deadline", detail)


def refusal_for(error: Exception) -> RefusalError:
    """Put any failure in the protocol's terms, and log those that are not the client's doing."""
    match error:
        case RefusalError():
            return error
        case MediaError():
            return RefusalError(error.code, str(error))
        case InvalidMessageError():
            return RefusalError("invalid_message", error.detail)
        case MemoryError():
            logger.error("Memory ran out before the budget did. Lower --max-pixels-in-flight.")
            return RefusalError("too_large", "The server has too little memory for this picture. Send a smaller one.")
    logger.error("A frame failed", exc_info=error)
    return internal_refusal()
