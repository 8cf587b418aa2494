"""POST /v1/adapt."""

import asyncio
from base64 import b64encode
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from dynnorm_client._wire import METRICS_HEADER
from dynnorm_engine import Metrics, Settings
from dynnorm_service.streaming.budget import Claim
from dynnorm_service.streaming.parameters import PictureOptions, parse_query
from dynnorm_service.streaming.pipeline import Frame, Pipeline
from dynnorm_service.streaming.refusal import RefusalError

from .download import Download
from .schema import BINARY, PICTURE_BODY, problem_responses, query_parameters
from .state import State
from .upload import read_upload

router = APIRouter(tags=["Pictures"])

PICTURE_PROBLEMS = problem_responses(
    "damaged_picture",
    "invalid_message",
    "too_large",
    "unsupported_format",
    "invalid_settings",
    "deadline",
    "internal",
    "busy",
)


class AdaptedPicture(BaseModel):
    """The reply under `Accept: application/json`."""

    image: str = Field(description="The picture's file, in base64.")
    media_type: str
    metrics: Metrics


@router.post(
    "/v1/adapt",
    summary="Adapt a picture",
    operation_id="adapt",
    response_model=AdaptedPicture,
    responses={
        200: {
            "description": "The adapted picture.",
            "content": {"image/*": {"schema": BINARY}},
            "headers": {METRICS_HEADER: {"description": "The metrics, as JSON.", "schema": {"type": "string"}}},
        },
        **PICTURE_PROBLEMS,
    },
    openapi_extra={"parameters": query_parameters(Settings, PictureOptions), "requestBody": PICTURE_BODY},
)
async def adapt(request: Request, state: State) -> Response:
    """Adapts one picture from a cold start. The reply is the picture, or JSON with `Accept: application/json`."""
    query = parse_query(request.query_params.multi_items(), PictureOptions)
    as_json = _prefers_json(request.headers.get("accept", ""))
    reply = await answer_upload(request, state, query.settings, query.options, partial(_reply, as_json=as_json))
    state.meters.frame_done("rest")
    return reply


async def answer_upload(
    request: Request,
    state: State,
    settings: Settings,
    options: PictureOptions,
    answer: Callable[[Pipeline, Frame], Response],
) -> Response:
    """Read the request's picture and `answer` it on a worker, within the server's limits."""
    with ExitStack() as held:
        held.enter_context(state.admission.request())
        work = held.enter_context(Claim(state.budget))
        with Claim(state.budget) as upload:
            frame = Frame(await read_upload(request, state.options, upload), settings)
            job = state.pool.run(answer, Pipeline(options, state, work), frame)
            reply = await _while_connected(request, asyncio.create_task(job))
        work.record(len(reply.body))
        return Download(reply, state.options.slow_timeout, held.pop_all())


async def _while_connected(request: Request, work: asyncio.Task[Response]) -> Response:
    # Once the body is read, the only event left is the client's leaving.
    gone = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([work, gone], return_when=asyncio.FIRST_COMPLETED)
    finally:
        gone.cancel()
        if work.cancel():
            await asyncio.wait([work])
    if work.cancelled():
        raise RefusalError("invalid_message", "The connection closed before the reply was ready.")
    try:
        return work.result()
    finally:
        # A refusal's traceback leads here, and the task leads to the refusal: a cycle that would keep the upload.
        del work


def _reply(pipeline: Pipeline, frame: Frame, as_json: bool) -> Response:
    adapted = pipeline.process(frame)
    headers = {METRICS_HEADER: adapted.metrics.model_dump_json(), "Vary": "Accept"}
    if not as_json:
        return Response(adapted.data, headers=headers, media_type=adapted.media_type)
    body = AdaptedPicture(image=b64encode(adapted.data), media_type=adapted.media_type, metrics=adapted.metrics)
    return Response(body.model_dump_json(), headers=headers, media_type="application/json")


def _prefers_json(accept: str) -> bool:
    """Whether JSON is asked for by name, with more weight than any kind of picture."""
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
