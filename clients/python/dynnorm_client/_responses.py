"""HTTP replies as results or errors, for both clients and for a refused websocket handshake."""

import httpx
from pydantic import BaseModel, ValidationError

from ._errors import BusyError, DynnormError, TransportError, error_for_code, error_for_status
from ._result import Metrics, Result
from ._wire import METRICS_HEADER


class _Problem(BaseModel):
    code: str
    detail: str


def read_result(response: httpx.Response, *, bgr: bool) -> Result:
    if not response.is_success:
        raise read_refusal(response.status_code, response.content, response.headers.get("Retry-After"))
    try:
        metrics = Metrics.model_validate_json(response.headers.get(METRICS_HEADER, ""))
    except ValidationError as error:
        raise TransportError(f"The reply has no valid {METRICS_HEADER} header. Is this a Dynnorm server?") from error
    media_type = response.headers.get("Content-Type", "application/octet-stream").partition(";")[0].strip()
    return Result(response.content, media_type, metrics, _bgr=bgr)


def read_refusal(status: int, body: bytes, retry_after: str | None) -> DynnormError:
    try:
        problem = _Problem.model_validate_json(body)
        error = error_for_code(problem.code, problem.detail)
    except ValidationError:
        reply = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
        error = error_for_status(status, f"The server answered {reply}. Check its address, and any proxy before it.")
    if isinstance(error, BusyError) and retry_after and retry_after.isdecimal():
        error.retry_after = float(retry_after)
    return error


def unreachable(url: str, error: Exception) -> TransportError:
    if isinstance(error, TimeoutError | httpx.TimeoutException):
        return TransportError(f"The server at {url} did not answer in time. Check it, or raise the client's timeout.")
    return TransportError(f"Cannot talk to {url}: {str(error) or type(error).__name__}. Is the server running there?")
