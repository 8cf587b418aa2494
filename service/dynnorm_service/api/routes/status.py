"""Health checks, /v1/info and /metrics."""

from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import BaseModel, Field

from dynnorm_engine import Settings
from dynnorm_service.errors import ServiceError
from dynnorm_service.media.pictures import READABLE, WRITABLE

from . import AppCapacity
from .schema import problem_responses

router = APIRouter(tags=["Server"])


class Status(BaseModel):
    status: Literal["ok"] = "ok"


class Formats(BaseModel):
    read: list[str]
    write: list[str] = Field(description="The values that `format` takes.")


class Limits(BaseModel):
    """Each is the option of `dynnorm serve` with the same name. Times are in seconds."""

    max_upload_bytes: int
    max_pixels: int
    max_in_flight: int
    max_streams: int
    max_pixels_in_flight: int
    frame_deadline: float
    idle_timeout: float
    slow_timeout: float


class Info(BaseModel):
    version: str
    limits: Limits
    formats: Formats
    settings: dict[str, Any] = Field(description="The JSON Schema of the settings.")


@router.get("/healthz", summary="Liveness", operation_id="health")
async def health() -> Status:
    """Answers as long as the server runs, while the engine compiles too."""
    return Status()


@router.get("/readyz", summary="Readiness", operation_id="ready", responses=problem_responses("busy", "internal"))
async def ready(capacity: AppCapacity) -> Status:
    """Answers 200 once the engine is compiled, until the server begins to stop."""
    capacity.admission.refuse_if_draining()
    if capacity.pool.state == "compiling":
        raise ServiceError("busy", "The engine is being compiled. Ask again shortly.")
    if capacity.pool.state == "failed":
        raise ServiceError("internal", "The engine failed its warm-up. The server's log has the cause.")
    return Status()


@router.get("/v1/info", summary="Version, limits, formats and settings", operation_id="info")
async def info(request: Request, capacity: AppCapacity) -> Info:
    """What a client needs to fit itself to this server."""
    return Info(
        version=request.app.version,
        limits=Limits.model_validate(capacity.options, from_attributes=True),
        formats=Formats(read=list(READABLE), write=list(WRITABLE)),
        settings=Settings.model_json_schema(),
    )


@router.get("/metrics", summary="Prometheus metrics", operation_id="metrics", response_class=PlainTextResponse)
async def metrics(capacity: AppCapacity) -> Response:
    """Streams, frames, drops, errors and the time of each stage, since this process started."""
    return Response(generate_latest(capacity.meters.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)
