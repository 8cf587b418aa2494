"""/v1/cameras: each camera's state, pictures and settings."""

import json
import math
from collections.abc import AsyncGenerator, Callable
from contextlib import ExitStack, aclosing
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from dynnorm_client._wire import METRICS_HEADER, WARNINGS_HEADER
from dynnorm_engine import Metrics, Settings
from dynnorm_service.cameras.camera import Camera, State
from dynnorm_service.cameras.jpegs import JpegOptions
from dynnorm_service.cameras.roster import Roster
from dynnorm_service.capacity import Capacity
from dynnorm_service.capacity.budget import Reservation
from dynnorm_service.errors import ServiceError
from dynnorm_service.processing.parameters import validate

from ..transport.download import Download
from ..transport.endless import EndlessResponse
from ..transport.upload import read_json_object
from . import AppCapacity
from .schema import BINARY, problem_responses, query_parameters

router = APIRouter(tags=["Cameras"], prefix="/v1/cameras")

FILE_HAS_MISTAKE = (
    "The cameras run as they were before the last edit of their file. The server's log names the mistake."
)
BOUNDARY = "frame"
MJPEG = "multipart/x-mixed-replace"
JPEG_PARAMETERS = {"parameters": query_parameters(JpegOptions)}
VIEWING_PROBLEMS = problem_responses("not_found", "too_large", "invalid_settings", "camera_unavailable", "busy")


async def _roster_of(request: Request) -> Roster:
    roster: Roster = request.app.state.roster
    return roster


AppRoster = Annotated[Roster, Depends(_roster_of)]


class CameraStatus(BaseModel, title="Camera"):
    name: str
    state: State
    error: str | None = Field(description="Why the camera is lost, or else why its record or publish fails.")
    warnings: list[str] = Field(description="What needs attention before it fails, such as a disk that is filling.")
    disk_seconds_left: float | None = Field(
        description="Until recordings fill its disk. Null if it does not record, if that is not yet known, or if keep "
        "prevents it."
    )
    width: int | None = Field(description="Of the adapted frames. Like height and fps, null before the first.")
    height: int | None
    fps: float | None = Field(description="The rate of the last adapted frames.")
    dropped: int = Field(description="Frames dropped under overload.")
    viewers: int = Field(description="Open MJPEG and MP4 streams.")
    settings: Settings
    metrics: Metrics | None = Field(description="Of the last frame, while the camera is live.")


class CameraList(BaseModel):
    cameras: list[CameraStatus]


def _gives(media_type: str, description: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"description": description, "content": {media_type: {"schema": BINARY}}}, **VIEWING_PROBLEMS}


@router.get("", summary="All cameras", operation_id="cameras")
async def list_cameras(roster: AppRoster, response: Response) -> CameraList:
    """Those of the file that `dynnorm serve --config` names, in its order. This wakes none."""
    if roster.mistake:
        response.headers[WARNINGS_HEADER] = json.dumps([FILE_HAS_MISTAKE])
    return CameraList(cameras=[_status(camera) for camera in roster.cameras.values()])


@router.get("/{name}", summary="One camera", operation_id="camera", responses=problem_responses("not_found"))
async def get_camera(name: str, roster: AppRoster) -> CameraStatus:
    """This does not wake it."""
    return _status(roster.get(name))


@router.head("/{name}/snapshot.jpg", include_in_schema=False)
@router.get(
    "/{name}/snapshot.jpg",
    summary="The newest frame",
    operation_id="snapshot",
    response_class=Response,
    responses=_gives("image/jpeg", f"The frame, with its metrics in {METRICS_HEADER}."),
    openapi_extra=JPEG_PARAMETERS,
)
async def snapshot(name: str, request: Request, roster: AppRoster, capacity: AppCapacity) -> Response:
    """An idle camera is woken for it."""
    camera, options = roster.get(name), _jpeg_options(request)
    with ExitStack() as held:
        held.enter_context(capacity.admission.request())
        frame = await camera.wake()
        jpeg = await frame.jpeg(options, capacity)
        held.enter_context(Reservation(capacity.budget)).resize(len(jpeg))
        reply = Response(jpeg, headers={METRICS_HEADER: frame.metrics.model_dump_json()}, media_type="image/jpeg")
        return Download(reply, capacity.options.slow_timeout, held.pop_all())


@router.head("/{name}/stream.mjpeg", include_in_schema=False)
@router.get(
    "/{name}/stream.mjpeg",
    summary="The camera as MJPEG",
    operation_id="stream_mjpeg",
    response_class=Response,
    responses=_gives(MJPEG, "JPEG pictures, without end."),
    openapi_extra=JPEG_PARAMETERS,
)
async def stream_mjpeg(name: str, request: Request, roster: AppRoster, capacity: AppCapacity) -> Response:
    """A slow viewer gets fewer frames, and always the newest."""
    camera, options = roster.get(name), _jpeg_options(request)
    with capacity.admission.request():
        await (await camera.wake()).jpeg(options, capacity)  # If the budget has no room for one, the viewer is told.
    return await _stream(camera, capacity, lambda: _mjpeg(camera, options, capacity), f"{MJPEG}; boundary={BOUNDARY}")


@router.head("/{name}/stream.mp4", include_in_schema=False)
@router.get(
    "/{name}/stream.mp4",
    summary="The camera as fragmented MP4",
    operation_id="stream_mp4",
    response_class=Response,
    responses=_gives("video/mp4", "H.264 and AAC, without end."),
)
async def stream_mp4(name: str, roster: AppRoster, capacity: AppCapacity) -> Response:
    """It starts at the next keyframe. A slow viewer skips to a later one."""
    camera = roster.get(name)
    return await _stream(camera, capacity, camera.mp4, "video/mp4")


@router.patch(
    "/{name}/settings",
    summary="Change and save a camera's settings",
    operation_id="change_camera_settings",
    responses={
        200: {"description": "All the settings. If they were not saved, also `warnings`, a list of sentences."},
        **problem_responses("invalid_message", "not_found", "too_large", "invalid_settings", "busy"),
    },
    openapi_extra={
        "requestBody": {
            "required": True,
            "description": "The settings to change. null brings back the default.",
            "content": {"application/json": {"schema": {"type": "object"}, "example": {"brightness": 0.5}}},
        }
    },
)
async def change_settings(name: str, request: Request, roster: AppRoster, capacity: AppCapacity) -> Response:
    """They apply from the next frame on, and are written into the cameras' file."""
    roster.get(name)
    with capacity.admission.request():
        changes = await read_json_object(request, capacity.options.slow_timeout)
        settings, warning = await roster.change_settings(name, changes)
    values = settings.model_dump(mode="json")
    if warning:
        return JSONResponse(values | {"warnings": [warning]}, headers={WARNINGS_HEADER: json.dumps([warning])})
    return JSONResponse(values)


def _status(camera: Camera) -> CameraStatus:
    health, info = camera.health, camera.health.info
    left = health.disk.seconds_left if health.disk else None
    return CameraStatus(
        name=camera.name,
        state=camera.state,
        error=health.error,
        warnings=health.disk.warnings if health.disk else [],
        disk_seconds_left=None if left is None or math.isinf(left) else round(left),
        width=info.width if info else None,
        height=info.height if info else None,
        fps=health.fps,
        dropped=health.dropped,
        viewers=camera.viewers,
        settings=camera.settings,
        metrics=camera.newest.metrics if camera.newest else None,
    )


def _jpeg_options(request: Request) -> JpegOptions:
    """Other parameters are ignored, since dashboards add their own to get past caches."""
    return validate(JpegOptions, dict(request.query_params))


async def _stream(
    camera: Camera, capacity: Capacity, chunks: Callable[[], AsyncGenerator[bytes]], media_type: str
) -> Response:
    with ExitStack() as held:
        held.enter_context(capacity.admission.stream())
        await camera.wake()
        return EndlessResponse(chunks(), media_type, held.pop_all(), capacity.admission.draining)


async def _mjpeg(camera: Camera, options: JpegOptions, capacity: Capacity) -> AsyncGenerator[bytes]:
    """The boundary follows each picture at once, since a browser shows it only then."""
    boundary = f"--{BOUNDARY}\r\n".encode()
    yield boundary
    async with aclosing(camera.frames()) as frames:
        async for frame in frames:
            try:
                jpeg = await frame.jpeg(options, capacity)
            except ServiceError:  # The budget is full. A later frame may find room.
                continue
            yield b"Content-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n%b" % (len(jpeg), jpeg, boundary)
