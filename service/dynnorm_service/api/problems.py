"""Every HTTP error as `application/problem+json` (RFC 9457)."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.types import Scope

from dynnorm_client._wire import HTTP_STATUS
from dynnorm_service.streaming.refusal import RefusalError, internal_refusal

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_SECONDS = 1
_HEADERS = {"busy": {"Retry-After": str(RETRY_AFTER_SECONDS)}, "unauthorized": {"WWW-Authenticate": "Bearer"}}
_NOTED_CODE = "dynnorm.code"


class Problem(BaseModel):
    """Why a request was refused."""

    type: str = "about:blank"
    title: str = Field(description="The name of the HTTP status.")
    status: int
    code: str = Field(description="The kind of error, for programs. The websocket uses the same codes.")
    detail: str = Field(description="The cause and the cure, for people.")


def answer_errors_with_problems(app: FastAPI) -> None:
    app.exception_handler(RefusalError)(_refused)
    app.exception_handler(HTTPException)(_not_routed)
    app.exception_handler(Exception)(_failed)


def refusal_response(scope: Scope, refusal: RefusalError) -> Response:
    return _problem(scope, HTTP_STATUS[refusal.code], refusal.code, refusal.detail, _HEADERS.get(refusal.code))


def note_code(scope: Scope, code: str) -> None:
    """Record why a request was refused, for the meters and the log."""
    scope.setdefault("state", {})[_NOTED_CODE] = code


def noted_code(scope: Scope) -> str | None:
    code: str | None = scope.get("state", {}).get(_NOTED_CODE)
    return code


async def _refused(request: Request, refusal: RefusalError) -> Response:
    return refusal_response(request.scope, refusal)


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


async def _failed(request: Request, error: Exception) -> Response:
    # Starlette raises the error again after this answer, and uvicorn logs it.
    return await _refused(request, internal_refusal())


def _problem(scope: Scope, status: int, code: str, detail: str, headers: Mapping[str, str] | None) -> Response:
    note_code(scope, code)
    problem = Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail)
    return Response(problem.model_dump_json(), status, headers, MEDIA_TYPE)
