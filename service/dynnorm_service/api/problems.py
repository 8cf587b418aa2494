"""Every HTTP error as `application/problem+json` (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.types import Scope

from dynnorm_client._wire import HTTP_STATUS
from dynnorm_service.errors import ServiceError, internal_error

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_SECONDS = 1
_HEADERS = {
    **{code: {"Retry-After": str(RETRY_AFTER_SECONDS)} for code in ("busy", "camera_unavailable")},
    "unauthorized": {"WWW-Authenticate": "Bearer"},
}
# The key in `scope["state"]` of a refused request's error code, which the metrics and the log read.
ERROR_CODE = "dynnorm.code"


class ProblemDetails(BaseModel, title="Problem"):
    """Why a request was refused."""

    type: str = "about:blank"
    title: str = Field(description="The name of the HTTP status.")
    status: int
    code: str = Field(description="The kind of error, for programs. The websocket uses the same codes.")
    detail: str = Field(description="The cause and the cure, for people.")


def answer_errors_with_problems(app: FastAPI) -> None:
    app.exception_handler(ServiceError)(_raised)
    app.exception_handler(HTTPException)(_not_routed)
    app.exception_handler(Exception)(_raised)


def error_response(scope: Scope, error: ServiceError) -> Response:
    return _problem(scope, HTTP_STATUS[error.code], error.code, error.detail, _HEADERS.get(error.code))


async def _raised(request: Request, error: Exception) -> Response:
    # Starlette raises an unexpected error again after this answer, and uvicorn logs it.
    return error_response(request.scope, error if isinstance(error, ServiceError) else internal_error())


async def _not_routed(request: Request, error: HTTPException) -> Response:
    match error.status_code:
        case HTTPStatus.NOT_FOUND:
            code, detail = "not_found", "There is nothing at this path. /docs lists the routes."
        case HTTPStatus.METHOD_NOT_ALLOWED:
            allowed = (error.headers or {}).get("Allow", "another method")
            code, detail = "method_not_allowed", f"This path does not take {request.method}. Use {allowed}."
        case _:
            code, detail = "invalid_message", error.detail
    return _problem(request.scope, error.status_code, code, detail, error.headers)


def _problem(scope: Scope, status: int, code: str, detail: str, headers: Mapping[str, str] | None) -> Response:
    scope.setdefault("state", {})[ERROR_CODE] = code
    problem = ProblemDetails(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail)
    return Response(problem.model_dump_json(), status, headers, MEDIA_TYPE)
