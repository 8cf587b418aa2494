"""The exceptions, one for each thing that a caller can do about a failure."""

from ._wire import HTTP_STATUS

STREAM_CLOSED = "The stream is closed."
STREAM_FORKED = "This stream was opened before fork(), and belongs to the parent. Open a new client in this process."
NEEDS_PYAV = "needs PyAV. Install the extra `video`: pip install './clients/python[video]'."


class DynnormError(Exception):
    """Any failure. `detail` is the message; `code` (the protocol's) and `seq` (the frame's) may be None."""

    def __init__(self, detail: str, *, code: str | None = None, seq: int | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code
        self.seq = seq


class InputError(DynnormError):
    """A picture, setting, path or address was refused. Retrying will not help."""


class AuthError(DynnormError):
    """The key is missing or wrong, or the caller is not allowed."""


class BusyError(DynnormError):
    """The server is full. `retry_after` is the wait that it asked for, in seconds, if it named one."""

    retry_after: float | None = None


class TransportError(DynnormError):
    """The server could not be reached, did not answer in time or in the protocol, or the connection is closed."""

    _is_transient = False


def transient(detail: str) -> TransportError:
    """A transport error that is worth a retry."""
    error = TransportError(detail)
    error._is_transient = True
    return error


def is_transient(error: DynnormError) -> bool:
    return isinstance(error, BusyError) or (isinstance(error, TransportError) and error._is_transient)


_BY_STATUS: dict[int, type[DynnormError]] = {
    **dict.fromkeys((400, 413, 415, 422), InputError),
    **dict.fromkeys((401, 403), AuthError),
    **dict.fromkeys((429, 503), BusyError),
}
_BY_CODE: dict[str, type[DynnormError]] = {
    code: _BY_STATUS.get(status, DynnormError) for code, status in HTTP_STATUS.items()
}


def error_for_code(code: str, detail: str, seq: int | None = None) -> DynnormError:
    return _BY_CODE.get(code, DynnormError)(detail, code=code, seq=seq)


def error_for_status(status: int, detail: str) -> DynnormError:
    # A proxy answers 502 or 504 when the server behind it is down or silent.
    return transient(detail) if status in (502, 504) else _BY_STATUS.get(status, DynnormError)(detail)
