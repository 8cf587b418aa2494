"""POST /v1/adapt and POST /v1/inspect."""

import asyncio
import json
from base64 import b64encode
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from dynnorm_client._wire import HTTP_STATUS, METRICS_HEADER, WARNINGS_HEADER
from dynnorm_engine import Metrics, Settings
from dynnorm_service.capacity import Capacity
from dynnorm_service.capacity.budget import Reservation
from dynnorm_service.capacity.footprint import Footprint
from dynnorm_service.processing.inspection import Inspection, inspect_picture
from dynnorm_service.processing.parameters import PictureOptions, SizeOptions, parse_query
from dynnorm_service.processing.processor import FrameProcessor
from dynnorm_service.processing.requests import FrameRequest
from dynnorm_service.stills.adapt import StillOptions

from ..transport.download import Download
from ..transport.upload import cancel_on_disconnect, read_upload
from . import AppCapacity
from .schema import ACCESS_CODES, BINARY, PICTURE_BODY, problem_responses, query_parameters

router = APIRouter(tags=["Pictures"])

OTHER_CODES = (*ACCESS_CODES, "not_found", "camera_unavailable")
PICTURE_PROBLEMS = problem_responses(*(code for code in HTTP_STATUS if code not in OTHER_CODES))
WARNINGS_DESCRIPTION = "A JSON list of sentences that name what the reply leaves out. Absent if there are none."
# A file in base64 takes 4/3 of its size, and is held twice while the reply is joined.
JSON_COPIES = 1 + 2 * 4 / 3


class AdaptedPicture(BaseModel):
    """The reply under `Accept: application/json`."""

    image: str = Field(description="The picture's file, in base64.")
    media_type: str
    metrics: Metrics
    warnings: tuple[str, ...] = Field(default=(), description=WARNINGS_DESCRIPTION)


@router.post(
    "/v1/adapt",
    summary="Adapt a picture",
    operation_id="adapt",
    response_model=AdaptedPicture,
    responses={
        200: {
            "description": "The adapted picture.",
            "content": {"image/*": {"schema": BINARY}},
            "headers": {
                METRICS_HEADER: {"description": "The metrics, as JSON.", "schema": {"type": "string"}},
                WARNINGS_HEADER: {"description": WARNINGS_DESCRIPTION, "schema": {"type": "string"}},
            },
        },
        **PICTURE_PROBLEMS,
    },
    openapi_extra={"parameters": query_parameters(Settings, PictureOptions), "requestBody": PICTURE_BODY},
)
async def adapt(request: Request, capacity: AppCapacity) -> Response:
    """Adapts one picture from a cold start. The reply is the picture, or JSON with `Accept: application/json`."""
    as_json = _prefers_json(request.headers.get("accept", ""))
    reply = await _process_upload(request, capacity, PictureOptions, partial(_adapt_reply, as_json=as_json))
    capacity.meters.frames["rest"].inc()
    return reply


@router.post(
    "/v1/inspect",
    summary="See the network at work on a picture",
    operation_id="inspect",
    response_model=Inspection,
    responses=PICTURE_PROBLEMS,
    openapi_extra={"parameters": query_parameters(Settings, SizeOptions), "requestBody": PICTURE_BODY},
)
async def inspect(request: Request, capacity: AppCapacity) -> Response:
    """The entropy curve, and the minimum and maximum layers, of the run that `/v1/adapt` makes with these settings."""
    return await _process_upload(request, capacity, SizeOptions, _inspect_reply)


async def _process_upload(
    request: Request,
    capacity: Capacity,
    options_model: type[SizeOptions],
    make_reply: Callable[[FrameProcessor, FrameRequest], Response],
) -> Response:
    """Read the request's query and picture, and run `make_reply` on a worker, within the server's limits."""
    settings, options = parse_query(request.query_params.multi_items(), options_model)
    with ExitStack() as held:
        held.enter_context(capacity.admission.request())
        working = held.enter_context(Reservation(capacity.budget))
        processor = FrameProcessor(StillOptions(**options.model_dump()), capacity, working)
        with Reservation(capacity.budget) as upload:
            frame = FrameRequest(await read_upload(request, capacity.options, upload), settings)
            job = capacity.pool.run(make_reply, processor, frame)
            reply = await cancel_on_disconnect(request, asyncio.create_task(job))
        working.resize(len(reply.body), force=True)
        return Download(reply, capacity.options.slow_timeout, held.pop_all())


def _adapt_reply(processor: FrameProcessor, frame: FrameRequest, as_json: bool) -> Response:
    result = processor.process(frame)
    headers = {METRICS_HEADER: result.metrics.model_dump_json(), "Vary": "Accept"}
    if result.warnings:
        headers[WARNINGS_HEADER] = json.dumps(result.warnings)
    if not as_json:
        return Response(result.data, headers=headers, media_type=result.media_type)
    processor.adapter.reserve(Footprint(working=int(JSON_COPIES * len(result.data))), len(frame.data))
    empty = AdaptedPicture(image="", media_type=result.media_type, metrics=result.metrics, warnings=result.warnings)
    # The picture is spliced in, since the serializer would copy it three more times.
    before, _, after = (
        empty.model_dump_json(exclude=None if result.warnings else {"warnings"}).encode().partition(b'""')
    )
    body = b'"'.join((before, b64encode(result.data), after))
    return Response(body, headers=headers, media_type="application/json")


def _inspect_reply(processor: FrameProcessor, frame: FrameRequest) -> Response:
    return Response(inspect_picture(processor, frame).model_dump_json(), media_type="application/json")


def _prefers_json(accept: str) -> bool:
    """Whether `Accept` names JSON with a higher q-value than any image type."""
    json_weight = picture_weight = 0.0
    for choice in accept.lower().replace(" ", "").split(","):
        try:
            weight = float(choice.partition(";q=")[2] or 1)
        except ValueError:
            continue
        if choice.partition(";")[0] == "application/json":
            json_weight = weight
        elif choice.startswith("image/"):
            picture_weight = max(picture_weight, weight)
    return json_weight > picture_weight
