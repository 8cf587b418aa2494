"""HTTP replies as results or errors, for both clients and for a refused websocket handshake."""

import re
import time
from email.utils import mktime_tz, parsedate_tz

import httpx
from pydantic import BaseModel, TypeAdapter, ValidationError

from ._errors import BusyError, DynnormError, TransportError, error_for_code, error_for_status, transient
from ._pinning import NotPinnedError, certificate_error
from ._result import Metrics, Result
from ._wire import METRICS_HEADER, WARNINGS_HEADER

_WARNINGS = TypeAdapter(tuple[str, ...])


class _ProblemDetails(BaseModel):
    code: str
    detail: str


def read_result(response: httpx.Response, *, bgr: bool) -> Result:
    if not response.is_success:
        raise error_from_response(response.status_code, response.content, response.headers.get("Retry-After"))
    try:
        metrics = Metrics.model_validate_json(response.headers.get(METRICS_HEADER, ""))
    except ValidationError as error:
        raise TransportError(f"The reply has no valid {METRICS_HEADER} header. Is this a Dynnorm server?") from error
    media_type = response.headers.get("Content-Type", "application/octet-stream").partition(";")[0].strip()
    try:
        warnings = _WARNINGS.validate_json(response.headers.get(WARNINGS_HEADER, "[]"))
    except ValidationError:
        warnings = (response.headers[WARNINGS_HEADER],)
    return Result(response.content, media_type, metrics, _bgr=bgr, warnings=warnings)


def error_from_response(status: int, body: bytes, retry_after: str | None) -> DynnormError:
    try:
        problem = _ProblemDetails.model_validate_json(body)
        error = error_for_code(problem.code, problem.detail)
    except ValidationError:
        reply = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
        error = error_for_status(status, f"The server answered {reply}. Check its address, and any proxy before it.")
    if isinstance(error, BusyError) and retry_after:
        error.retry_after = _seconds_until(retry_after)
    return error


def _seconds_until(retry_after: str) -> float | None:
    """The header holds seconds or a date."""
    try:
        if retry_after.isdecimal():
            return float(retry_after)
        date = parsedate_tz(retry_after)
        return max(0.0, mktime_tz(date) - time.time()) if date else None
    except (ValueError, OverflowError):
        return None


def connection_error(url: str, error: Exception) -> DynnormError:
    """An exception of httpx, websockets or the system as one of the SDK's."""
    if isinstance(error, DynnormError):
        return error
    url = "/".join(url.split("/")[:3])  # A path may be a secret, and so may a proxy's login, which some errors quote.
    reason = re.sub(r"://.*@", "://", str(error) or type(error).__name__)
    what = f"Cannot talk to {url}: {reason.rstrip('.')}."
    if isinstance(error, TimeoutError | httpx.TimeoutException):
        failure = transient(f"The server at {url} did not answer in time. Check it, or raise the client's timeout.")
    elif isinstance(refusal := certificate_error(error), NotPinnedError):
        failure = TransportError(what)
    elif refusal:
        cures = "Name it or its authority with ca_file (--ca-file), or pin it with fingerprint (--fingerprint)."
        failure = TransportError(f"{what} {cures}")
    else:
        failure = transient(f"{what} Is the server running there?")
    failure.__cause__ = error
    return failure
